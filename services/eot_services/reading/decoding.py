"""Text in any encoding, with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from itertools import islice

from eot_services.reading.options import Context
from eotcore.tables import fault
from eotcore.wording import quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949", "koi8_r", "cp866", "cp850", "mac_roman"),
]
_HIGH_BYTES = re.compile(rb"[\x80-\xff]+")
_HIGH_CELL = re.compile(rb"[ -+\--:<-~]{0,30}[\x80-\xff][^,;\t\r\n]{0,200}")
_UNUSUAL_IN_CP1252 = re.compile(rb"[\x81-\x84\x86-\x90\x98\x9b\x9d\x9f]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FENCE = re.compile(rb"\s*```\w*[ \t]*\n")
_SAMPLE = 2**16


def to_utf8(data: bytes, context: Context) -> bytes:
    encoding = context.options.encoding or _marked_encoding(data)
    if encoding is None:
        _refuse_binary(data)
    if encoding in (None, "utf-8") and _is_utf8(data):
        context.understood["encoding"] = "utf-8"
    else:
        text = _decode(data, encoding, context) if encoding else _guess(data, context)
        data = text.encode(errors="replace")
    data = data.replace(codecs.BOM_UTF8, b"")  # Joined files have one at each seam.
    if b"\r" in data:
        # Python's csv module, misused on Windows, ends lines with CR CR LF.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")
    if fence := _FENCE.match(data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    head = data[:4096]
    if len(_CONTROL.findall(head)) > max(2, 0.04 * len(head)):
        raise fault(
            "unsupported_format",
            "the file is not text, nor a binary format that can be read. "
            "Send CSV, JSON, JSON Lines, Parquet, Arrow, .npy or xlsx.",
        )


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _decode(data: bytes, encoding: str, context: Context) -> str:
    context.understood["encoding"] = encoding
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise fault(
            "wrong_encoding",
            f"line {line} is not valid {encoding}. Save the file as UTF-8, or set `encoding`.",
            option="encoding",
        ) from None


def _guess(data: bytes, context: Context) -> str:
    """Decode what is not UTF-8, and say how."""
    runs = list(islice(_HIGH_BYTES.finditer(data), 2000))
    if sum(_is_utf8(run[0]) for run in runs) >= 0.5 * len(runs):
        return _decode(data, "utf-8", context)  # UTF-8 with a stray byte: name its line.
    # Western text has accented letters in ones and twos. Detectors confuse its code pages, and
    # would read the same level differently in two files.
    high = b"".join(run[0] for run in runs)
    western = len(high) < 1.5 * len(runs) and not _UNUSUAL_IN_CP1252.search(high)
    start = max(0, runs[0].start() - 30)
    cells = _HIGH_CELL.findall(data, start, start + 16 * _SAMPLE)
    encoding = "cp1252" if western else _detect(b" ".join(dict.fromkeys(cells[:-1] or cells)))
    text = _decode(data, encoding, context)
    context.warn(
        "encoding_guessed",
        f"The file is not UTF-8 and was read as {encoding}, which gives "
        f"{quote(cells[0].decode(encoding, 'replace'))}. If that is wrong, set `encoding`.",
    )
    return text


def _detect(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    if best is None:
        problem = "the file is not UTF-8, and its code page is unclear. Set `encoding`."
        raise fault("wrong_encoding", problem, option="encoding")
    return best.encoding
