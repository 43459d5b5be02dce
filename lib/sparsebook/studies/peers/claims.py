"""The library's own speed and memory targets, judged on this run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies.peers.races import OURS, RACES
from sparsebook.studies.peers.summary import ratios, times
from sparsebook.studies.timing import geometric_mean

_MATCHINGS = ("product matching", "cardinality matching", "bottleneck matching", "auction")
# Race, threads, peers (none: the fastest of all), and the bound on our mean ratio to them.
_TARGETS: list[tuple[str, int, tuple[str, ...], float]] = [
    ("product matching", 1, (), 0.7),
    *((race, 1, (), 1.0) for race in _MATCHINGS[1:]),
    ("Cholesky, numeric", 1, ("CHOLMOD",), 0.8),
    ("Cholesky, numeric", 2, ("PARDISO",), 1.0),
    ("Cholesky, whole solve", 1, ("CHOLMOD",), 1.0),
    *(("LDLᵀ", threads, ("MUMPS", "SPRAL"), 1.0) for threads in (1, 2)),
    *(("LU", threads, ("MUMPS",), 1.2) for threads in (1, 2)),
    ("small solve", 1, ("SciPy",), 2.0),
    *((race, t, (), 1 / 1.5) for race in ("Cholesky, numeric", "LDLᵀ") for t in (1, 2)),
    ("product matching", 1, (), 1 / 1.5),
]
_LARGE = 1_000_000  # entries


def verdicts(tables: Tables) -> list[Claim]:
    """A target is not tested unless its peers are installed and its problems are of full size."""
    heats = tables["heats"]
    ours = heats[heats.entrant == OURS]
    right = int((ours.status == "ok").sum())
    return [
        Claim(
            "Every answer of ours passes its check.", right == len(ours), f"{right} of {len(ours)}"
        ),
        *_speed(heats),
        *_memory(heats, tables["rates"]),
        *_duels(tables["duels"]),
        *_startup(tables["startup"]),
    ]


def _at_most(statement: str, values: pd.Series, bound: float, mean: bool = False) -> Claim:
    """The geometric mean, or else the largest, of values that are indexed by problem."""
    if values.empty:
        return Claim(
            statement, None, "needs the paper profile, or a peer that is not installed", True
        )
    values = values.fillna(np.inf)
    worst = f"{values.max():.3g} ({values.idxmax()})"
    if mean:
        value = geometric_mean(values)
        return Claim(
            statement, value <= bound, f"{value:.3g} over {len(values)}; worst {worst}", True
        )
    evidence = f"from {values.min():.3g} to {worst}" if len(values) > 1 else worst
    return Claim(statement, bool(values.max() <= bound), evidence, True)


def _speed(heats: pd.DataFrame) -> Iterator[Claim]:
    def against(race: str, threads: int, *peers: str) -> pd.Series:
        needed = peers or [label.split()[0] for label in RACES[race].entrants]
        present = {label.split()[0] for label in times(heats, race, threads)}
        is_full = present >= set(needed) and (heats.source == "collection").any()
        return ratios(heats, race, threads, *peers) if is_full else pd.Series()

    for race, threads, peers, bound in _TARGETS:
        rival = " and ".join(peers) if peers else "the fastest peer"
        statement = (
            f"{race[0].upper()}{race[1:]} on {('one thread', 'two threads')[threads - 1]} takes at "
            f"most {bound:.2g} of the time of {'the better of ' * (len(peers) > 1)}{rival}, "
            "in geometric mean."
        )
        yield _at_most(statement, against(race, threads, *peers), bound, mean=True)
    long = []
    for race in _MATCHINGS:
        own = against(race, 1)
        if len(own):
            best = times(heats, race).drop(columns=OURS).min(axis="columns")
            long.append(own[best[own.index] > 0.02].add_prefix(f"{race}, "))
    statement = "No matching that takes the fastest peer over 20 ms takes us twice as long."
    yield _at_most(statement, pd.concat(long) if long else pd.Series(), 2)
    statement = "LU of convection-diffusion on 30³ takes at most 0.2 of the time of splu."
    yield _at_most(statement, _against_splu(heats), 0.2)
    fill = times(heats, "minimum degree", values="quality")
    statement = (
        "Our minimum degree gives at most 1.05 of SuiteSparse AMD's fill, in geometric mean."
    )
    yield _at_most(
        statement, fill[OURS] / fill["AMD"] if "AMD" in fill else pd.Series(), 1.05, True
    )


def _against_splu(heats: pd.DataFrame) -> pd.Series:
    """If splu was stopped, the time that it had used is a lower bound on its own."""
    seconds = times(heats, "LU").filter(["convection 30"], axis="index")
    if seconds.empty:
        return pd.Series()
    return (
        seconds[OURS]
        / seconds["SciPy"].fillna(times(heats, "LU", 1, "stopped_at")["SciPy"]).dropna()
    )


def _memory(heats: pd.DataFrame, rates: pd.DataFrame) -> Iterator[Claim]:
    ruiz = heats[(heats.race == "Ruiz, ten sweeps") & (heats.entrant == OURS)].set_index("problem")
    ruiz = ruiz[(ruiz.entries >= _LARGE) & ruiz.peak_mb.notna()]
    size = (12 * ruiz.entries + 4 * ruiz.order) / 1e6
    statement = "Ruiz's scaling of a large matrix stays within twice its memory, itself included."
    yield _at_most(statement, 1 + ruiz.peak_mb / size, 2)
    large = rates[(rates.factor_mb >= 100) & rates.peak_mb.notna()]
    peaks = large.groupby("problem").peak_over_factor.max()
    statement = "A Cholesky factor of 100 MB or more needs at most 1.5 times its size at the peak."
    yield _at_most(statement, peaks, 1.5)


def _duels(duels: pd.DataFrame) -> Iterator[Claim]:
    def own(duel: str, entries: int, against: str = "") -> pd.DataFrame:
        rows = duels[(duels.duel == duel) & (duels.entries >= entries)]
        return rows[rows.against.str.startswith(against)].set_index("problem")

    products = "of the time of SciPy's A @ x and A.T @ y"
    yield _at_most(
        f"A Ruiz sweep takes at most 1.15 {products}.", own("Ruiz sweep", _LARGE).ratio, 1.15
    )
    yield _at_most(
        f"A BSCM step takes at most 1.2 {products}.", own("BSCM step", _LARGE // 2).ratio, 1.2
    )
    for duel, entries in (("Ruiz", 5 * _LARGE), ("Cholesky", 800_000), ("BSCM", 2 * _LARGE)):
        statement = (
            f"{duel} on two ranks takes at most 0.625 of the time on one (a speedup of 1.6)."
        )
        yield _at_most(statement, own(f"{duel} on two ranks", entries).ratio, 0.625)
    shares = own("Cholesky on two ranks", 800_000).get("largest_share", pd.Series())
    yield _at_most("Neither of two ranks holds more than 0.625 of that factor.", shares, 0.625)
    bscm = own("restoration", _LARGE // 2, "BSCM").filter(regex="^i", axis="index")
    statement = "On iso and irt, auto takes at most 1/30 of BSCM's time, and loses no PSNR."
    yield _at_most(statement, bscm.ratio.where(bscm.psnr_gain_db >= 0), 1 / 30)
    statement = "On all three blurs, auto takes no longer than LSQR."
    yield _at_most(statement, own("restoration", _LARGE // 2, "LSQR").ratio, 1)


def _startup(startup: pd.DataFrame) -> Iterator[Claim]:
    def seconds(step: str, compiles: bool) -> pd.Series:
        rows = startup[startup.step == step].fillna({"matrix": step}).set_index("matrix")
        return rows.seconds.where(rows.says_it_compiles == compiles)

    yield _at_most("Importing the package takes under 1 s.", seconds("import", False), 1)
    statement = "The first solve says that it is compiling, and takes under 45 s."
    yield _at_most(statement, seconds("first solve", True), 45)
    statement = "A later process compiles nothing, and imports and solves in under 2 s."
    yield _at_most(statement, seconds("later solve", False), 2)
