"""Unpacking what files hold in base64, zlib, zstd or gzip, within limits."""

import binascii
import mmap
import tempfile
import zlib
from pathlib import Path

import deflate
import pybase64
import zstandard

from pherodiff.formats.detect import is_gzip, open_raw
from pherodiff.formats.scans import FormatError

MAX_ARRAY_BYTES = 256 << 20
MAX_UNPACKED_BYTES = 16 << 30


def check_array_size(size_bytes: int) -> None:
    """Raises FormatError, before a damaged length can fill the memory."""
    if size_bytes > MAX_ARRAY_BYTES:
        raise FormatError(f"one spectrum is larger than the limit of {MAX_ARRAY_BYTES >> 20} MiB")


def check_length(found: int, stated: int | None) -> None:
    """Raises FormatError. Another length means that values are lost, or are read as the wrong type."""
    if stated is not None and found != stated:
        raise FormatError(f"a binary array is damaged: it holds {found} values, but states {stated}")


def unpack(encoded: bytes | memoryview, compression: str, expected_bytes: int) -> bytes:
    """From base64, and from none, zlib or zstd. `expected_bytes` is 0 if it is not known."""
    try:
        try:
            data = pybase64.b64decode(encoded, validate=True)  # the quick path
        except binascii.Error:
            data = pybase64.b64decode(b"".join(bytes(encoded).split()), validate=True)
        if not data or compression == "none":
            return data
        return _inflate(data, expected_bytes) if compression == "zlib" else _from_zstd(data)
    except (ValueError, zlib.error, zstandard.ZstdError) as error:
        raise FormatError(f"a binary array is damaged ({error})") from error


def _inflate(data: bytes, expected_bytes: int) -> bytes:
    if 0 < expected_bytes <= MAX_ARRAY_BYTES:
        try:
            inflated: bytes = deflate.zlib_decompress(data, expected_bytes)
            return inflated
        except deflate.DeflateError:
            pass
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, MAX_ARRAY_BYTES + 1)
    check_array_size(len(inflated))
    if not inflater.eof:
        raise ValueError("cut short")
    return inflated


def _from_zstd(data: bytes) -> bytes:
    check_array_size(zstandard.frame_content_size(data))
    return zstandard.decompress(data, MAX_ARRAY_BYTES)


def mapped(path: Path) -> mmap.mmap | bytes:
    """A whole file, without holding it in memory. A compressed one is unpacked into a temporary file."""
    if not path.stat().st_size:
        return b""
    with open_raw(path) as stream:
        if not is_gzip(path):
            return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        with tempfile.TemporaryFile() as unpacked:
            while chunk := stream.read(1 << 20):
                unpacked.write(chunk)
                if unpacked.tell() > MAX_UNPACKED_BYTES:
                    raise FormatError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB: unpack it with gunzip first")
            unpacked.flush()
            return mmap.mmap(unpacked.fileno(), 0, access=mmap.ACCESS_READ) if unpacked.tell() else b""
