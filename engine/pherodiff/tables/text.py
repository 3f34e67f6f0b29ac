"""Decoding the files that people type."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from pherodiff.errors import FileError, PherodiffError, describe_os_error

MAX_FILE_BYTES = 32 << 20
CODE_PAGES = {
    "cp1252": "Windows-1252",
    "cp932": "Shift-JIS",
    "gb18030": "GB 18030",
    "cp950": "Big5",
    "cp949": "Korean Windows-949",
    "cp1250": "Windows-1250",
    "cp1251": "Windows-1251",
    "cp1253": "Windows-1253",
}
"""Those that are detected. The first two are also told from a single word."""
_LEAST_CONFIDENCE, _LEAD, _MOST_WORDS = 0.1, 2, 2000
"""chardet's best reading counts if it has this confidence, and so many times that of any other."""
_FEWEST_TELLING_BYTES = 4
"""Of those beyond ASCII. With fewer, chardet is sure of wrong code pages."""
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


class Decoded(NamedTuple):
    text: str
    assumed: str
    """The code page's name, if it had to be guessed."""


def check_encoding(name: str) -> None:
    """Raises PherodiffError for what is no encoding of text."""
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise PherodiffError(f"'{name}' is no known encoding: try {', '.join(CODE_PAGES)}") from None


def decode_text(path: Path, data: bytes, code_page: str = "") -> Decoded:
    """UTF-8 or UTF-16, with or without a byte-order mark; else `code_page`, or the one that is detected."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif (head := data[:_HEAD_BYTES]).count(0) > len(head) * _UTF_16_ZEROS:
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    assumed = ""
    try:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            is_marked = encoding != "utf-8-sig" or data.startswith(codecs.BOM_UTF8)
            if is_marked or not (encoding := code_page or _code_page_of(data)):
                raise
            check_encoding(encoding)
            text, assumed = data.decode(encoding), "" if code_page else CODE_PAGES[encoding]
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"is not in {code_page}" if code_page else "is in no known encoding"
        raise FileError(path, f"line {line} {cause}: save the file as UTF-8, or name its encoding") from error
    return Decoded(text if "\n" in text else text.replace("\r", "\n"), assumed)


def _code_page_of(data: bytes) -> str:
    """Empty if none fits."""
    as_utf8 = data.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd"):  # UTF-8 with a stray byte
        return ""
    return _detected(data) or _japanese_or_western(data)


def _detected(data: bytes) -> str:
    """By the words that are not ASCII. chardet needs several to be sure, and a table often has only one."""
    words = dict.fromkeys(word for word in re.split(rb"[\s,;]+", data) if not word.isascii())
    sample = b" ".join(list(words)[:_MOST_WORDS])
    if sum(byte > 0x7F for byte in sample) < _FEWEST_TELLING_BYTES:
        return ""
    import chardet

    confidences: dict[str, tuple[float, str]] = {}
    for found in chardet.detect_all(sample, True, include_encodings=CODE_PAGES, compat_names=False):
        name = codecs.lookup(found["encoding"] or "ascii").name.replace("big5hkscs", "cp950")
        if name in CODE_PAGES and "\ufffd" not in (text := data.decode(name, "replace")):
            confidences.setdefault(text, (found["confidence"], name))
    (best, name), (second, _), *_ = [*confidences.values(), (0.0, ""), (0.0, "")]
    return name if best >= max(_LEAST_CONFIDENCE, _LEAD * second) else ""


def _japanese_or_western(data: bytes) -> str:
    """The same bytes are often valid in both, so the reading must also look like that language's words."""
    japanese, western = (data.decode(encoding, "replace") for encoding in ("cp932", "cp1252"))
    if "\ufffd" not in western and _PUNCTUATION_IN_A_WORD.sub("", western).isascii():
        return "cp1252"
    if "\ufffd" not in japanese and (
        any(each.encode("cp932")[0] in _SYMBOL_LEADS for each in re.findall("[^\0-\x7f]", japanese))
        or _KANA_OR_SYMBOL.search(japanese)
        or (_HALF_WIDTH_WORDS.fullmatch(japanese) and re.search("[ｦ-ﾟ]{3}", japanese) and _NOT_CYRILLIC.search(japanese))
        # Accented Latin letters read as rare kanji.
        or any(_is_common_kanji(each.encode("cp932")) for each in _KANJI_WORD.findall(japanese))
    ):
        return "cp932"
    return "" if "\ufffd" in western or _NO_WESTERN_WORD.search(western) else "cp1252"


def _is_common_kanji(code: bytes) -> bool:
    return code[0] <= _LAST_COMMON_KANJI_LEAD and code != "’s".encode("cp1252")
