"""The verdicts of several runs, with the authors' claims counted apart from the rest."""

from collections.abc import Iterator, Sequence

import pandas as pd

from sparsebook.report.claims import ORIGINS, VERDICTS
from sparsebook.report.layout import Group, arrange
from sparsebook.report.store import Run

_HEADINGS = ORIGINS | {"": "Stored without an origin"}


def claims_of(run: Run) -> pd.DataFrame:
    """A run's claims. Those of the first release have neither an origin nor a reference."""
    stored = [run.table(item) for item in run.items("claims")] or [pd.DataFrame()]
    columns = ["claim", "origin", "reference", "verdict", "evidence"]
    claims = stored[0].reindex(columns=columns).astype(object).fillna("")
    return claims.assign(origin=claims["origin"].where(claims["origin"].isin(ORIGINS), ""))


def by_origin(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    """A heading and a table for each origin that the run's claims have."""
    claims = claims_of(run)
    for origin, heading in _HEADINGS.items():
        if len(own := claims[claims["origin"] == origin]):
            unused = ["origin"] if own["reference"].any() else ["origin", "reference"]
            yield heading, own.drop(columns=unused)


def counts(runs: Sequence[Run]) -> pd.DataFrame:
    """How many claims of each study, and of each origin, have each verdict."""
    rows = []
    for run in runs:
        own = {
            f"{heading} {verdict}": int((claims["verdict"] == verdict).sum())
            for heading, claims in by_origin(run)
            for verdict in VERDICTS
        }
        rows += [{"study": run.record["title"], **own}] if own else []
    groups = [Group(h, {f"{h} {v}": v for v in VERDICTS}) for h in _HEADINGS.values()]
    table = pd.DataFrame(rows)
    order = [name for group in groups for name in group.columns if name in table]
    return arrange(table.reindex(columns=["study", *order]), *groups)


def finding(runs: Sequence[Run]) -> tuple[str, list[str]]:
    """A sentence on the authors' claims, and each of those that differ."""
    tally, differing = dict.fromkeys(VERDICTS, 0), []
    for run in runs:
        for row in claims_of(run).query("origin == 'paper'").itertuples():
            tally[row.verdict] = tally.get(row.verdict, 0) + 1
            if row.verdict == "differs":
                place = ", ".join(filter(None, [run.record["title"], row.reference]))
                differing.append(f"{place}: {row.claim}")
    if not (total := sum(tally.values())):
        return "", []
    numbers = "we confirm {}, differ on {}, and cannot test {}".format(*tally.values())
    more = " Those that differ, with their evidence in the scoreboard:" if differing else ""
    return f"Of {total} claims that the authors make, {numbers}.{more}", differing
