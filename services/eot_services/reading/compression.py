"""Unpacking a compressed file, no further than the limit on bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from eot_services.reading.options import Context, ReadLimits
from eotcore.tables import fault
from eotcore.wording import listing

_STREAMS: dict[str, tuple[re.Pattern[bytes], Callable[[IO[bytes]], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), gzip.open),
    "bzip2": (re.compile(rb"BZh\d1AY&SY"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK = 2**20


def decompress(data: bytes, context: Context) -> bytes:
    """The file inside a gzip, bzip2, xz or one-file zip; any other file as it is."""
    name = "zip"
    try:
        for name, (magic, opener) in _STREAMS.items():
            if magic.match(data):
                context.understood["compression"] = name
                return _read_within(opener(io.BytesIO(data)), context.limits)
        name = "zip"
        return _unzip(data, context) if data.startswith(b"PK\x03\x04") else data
    except (*_DAMAGE, UnicodeError) as error:
        problem = f"the {name} file is damaged or cut short ({error}). Save or send it again."
        raise fault("unreadable_file", problem) from None


def _unzip(data: bytes, context: Context) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        context.limits.check_bytes(size, " after decompression")
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return data
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            problem = f"the zip file holds {listing(names) or 'nothing'}. Send one table by itself."
            raise fault("unsupported_format", problem)
        if archive.getinfo(names[0]).compress_type > zipfile.ZIP_DEFLATED:
            # Python unpacks the other methods without a bound on memory.
            raise fault("unsupported_format", "the zip file is not deflated. Unpack it first.")
        context.understood["compression"] = "zip"
        return _read_within(archive.open(names[0]), context.limits)


def _read_within(stream: IO[bytes], limits: ReadLimits) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while chunk := stream.read(_CHUNK):
            limits.check_bytes(unpacked.tell() + len(chunk), " after decompression")
            unpacked.write(chunk)
    return unpacked.getvalue()
