"""The tree of tagged elements in a MATLAB 5 file, checked before SciPy reads it.

SciPy allocates what a tag claims, and crashes the process on a tag of unknown type.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from sparsebook.data.formats.containers import require_size

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHARACTER_CLASS, _SPARSE_CLASS, _LAST_NUMERIC_CLASS = 4, 5, 15
_COMPLEX_FLAG = 0x800
_SMALL = 2**16


def check_elements(data: bytes, label: str) -> None:
    """Raise an error if a variable is cut short, malformed or too large. Version 4 has no tags."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER - 2 : _HEADER])
    if order is None:
        return
    total = 0
    for kind, content in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[:4096], 8)
            size = 8 + struct.unpack(order + "II", tag)[1]
            total += size
            require_size(total, label)
            unpacked = zlib.decompressobj().decompress(content, size + 8)
            _, content = next(_elements(memoryview(unpacked), order))
        _check_matrix(content, order)


def _elements(view: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Types and contents. Up to four bytes fit in the tag; longer contents are padded to eight."""
    position = 0
    while position < len(view):
        kind, length = struct.unpack_from(order + "II", view, position)
        if kind >> 16:
            kind, length, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        else:
            start = position + 8
            end = start + length + (0 if kind == _COMPRESSED else -length % 8)
        if start + length > min(end, len(view)):
            raise EOFError(f"an element of {length} bytes does not fit")
        yield kind, view[start : start + length]
        position = end


def _check_matrix(view: memoryview, order: str) -> None:
    """An array is its flags, dimensions and name, and then either its data or further arrays."""
    parts = list(_elements(view, order))
    if not parts:
        return
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    array_class = flags & 0xFF
    has_data = _CHARACTER_CLASS <= array_class <= _LAST_NUMERIC_CLASS
    needed = 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX_FLAG)
    if has_data and len(parts) < needed:
        raise EOFError(f"an array has {len(parts)} of its {needed} parts")
    if array_class <= _CHARACTER_CLASS:  # cells, structures and text are allocated by their shape
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        if math.prod(filter(None, shape)) > max(len(view), _SMALL):
            raise EOFError(f"an array of shape {shape} in {len(view)} bytes")
    for kind, content in parts:
        if kind == _MATRIX and not has_data:
            _check_matrix(content, order)
        elif kind not in _DATA_TYPES:
            raise ValueError(f"an element has the unknown type {kind}")
