"""Who races whom, on what, and which phases count."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from sparsebook.studies.peers import entrants as own
from sparsebook.studies.peers import referees
from sparsebook.studies.peers.native import mumps, pardiso, spral, suitesparse
from sparsebook.studies.peers.outcome import Outcome

OURS = "sparsebook"
KINDS = ("LU", "Cholesky", "LDLᵀ")


@dataclass(frozen=True)
class Race:
    """The first word of an entrant's label is its solver. Ours comes first.

    ``phases`` are those whose times are added, or None for all. If ``solves``, entrants take a
    right-hand side too, and ours the number of threads. A race of short calls multiplies the rounds
    by ``laps``. One with a ``loop`` goes on to new values, and each step of that loop is a race of
    its own, named as in "LU, refactoring".
    """

    problems: str
    referee: Callable[..., referees.Check]
    entrants: dict[str, Callable[..., Outcome]]
    phases: tuple[str, ...] | None = None
    threads: tuple[int, ...] = (1,)
    laps: int = 1
    loop: str = ""

    @property
    def solves(self) -> bool:
        return self.referee is referees.solution


def _whole_solve(kind: str, problems: str, peers: dict[str, Callable[..., Outcome]]) -> Race:
    method = kind.lower().replace("ᵀ", "t")
    entrants: dict[str, Callable[..., Outcome]] = {
        OURS: own.solve,
        "PARDISO": partial(pardiso.solve, kind=method),  # never far off, so it limits the rest
        **peers,
        "MUMPS": partial(mumps.solve, kind=method),
        "KLU": suitesparse.klu,
        "SciPy": partial(own.splu, definite=method == "cholesky"),
    }
    return Race(problems, referees.solution, entrants, loop=kind)


RACES = {
    "LU, whole solve": _whole_solve("LU", "unsymmetric", {"UMFPACK": suitesparse.umfpack}),
    "Cholesky, whole solve": _whole_solve("Cholesky", "definite", {"CHOLMOD": suitesparse.cholmod}),
    "LDLᵀ, whole solve": _whole_solve("LDLᵀ", "indefinite", {"UMFPACK": suitesparse.umfpack}),
    "nearly triangular": Race(
        "triangular",
        referees.solution,
        {
            OURS: own.solve,
            "UMFPACK": suitesparse.umfpack,
            "KLU": suitesparse.klu,
            "SciPy": own.scipy_triangular,
        },
    ),
    "Helmholtz": Race(
        "complex",
        referees.solution,
        {
            OURS: own.solve,
            "PARDISO": partial(pardiso.solve, kind="ldlt"),
            "MUMPS": partial(mumps.solve, kind="ldlt"),
        },
    ),
    "small solve": Race("small", referees.solution, {OURS: own.solve, "SciPy": own.splu}, laps=3),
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
        "grids",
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
    "LDLᵀ": Race(
        "saddle points",
        referees.solution,
        {
            OURS: partial(own.factorization, kind="ldlt"),
            "MUMPS": partial(mumps.solve, kind="ldlt"),
            "SPRAL auction": partial(spral.ssids, definite=False, scaling="auction"),
            "SPRAL MC64": partial(spral.ssids, definite=False, scaling="mc64"),
            "PARDISO": partial(pardiso.solve, kind="ldlt"),
            "SciPy": own.splu,
        },
        phases=("analyse", "factor"),
        threads=(1, 2),
    ),
    "LU": Race(
        "flows",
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
}
