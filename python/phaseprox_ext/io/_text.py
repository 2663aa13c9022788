"""Text files in the encodings that editors and spreadsheets use."""

import codecs
from pathlib import Path

from .._base import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, legacy: bool = True) -> str:
    """Read a text file. With `legacy`, bytes that are not Unicode are read as Windows-1252."""
    content = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if not legacy or encoding != "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not valid {encoding.upper()}; save it as UTF-8"
            ) from None
        text = content.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
