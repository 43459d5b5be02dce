"""Octave's text format: each variable is a few lines like ``# rows: 4``, and then its numbers.

The members of a struct or a cell follow it as variables of their own.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.assembly import assemble
from sparsebook.data.formats.binary import checked
from sparsebook.data.formats.request import Found, Request
from sparsebook.data.formats.text import Numbers, line_error, read_numbers
from sparsebook.data.formats.variables import MAX_DEPTH, Variable, read_variable
from sparsebook.data.limits import require_room

_START = re.compile(rb"(?im)^[ \t]*+[#%][ \t]*+name:(.*+)\s*+[#%][ \t]*+type:(.*+)")
_KEYWORD = re.compile(rb"\s*+[#%][ \t]*+(\w++)(?::|,)?(.*+)")
_DIMENSIONS = re.compile(rb"\s*+(\d{1,30}(?:[ \t]++\d{1,30})++)")
_OWNERS = ("scalar struct", "struct", "class", "list", "function handle")
_PAIRS = bytes.maketrans(b"(,)", b"   ")


@dataclass(frozen=True)
class _Block:
    name: str
    type: str
    keywords: dict[str, str]
    dimensions: tuple[int, ...]  # if they are given by ndims, and the values are then by columns
    body: memoryview
    label: str
    line: int  # where the body starts

    def error(self, cause: str) -> InputError:
        return line_error(self.label, self.line, f"{self.name} ({self.type}) {cause}")

    def size(self, keyword: str) -> int:
        if not re.fullmatch(r"[0-9]{1,30}", self.keywords.get(keyword, "")):
            raise self.error(f"has no '# {keyword}:' with a count; is the file cut short?")
        return int(self.keywords[keyword])

    def shape(self) -> tuple[int, ...]:
        if self.type.endswith("scalar"):
            return 1, 1
        if self.type.endswith("range"):
            return 1, _range(self)[3]
        if self.type == "permutation matrix":
            return self.size("size"), self.size("size")
        return self.dimensions or (self.size("rows"), self.size("columns"))

    def numbers(self, count: int) -> Numbers:
        text = bytes(self.body).translate(_PAIRS if "complex" in self.type else None)
        numbers = read_numbers(text, self.label, self.line)
        if (found := len(numbers.values)) != count:
            hint = "; is the file cut short?" if found < count else ""
            raise numbers.error(count, f"{self.name} needs {count} numbers, but has {found}{hint}")
        return numbers


def is_octave(text: bytes) -> bool:
    """Whether a variable's name and type are near the start."""
    return any(
        re.search(rb"matrix|scalar|range|struct|cell|string|bool|handle|class", start[2].lower())
        for start in _START.finditer(text, 0, 4096)
    )


def read_octave(text: bytes, label: str, request: Request) -> Found:
    """One array of normalized ``text``, from any depth of structs and cells."""
    blocks = _blocks(text, label)
    variables = [v for block in blocks for v in _arrays(block.name, block, blocks, MAX_DEPTH)]
    return read_variable(variables, "octave", label, request)


def _blocks(text: bytes, label: str) -> Iterator[_Block]:
    starts, line, counted = list(_START.finditer(text)), 1, 0
    for start, end in zip(starts, [s.start() for s in starts[1:]] + [len(text)], strict=True):
        keywords, position = {}, start.end()
        dimensions: tuple[int, ...] = ()
        while found := _KEYWORD.match(text, position, end):
            keyword, position = found[1].decode().lower(), found.end()
            keywords[keyword] = found[2].decode().strip().lower()
            if keyword == "ndims" and (found := _DIMENSIONS.match(text, position, end)):
                dimensions, position = tuple(map(int, found[1].split()[:MAX_DEPTH])), found.end()
        line, counted = line + text.count(b"\n", counted, position), position
        kind = " ".join(start[2].decode().lower().split()).removeprefix("global ")
        body = memoryview(text)[position:end]
        yield _Block(start[1].decode().strip(), kind, keywords, dimensions, body, label, line)


def _arrays(name: str, block: _Block, rest: Iterator[_Block], depth: int) -> Iterator[Variable]:
    """The numeric arrays in ``block``, whose members are taken from ``rest``."""
    if block.type.endswith(("matrix", "scalar", "range")):
        yield Variable(name, block.shape(), _is_sparse(block), lambda: _load(block))
    elif block.type == "cell":
        for k, member in enumerate(_members(block, math.prod(block.shape()), rest, depth), 1):
            yield from _arrays(f"{name}{{{k}}}", member, rest, depth - 1)
    elif block.type in _OWNERS:
        count = block.size("length") if "struct" in block.type or "length" in block.keywords else 0
        for field in _members(block, count, rest, depth):
            if block.type in ("struct", "class") and field.type == "cell":  # a value an element
                size = math.prod(field.shape())
                for k, member in enumerate(_members(field, size, rest, depth), 1):
                    owner = f"{name}({k})" if size > 1 else name
                    yield from _arrays(f"{owner}.{field.name}", member, rest, depth - 1)
            else:
                yield from _arrays(f"{name}.{field.name}", field, rest, depth - 1)


def _members(block: _Block, count: int, rest: Iterator[_Block], depth: int) -> Iterator[_Block]:
    if depth == 0:
        raise block.error(f"is nested more than {MAX_DEPTH} deep")
    for k in range(count):
        if (member := next(rest, None)) is None:
            raise block.error(f"is cut short after {k} of its {count} members")
        yield member


def _is_sparse(block: _Block) -> bool:
    return "sparse" in block.type


def _load(block: _Block) -> sp.csc_array:
    shape, label = block.shape(), f"{block.label}, variable {block.name}"
    if len(shape) > 2:
        raise block.error(f"has {len(shape)} dimensions, and is not a matrix")
    (m, n), width = shape, 1 + ("complex" in block.type)
    is_one_a_row = "diagonal" in block.type or "permutation" in block.type
    entries = block.size("nnz") if _is_sparse(block) else min(m, n) if is_one_a_row else m * n
    require_room((m, n), entries, label)
    if block.type.endswith("range"):
        base, limit, step, count = _range(block)
        values = base + step * np.arange(count)
        return checked(values.clip(min(base, limit), max(base, limit))[None], label)
    if _is_sparse(block):
        numbers = block.numbers(entries * (2 + width))
        rows = numbers.indices("row", m, 0, 2 + width)
        cols = numbers.indices("column", n, 1, 2 + width)
        values = _scalars(numbers.values.reshape(-1, 2 + width)[:, 2:], width)
        return assemble((m, n), rows, cols, values)
    numbers = block.numbers(entries * width)
    if block.type == "permutation matrix":
        P = assemble((n, n), numbers.indices("index", n), np.arange(n), np.ones(n))
        return P if block.keywords.get("orient") == "c" else P.T.tocsc()
    values = _scalars(numbers.values, width)
    if "diagonal" in block.type:
        return assemble((m, n), np.arange(entries), np.arange(entries), values)
    return checked(values.reshape(shape, order="F" if block.dimensions else "C"), label)


def _scalars(numbers: Array, width: int) -> Array:
    return np.ascontiguousarray(numbers).ravel().view(complex if width == 2 else float)


def _range(block: _Block) -> tuple[float, float, float, int]:
    """Base, limit, step and length. With a step of 0, the length stands in place of the limit."""
    base, limit, step = block.numbers(3).values.tolist()
    if step == 0:
        return base, base, 0.0, max(int(limit), 0) * ("length" in block.keywords.get("base", ""))
    slack = 3 * math.ulp(max(abs(base), abs(limit))) / abs(step)  # 0:0.1:0.3 reaches its limit
    steps = (limit - base) / step + min(slack, 0.5)
    return base, limit, step, math.floor(min(max(steps, -1), 1e30)) + 1
