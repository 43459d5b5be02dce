"""What every entrant of a race returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, ClassVar

from sparsebook.core import pages

LOOP = ("refactoring", "substitution", "checked substitution")
"""The steps that a Newton or time-stepping loop repeats, once it has a first factor."""

_KEPT_FOR = 0.5  # seconds
_STEADY_AFTER = 0.05  # seconds; a step of a loop is repeated if it is shorter


class HostPages:
    """Touches and frees ``memory`` bytes, as a call just before the timed one would have.

    A virtual machine may give free pages back to its host within seconds. They then cost several
    times an ordinary page fault, and which solver gets them is a matter of chance and page size.
    """

    def __init__(self, memory: float = 0.0) -> None:
        self._memory, self._due = memory, 0.0

    def reclaim(self) -> None:
        """Do so, unless it was done a moment ago."""
        if self._memory > 0 and perf_counter() > self._due:
            pages.empty(int(1.25 * self._memory), "u1", mapped=True).fill(1)
            self._due = perf_counter() + _KEPT_FOR


@dataclass
class Outcome:
    """An answer for the referee to check, and the seconds of each phase that led to it.

    ``later`` has the answer of each step of ``LOOP``. ``elapsed`` includes what no phase counts.
    """

    answer: Any = None
    seconds: dict[str, float] = field(default_factory=dict)
    later: dict[str, Any] = field(default_factory=dict)
    elapsed: float = float("nan")
    flops: float = float("nan")
    factor_bytes: float = float("nan")
    peak_bytes: float = float("nan")
    pages: ClassVar[HostPages] = HostPages()

    def time(self, phase: str, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        """Call a function, and record its time as that of ``phase``."""
        if "factor" not in self.seconds:  # a substitution needs next to no memory
            self.pages.reclaim()
        start = perf_counter()
        value = function(*args, **kwargs)
        self.seconds[phase] = perf_counter() - start
        return value

    def loop(
        self,
        refactor: Callable[[], Any],
        substitute: Callable[[], Any],
        checked: Callable[[], Any] | None = None,
    ) -> None:
        """Time the steps of ``LOOP``. A solver that never checks has one substitution for both."""
        self._repeat("refactoring", refactor)
        bare = x = self._repeat("substitution", substitute)
        self.seconds["checked substitution"] = self.seconds["substitution"]
        if checked:
            x = self._repeat("checked substitution", checked)
        self.later = dict(zip(LOOP, (x, bare, x), strict=True))

    def _repeat(self, phase: str, step: Callable[[], Any]) -> Any:
        times: list[float] = []
        while len(times) < 3 and sum(times) < _STEADY_AFTER:
            start = perf_counter()
            value = step()
            times.append(perf_counter() - start)
        self.seconds[phase] = min(times)
        return value
