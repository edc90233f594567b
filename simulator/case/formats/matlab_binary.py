"""Read the variables of a MATLAB .mat file, in the layout that `save -v6` and `save -v7` write.

SciPy's reader is not used because a damaged file can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from simulator.case.formats.building import Unreadable
from simulator.case.formats.matlab_text import Matrix, Value
from simulator.file_limits import MOST_BYTES, MOST_NESTING, too_large

_HEADER_BYTES = 128
_ARRAY = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8", 13: "<u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16-le", 16: "utf-8", 17: "utf-16-le", 18: "utf-32-le"}
_CELL = 1
_STRUCT = 2
_TEXT = 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800

Variable = Value | dict[str, "Variable"]


def read_variables(content: bytes) -> dict[str, Value]:
    """The fields of the one struct that holds a case, or else the file's own variables. Others keep only a name."""
    if content[_HEADER_BYTES - 4 : _HEADER_BYTES] != b"\x00\x01IM":
        raise Unreadable("is not a .mat file of version 5 to 7; in MATLAB, write it with save(..., '-v7')")
    try:
        variables = dict(_variable(data, 0) for data in _arrays(memoryview(content)[_HEADER_BYTES:]))
    except (ValueError, KeyError, IndexError, struct.error, zlib.error):
        raise Unreadable("is a damaged or incomplete .mat file") from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1:
        raise Unreadable(f"holds several cases ({', '.join(cases)}); save the one that is meant")
    beside = {f"{name} (beside the case)": "" for name in variables if cases and name and name not in cases}
    fields = next(iter(cases.values()), variables) | beside
    return {name: "" if isinstance(value, dict) else value for name, value in fields.items()}


def _elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from("<II", data, position)
        if kind >> 16:  # up to four bytes share the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
        elif position + 8 + size > len(data):
            raise ValueError
        else:
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _arrays(data: memoryview) -> Iterator[memoryview]:
    room = MOST_BYTES
    for kind, body in _elements(data):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            _, size = struct.unpack("<II", inflater.decompress(body, 8))
            room -= size
            if room < 0:
                raise Unreadable(too_large(MOST_BYTES - room))
            body = memoryview(inflater.decompress(inflater.unconsumed_tail, size + 8))[:size]
            if not inflater.eof:
                raise ValueError
        elif kind != _ARRAY:
            raise ValueError
        yield body


def _variable(data: memoryview, depth: int) -> tuple[str, Variable]:
    """A kind of value that no case needs, such as a sparse matrix, comes back as empty text."""
    if depth > MOST_NESTING:
        raise Unreadable(f"is nested more than {MOST_NESTING} deep")
    if not len(data):
        return "", Matrix(np.zeros((0, 0)), np.zeros(0, dtype=int))
    (_, flags), (_, sizes), (_, name), *parts = _elements(data)
    flag = struct.unpack_from("<I", flags)[0]
    kind = flag & 0xFF
    value = ""
    if kind not in (_CELL, _STRUCT, _TEXT, *_NUMERIC) or flag & _COMPLEX:
        return bytes(name).decode("latin-1"), value
    return bytes(name).decode("latin-1"), _content(kind, np.frombuffer(sizes, "<u4").tolist(), parts, depth)


def _content(kind: int, shape: list[int], parts: list[tuple[int, memoryview]], depth: int) -> Variable:
    if not math.prod(shape):
        return "" if kind == _TEXT else Matrix(np.zeros((0, 0)), np.zeros(0, dtype=int))
    if kind == _TEXT:
        text = bytes(parts[0][1]).decode(_ENCODINGS[parts[0][0]], "replace")
        if shape[0] > len(text):
            raise ValueError
        return text if shape[0] == 1 else [text[row :: shape[0]].strip() for row in range(shape[0])]
    if kind == _CELL:
        cells = [_variable(body, depth + 1)[1] for _, body in parts[: shape[0] if shape[0] > 1 else None]]
        return [cell.strip() if isinstance(cell, str) else "" for cell in cells]
    if kind == _STRUCT:
        width = struct.unpack("<I", parts[0][1])[0]
        packed = bytes(parts[1][1])
        names = [packed[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(packed), width)]
        if math.prod(shape) > 1:
            return ""
        return {name: _variable(body, depth + 1)[1] for name, (_, body) in zip(names, parts[2:], strict=True)}
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(parts[0][1], _NUMBER_TYPES[parts[0][0]]).astype(float).reshape(shape, order="F")
    return Matrix(values, np.arange(1, len(values) + 1)) if len(shape) == 2 else ""
