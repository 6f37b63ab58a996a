"""The container of RGL files: named arrays behind a table of contents."""

import struct
from collections.abc import Mapping

import numpy as np

_MAGIC = b"tensor_file\0\x01\x00"
_TYPE_CODES = {np.dtype("u1"): 1, np.dtype("<f4"): 10}
_ALIGNMENT = 8
_CONTENTS_BYTES = 1024
"""The table of contents has this much room, which is enough for a dozen arrays."""


def tensor_file(fields: Mapping[str, np.ndarray]) -> bytes:
    """The arrays must hold bytes or float32."""
    contents = _MAGIC + struct.pack("<I", len(fields))
    blocks: list[bytes] = []
    for name, array in fields.items():
        offset = _CONTENTS_BYTES + sum(map(len, blocks))
        contents += struct.pack("<H", len(name)) + name.encode()
        contents += struct.pack("<HBQ", array.ndim, _TYPE_CODES[array.dtype], offset)
        contents += np.array(array.shape, "<u8").tobytes()
        blocks.append(array.tobytes() + bytes(-array.nbytes % _ALIGNMENT))
    return b"".join([contents.ljust(_CONTENTS_BYTES, b"\0"), *blocks])
