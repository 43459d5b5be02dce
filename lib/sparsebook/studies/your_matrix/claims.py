"""What the methods promise, checked on this one matrix."""

import pandas as pd

from sparsebook.report.claims import Claim, beyond, check
from sparsebook.report.tables import Tables
from sparsebook.studies.your_matrix.advice import ACCURATE


def verdicts(tables: Tables) -> list[Claim]:
    """A claim that does not apply to this kind of matrix is not tested."""
    scalings, matchings = tables["scalings"].set_index("method"), tables["matchings"]
    low, high = scalings.loc["ruiz-inf", ["least_line_maximum", "largest_entry"]]
    exact = matchings[matchings["exact"]]
    share = matchings.set_index("method").loc["auction", "size"] / exact["size"].max()
    return [
        check("Ruiz's iteration brings the largest entry of every row and column to 1.").judged(
            max(1 - low, high - 1) <= 1e-5, f"They lie between {low:.6g} and {high:.6g}."
        ),
        _conditioning(scalings["condition"].dropna()),
        check("Every exact matching proves itself optimal by its duals.").on_all(
            exact["proved_optimal"].astype(bool), "{} do."
        ),
        _asked("The auction finds at least 96% of a maximum matching.").judged(
            share >= 0.96, f"It finds {share:.1%}."
        ),
        _fill(tables["orderings"].set_index("ordering")["factor_entries"].dropna()),
        _accuracy(tables["factorizations"]),
    ]


def _asked(statement: str) -> Claim:
    """A question about this one matrix, which any run answers."""
    return beyond(statement, any_size=True)


def _conditioning(condition: pd.Series) -> Claim:
    claim = _asked("Some scaling lowers the condition number at least tenfold.")
    if "none" not in condition or len(condition) < 2:
        return claim.untested("There is no condition estimate to compare.")
    before, best = condition["none"], condition.drop("none").idxmin()
    evidence = f"From {before:.2g} to {condition[best]:.2g}, by {best}."
    return claim.judged(10 * condition[best] <= before, evidence)


def _fill(entries: pd.Series) -> Claim:
    claim = _asked("A fill-reducing ordering gives a smaller factor than the natural one.")
    if "natural" not in entries or len(entries) < 2:
        return claim.untested("The matrix is not square, or too large to analyse.")
    best = entries.drop("natural").idxmin()
    evidence = f"{entries[best]:,.0f} entries by {best}, against {entries['natural']:,.0f}."
    return claim.judged(entries[best] < entries["natural"], evidence)


def _accuracy(factorizations: pd.DataFrame) -> Claim:
    claim = check(f"The default factorization reaches a backward error of {ACCURATE:g}.")
    if factorizations.empty:
        return claim.untested("The matrix is rectangular or structurally singular.")
    error, note = factorizations.loc[0, ["backward_error", "note"]]
    if pd.isna(error):
        return claim.untested(f"There is no solution to test: {note}.")
    return claim.judged(error <= ACCURATE, f"It is {error:.1e}.")
