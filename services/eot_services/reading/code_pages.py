"""Which legacy code page a text that is not UTF-8 was written in."""

import re
from itertools import islice

from eotcore.tables import fault

_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "euc_jis_2004", "gb18030", "big5", "cp949", "koi8_r", "cp866", "cp850", "mac_roman"),
]
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_HIGH_CELL = re.compile(rb"[ -+\--:<-~]{0,30}[\x80-\xff][^,;\t\r\n]{0,200}")
_UNUSUAL_IN_CP1252 = re.compile(rb"[\x81-\x84\x86-\x90\x98\x9b\x9d\x9f]")
_KANA = re.compile("[ぁ-んァ-ヶー]")
_SAMPLE_BYTES = 2**20


def guess_encoding(data: bytes) -> tuple[str, bytes]:
    """The likeliest encoding of text that is not valid UTF-8, and a cell that shows it.

    The answer is "utf-8" if the text is that, but for a few stray bytes.
    """
    found = list(islice(_HIGH_BYTES.finditer(data), 2000))
    runs = [run[0] for run in found]
    start = max(0, found[0].start() - 30)
    cells = _HIGH_CELL.findall(data, start, start + _SAMPLE_BYTES)
    if _is_damaged_utf8(runs):
        return "utf-8", cells[0]
    if _is_western(runs):
        return "cp1252", cells[0]
    # Only Korean puts spaces between words, so spaces would make Chinese look like it.
    return _detect(b"\n".join(dict.fromkeys(cells))), cells[0]


def _is_damaged_utf8(runs: list[bytes]) -> bool:
    invalid = [run for run in runs if "\ufffd" in run.decode(errors="replace")]
    # Many two-byte characters of East Asian code pages are valid UTF-8 by chance.
    paired = all(len(run) % 2 == 0 for run in runs)
    return len(invalid) <= (0.1 if paired else 0.5) * len(runs)


def _is_western(runs: list[bytes]) -> bool:
    """Whether accented letters come in ones and twos.

    Detectors confuse the code pages of such text, and would read one level differently in two
    files.
    """
    high = b"".join(runs)
    return len(high) < 1.5 * len(runs) and not _UNUSUAL_IN_CP1252.search(high)


def _detect(sample: bytes) -> str:
    import chardet  # It loads its models.

    for encoding in ("cp932", "euc_jp"):  # chardet overlooks short texts that are mostly kana.
        text = sample.decode(encoding, "replace")
        foreign = sum(not character.isascii() for character in text)
        if "\ufffd" not in text and len(_KANA.findall(text)) > max(2, foreign / 3):
            return encoding
    best = chardet.detect(sample, include_encodings=_CODE_PAGES, compat_names=False)["encoding"]
    if best is None:
        problem = "the file is not UTF-8, and its code page is unclear. Set `encoding`."
        raise fault("wrong_encoding", problem, option="encoding")
    return best
