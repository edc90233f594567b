"""Decode a user's text file, whichever way it was saved."""

import codecs
import re

from simulator.file_limits import File, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western text has no long run of accented letters, and none of the byte pairs that UTF-8 gives them.
_NOT_WESTERN = re.compile(rb"(?=[\xa1-\xff]{0,3}[\xc0-\xff])[\xa1-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


def read_text(path: File) -> str:
    """The file's text with Unix line ends. Raises OSError, or ValueError if it is not text."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content))
    except UnicodeError:
        raise ValueError("is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8") from None
    if "\0" in text:
        raise ValueError("is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        if found := _NOT_WESTERN.search(content):
            row = content.count(b"\n", 0, found.start()) + 1
            raise ValueError(f"row {row} is in a mixed or unknown encoding; save the file as UTF-8") from None
        return "cp1252"
    return "utf-8"
