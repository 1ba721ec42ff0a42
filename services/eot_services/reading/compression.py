"""Unpacking a compressed file, no further than the limit on bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Generator
from typing import IO, Any

from eot_services.reading.options import Context
from eotcore.tables import fault
from eotcore.wording import listing


def _open_zstd(file: IO[bytes]) -> Any:
    import pyarrow as pa

    # It closes the file that it is given, so it gets one that stands in for the caller's.
    return pa.CompressedInputStream(_Borrowed(file), "zstd")


class _Borrowed(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)


_STREAMS: dict[str, tuple[re.Pattern[bytes], Callable[[IO[bytes]], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda file: gzip.GzipFile(fileobj=file, mode="rb")),
    "bzip2": (re.compile(rb"BZh\d1AY&SY"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
    "zstd": (re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _open_zstd),
    "zip": (re.compile(rb"PK\x03\x04"), zipfile.ZipFile),
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK = 2**20


def decompress(data: bytes, context: Context) -> bytes:
    """The file inside a gzip, bzip2, xz, zstd or one-file zip; any other file as it is."""
    if _compression(data) is None:
        return data
    unpacked = io.BytesIO()
    for chunk in chunks_of(io.BytesIO(data), context, _CHUNK):
        context.limits.check_bytes(unpacked.tell() + len(chunk), " after decompression")
        unpacked.write(chunk)
    return unpacked.getvalue()


def chunks_of(file: IO[bytes], context: Context, size: int) -> Generator[bytes, None, None]:
    """As :func:`decompress`, so many bytes at a time. The caller bounds their total."""
    file.seek(0)
    name = _compression(file.read(16))
    file.seek(0)
    try:
        stream = file if name is None else _STREAMS[name][1](file)
        if isinstance(stream, zipfile.ZipFile):
            stream = _only_member(stream, context) or file
            file.seek(0)
        if name is not None and stream is not file:
            context.understood["compression"] = name
        while chunk := stream.read(size):
            yield chunk
    except (*_DAMAGE, UnicodeError) as error:
        title = f"{name} file" if name else "file"
        problem = f"the {title} is damaged or cut short ({error}). Save or send it again."
        raise fault("unreadable_file", problem) from None


def _compression(head: bytes) -> str | None:
    return next((name for name, (magic, _) in _STREAMS.items() if magic.match(head)), None)


def _only_member(archive: zipfile.ZipFile, context: Context) -> IO[bytes] | None:
    """The one file in a zip, or None if the zip is a workbook."""
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        size = sum(entry.file_size for entry in archive.infolist())
        context.limits.check_bytes(size, " after decompression")
        return None
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if len(names) != 1:
        problem = f"the zip file holds {listing(names) or 'nothing'}. Send one table by itself."
        raise fault("unsupported_format", problem)
    if archive.getinfo(names[0]).compress_type > zipfile.ZIP_DEFLATED:
        # Python unpacks the other methods without a bound on memory.
        raise fault("unsupported_format", "the zip file is not deflated. Unpack it first.")
    return archive.open(names[0])
