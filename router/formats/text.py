"""Text files in the encodings that editors and spreadsheets use."""

import codecs
import re

from router.errors import InputError


def decoded(data: bytes, source: str) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{source} is a workbook, not text. Nets can be read from .xlsx and from CSV.")
    encodings = ["utf-8-sig", "cp1252"]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif data.count(0) > len(data) / 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeError:
            continue
        if "\0" not in text:
            return re.sub("[\ufeff\u200b]", "", text)
    raise InputError(f"{source} is not text in UTF-8, UTF-16 or Windows-1252")
