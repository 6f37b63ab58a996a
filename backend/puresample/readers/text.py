"""Decoding text as editors and instruments save it."""

import math

from charset_normalizer import from_bytes

# Among all code pages, the one "µm" in a table of numbers would pass for a Chinese character.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the text, with `\\n` for every line end. Give `encoding` if a format prescribes it."""
    candidates = [encoding] if encoding else _ENCODINGS
    text = str(from_bytes(data, cp_isolation=candidates, threshold=math.inf).best() or "")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
