"""Refusing what is too large, before any memory is allocated for it."""

from sparsebook.core.checks import MAX_ORDER
from sparsebook.core.errors import InputError, LimitError
from sparsebook.core.machine import available_memory

_BYTES_PER_ENTRY = 48  # at the peak of assembly: the triplets, their compressed form and a copy
_ALWAYS_AFFORDABLE = 2**24


def require_room(shape: tuple[int, int], entries: int, what: str) -> None:
    """Refuse a matrix that is too large to index or to assemble."""
    m, n = shape
    if max(m, n) > MAX_ORDER:
        raise InputError(f"{what} is {m} x {n}; the limit is {MAX_ORDER} rows or columns")
    require_memory(8 * n + _BYTES_PER_ENTRY * entries, f"{what} ({m} x {n}, {entries} entries)")


def require_memory(size: int, what: str, remedy: str = "") -> None:
    """Refuse to go on unless ``size`` bytes are free."""
    if size > _ALWAYS_AFFORDABLE and size > (free := available_memory()):
        cause = f"{what} needs {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is available"
        raise LimitError(f"{cause}; {remedy}" if remedy else cause)
