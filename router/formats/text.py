"""Text files in the encodings that editors and spreadsheets use, whatever the platform's own may be."""

import re

from router.errors import InputError

_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
# Pasting leaves byte order marks and spaces of no width in the middle of a text.
_INVISIBLE = re.compile("[\ufeff\u200b]")
# Old programs pad a file with zeros, or end it with DOS's Ctrl-Z.
_END_MARKS = "\0\x1a"


def decode_text(data: bytes, source: str) -> str:
    """The text without invisible marks. Its line ends stay as they are."""
    import chardet  # slow to import, and many jobs have no text file

    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        raise InputError(
            f"{source} is not text in UTF-8, UTF-16 or Windows-1252. Save a workbook as .xlsx or as CSV."
        ) from None
    return _INVISIBLE.sub("", text).rstrip(_END_MARKS)
