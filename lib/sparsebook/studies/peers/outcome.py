"""What every entrant of a race returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any


@dataclass
class Outcome:
    """An answer for the referee to check, and the seconds of each phase that led to it."""

    answer: Any = None
    seconds: dict[str, float] = field(default_factory=dict)
    flops: float = float("nan")
    factor_bytes: float = float("nan")
    peak_bytes: float = float("nan")

    def time(self, phase: str, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Call a function, and record its time as that of ``phase``."""
        start = perf_counter()
        value = function(*args, **kwargs)
        self.seconds[phase] = perf_counter() - start
        return value
