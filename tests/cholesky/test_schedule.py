import numpy as np
import pytest
from cholesky.oracles import MACHINE

import sparsebook as sb
from sparsebook.distributed.cholesky import schedule
from sparsebook.distributed.cholesky.plan import make_plan
from sparsebook.distributed.cholesky.replay import Machine, replay
from sparsebook.distributed.cholesky.schedule import ACTION, PANEL, RANK
from sparsebook.distributed.cholesky.stats import elapsed
from sparsebook.distributed.cost import Network


@pytest.fixture(scope="module")
def analysis():
    return sb.analyse(sb.gallery.laplacian((6, 5)), "metis", relax=False)


@pytest.mark.parametrize("size", [2, 8, pytest.param(1024, marks=pytest.mark.compiled)])
def test_each_send_is_received_and_each_flop_done_once(analysis, size):
    plan = make_plan(analysis, size, block_size=2)
    for _, steps in schedule.all_steps(plan):
        in_flight = {}
        for rank, action, item, k, peer, words in steps.tolist():
            if action == schedule.SEND:
                assert (item, peer) not in in_flight
                in_flight[item, peer] = (rank, k, words)
            elif action == schedule.RECEIVE:
                assert in_flight.pop((item, rank)) == (peer, k, words)
        assert not in_flight
    phases = replay(plan, MACHINE)
    assert phases["local"].flops.sum() + phases["dense"].flops.sum() == analysis.padded_flops


def test_an_extend_add_is_one_message_to_the_neighbour_in_the_hypercube(analysis):
    plan = make_plan(analysis, 8, mapping="subtree", block_size=1)
    for stage in plan.stages():
        steps = schedule.exchange_steps(plan, stage)
        sends = steps[steps[:, ACTION] == schedule.SEND]
        assert len(set(sends[:, RANK])) == len(sends)
        assert (sends[:, RANK] ^ sends[:, schedule.PEER] == 2 ** (stage.dimension - 1)).all()
    assert 0 < replay(plan, MACHINE)["extend-add"].messages.max() <= 3


@pytest.mark.parametrize("size", [2, 8, 32])
def test_a_rank_lists_only_its_own_steps(size):
    plan = make_plan(sb.analyse(np.ones((20, 20))), size, block_size=1)
    *_, stage = plan.stages()
    steps = schedule.front_steps(plan, stage, 0)
    for rank in range(size):
        own = schedule.front_steps(plan, stage, 0, rank)
        np.testing.assert_array_equal(own, steps[steps[:, RANK] == rank])


def test_the_next_panel_leaves_before_the_update_is_done():
    plan = make_plan(sb.analyse(np.ones((8, 8))), 2, block_size=2)
    steps = schedule.front_steps(plan, next(plan.stages()), 0)
    second = steps[steps[:, RANK] == 1][:, [ACTION, PANEL]].tolist()
    assert second.index([schedule.SEND, 1]) < second.index([schedule.UPDATE, 0])


def test_replay_of_a_front_that_can_be_followed_by_hand():
    """Rank 0 takes a root and divides, sends one word, and rank 1 updates and takes a root."""
    plan = make_plan(sb.analyse(np.ones((2, 2))), 2, block_size=1)
    phases = replay(plan, Machine(Network(100.0, 8 / 10), 1.0, 1.0, 1.0))
    assert phases["dense"].seconds.tolist() == [1 + 1 + 110, 112 + 2 + 1]
    assert phases["dense"].waiting.tolist() == [110, 112]


def test_an_overhead_is_paid_for_each_computing_step():
    """The same front, with free arithmetic: two steps on each rank, and a message between."""
    plan = make_plan(sb.analyse(np.ones((2, 2))), 2, block_size=1)
    phases = replay(plan, Machine(Network(100.0, np.inf), 1.0, np.inf, np.inf, dense_overhead=7.0))
    assert phases["dense"].seconds.tolist() == [14 + 100, 114 + 14]


def test_a_free_network_does_not_beat_the_efficiency_bound(analysis):
    plan = make_plan(analysis, 4, mapping="subtree", block_size=1)
    seconds = elapsed(replay(plan, Machine(Network(0.0, np.inf), 1.0, 1.0, np.inf)))
    assert analysis.padded_flops / (4 * seconds) <= plan.mapping.efficiency_bound(analysis.work)
