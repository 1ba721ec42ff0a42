"""Text in any encoding, with any line ends, as UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from eot_services.reading.code_pages import guess_encoding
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
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_FENCE = re.compile(rb"\s*```\w*[ \t]*\n")
# No block is cut before a chunk shorter than this, so the last block holds any closing notes.
_SHORTEST_BLOCK = 2**14


def to_utf8(data: bytes, context: Context) -> bytes:
    """The text of a file that is in memory."""
    data = b"".join(utf8_blocks([data], context))
    if fence := _FENCE.match(data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    return data


def roughly_utf8(head: bytes, encoding: str | None) -> bytes:
    """The start of a text, well enough to tell its format. Only its ASCII is sure to be right."""
    encoding = encoding or _marked_encoding(head) or "ascii"
    with suppress(UnicodeError):
        head = head.decode(encoding, "replace").encode(errors="replace")
    return head.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"\n")


def utf8_blocks(chunks: Iterable[bytes], context: Context) -> Iterator[bytes]:
    """The text of a file that comes in chunks, in blocks of whole lines."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    encoding = context.options.encoding or _marked_encoding(first)
    if encoding is None:
        _refuse_binary(first)
        blocks = _guessed(_whole_lines(chunks, context), context)
    else:
        blocks = _whole_lines(_transcoded(chunks, encoding, context), context)
    for block in blocks:
        block = block.replace(codecs.BOM_UTF8, b"")  # Joined files have one at each seam.
        if b"\r" in block:
            # Python's csv module, misused on Windows, ends lines with CR CR LF.
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block.removesuffix(b"\x1a")


def _whole_lines(chunks: Iterable[bytes], context: Context) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        end = held.rfind(b"\n") + 1 or held.rstrip(b"\r").rfind(b"\r") + 1
        if end and len(chunk) >= _SHORTEST_BLOCK:
            yield held[:end]
            held = held[end:]
        elif not end:
            context.limits.check_bytes(len(held), " in one line")
        held += chunk
    yield held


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


def _guessed(blocks: Iterator[bytes], context: Context) -> Iterator[bytes]:
    """Decode as the first block that is not ASCII suggests, and say so unless that is UTF-8."""
    context.understood["encoding"] = "utf-8"
    lines_above = 0
    for block in blocks:
        if not block.isascii():
            encoding = _encoding_of(block, context)
            yield from _transcoded(chain([block], blocks), encoding, context, lines_above)
            return
        lines_above += block.count(b"\n")
        yield block


def _encoding_of(block: bytes, context: Context) -> str:
    if _is_utf8(block):
        return "utf-8"
    encoding, cell = guess_encoding(block)
    context.warn(
        "encoding_guessed",
        f"The file is not UTF-8 and was read as {encoding}, which gives "
        f"{quote(cell.decode(encoding, 'replace'))}. If that is wrong, set `encoding`.",
    )
    return encoding


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 2**20):
            decoder.decode(data[start : start + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _transcoded(
    chunks: Iterable[bytes], encoding: str, context: Context, lines_above: int = 0
) -> Iterator[bytes]:
    context.understood["encoding"] = encoding
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            if encoding != "utf-8" or decoder.getstate()[0] or not _is_utf8(chunk):
                chunk = decoder.decode(chunk).encode(errors="replace")
            lines_above += chunk.count(b"\n")
            yield chunk
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            lines_above += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise fault(
            "wrong_encoding",
            f"line {lines_above + 1} is not valid {encoding}. "
            "Save the file as UTF-8, or set `encoding`.",
            option="encoding",
        ) from None
