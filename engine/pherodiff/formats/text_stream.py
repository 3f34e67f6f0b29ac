"""Reading the formats that are text."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from pherodiff.formats.binary import check_array_size
from pherodiff.formats.detect import open_raw, read_head
from pherodiff.formats.scans import FormatError

CHUNK_BYTES = 1 << 20


def text_chunks(path: Path) -> Iterator[bytes]:
    """As they are, unless the file is UTF-16: that becomes UTF-8."""
    with open_raw(path) as stream:
        chunk = stream.read(CHUNK_BYTES)
        if b"\0" not in chunk[:4]:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
            while chunk:
                yield chunk
                chunk = stream.read(CHUNK_BYTES)
        is_big_endian = chunk.startswith((b"\0", codecs.BOM_UTF16_BE))
        decoder = codecs.getincrementaldecoder("utf-16-be" if is_big_endian else "utf-16-le")("replace")
        while chunk:
            yield decoder.decode(chunk).lstrip("\ufeff").encode()
            chunk = stream.read(CHUNK_BYTES)


def numbered_lines(path: Path) -> Iterator[tuple[int, bytes]]:
    """Those that hold anything, stripped. An export that ends in a digit, with no line break, is cut short."""
    number, rest = 0, b""
    for chunk in text_chunks(path):
        rest += chunk
        check_array_size(len(rest))
        if b"\n" in chunk or b"\r" in chunk:
            *lines, rest = rest.splitlines(keepends=True)
            yield from ((number + at, line.strip()) for at, line in enumerate(lines, 1) if not line.isspace())
            number += len(lines)
    if rest[-1:].isdigit():
        raise FormatError(f"it is cut short: line {number + 1} ends in a number. If it is whole, add a line break")
    yield from ((number + at, line.strip()) for at, line in enumerate(rest.splitlines(), 1) if line.strip())


def refuse_entities(path: Path) -> None:
    """No MS format needs them, and they can blow a small file up or pull other files in."""
    if b"<!ENTITY" in read_head(path).replace(b"\0", b""):
        raise FormatError("it declares XML entities, which are not allowed")
