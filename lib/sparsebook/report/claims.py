"""Claims, and the few ways in which a run judges them.

``paper``, ``check`` and ``beyond`` state a claim, and one of its methods gives the verdict:

>>> claim = paper("Section 4", "The auction is mostly the faster.", timed=True)
>>> ratios = pd.Series({"a": 0.2, "b": 0.5, "c": 1.03})
>>> claim.on_most(below(ratios, 1, TIMING_NOISE), "It is faster on {} matrices.").evidence
'It is faster on 2 of 3 matrices; 1 is too close to call.'
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_choice
from sparsebook.report.layout import Group, arrange

VERDICTS = ("holds", "differs", "not tested")
ORIGINS = {
    "paper": "The authors' claims",
    "check": "Checks of our code and models",
    "beyond": "Beyond the papers",
}
TIMING_NOISE = 0.15
"""Two measured times that are within this share of each other decide nothing."""

_NO_CASE = "This run has no case that bears on it."
_NAMED_EXCEPTIONS = 4


@dataclass(frozen=True)
class Claim:
    """A statement, whether this run bears it out (None if it cannot tell), and the evidence.

    ``timed`` marks a claim whose verdict or evidence depends on a clock or on thread races.
    ``origin`` is "paper" for the authors' claim, made at ``reference``; "check" for a test of our
    own code or model; or "beyond". A rehearsal cannot decide a claim that ``needs_full_run``.
    """

    statement: str
    holds: bool | None
    evidence: str
    timed: bool = False
    origin: str = "paper"
    reference: str = ""
    needs_full_run: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        as_choice(self.origin, tuple(ORIGINS), "origin")

    @property
    def verdict(self) -> str:
        return "not tested" if self.holds is None else "holds" if self.holds else "differs"

    def judged(self, holds: Any, evidence: str) -> "Claim":
        """This claim with a verdict, which is "not tested" if ``holds`` is None or missing."""
        return replace(self, holds=None if pd.isna(holds) else bool(holds), evidence=evidence)

    def untested(self, why: str = _NO_CASE) -> "Claim":
        return self.judged(None, why)

    def on_all(self, cases: pd.Series, evidence: str, exceptions: int = 0) -> "Claim":
        """It holds if all ``cases`` are true, but for as many ``exceptions`` as the authors make.

        ``{}`` in the evidence becomes "5 of 8". A missing case is too close to call, and leaves
        the claim untested if it could turn the verdict. A few exceptions are named by the index.
        """
        return self._counted(cases, evidence, max(len(cases) - exceptions, 1), name=True)

    def on_most(self, cases: pd.Series, evidence: str) -> "Claim":
        """As ``on_all``, for more than half of the cases."""
        return self._counted(cases, evidence, len(cases) // 2 + 1, name=False)

    def on_some(self, cases: pd.Series, evidence: str) -> "Claim":
        """As ``on_all``, for a claim that something can happen."""
        return self._counted(cases, evidence, 1, name=False)

    def _counted(self, cases: pd.Series, evidence: str, needed: int, name: bool) -> "Claim":
        if cases.empty:
            return self.untested()
        cases = cases.astype("boolean")
        true, close = int(cases.sum()), int(cases.isna().sum())
        sentence = evidence.replace("{}", f"{true} of {len(cases)}").removesuffix(".")
        failed = list(dict.fromkeys(cases.index[~cases.fillna(True).to_numpy(bool)]))
        if name and 0 < len(failed) <= _NAMED_EXCEPTIONS and isinstance(failed[0], str):
            sentence += f"; not on {listing(failed)}"
        if close:
            sentence += f"; {close} {'is' if close == 1 else 'are'} too close to call"
        holds = True if true >= needed else None if true + close >= needed else False
        return self.judged(holds, f"{sentence}.")


def paper(reference: str, statement: str, *, timed: bool = False, any_size: bool = False) -> Claim:
    """The authors' claim. ``any_size``: a rehearsal decides it too, as for a worked example."""
    return Claim(statement, None, _NO_CASE, timed, "paper", reference, needs_full_run=not any_size)


def check(statement: str, *, timed: bool = False, any_size: bool = True) -> Claim:
    """A test of our own code or model."""
    return Claim(statement, None, _NO_CASE, timed, "check", needs_full_run=not any_size)


def beyond(statement: str, *, timed: bool = False, any_size: bool = False) -> Claim:
    """A question of ours, which the authors did not ask."""
    return Claim(statement, None, _NO_CASE, timed, "beyond", needs_full_run=not any_size)


def below(values: Any, bound: float, noise: float = 0.0) -> Any:
    """Whether a number, or each of a series, is below ``bound``; missing if it cannot be told.

    It cannot within a factor ``1 + noise`` of the bound, where ``noise`` is ``TIMING_NOISE`` or a
    model's relative error. A series loses its NaNs, which are not cases.
    """
    if not isinstance(values, pd.Series):
        return pd.NA if pd.isna(values) else below(pd.Series([values]), bound, noise).iloc[0]
    values = values.dropna().astype(float)
    is_close = (values > bound / (1 + noise)) & (values < bound * (1 + noise))
    return (values < bound).astype("boolean").mask(is_close)


def above(values: Any, bound: float, noise: float = 0.0) -> Any:
    """As ``below``, for a positive ``bound`` that is to be exceeded."""
    with np.errstate(divide="ignore"):
        return below(np.divide(bound, np.maximum(values, 0.0)), 1, noise)


def span(values: pd.Series, style: str = ".2f") -> str:
    """The range, as in "0.73 to 0.98", or the one value if both ends read alike."""
    return " to ".join(dict.fromkeys(format(end, style) for end in (values.min(), values.max())))


def listing(names: Iterable[object]) -> str:
    """Names in a sentence: a, b and c."""
    *others, last = [str(name) for name in names] or ["none"]
    return f"{', '.join(others)} and {last}" if others else last


def claims_table(claims: Iterable[Claim], rehearsal: bool = False) -> pd.DataFrame:
    """One row for each claim, as claims.csv stores them."""
    if rehearsal:
        claims = map(_rehearsed, claims)
    rows = [(c.statement, c.verdict, c.evidence, c.timed, c.origin, c.reference) for c in claims]
    columns = ["claim", "verdict", "evidence", "timed", "origin", "reference"]
    table = pd.DataFrame(rows, columns=columns)
    return arrange(table, Group("", ["claim", "origin", "reference"]), hide=["timed"])


def _rehearsed(claim: Claim) -> Claim:
    if claim.holds is None or not claim.needs_full_run:
        return claim
    return claim.untested(f"Only rehearsed: {claim.evidence}")
