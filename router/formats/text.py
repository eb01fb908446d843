"""Text files in the encodings that editors and spreadsheets use."""

import re

from router.errors import InputError

_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"


def decoded(data: bytes, source: str) -> str:
    """The text, without the invisible marks that pasting and DOS leave in it."""
    import chardet  # slow to import, and many jobs have no text file

    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    try:
        return re.sub("[\ufeff\u200b]", "", data.decode(encoding or "utf-8")).rstrip("\0\x1a")
    except UnicodeError:
        raise InputError(
            f"{source} is not text in UTF-8, UTF-16 or Windows-1252. Save a workbook as .xlsx or as CSV."
        ) from None
