from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsebook as sb
from sparsebook.distributed import Each, Network
from sparsebook.distributed.collective import together
from sparsebook.distributed.cost import Stopwatch, Traffic, model_error
from sparsebook.distributed.exchange import Exchange, route


def fold_then_expand(comm, indices, owners, values, operation):
    with closing(Exchange.of_owners(comm, indices, owners)) as exchange:
        vector = values.copy()
        exchange.fold(vector, maximum=operation == "max")
        posted = vector.copy()
        exchange.start_expand(posted)
        posted[:] = np.nan  # what was posted no longer depends on the vector
        exchange.finish_expand(vector)
        counted = exchange.folded + exchange.expanded
        return vector, counted, exchange.fold_traffic + exchange.expand_traffic


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("operation", ["sum", "max"])
def test_fold_and_expand_give_every_copy_the_total(cluster, size, operation):
    rng = np.random.default_rng(size)
    owner = rng.integers(size, size=30)
    holds = (rng.random((size, 30)) < 0.4) | (owner == np.arange(size)[:, None])
    values = rng.random((size, 30)) * holds
    slots = [rng.permutation(np.flatnonzero(held)) for held in holds]
    own = [Each(slots), Each([owner[s] for s in slots])]
    own.append(Each([v[s] for v, s in zip(values, slots, strict=True)]))
    results = cluster.first(size).run(fold_then_expand, *own, operation)
    for s, (vector, counted, planned) in zip(slots, results, strict=True):
        assert_allclose(vector, getattr(values, operation)(axis=0)[s])
        assert counted == planned
    pairs = {(rank, owner[k]) for rank, k in np.argwhere(holds) if rank != owner[k]}
    total = sum((counted for _, counted, _ in results), Traffic())
    assert total == Traffic(2 * len(pairs), 2 * (holds.sum() - 30))


def test_an_owner_without_a_slot_is_refused_on_every_rank(cluster):
    with pytest.raises(sb.InputError, match="rank 1 for the owner of index 8"):
        cluster.first(2).run(Exchange.of_owners, Each(np.array([[8], [9]])), np.array([1]))


def test_route_keeps_fields_together_and_senders_in_order(cluster):
    def send(comm):
        values = 10 * comm.rank + np.arange(3)
        return [field.tolist() for field in route(comm, np.array([2, 0, 2]), values, values / 2)]

    first, second, third = cluster.first(3).run(send)
    assert (first, second) == ([[1, 11, 21], [0.5, 5.5, 10.5]], [[], []])
    assert third == [[0, 2, 10, 12, 20, 22], [0, 1, 5, 6, 10, 11]]


def test_together_spreads_an_error(cluster):
    def fail_on_one(comm):
        try:
            with together(comm):
                1 / (comm.rank - 1)
        except ZeroDivisionError:
            return True

    assert cluster.first(3).run(fail_on_one) == [True] * 3


def test_network_is_measured_once(cluster):
    network = cluster.network()
    assert network.latency > 0
    assert network.bandwidth > 0
    assert cluster.first(1).network() is network


def test_cost_model_arithmetic():
    network = Network(latency=2.0, bandwidth=8.0)
    assert_array_equal(network.seconds(np.array([1, 3]), np.array([16, 0])), [4, 6])
    assert [network.allreduce(size) for size in (1, 2, 5)] == [0, 3, 9]
    assert network.exchange([Traffic(1, 10), Traffic(4, 5) - Traffic(1, 0)]) == 12
    assert model_error(3.0, 4.0) == -0.25


def test_stopwatch_adds_up_its_blocks_alone(monkeypatch):
    monkeypatch.setattr("time.thread_time", iter([1.0, 3.0, 10.0, 14.0]).__next__)
    clock = Stopwatch()
    for _ in range(2):
        with clock:
            pass
    assert clock.seconds == 6
