"""Text files as people save them: in any Unicode form or code page, with any line ending.

A code page leaves no mark, so it is never guessed. Its bytes are kept undecoded, which does no
harm in a comment or a title. A reader passes each value that it uses to `require_decoded`.
"""

import codecs
import re
from pathlib import Path

MAX_BYTES = 1 << 30
DECLARE_IT = "name its code page in a first line such as `# encoding: cp1252`"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, the wide forms show by the zeros around their first ASCII characters.
_WIDE_FORMS = {
    re.compile(rb"(?:[^\0]\0\0\0){2}"): "utf-32-le",
    re.compile(rb"(?:\0\0\0[^\0]){2}"): "utf-32-be",
    re.compile(rb"(?s:..){0,64}?(?:[^\0]\0){2}"): "utf-16-le",
    re.compile(rb"(?s:..){0,64}?(?:\0[^\0]){2}"): "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip file; save it as CSV or text",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
}
_DECLARATION = re.compile(rb"\s*#[^\r\n]*?coding[:=][ \t]*([\w.-]+)", re.IGNORECASE)
_UNDECODED_WORD = re.compile(r"""[^\s"',;|\x01]{0,24}[\udc80-\udcff][^\s"',;|\x01]{0,24}""")


def read_text(path: Path, encoding: str | None = None, max_bytes: int = MAX_BYTES) -> str:
    """The file's text with newline endings, or a ValueError that leaves naming it to the caller.

    `encoding` is for a file that does not show its own.
    """
    try:
        if path.stat().st_size > max_bytes:
            raise ValueError(f"a file may hold at most {max_bytes >> 20:,} MiB")
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(error.strerror) from None
    for mark, what in _NOT_TEXT.items():
        if data.startswith(mark):
            raise ValueError(f"this is {what}")
    text = _decode(data, encoding).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joining files leaves marks in the middle, and DOS ends one with Ctrl-Z.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def require_decoded(text: str, remedy: str = DECLARE_IT) -> None:
    if not text.isascii() and (word := _UNDECODED_WORD.search(text)):
        shown = word[0].encode(errors="surrogateescape").decode("ascii", "backslashreplace")
        raise ValueError(
            f'"{shown}" is not UTF-8, and each code page reads it differently; '
            f"save the file as UTF-8, or {remedy}"
        )


def _decode(data: bytes, encoding: str | None) -> str:
    for mark, marked in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return _decode_as(data, marked)
    for pattern, wide in _WIDE_FORMS.items():
        if pattern.match(data):
            return _decode_as(data, wide)
    try:
        return data.decode()
    except UnicodeDecodeError:
        if encoding is None and (declared := _DECLARATION.match(data)):
            encoding = declared[1].decode()
    return _decode_as(data, encoding) if encoding else data.decode("ascii", "surrogateescape")


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ValueError(f"{encoding} is not an encoding; Western Windows has cp1252") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line}: not {encoding} text; save the file as UTF-8") from None
