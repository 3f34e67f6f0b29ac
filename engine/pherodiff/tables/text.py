"""Decoding the files that people type."""

import codecs
import re
from pathlib import Path

from pherodiff.errors import FileError, describe_os_error

MAX_FILE_BYTES = 32 << 20
_HEAD_BYTES, _UTF_16_ZEROS = 200, 0.1
"""Without a byte-order mark, UTF-16 shows by this share of zero bytes at its start."""
_WIDE = "\u3000-\u9fff\uff01-\uff60"
_KANA_OR_SYMBOL = re.compile("[\u3000-\u30ff\uff01-\uff60\u0391-\u03c9]")
_HALF_WIDTH_WORDS = re.compile("([\0-\x7f]|(([ｳｶ-ﾄﾊ-ﾎ]ﾞ|[ﾊ-ﾎ]ﾟ|[ｱ-ﾜ])[ｧ-ｮ]?[ｯｰﾝ]*+)++)*+")
_KANJI_WORD = re.compile(f"(?<![A-Za-z])[{_WIDE}]|[{_WIDE}](?![A-Za-z])")
_LAST_COMMON_KANJI_LEAD = 0x98
_NO_WESTERN_WORD = re.compile("[\xa1-\xff]{4}|[×÷][À-ÿ]|[À-ÿ][×÷]")
_PUNCTUATION_IN_A_WORD = re.compile("(?<=[0-9A-Za-z)])[–—’‘](?=[0-9A-Za-z]{2})")
_SYMBOL_LEADS = (0x81, 0x87)
"""Of signs such as ℃, ± and ①. Windows-1252 has no use for these bytes."""
_NOT_CYRILLIC = re.compile("[ｦ-ｿﾝﾞﾟ]")
"""The other half-width kana have the bytes of Windows-1251's capitals."""


def read_limited(path: Path) -> bytes:
    """Raises FileError for a file too large to have been typed."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileError(path, describe_os_error(error)) from error
    if len(data) > MAX_FILE_BYTES:
        raise FileError(path, f"larger than the limit of {MAX_FILE_BYTES >> 20} MiB for a table or a project file")
    return data


def decode_text(path: Path, data: bytes) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark; else Shift-JIS or Windows-1252."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif (head := data[:_HEAD_BYTES]).count(0) > len(head) * _UTF_16_ZEROS:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        legacy = None if encoding != "utf-8-sig" or data.startswith(codecs.BOM_UTF8) else _in_code_page(data)
        if legacy is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise FileError(path, f"line {line} is in no known encoding: save the file as UTF-8") from error
        text = legacy
    return text if "\n" in text else text.replace("\r", "\n")


def encoding_notes(path: Path) -> list[str]:
    """Which code page was assumed, if the file is in one."""
    data = read_limited(path)
    if data.isascii() or data.startswith(b"PK") or b"\0" in data or "\ufffd" not in data.decode("utf-8", "replace"):
        return []
    name = "Windows-1252" if _in_code_page(data) == data.decode("cp1252", "replace") else "Shift-JIS"
    return [f"{path.name} was taken to be in {name}. If its names look wrong, save it as UTF-8."]


def _in_code_page(data: bytes) -> str | None:
    """The same bytes are often valid in both, so the reading must also look like that language's words."""
    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd"):  # UTF-8 with a stray byte
        return None
    japanese, western = (data.decode(encoding, "replace") for encoding in ("cp932", "cp1252"))
    if "\ufffd" not in western and _PUNCTUATION_IN_A_WORD.sub("", western).isascii():
        return western
    if "\ufffd" not in japanese and (
        any(each.encode("cp932")[0] in _SYMBOL_LEADS for each in re.findall("[^\0-\x7f]", japanese))
        or _KANA_OR_SYMBOL.search(japanese)
        or (_HALF_WIDTH_WORDS.fullmatch(japanese) and re.search("[ｦ-ﾟ]{3}", japanese) and _NOT_CYRILLIC.search(japanese))
        # Accented Latin letters read as rare kanji.
        or any(_is_common_kanji(each.encode("cp932")) for each in _KANJI_WORD.findall(japanese))
    ):
        return japanese
    return None if "\ufffd" in western or _NO_WESTERN_WORD.search(western) else western


def _is_common_kanji(code: bytes) -> bool:
    return code[0] <= _LAST_COMMON_KANJI_LEAD and code != "’s".encode("cp1252")
