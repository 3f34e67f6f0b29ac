"""The least that any reader of mzML must do here: take its SHA-256, and base64-decode and inflate its arrays.

python benchmarks/floor.py FILE...
"""

import hashlib
import mmap
import sys
from pathlib import Path

import deflate
import pybase64

_LENGTH = b'defaultArrayLength="'


def decode(path: Path) -> int:
    total = position = 0
    with (
        path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text,
        memoryview(text) as view,
    ):
        hashlib.sha256(view).digest()
        while (position := text.find(_LENGTH, position)) >= 0:
            position += len(_LENGTH)
            points = int(text[position : text.find(b'"', position)])
            for _ in ("m/z", "intensity"):
                start = text.find(b"<binary>", position) + len(b"<binary>")
                position = text.find(b"<", start)
                total += len(
                    deflate.zlib_decompress(pybase64.b64decode(view[start:position], validate=True), 8 * points + 8)
                )
    return total


if __name__ == "__main__":
    print(sum(decode(Path(name)) for name in sys.argv[1:]), "bytes")
