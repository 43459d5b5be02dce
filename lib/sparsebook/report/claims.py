"""A paper's claims, and the verdicts that a run reaches on them."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

VERDICTS = ("holds", "differs", "not tested")


@dataclass(frozen=True)
class Claim:
    """A statement, whether this run bears it out (None if it cannot tell), and the evidence.

    ``timed`` marks a claim whose verdict or evidence depends on a clock or on thread races.
    """

    statement: str
    holds: bool | None
    evidence: str
    timed: bool = False

    @property
    def verdict(self) -> str:
        return "not tested" if self.holds is None else "holds" if self.holds else "differs"


def claims_table(claims: Iterable[Claim]) -> pd.DataFrame:
    """One row for each claim, as claims.csv stores them."""
    rows = [(c.statement, c.verdict, c.evidence, c.timed) for c in claims]
    return pd.DataFrame(rows, columns=["claim", "verdict", "evidence", "timed"])
