"""From a spec file's bytes to its text, however an editor saved it."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from ..errors import SpecError
from . import limits

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors, web pages and DOS leave behind: unusual spaces and invisible marks.
_INVISIBLE = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", "")
)


def read_text(path: Path) -> str:
    """The file's text, with Unix line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise SpecError(f"cannot read the file: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise SpecError(f"the file is larger than the limit of {limits.FILE_BYTES:,} bytes")
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n").translate(_INVISIBLE)
    # A spec copied from a page may still have its code fence; the lines stay, to keep their numbers.
    return re.sub(r"^```\w*[ ]*$", "", unicodedata.normalize("NFC", text), flags=re.MULTILINE)


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data:
            raise SpecError("this is not a text file, or it is cut short; save the spec as UTF-8") from None
        line = data.count(b"\n", 0, error.start) + 1
    if declared := re.match(rb"#.*?coding[:=] *([-\w]+)", data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            raise SpecError(
                f"the file is not in the encoding {declared[1].decode()} that it declares", line=1
            ) from None
    # Keys and numbers are ASCII, and the dashes sit alike in all Windows code pages: a wrong guess can only
    # garble a description.
    warnings.warn(
        f"{path}, line {line}: not UTF-8, so read as Windows-1252. If a description comes out garbled, save the file "
        "as UTF-8, or name its code page on the first line, as in '# encoding: cp1251'",
        stacklevel=2,
    )
    # Only the bytes that are not UTF-8 are guessed at, since the rest may be.
    escaped = data.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), escaped)
