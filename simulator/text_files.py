"""Decode a user's text file, whichever way it was saved."""

import codecs

from simulator.file_limits import File, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: File) -> str:
    """The file's text with Unix line ends. Raises OSError, or ValueError if it is not text."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content))
    except UnicodeError:
        raise ValueError("is not text in UTF-8, UTF-16 or Windows-1252") from None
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
        return "cp1252"
    return "utf-8"
