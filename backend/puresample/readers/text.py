"""Decoding text as editors and instruments save it."""

import math

from charset_normalizer import from_bytes

# Among all code pages, the one "µm" in a table of numbers would pass for a Chinese character.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def decode(data: bytes, encoding: str | None = None) -> str:
    """Return the text, with `\\n` for every line end. Give `encoding` if a format prescribes it."""
    candidates = [encoding] if encoding else _ENCODINGS
    matches = from_bytes(data, cp_isolation=candidates, threshold=math.inf)
    # The library ranks by looks, and in a short file valid UTF-8 may look worse than a code page.
    text = str(min(matches, key=lambda m: m.encoding != "utf_8" or 0 in data[:4], default=""))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
