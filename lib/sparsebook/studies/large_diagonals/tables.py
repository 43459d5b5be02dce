"""The paper's Tables 7.1 to 7.8, and the comparisons that go beyond them."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import pandas as pd
import scipy.sparse as sp

from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study, beside, published
from sparsebook.studies.large_diagonals import cases
from sparsebook.studies.large_diagonals.problems import (
    AUCTIONS,
    GENERATED,
    PAPER,
    problem,
    survey_names,
)
from sparsebook.studies.matrices import as_names, for_each_matrix

TIMED = ["MC21", "BT'", "BT", "MPD"]
ACCURATE = 1e-14  # a backward error that counts as a solution
_LABELS = ["matrix", "source"]
_DIRECT = ["status", "delayed", "perturbed", "entries", "steps", "backward_error"]
_HEADINGS = {
    "delayed": "Delayed pivots",
    "thousands": "Entries of L and U, thousands",
    "symmetry": "Structural symmetry",
    "iterations": "Iterations",
}
_EQUALIZATION = {
    "largest": "Largest off the diagonal",
    "large": f"Entries over {cases.LARGE}",
    "delayed": "Delayed pivots",
    "ilu0": "BiCGSTAB with ILU(0)",
    "seconds": "Time, ms",
}
EQUALIZATION_TIMINGS = ["seconds_MPS", "seconds_equalized"]
_SURVEY = [
    *("status", "delayed", "entries", "backward_error", "seconds", "matched", "matching_seconds"),
    *("symmetry", "static_error", "ilu0_iterations", "ilut_iterations"),
]


def matching_times(study: Study) -> pd.DataFrame:
    """Table 7.1."""
    names = _names(study, "table7_1")
    sizes = for_each_matrix(study, problem, names, _sizes)
    runs = _run(study, cases.matching_time, names, TIMED, ["matching_seconds"])
    times = _wide(study, "table7_1", runs, "matching_seconds", TIMED).assign(basis="measured")
    table = pd.DataFrame(sizes, columns=[*_LABELS, "order", "entries"]).merge(times)
    return arrange(table, Group("Time to match, ms", TIMED, 1e3))


def factorizations(study: Study) -> pd.DataFrame:
    """One row for each LU factorization behind Tables 7.2, 7.3 and 7.5."""
    runs = _run(study, cases.factorization, _names(study, "table7_2"), PAPER, [*_DIRECT, "seconds"])
    return runs.assign(basis="measured")


def delayed_pivots(study: Study) -> pd.DataFrame:
    """Table 7.2."""
    return _wide(study, "table7_2", study.tables["factorizations"], "delayed", PAPER)


def factor_entries(study: Study) -> pd.DataFrame:
    """Table 7.3, in thousands."""
    runs = study.tables["factorizations"]
    runs = runs.assign(thousands=(runs["entries"] / 1000).round())
    return _wide(study, "table7_3", runs, "thousands", PAPER)


def symmetries(study: Study) -> pd.DataFrame:
    """Table 7.4."""
    runs = _run(study, cases.symmetry, _names(study, "table7_4"), PAPER[:4], ["symmetry"])
    return _wide(study, "table7_4", runs.round(3), "symmetry", PAPER[:4])


def solution_times(study: Study) -> pd.DataFrame:
    """Table 7.5."""
    table = _wide(study, "table7_5", study.tables["factorizations"], "seconds", PAPER)
    return arrange(table.assign(basis="measured"), Group("Time to solve, ms", PAPER, 1e3))


def equalization(study: Study) -> pd.DataFrame:
    """MPS, and MPS followed by equalization, on the matrices of Tables 7.2 and 7.6."""
    names = list(dict.fromkeys(_names(study, "table7_2") + _names(study, "table7_6")))
    variants, values = ["MPS", "equalized"], [*_EQUALIZATION, "diagonal_error"]
    runs = _run(study, cases.equalization, names, variants, values)
    table = runs.drop_duplicates("matrix")[_LABELS]
    for variant in variants:
        own = runs[runs["variant"] == variant].set_index("matrix")[values]
        table = table.join(own.add_suffix(f"_{variant}"), on="matrix")
    groups = (
        Group(heading, {f"{name}_{v}": v for v in variants}, 1e3 if name == "seconds" else 1)
        for name, heading in _EQUALIZATION.items()
    )
    hidden = [f"diagonal_error_{variant}" for variant in variants]
    return arrange(table.assign(basis="measured"), *groups, hide=hidden)


def static_pivoting(study: Study) -> pd.DataFrame:
    """Static pivoting without and with MPS, and threshold pivoting with MPS."""
    rows = for_each_matrix(study, problem, _names(study, "table7_2"), _pivoting, study.parameters)
    return pd.DataFrame(rows, columns=[*_LABELS, "pivoting", "variant", *_DIRECT])


def preconditioners(study: Study) -> pd.DataFrame:
    """Table 7.6."""
    return _krylov(study, "table7_6", "ilu", ["ILU(0)", "ILU(1)", "ILUT"], ["natural"])


def reordered(study: Study) -> pd.DataFrame:
    """Table 7.7."""
    return _krylov(study, "table7_7", "ordering", ["ILUT"], ["natural", "RCM"])


def cimmino(study: Study) -> pd.DataFrame:
    """Table 7.8."""
    settings = {
        "block_size": (1, 4, 8),
        "blocks": (2, 4, 8, 16) if study.profile == "paper" else (2, 8),
    }
    runs = _run(study, cases.cimmino, _names(study, "table7_8"), PAPER, ["iterations"], **settings)
    return _wide(study, "table7_8", runs, "iterations", PAPER, *settings)


def survey(study: Study) -> pd.DataFrame:
    """One row for each matrix and variant: matching, LU, static pivoting and two ILUs."""
    names = _chosen(study) or survey_names(study.profile)
    runs = _run(study, cases.survey, names, PAPER + AUCTIONS, _SURVEY)
    return runs.assign(basis="measured")


def survey_summary(survey: pd.DataFrame) -> pd.DataFrame:
    """For each variant, the number of matrices on which each thing went well."""
    runs = survey[survey["source"] != "unavailable"]
    is_static = runs["variant"].isin(cases.STATIC)
    outcomes = {
        "matrices": runs["matrix"].notna(),
        "perfect_matching": (runs["matched"] == 1).where(runs["variant"] != "None"),
        "lu_accurate": runs["backward_error"] <= ACCURATE,
        "no_delays": runs["delayed"] == 0,
        "static_accurate": (runs["static_error"] <= ACCURATE).where(is_static),
        "ilu0_converged": runs["ilu0_iterations"].notna(),
        "ilut_converged": runs["ilut_iterations"].notna(),
    }
    counts = pd.DataFrame(outcomes).astype(float)
    groups = counts.groupby([runs["variant"], runs["source"]], sort=False)
    lu = {
        "lu_accurate": "accurate",
        "no_delays": "no delays",
        "static_accurate": "static, accurate",
    }
    ilu = {"ilu0_converged": "ILU(0)", "ilut_converged": "ILUT"}
    table = groups.sum(min_count=1).reset_index()
    return arrange(table, Group("LU", lu), Group("GMRES converges", ilu))


def _chosen(study: Study) -> list[str]:
    return as_names(study.parameters.get("matrices"))


def _names(study: Study, table: str) -> list[str]:
    if chosen := _chosen(study):
        return chosen
    if study.profile == "quick":
        return {"table7_7": ["band-800"], "table7_8": ["random-120"]}.get(table, GENERATED)
    return list(published(__package__, table)["matrix"].unique())


def _sizes(A: sp.csc_array) -> list[Row]:
    return [{"order": A.shape[0], "entries": A.nnz}]


def _pivoting(A: sp.csc_array, options: Row) -> list[Row]:
    return [
        {"pivoting": kind, "variant": variant} | cases.factorization(A, variant, options, kind)
        for kind, variant in [("static", "None"), ("static", "MPS"), ("threshold", "MPS")]
    ]


def _krylov(
    study: Study, table: str, key: str, kinds: list[str], orderings: list[str]
) -> pd.DataFrame:
    settings = {"ilu": kinds, "ordering": orderings, "krylov": list(cases.KRYLOV)}
    names, variants = _names(study, table), PAPER[1:]
    runs = _run(study, cases.preconditioned, names, variants, ["iterations"], **settings)
    return _wide(study, table, runs, "iterations", variants, key, "krylov")


def _run(
    study: Study,
    experiment: Callable[..., Row],
    names: list[str],
    variants: list[str],
    columns: list[str],
    **settings: Sequence[Any],
) -> pd.DataFrame:
    """A row for each matrix, each combination of ``settings``, and each variant."""
    choices = settings | {"variant": variants}
    trials = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    arguments = experiment, trials, study.parameters
    rows = for_each_matrix(study, problem, names, _trials, *arguments, label=experiment.__name__)
    return pd.DataFrame(rows, columns=[*_LABELS, *choices, *columns])


def _trials(
    A: sp.csc_array, experiment: Callable[..., Row], trials: list[Row], options: Row
) -> list[Row]:
    return [trial | experiment(A, options=options, **trial) for trial in trials]


def _wide(
    study: Study, table: str, runs: pd.DataFrame, value: str, variants: list[str], *keys: str
) -> pd.DataFrame:
    """``value`` with a column for each variant; on the published rows, if those were run."""
    index = ["matrix", *keys]
    theirs = published(__package__, table)
    theirs["matrix"] = theirs["matrix"].str.split("/").str[1]
    is_papers = study.profile == "paper" and not _chosen(study)
    rows = (theirs if is_papers else runs)[index].drop_duplicates()
    ours = runs.groupby([*index, "variant"])[value].first().unstack()
    ours = ours.reindex(index=rows.set_index(index).index, columns=variants).reset_index()
    ours.insert(1, "source", ours["matrix"].map(runs.groupby("matrix")["source"].first()))
    if ours["matrix"].isin(theirs["matrix"]).any():
        ours = beside(ours.astype(dict.fromkeys(keys, object)), theirs, *index)
    return arrange(ours, Group(_HEADINGS.get(value, ""), variants))
