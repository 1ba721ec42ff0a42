"""What a column's name says that it holds."""

import re
from enum import Enum

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")
_THINGS = (
    "account|booking|case|client|customer|employee|event|invoice|item|line|member|order|patient"
    "|phone|policy|product|record|request|ride|row|sample|serial|session|subject|ticket|trace"
    "|transaction|trip|user"
)
_PLACES = "branch|route|shop|site|station|store"
_ID = rf"(?:.* )?(?:id|uuid|guid|identifier|(?:{_THINGS}|{_PLACES})id)|id .*"


class Hint(Enum):
    """Each is a pattern for the words of a name, in lower case with a space between them."""

    ID = _ID
    # An id only if no value repeats.
    KEY = (
        r"index|idx|row|no|nr|key|pk|serial|seq|level 0"
        rf"|(?:{_THINGS}) ?(?:no|nr|num|number|key|index)"
    )
    # Its values name things, so that their order and mean say nothing.
    CODE = (
        rf"{_ID}|(?:.* )?(?:(?<!of )code|zip|zipcode|postcode|sku|(?:{_PLACES}) (?:no|nr|number))"
    )
    VERSION = r"(?:.* )?(?:version|ver|release)"
    STAMP = r"(?:.* )?(?:timestamp|ts|date|datetime|epoch|unix|unixtime)(?: .*)?|.* at|day"
    DATE = r"(?:.* )?(?:date|datetime|timestamp)(?: .*)?|.* at|day"
    TIME = r"(?:.* )?(?:time|created|updated|modified)(?: .*)?"
    DURATION = (
        r"(?!.* (?:at|start|end|from|until|date)$)(?:.* )?"
        r"(?:duration|dur|elapsed|wait|waiting|delay|latency|length|pace|lap|interval|timeout"
        r"|(?:up|down|over|run|wait)time|time (?:spent|taken|on|to|in)"
        r"|(?:chip|cycle|handle|handling|hold|idle|lead|net|processing|queue|resolution|response"
        r"|ride|run|service|talk|total|travel|trip|watch) time)(?: .*)?"
    )

    def fits(self, name: str) -> bool:
        return re.fullmatch(self.value, " ".join(_WORD.findall(name)).lower()) is not None
