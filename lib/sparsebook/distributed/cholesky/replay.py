"""The real schedule, priced by the cost model instead of being run.

Each rank has a clock. A computation advances it by flops / rate. A send advances it by
latency + bytes / bandwidth, and a receive moves it on to the end of the matching send.
"""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.distributed.cholesky.plan import Plan
from sparsebook.distributed.cholesky.schedule import (
    ACTION,
    AMOUNT,
    ITEM,
    PEER,
    RANK,
    RECEIVE,
    SEND,
    STACK,
    all_steps,
)
from sparsebook.distributed.cholesky.stats import (
    BYTES,
    FLOPS,
    MESSAGES,
    PHASES,
    SECONDS,
    WAITING,
    Phase,
    by_phase,
)
from sparsebook.distributed.cost import WORD_BYTES, Network


@dataclass(frozen=True)
class Machine:
    """A network, and one rank's speed in each phase.

    ``local`` and ``dense`` are in flops a second; ``extend_add`` is in entries moved a second.
    """

    network: Network
    local: float
    dense: float
    extend_add: float


def replay(plan: Plan, machine: Machine) -> dict[str, Phase]:
    """Each rank's modelled times and exact counts in the local, extend-add and dense phases."""
    size, work, network = plan.mapping.size, plan.analysis.work, machine.network
    totals = np.zeros((len(PHASES), size, 5))
    of = dict(zip(PHASES, totals, strict=True))
    alone = plan.mapping.dimension == 0
    of["local"][:, FLOPS] = np.bincount(plan.mapping.base[alone], work[alone], size)
    clock = of["local"][:, FLOPS] / machine.local
    of["local"][:, SECONDS] = clock
    arrival = np.zeros((STACK + 1, size))
    rates = {"extend-add": float(machine.extend_add), "dense": float(machine.dense)}
    latency, bandwidth = float(network.latency), float(network.bandwidth)
    for phase, steps in all_steps(plan):
        _advance(steps, rates[phase], latency, bandwidth, clock, arrival, of[phase])
    return by_phase(totals.transpose(1, 0, 2))


@kernel
def _advance(
    steps: Array,
    rate: float,
    latency: float,
    bandwidth: float,
    clock: Array,
    arrival: Array,
    totals: Array,
) -> None:
    for t in range(len(steps)):
        rank, action, amount = steps[t, RANK], steps[t, ACTION], steps[t, AMOUNT]
        if action == SEND:
            seconds = latency + WORD_BYTES * amount / bandwidth
            arrival[steps[t, ITEM], steps[t, PEER]] = clock[rank] + seconds
            totals[rank, WAITING] += seconds
            totals[rank, BYTES] += WORD_BYTES * amount
            totals[rank, MESSAGES] += 1
        elif action == RECEIVE:
            seconds = max(arrival[steps[t, ITEM], rank] - clock[rank], 0.0)
            totals[rank, WAITING] += seconds
        else:
            seconds = amount / rate
            totals[rank, FLOPS] += amount
        clock[rank] += seconds
        totals[rank, SECONDS] += seconds
