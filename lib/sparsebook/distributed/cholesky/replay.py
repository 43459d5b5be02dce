"""The real schedule, priced by the cost model instead of being run.

Each rank has a clock. A computation advances it by overhead + flops / rate. A send advances it by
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
    An overhead is the seconds that each computing step of that phase takes, however small it is.
    """

    network: Network
    local: float
    dense: float
    extend_add: float
    dense_overhead: float = 0.0
    extend_add_overhead: float = 0.0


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
    costs = {  # seconds for each step, and for each unit of its amount
        "extend-add": (machine.extend_add_overhead, 1 / machine.extend_add),
        "dense": (machine.dense_overhead, 1 / machine.dense),
    }
    message = float(network.latency), WORD_BYTES / network.bandwidth
    for phase, steps in all_steps(plan):
        _advance(steps, costs[phase], message, clock, arrival, of[phase])
    return by_phase(totals.transpose(1, 0, 2))


@kernel
def _advance(
    steps: Array,
    computation: tuple[float, float],
    message: tuple[float, float],
    clock: Array,
    arrival: Array,
    totals: Array,
) -> None:
    for t in range(len(steps)):
        rank, action, amount = steps[t, RANK], steps[t, ACTION], steps[t, AMOUNT]
        if action == SEND:
            seconds = message[0] + message[1] * amount
            arrival[steps[t, ITEM], steps[t, PEER]] = clock[rank] + seconds
            totals[rank, WAITING] += seconds
            totals[rank, BYTES] += WORD_BYTES * amount
            totals[rank, MESSAGES] += 1
        elif action == RECEIVE:
            seconds = max(arrival[steps[t, ITEM], rank] - clock[rank], 0.0)
            totals[rank, WAITING] += seconds
        else:
            seconds = computation[0] + computation[1] * amount
            totals[rank, FLOPS] += amount
        clock[rank] += seconds
        totals[rank, SECONDS] += seconds
