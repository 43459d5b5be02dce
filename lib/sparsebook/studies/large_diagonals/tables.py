"""The paper's Tables 7.1 to 7.8, and the comparisons that go beyond them."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.checks import as_matrix
from sparsebook.report.plots import magnitude_grid
from sparsebook.studies.large_diagonals import cases
from sparsebook.studies.large_diagonals.cases import KRYLOV, Row
from sparsebook.studies.large_diagonals.problems import (
    AUCTIONS,
    GENERATED,
    PAPER,
    matching,
    prepared,
    problem,
    survey_names,
)
from sparsebook.studies.study import Study, published

TIMED = ["MC21", "BT'", "BT", "MPD"]
ACCURATE = 1e-14  # a backward error that counts as a solution
_DIRECT = ["status", "delayed", "perturbed", "entries", "steps", "backward_error", "seconds"]
_ITERATIVE = ["ilu", "ordering", "krylov", "status", "iterations"]
_SURVEY_ITERATIONS = 300


def example() -> pd.DataFrame:
    """The entries of a small pattern, marked in the cheap assignment and after augmenting it."""
    rows, columns = np.array([[0, 1, 0, 2, 1, 3, 2, 3, 4, 0], [0, 0, 1, 1, 2, 2, 3, 3, 3, 4]])
    A = np.zeros((5, 5))
    A[rows, columns] = 1
    cheap = np.full(5, -1)
    for i, j in zip(rows, columns, strict=True):
        if cheap[j] < 0 and i not in cheap:
            cheap[j] = i
    final = matching(as_matrix(A), "MC21").row_of_col
    marks = {"before": cheap[columns] == rows, "after": final[columns] == rows}
    return pd.DataFrame({"row": rows, "column": columns, **marks})


def pictures(study: Study) -> pd.DataFrame:
    """Binned magnitudes of one matrix, before and after."""
    found = problem("HB/west0497" if study.profile == "paper" else "band-60", study.seed)
    if found.matrix is None:
        found = problem("band-60", study.seed)
    A = as_matrix(found.matrix)
    stages = {"None": prepared(A, "None"), "MC21": prepared(A, "MC21"), "MPS": prepared(A, "MPS")}
    stages["MPS and RCM"] = prepared(A, "MPS", rcm=True)
    return pd.concat(
        magnitude_grid(as_matrix(B), 64).assign(matrix=found.name, source=found.source, stage=stage)
        for stage, B in stages.items()
    )


def matching_times(study: Study) -> pd.DataFrame:
    """Table 7.1."""
    names = _names(study, "table7_1")
    runs = _run(study, cases.matching_time, names, TIMED, ["matching_seconds"])
    table = _wide(study, runs, "matching_seconds", "table7_1")
    matrices = (problem(name, study.seed).matrix for name in names)
    sizes = [(None, None) if A is None else (A.shape[0], A.nnz) for A in matrices]
    for place, (column, values) in enumerate(
        zip(("order", "entries"), zip(*sizes, strict=True), strict=True)
    ):
        table.insert(2 + place, column, pd.array(values, "Int64"))
    return table.assign(basis="measured")


def factorizations(study: Study) -> pd.DataFrame:
    """One row for each LU factorization behind Tables 7.2, 7.3 and 7.5."""
    runs = _run(study, cases.factorization, _names(study, "table7_2"), PAPER, _DIRECT)
    return runs.assign(basis="measured")


def delayed_pivots(study: Study) -> pd.DataFrame:
    """Table 7.2."""
    return _wide(study, study.tables["factorizations"], "delayed", "table7_2")


def factor_entries(study: Study) -> pd.DataFrame:
    """Table 7.3, in thousands."""
    runs = study.tables["factorizations"]
    return _wide(
        study, runs.assign(entries=(runs["entries"] / 1000).round()), "entries", "table7_3"
    )


def symmetries(study: Study) -> pd.DataFrame:
    """Table 7.4."""
    runs = _run(study, cases.symmetry, _names(study, "table7_4"), PAPER[:4], ["symmetry"])
    return _wide(study, runs.round(3), "symmetry", "table7_4")


def solution_times(study: Study) -> pd.DataFrame:
    """Table 7.5."""
    table = _wide(study, study.tables["factorizations"], "seconds", "table7_5")
    return table.assign(basis="measured")


def static_pivoting(study: Study) -> pd.DataFrame:
    """Static pivoting without and with MPS, and threshold pivoting with MPS."""
    static = _run(study, cases.static_pivoting, _names(study, "table7_2"), ["None", "MPS"], _DIRECT)
    threshold = study.tables["factorizations"].query("variant == 'MPS'")
    runs = pd.concat([static.assign(pivoting="static"), threshold.assign(pivoting="threshold")])
    runs = runs.iloc[np.argsort(pd.factorize(runs["matrix"])[0], kind="stable")]
    runs = runs[runs["status"].notna() | ~runs["matrix"].duplicated()]
    runs.loc[runs["status"].isna(), ["pivoting", "variant"]] = None
    counts = dict.fromkeys(["delayed", "perturbed", "entries", "steps"], "Int64")
    return runs[["matrix", "source", "pivoting", "variant", *_DIRECT[:-1]]].astype(counts)


def preconditioners(study: Study) -> pd.DataFrame:
    """Table 7.6."""
    settings = [(kind, "natural", list(KRYLOV)) for kind in ("ILU(0)", "ILU(1)", "ILUT")]
    return _krylov_table(study, "table7_6", settings, "ilu")


def reordered(study: Study) -> pd.DataFrame:
    """Table 7.7."""
    settings = [("ILUT", ordering, list(KRYLOV)) for ordering in ("natural", "RCM")]
    return _krylov_table(study, "table7_7", settings, "ordering")


def cimmino(study: Study) -> pd.DataFrame:
    """Table 7.8."""
    keys, is_paper = ["block_size", "blocks"], study.profile == "paper"
    names = _names(study, "table7_8") if is_paper else ["random-120"]
    settings = itertools.product((1, 4, 8), (2, 4, 8, 16) if is_paper else (2, 8))
    runs = _run(study, cases.cimmino, names, PAPER, [*keys, "iterations"], settings)
    return _wide(study, runs, "iterations", "table7_8", keys)


def survey(study: Study) -> pd.DataFrame:
    """One row for each matrix and variant: matching, LU, static pivoting and two ILUs."""
    names, variants, keys = (
        survey_names(study.profile),
        PAPER + AUCTIONS,
        ["matrix", "source", "variant"],
    )
    limit = min(study.parameters["max_iterations"], _SURVEY_ITERATIONS)
    settings = [("ILU(0)", "natural", ["GMRES(20)"]), ("ILUT", "RCM", ["GMRES(20)"])]
    static = _run(
        study, cases.static_pivoting, names, ["None", "MPS", *AUCTIONS], ["backward_error"]
    )
    gmres = _run(
        study, cases.preconditioned, names, variants, _ITERATIVE, settings, max_iterations=limit
    )
    table = _run(study, cases.factorization, names, variants, _DIRECT)
    for part in (
        _run(study, cases.matching_time, names, variants[1:], ["matched", "matching_seconds"]),
        _run(study, cases.symmetry, names, variants, ["symmetry"]),
        static.rename(columns={"backward_error": "static_error"}),
        *(
            gmres[gmres["ilu"] == kind][[*keys, "iterations"]].rename(columns={"iterations": name})
            for kind, name in (("ILU(0)", "ilu0_iterations"), ("ILUT", "ilut_iterations"))
        ),
    ):
        table = table.merge(part, "left", keys)
    return table.drop(columns=["perturbed", "steps"]).assign(basis="measured")


def survey_summary(survey: pd.DataFrame) -> pd.DataFrame:
    """For each variant, the number of matrices on which each thing went well."""
    runs = survey[survey["source"] != "unavailable"]
    is_static = runs["variant"].isin(["None", "MPS", *AUCTIONS])
    outcomes = {
        "matrices": runs["matrix"].notna(),
        "perfect_matching": (runs["matched"] == 1).where(runs["variant"] != "None"),
        "lu_accurate": runs["backward_error"] <= ACCURATE,
        "no_delays": runs["delayed"] == 0,
        "static_accurate": (runs["static_error"] <= ACCURATE).where(is_static),
        "ilu0_converged": runs["ilu0_iterations"].notna(),
        "ilut_converged": runs["ilut_iterations"].notna(),
    }
    groups = (
        pd.DataFrame(outcomes).astype(float).groupby([runs["variant"], runs["source"]], sort=False)
    )
    return groups.sum(min_count=1).astype("Int64").reset_index()


def measure(
    experiment: Callable[..., list[Row]],
    name: str,
    variants: list[str],
    options: Row,
    settings: list[Any],
) -> list[Row]:
    """The rows of one matrix; if it is unavailable, they hold only its name."""
    found = problem(name, options["seed"])
    return [
        {"matrix": found.name, "source": found.source, "variant": variant, **row}
        for setting, variant in itertools.product(settings, variants)
        for row in (
            [{}] if found.matrix is None else experiment(found.matrix, variant, options, *setting)
        )
    ]


def _run(
    study: Study,
    experiment: Callable[..., list[Row]],
    names: list[str],
    variants: list[str],
    columns: list[str],
    settings: Iterable[Any] = ((),),
    **changes: Any,
) -> pd.DataFrame:
    arguments = variants, study.parameters | changes, list(settings)
    rows = [
        row
        for name in study.progress(names, experiment.__name__.replace("_", " "))
        for row in study.case(measure, experiment, name, *arguments)
    ]
    return pd.DataFrame(rows, columns=["matrix", "source", "variant", *columns])


def _names(study: Study, table: str) -> list[str]:
    if study.profile == "quick":
        return GENERATED[2:] if table == "table7_7" else GENERATED
    return list(published(__package__, table)["matrix"].unique())


def _krylov_table(study: Study, table: str, settings: list[Any], key: str) -> pd.DataFrame:
    runs = _run(study, cases.preconditioned, _names(study, table), PAPER[1:], _ITERATIVE, settings)
    return _wide(study, runs, "iterations", table, [key, "krylov"])


def _wide(
    study: Study, runs: pd.DataFrame, value: str, table: str, keys: Sequence[str] = ()
) -> pd.DataFrame:
    """``value`` with a column for each variant, beside the published table."""
    index, variants = ["matrix", *keys], list(runs["variant"].unique())
    if study.profile == "quick":
        wide, theirs = runs[index].drop_duplicates(), pd.DataFrame()
    else:
        theirs = published(__package__, table)
        wide = theirs[index].assign(matrix=theirs["matrix"].str.split("/").str[1])
    sources = dict(zip(runs["matrix"], runs["source"], strict=True))
    wide.insert(1, "source", wide["matrix"].map(sources))
    kind = float if "seconds" in value or value == "symmetry" else "Int64"
    for variant in variants:
        own = runs[runs["variant"] == variant]
        lookup = dict(zip(own[index].itertuples(index=False), own[value], strict=True))
        column = [lookup.get(row, np.nan) for row in wide[index].itertuples(index=False)]
        wide[variant] = pd.Series(column, wide.index, float).astype(kind)
    return wide.join(theirs.drop(columns=index, errors="ignore").add_prefix("published_"))
