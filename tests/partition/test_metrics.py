import numpy as np
import pytest

import sparsebook as sb
from sparsebook.partition import communication, distribute
from sparsebook.partition.hypergraph import Hypergraph, weight_limit
from sparsebook.partition.metrics import combining_steps
from sparsebook.partition.models import MODELS
from sparsebook.partition.refinement import refine

PATTERN = np.random.default_rng(0).random((25, 20)) < 0.15


@pytest.mark.parametrize("model", MODELS)
def test_point_to_point_against_a_list_of_words(model):
    d = distribute(PATTERN, 6, model)
    expand = {(d.col_owner[j], p, j) for j, p in zip(d.col, d.part, strict=True)}
    fold = {(p, d.row_owner[i], i) for i, p in zip(d.row, d.part, strict=True)}
    phases = [[(p, q) for p, q, _ in phase if p != q] for phase in (expand, fold)]
    words, messages = phases[0] + phases[1], [*set(phases[0]), *set(phases[1])]
    predicted = communication(d)
    for transfer, end in ((predicted.product, 0), (predicted.transposed_product, 1)):
        volume = np.bincount([word[end] for word in words], minlength=6)
        count = np.bincount([message[end] for message in messages], minlength=6)
        assert np.array_equal(transfer.volume_by_part, volume)
        assert np.array_equal(transfer.messages_by_part, count)
        assert (transfer.total_volume, transfer.max_volume) == (volume.sum(), volume.max())
        assert (transfer.total_messages, transfer.max_messages) == (count.sum(), count.max())
        assert f"{volume.sum()} words" in repr(transfer)


@pytest.mark.parametrize("size", range(1, 20))
def test_combining_steps_deliver_each_segment_once(size):
    held = [[p] for p in range(size)]
    for distance, segments in combining_steps(size):
        held = [held[p] + held[p - distance][:segments] for p in range(size)]
    assert held == [[(p - back) % size for back in range(size)] for p in range(size)]
    assert len(combining_steps(size)) == np.ceil(np.log2(size))


def test_all_to_all_sends_each_cut_line_to_its_whole_group():
    d = distribute(PATTERN, 12, "checkerboard", mesh=(6, 2), metric="cut-net")
    predicted = communication(d, exchange="all-to-all")
    for transfer, lines, size, steps in (
        (predicted.columns, d.col, 6, 3),
        (predicted.rows, d.row, 2, 1),
    ):
        cut = sum(len(set(d.part[lines == line])) > 1 for line in set(lines))
        assert transfer.total_volume == cut * (size - 1) > 0
        assert transfer.messages_by_part.tolist() == [steps] * 12


def test_bad_input():
    with pytest.raises(sb.InputError, match="needs a mesh"):
        communication(distribute(PATTERN, 2, "fine-grain"), exchange="all-to-all")
    with pytest.raises(sb.InputError, match="must come from distribute"):
        communication(PATTERN)


@pytest.mark.parametrize("metric", ["connectivity", "cut-net"])
def test_refinement_lowers_the_cut_of_a_balanced_partition(metric):
    def cut(labels):
        spread = np.array([len(set(labels[column])) for column in PATTERN.T])
        return np.sum(spread > 1) if metric == "cut-net" else np.maximum(spread - 1, 0).sum()

    graph = Hypergraph.from_pins(*np.nonzero(PATTERN.T), np.ones(25))
    limit = weight_limit([25], 3, 0.2)
    for seed in range(5):
        before = np.random.default_rng(seed).permutation(25) % 3
        after = refine(graph, before, 3, metric, limit)
        assert cut(after) < cut(before)
        assert np.bincount(after).max() <= limit
