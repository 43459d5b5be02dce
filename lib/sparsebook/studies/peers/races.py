"""Who races whom, on what, and which phases count."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sparsebook.studies.peers import entrants as own
from sparsebook.studies.peers import referees
from sparsebook.studies.peers.native import mumps, pardiso, spral, suitesparse
from sparsebook.studies.peers.outcome import Outcome

OURS = "sparsebook"


@dataclass(frozen=True)
class Race:
    """The first word of an entrant's label is its solver. Ours comes first.

    ``phases`` are those whose times are added, or None for all. If ``solves``, entrants take a
    right-hand side too, and ours the number of threads. A race of short calls multiplies the rounds
    by ``laps``.
    """

    problems: str
    referee: Callable[..., referees.Check]
    entrants: dict[str, Callable[..., Outcome]]
    phases: tuple[str, ...] | None = None
    threads: tuple[int, ...] = (1,)
    laps: int = 1

    @property
    def solves(self) -> bool:
        return self.referee is referees.solution


RACES = {
    "Ruiz, ten sweeps": Race(
        "scaling",
        referees.equilibration,
        {OURS: own.ruiz, "SPRAL": partial(spral.scaling, method="equilib")},
    ),
    "cardinality matching": Race(
        "matching",
        partial(referees.matching, objective="cardinality"),
        {
            OURS: partial(own.match, objective="cardinality"),
            "SciPy": own.scipy_cardinality,
            "BTF": suitesparse.maxtrans,
            "MUMPS": partial(mumps.mc64, job=1),
        },
    ),
    "bottleneck matching": Race(
        "matching",
        partial(referees.matching, objective="bottleneck"),
        {
            OURS: partial(own.match, objective="bottleneck"),
            "MUMPS job 2": partial(mumps.mc64, job=2),
            "MUMPS job 3": partial(mumps.mc64, job=3),
        },
    ),
    "product matching": Race(
        "matching",
        partial(referees.matching, objective="product"),
        {
            OURS: partial(own.match, objective="product"),
            "MUMPS": partial(mumps.mc64, job=5),
            "SPRAL": partial(spral.scaling, method="hungarian"),
            "SciPy": own.scipy_product,
        },
    ),
    "auction": Race(
        "matching",
        partial(referees.matching, objective="cardinality", exact=False),
        {
            OURS: partial(own.match, objective="product", method="auction"),
            "SPRAL": partial(spral.scaling, method="auction"),
        },
    ),
    "minimum degree": Race("ordering", referees.ordering, {OURS: own.amd, "AMD": suitesparse.amd}),
    "Cholesky, numeric": Race(
        "definite",
        referees.solution,
        {
            OURS: own.cholesky,
            "CHOLMOD": partial(suitesparse.cholmod, ordering="metis", mode="supernodal"),
            "PARDISO": partial(pardiso.solve, kind="cholesky"),
            "SPRAL": partial(spral.ssids, definite=True),
        },
        phases=("factor",),
        threads=(1, 2),
    ),
    "Cholesky, whole solve": Race(
        "definite",
        referees.solution,
        {
            OURS: own.solve,
            "CHOLMOD": suitesparse.cholmod,
            "MUMPS": partial(mumps.solve, kind="cholesky"),
            "PARDISO": partial(pardiso.solve, kind="cholesky"),
            "SciPy": partial(own.splu, definite=True),
        },
    ),
    "LDLᵀ": Race(
        "indefinite",
        referees.solution,
        {
            OURS: partial(own.factorization, kind="ldlt"),
            "MUMPS": partial(mumps.solve, kind="ldlt", matching=True),
            "SPRAL auction": partial(spral.ssids, definite=False, scaling="auction"),
            "SPRAL MC64": partial(spral.ssids, definite=False, scaling="mc64"),
            "PARDISO": partial(pardiso.solve, kind="ldlt"),
            "SciPy": own.splu,
        },
        phases=("analyse", "factor"),
        threads=(1, 2),
    ),
    "LU": Race(
        "unsymmetric",
        referees.solution,
        {
            OURS: partial(own.factorization, kind="lu"),
            "MUMPS": partial(mumps.solve, kind="lu"),
            "UMFPACK": suitesparse.umfpack,
            "PARDISO": partial(pardiso.solve, kind="lu"),
            "SciPy": own.splu,
        },
        phases=("analyse", "factor"),
        threads=(1, 2),
    ),
    "small solve": Race("small", referees.solution, {OURS: own.solve, "SciPy": own.splu}, laps=5),
}
