import numpy as np
import pytest

import sparsebook as sb
from sparsebook.distributed.cholesky.grid import subcube_grid
from sparsebook.distributed.cholesky.mapping import map_tree
from sparsebook.distributed.cholesky.plan import make_plan, node_work

# Figure 3 of Karypis and Kumar, in postorder.
D, E, B, F, G, C, A = range(7)
PARENT = np.array([B, B, A, C, C, A, -1])
WORK = np.array([45.0, 15, 5, 18, 9, 1, 7])


def shared(mapping):
    return set(np.flatnonzero(mapping.dimension))


def test_figure_3_subtree_to_subcube():
    mapping = map_tree(PARENT, WORK, 2, mapping="subtree")
    assert shared(mapping) == {A}
    assert mapping.base[B] != mapping.base[C]
    assert mapping.efficiency_bound(WORK) == pytest.approx(100 / 137)


def test_figure_3_subforest_to_subcube():
    mapping = map_tree(PARENT, WORK, 2)
    assert shared(mapping) == {A, B}
    assert mapping.base[E] == mapping.base[C] != mapping.base[D]
    assert mapping.efficiency_bound(WORK) == pytest.approx(100 / 102)


def test_only_the_subtree_rule_opens_a_light_node_over_heavy_subtrees():
    parent, work = np.array([5, 4, 4, 4, 5, -1]), np.array([30.0] * 4 + [1, 1])
    assert shared(map_tree(parent, work, 2, selection="subtree")) == {4, 5}
    assert shared(map_tree(parent, work, 2, selection="node")) > {4, 5}


def test_alternation_takes_the_heaviest_node_second():
    parent, work = np.array([2, 2, 3, 5, 5, -1]), np.array([40.0, 40, 1, 1, 20, 1])
    assert shared(map_tree(parent, work, 2, selection="alternate")) == {5, 3, 4, 2}
    assert shared(map_tree(parent, work, 2, selection="subtree", tolerance=0.4)) == {5, 3, 2}


def test_many_children_are_packed_in_two_and_a_twig_is_no_branch():
    star = map_tree(np.array([4, 4, 4, 4, -1]), np.array([5.0, 4, 3, 2, 1]), 2, mapping="subtree")
    assert star.base[0] == star.base[3] != star.base[1] == star.base[2]
    twig = map_tree(np.array([2, 2, 4, 4, -1]), np.array([50.0, 50, 9, 1, 9]), 2, mapping="subtree")
    assert shared(twig) == {2, 4}


@pytest.mark.parametrize("mapping", ["subforest", "subtree"])
@pytest.mark.parametrize("size", [1, 2, 8, 64])
def test_subcubes_nest_and_the_bound_is_the_longest_chain(mapping, size):
    analysis = sb.analyse(sb.gallery.laplacian((9, 8)), "metis", relax=False)
    mapped = map_tree(analysis.parent, analysis.work, size, mapping=mapping)
    base, width = mapped.base, 2**mapped.dimension
    assert (base % width == 0).all()
    for s, p in enumerate(analysis.parent):
        assert p < 0 or base[p] <= base[s] < base[s] + width[s] <= base[p] + width[p] <= size
    load = [(analysis.work / width)[(base <= r) & (r < base + width)].sum() for r in range(size)]
    assert mapped.efficiency_bound(analysis.work) == pytest.approx(np.mean(load) / max(load))


@pytest.mark.compiled
@pytest.mark.parametrize("tolerance", [0.0, 0.01, 0.05, 0.4])
def test_each_halving_is_within_the_tolerance(tolerance):
    analysis = sb.analyse(sb.gallery.laplacian((12, 11, 10)), "amd")
    mapped = map_tree(analysis.parent, analysis.work, 16, tolerance=tolerance)
    for d in range(4):
        below = mapped.dimension <= d
        halves = np.bincount(mapped.base[below] >> d, analysis.work[below], 16 >> d).reshape(-1, 2)
        assert (halves.min(axis=1) >= (1 - tolerance) * halves.max(axis=1)).all()


def test_extend_add_cost_is_charged_to_the_parent():
    arrow = np.eye(4) * 9
    arrow[2:] = arrow[:, 2:] = 1
    analysis = sb.analyse(arrow, "natural", relax=False)
    extra = node_work(analysis, 10.0) - analysis.work
    assert extra.tolist() == [0] * (analysis.nodes - 1) + [10 * 3 * (analysis.nodes - 1)]


def test_shuffle_embedding():
    grid = subcube_grid(0, 4)
    assert grid.ranks[0b11, 0b10] == 0b1110  # the example of Appendix B, transposed
    np.testing.assert_array_equal(grid.ranks[:2], subcube_grid(0, 3).ranks)
    np.testing.assert_array_equal(grid.ranks[2:], subcube_grid(8, 3).ranks)
    i, j = np.indices((9, 9))
    for d in range(1, 7):
        moved = subcube_grid(0, d).owner(i, j) ^ subcube_grid(0, d - 1).owner(i, j)
        assert set(moved.ravel()) == {0, 2 ** (d - 1)}


@pytest.mark.parametrize(
    "options",
    [
        {"mapping": "subforrest"},
        {"tolerance": -1},
        {"selection": "heaviest"},
        {"block_size": 0},
        {"extend_add_cost": np.nan},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(sb.InputError, match=next(iter(options))):
        make_plan(sb.analyse(np.eye(2)), 2, **options)
