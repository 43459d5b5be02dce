"""What a distributed factorization would cost on a machine that is not at hand."""

import math
from typing import Any

from sparsebook.core.checks import as_integer, as_number
from sparsebook.core.errors import InputError
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cholesky.stats import Phase
from sparsebook.distributed.cost import Network
from sparsebook.multifrontal.analysis import Analysis


def replay_cholesky(
    analysis: Analysis, ranks: int, machine: Machine, **options: Any
) -> dict[str, Phase]:
    """The phases of ``ranks.cholesky`` on a model of a machine. It needs neither MPI nor values.

    Parameters
    ----------
    analysis : Analysis
        From ``sb.analyse``.
    ranks : int
        A power of two.
    machine : Machine
    **options
        ``mapping``, ``tolerance``, ``selection``, ``extend_add_cost`` and ``block_size``, as in
        ``ranks.cholesky``.

    Returns
    -------
    dict
        "local", "extend-add" and "dense", as in ``factor.stats.phases``. The flops, messages and
        bytes of each rank are those of a real run, and its seconds are modelled.

    Examples
    --------
    >>> import sparsebook as sb
    >>> from sparsebook.distributed import Machine, Network, replay_cholesky
    >>> tree = sb.analyse(sb.gallery.laplacian((12, 12)))
    >>> machine = Machine(Network(1e-6, 1e9), local=1e9, dense=1e9, extend_add=1e8)
    >>> phases = replay_cholesky(tree, 8, machine)
    >>> phases["extend-add"].messages.shape, int(phases["local"].messages.sum())
    ((8,), 0)
    """
    if not isinstance(analysis, Analysis):
        raise InputError(f"analysis must come from sb.analyse, not be a {type(analysis).__name__}")
    _check_machine(machine)
    phases = replay(make_plan(analysis, as_integer(ranks, "ranks", 1), **options), machine)
    return {name: phases[name] for name in ("local", "extend-add", "dense")}


def _check_machine(machine: Machine) -> None:
    if not isinstance(machine, Machine) or not isinstance(machine.network, Network):
        raise InputError(f"machine must be a Machine with a Network, not {machine!r}")
    numbers = vars(machine.network) | vars(machine)
    for name in ("latency", "dense_overhead", "extend_add_overhead"):
        as_number(numbers[name], name, 0)
    for name in ("bandwidth", "local", "dense", "extend_add"):
        if numbers[name] != math.inf and as_number(numbers[name], name, 0) == 0:
            raise InputError(f"{name} must be a positive rate, not 0")
