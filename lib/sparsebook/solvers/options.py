"""The options that every factorization takes."""

from dataclasses import dataclass
from typing import Any

from sparsebook.core.checks import as_choice, as_number, as_threads

ENGINES = ("auto", "multifrontal", "simplicial")


@dataclass(eq=False)
class Options:
    """As ``cholesky`` describes them, and checked but for the ordering."""

    ordering: Any = "auto"
    threads: int | None = None
    memory_limit: float | None = None
    flop_limit: float | None = None
    engine: str = "auto"

    def __post_init__(self) -> None:
        as_choice(self.engine, ENGINES, "engine")
        if self.threads is not None:
            as_threads(self.threads)
        for name in ("memory_limit", "flop_limit"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name, 0.0)
