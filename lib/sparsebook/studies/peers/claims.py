"""What the race checks. Speed is measured and shown, and is no claim."""

import pandas as pd

from sparsebook.report.claims import Claim, check
from sparsebook.report.tables import Tables
from sparsebook.studies.peers.races import OURS


def verdicts(tables: Tables) -> list[Claim]:
    """A copy of the notebook may lack the tables of ``costs``."""
    heats, duels, startup = tables["heats"], tables["duels"], tables["startup"]
    ours = heats[heats.entrant == OURS]
    duels = duels[duels.source != "unavailable"]
    starts = startup[startup.step != "import"]
    return [
        check("Every answer of ours in the races passes its check.").on_all(
            _named(ours.status == "ok", ours.problem, ours.race), "{} do."
        ),
        check("So does every answer in the comparisons with a yardstick.").on_all(
            _named(duels.ratio.notna(), duels.problem, duels.duel), "{} do."
        ),
        check("The selected inverse agrees with a column of the inverse, found by a solve.").on_all(
            _right(tables, "inverses"), "It does on {} matrices."
        ),
        check(
            "The answers are right with far more threads than cores, and on the large grid."
        ).on_all(pd.concat([_right(tables, "crowded"), _right(tables, "large")]), "{} are."),
        check(
            "A first solve says that it is compiling, and a later process compiles nothing."
        ).on_all(
            _named(
                starts.says_it_compiles == (starts.step == "first solve"),
                starts.matrix,
                starts.step,
            ),
            "It is so in {} processes.",
        ),
    ]


def _named(cases: pd.Series, problem: pd.Series, task: pd.Series) -> pd.Series:
    return cases.set_axis([f"{name} ({own})" for name, own in zip(problem, task, strict=True)])


def _right(tables: Tables, name: str) -> pd.Series:
    if name not in tables:
        return pd.Series(dtype=bool)
    return tables[name].set_index("problem").status.dropna() == "ok"
