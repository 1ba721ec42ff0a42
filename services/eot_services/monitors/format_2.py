"""What a learnt monitor of format 2 left in its memory, which is read until it is first saved.

The hash had a ``baseline`` without its summaries, and each later summary under its number. A job
only summarised its window, and the summary was held as ``waiting:INDEX`` until it was judged.
"""

import base64
from typing import Any

from redis import Redis

from eot_services.monitors.records import Keys
from eot_services.store import Transaction, available
from eotcore.codec import unpack_document


def _document(text: bytes) -> Any:
    return unpack_document(base64.b64decode(text))[1]


def with_memory(client: Redis, key: str, profile: Any) -> tuple[Any | None, list[str]]:
    """A profile's document with its latest baseline, and the fields that this was made from.

    The document is None if a summary went while it was being read.
    """
    text: Any = client.hget(key, "baseline")
    if text is None:
        return profile, []
    outline = _document(text)
    summaries = {summary["number"]: summary for summary in profile["baseline"]["kept"]}
    later = [str(n) for n in (*outline["kept"], *outline["held"]) if n not in summaries]
    texts: Any = client.hmget(key, later) if later else []
    if None in texts:
        return None, []
    summaries |= {summary["number"]: summary for summary in map(_document, texts)}
    baseline = outline["baseline"]
    baseline["kept"] = [summaries[number] for number in outline["kept"]]
    baseline["episode"]["held"] = [summaries[number] for number in outline["held"]]
    return profile | {"baseline": baseline}, ["baseline", *later]


def hold_summary(transaction: Transaction, keys: Keys, index: int, summary: str) -> None:
    transaction.write("HSET", keys.memory, f"waiting:{index}", summary)


def held_summary(client: Redis, keys: Keys, index: int) -> bytes | None:
    with available():
        text: Any = client.hget(keys.memory, f"waiting:{index}")
    return None if text is None else base64.b64decode(text)


def drop_summary(transaction: Transaction, keys: Keys, index: int) -> None:
    transaction.write("HDEL", keys.memory, f"waiting:{index}")
