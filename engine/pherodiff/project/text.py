"""Decoding the files that people type."""

import codecs
from pathlib import Path

from pherodiff.errors import FileError


def decode_text(path: Path, data: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark. Anything else is refused rather than guessed."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FileError(path, f"line {line} is not UTF-8 text: save the file as UTF-8") from error
    return text if "\n" in text else text.replace("\r", "\n")
