"""The caller's view of a set of MPI ranks."""

import uuid
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.distributed.cost import Network, measure_network
from sparsebook.distributed.engine import Identity, Key
from sparsebook.distributed.pickling import dumps, shipping_code_of
from sparsebook.distributed.pool import Pool


@dataclass(frozen=True)
class Each:
    """An argument of ``Ranks.run`` with one value for each rank, which is sent only its own."""

    values: Sequence[Any]


class Kept:
    """A handle on values that stay on the ranks, until the handle is collected."""

    def __init__(self, ranks: "Ranks") -> None:
        self.ranks = ranks
        self.key = Key(uuid.uuid4().hex)
        weakref.finalize(self, ranks._pool.discard, self.key.name, ranks.size)

    def __reduce__(self) -> Any:
        raise TypeError(
            "values kept on engines cannot be pickled; pass the handle to run() as an argument "
            "of its own"
        )


class Ranks:
    """Engines that form one MPI communicator. ``sb.engines`` makes them.

    Attributes
    ----------
    size : int
        The number of ranks.
    """

    def __init__(self, pool: Pool, size: int, *, owner: bool) -> None:
        self._pool, self.size, self._owner = pool, size, owner

    def run(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> list[Any]:
        """Call ``function(comm, *args, **kwargs)`` on every rank; one value a rank.

        An argument may be an ``Each``, or a handle from ``keep``. What the ranks print or warn of
        appears here when they return. If one raises, so does this call, with the same exception
        and the rank's traceback as a note. If the others are then left waiting, or a rank dies,
        or the call is interrupted, the engines are closed.
        """
        return self._call(function, dict(enumerate(args)) | kwargs, keep=None)

    def keep(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Kept:
        """Like ``run``, but the values stay where they are.

        The handle, as an argument of a later call, arrives on each rank as that rank's value.
        """
        handle = Kept(self)
        self._call(function, dict(enumerate(args)) | kwargs, keep=handle.key.name)
        return handle

    def first(self, k: int) -> "Ranks":
        """The first ``k`` ranks as a communicator of their own; the others sleep meanwhile."""
        return Ranks(self._pool, as_integer(k, "k", 1, self.size), owner=False)

    @property
    def oversubscribed(self) -> bool:
        """Whether some machine has more of these ranks than cores, or CPU quota, for them."""
        hosts: dict[str, list[Identity]] = {}
        for identity in self._pool.identities[: self.size]:
            hosts.setdefault(identity.host, []).append(identity)
        return any(
            len(own) > min(len(frozenset().union(*(rank.cores for rank in own))), own[0].quota)
            for own in hosts.values()
        )

    @property
    def basis(self) -> str:
        """``"measured"`` if wall-clock times on these ranks mean anything, else ``"modelled"``."""
        return "modelled" if self.oversubscribed else "measured"

    def network(self) -> Network:
        """The latency and bandwidth between the first two engines, measured once."""
        if self._pool.network is None:
            pair = Ranks(self._pool, min(2, len(self._pool.identities)), owner=False)
            self._pool.network = pair.run(measure_network)[0]
        return self._pool.network

    def scale(self, A: MatrixLike, **options: Any) -> Any:
        """Ruiz's scaling of ``A`` on these ranks; docs/scaling.md has the options."""
        return _client("scaling").scale(self, A, **options)

    def cholesky(self, A: MatrixLike, **options: Any) -> Any:
        """A Cholesky factor that stays on these ranks; the options are ``cholesky_spmd``'s."""
        return _client("cholesky").cholesky(self, A, **options)

    def feasible_point(
        self, A: MatrixLike, lower: Any = None, upper: Any = None, **options: Any
    ) -> Any:
        """A point with ``lower <= A x <= upper``; docs/partitioning.md has the options."""
        return _client("surrogate").feasible_point(self, A, lower, upper, **options)

    def close(self) -> None:
        """Stop the engines. On the result of ``first``, this does nothing."""
        if self._owner:
            self._pool.close()

    def __enter__(self) -> "Ranks":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "closed" if self._pool.closed else f"times are {self.basis}"
        return f"Ranks({self.size}, {state})"

    def _call(self, function: Any, arguments: dict[Any, Any], keep: str | None) -> list[Any]:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r}")
        common, separate = {}, {}
        for place, value in arguments.items():
            if isinstance(value, Each):
                if len(value.values) != self.size:
                    raise InputError(f"Each has {len(value.values)} values for {self.size} ranks")
                separate[place] = value.values
            elif isinstance(value, Kept):
                if value.ranks._pool is not self._pool or value.ranks.size < self.size:
                    raise InputError("a kept value can only be used on the ranks that keep it")
                common[place] = value.key
            else:
                common[place] = value
        own = [{place: values[r] for place, values in separate.items()} for r in range(self.size)]
        with shipping_code_of(function):
            shared, separately = dumps((function, common)), [dumps(part) for part in own]
        return self._pool.call(shared, separately, keep)


def _client(code: str) -> Any:
    """Imported at first use, so that engines start without numba."""
    return import_module(f"sparsebook.distributed.{code}.client")
