"""What every SPMD code needs: MPI itself, its own communicator, and errors on all ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from sparsebook.core.errors import InputError
from sparsebook.core.extras import require

Comm: TypeAlias = Any
"""An mpi4py intracommunicator."""


def mpi() -> Any:
    """The module ``mpi4py.MPI``. Importing it starts MPI, so only ranks may call this."""
    return require("mpi4py.MPI", "mpi,mpich")


@contextmanager
def private(comm: Comm, colour: int | None = None) -> Iterator[Comm]:
    """All ranks, or those of the same ``colour``, where no message of the caller's can stray."""
    own = comm.Dup() if colour is None else comm.Split(colour, comm.rank)
    try:
        yield own
    finally:
        own.Free()


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """If the block raises on any rank, raise the lowest such rank's error on all of them.

    The block must not communicate, since a rank may leave it early.
    """
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    for rank, reported in enumerate(comm.allgather(failure)):
        if reported is not None:
            raise failure if rank == comm.rank and failure else reported


def check_agreement(comm: Comm, name: str, value: object) -> None:
    """Raise on every rank unless all have the same ``value``."""
    values = comm.allgather(value)
    for rank, other in enumerate(values):
        if other != values[0]:
            raise InputError(f"ranks 0 and {rank} differ in {name}: {values[0]} and {other}")
