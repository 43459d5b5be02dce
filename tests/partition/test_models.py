import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.partition import communication, distribute
from sparsebook.partition.hypergraph import incidence
from sparsebook.partition.metrics import line_traffic
from sparsebook.partition.models import MODELS
from sparsebook.partition.owners import balanced_owners

HYPERGRAPH_MODELS = ["rowwise", "checkerboard", "fine-grain"]


def shuffled_grid(side):
    """A five-point stencil whose numbering hides its geometry."""
    path = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    rng = np.random.default_rng(0)
    return sp.kronsum(path, path).tocsr()[rng.permutation(side**2)][:, rng.permutation(side**2)]


def check_structure(A, d):
    rows, columns = np.nonzero(sp.csc_array(A).toarray().T)[::-1]
    assert np.array_equal(d.row, rows)
    assert np.array_equal(d.col, columns)
    assert (len(d.row_owner), len(d.col_owner)) == A.shape
    for lines, owner in ((d.row, d.row_owner), (d.col, d.col_owner)):
        assert np.all((owner >= 0) & (owner < d.parts))
        assert all(owner[line] in d.part[lines == line] for line in set(lines))
    if d.mesh is not None:
        assert np.array_equal(d.part // d.mesh[1], d.blocks[d.row])
        assert np.array_equal(d.part % d.mesh[1], d.col_owner[d.col] % d.mesh[1])


@pytest.mark.parametrize("model", MODELS)
def test_random_small_patterns(model):
    rng = np.random.default_rng(1)
    for trial in range(20):
        A = rng.random(rng.integers(1, 14, 2)) < rng.choice([0.05, 0.3, 0.9])
        metric = ["connectivity", "cut-net"][trial % 2]
        check_structure(A, distribute(A, int(rng.choice([1, 2, 3, 4, 6, 9])), model, metric=metric))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("parts", [1, 4, 128])
def test_degenerate_patterns(model, parts):
    arrow = np.eye(9)
    arrow[0] = arrow[:, 0] = 1
    shapes = [(0, 0), (0, 3), (3, 0), (1, 1), (1, 9), (9, 1)]
    for A in [*map(np.ones, shapes), np.zeros((3, 5)), np.eye(9), arrow]:
        d = distribute(A, parts, model)
        check_structure(A, d)
        assert d.loads.sum() == np.count_nonzero(A)
        assert d.imbalance >= 0


@pytest.mark.compiled
@pytest.mark.parametrize("metric", ["connectivity", "cut-net"])
@pytest.mark.parametrize("model", HYPERGRAPH_MODELS)
def test_grid_is_balanced_and_cut_along_short_boundaries(model, metric):
    side = 72
    d = distribute(shuffled_grid(side), 6, model, metric=metric)
    assert d.imbalance <= 0.01
    straight_cuts = 2 * 3 * side  # a 3 x 2 tiling, with a word each way for each grid point
    if metric == "connectivity":
        cut = communication(d).product.total_volume
    else:
        cut = len(set(d.col[d.part != d.col_owner[d.col]])) + len(
            set(d.row[d.part != d.row_owner[d.row]])
        )
    assert cut <= 2 * straight_cuts  # a random partition cuts ten times as much


@pytest.mark.compiled
@pytest.mark.parametrize("mesh", [(2, 2), (4, 2), (2, 4), (6, 4)])
def test_every_cell_is_balanced_when_columns_span_the_stripes(mesh):
    rng = np.random.default_rng(2)
    rows, columns = rng.integers(0, 3000, 30000), (3000 * rng.random(30000) ** 1.5).astype(int)
    d = distribute(
        incidence(rows, columns, (3000, 3000)), mesh[0] * mesh[1], "checkerboard", mesh=mesh
    )
    assert d.imbalance <= 0.01
    assert communication(d).product.max_messages <= sum(mesh) - 2


@pytest.mark.compiled
def test_fine_grain_splits_the_dense_lines_of_an_arrow_over_128_parts():
    n = 4000
    A = sp.lil_array(sp.eye_array(n))
    A[0, :] = A[:, 0] = 1
    d = distribute(A, 128, "fine-grain")
    assert d.imbalance <= 0.01
    assert communication(d).product.total_volume <= 3 * 128


@pytest.mark.compiled
def test_second_phase_saves_messages_at_equal_volume():
    d = distribute(shuffled_grid(60), 16, "rowwise")
    owners = balanced_owners(incidence(d.col, d.part, (d.shape[1], 16)), d.col_owner)
    naive, tuned = line_traffic(d.col, d.part, owners, 16), communication(d).columns
    assert tuned.total_volume == naive.total_volume
    assert tuned.total_messages < 0.8 * naive.total_messages


def test_block_and_cyclic_rows():
    assert distribute(np.eye(6), 3, "block").blocks.tolist() == [0, 0, 1, 1, 2, 2]
    assert distribute(np.eye(6), 3, "cyclic").blocks.tolist() == [0, 1, 2, 0, 1, 2]


@pytest.mark.parametrize(("parts", "mesh"), [(4, (2, 2)), (7, (7, 1)), (8, (4, 2)), (24, (6, 4))])
def test_default_mesh(parts, mesh):
    assert distribute(np.eye(3), parts, "checkerboard").mesh == mesh


def test_values_and_stored_zeros_do_not_matter():
    A = shuffled_grid(6).tocoo()
    B = sp.coo_array((np.append(A.data * 3j, 0), (np.append(A.row, 0), np.append(A.col, 0))))
    assert np.array_equal(distribute(A, 3).part, distribute(B, 3).part)


def test_cache_is_used_survives_damage_and_equals_a_fresh_result(cache, monkeypatch, capfd):
    A = shuffled_grid(8)
    first = distribute(A, 4)
    files = list(cache.iterdir())
    assert files
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    again = distribute(A, 4)
    monkeypatch.setattr("sparsebook.partition.partitioner._session", None)
    cached = pickle.loads(pickle.dumps(distribute(A, 4)))
    for other in (again, cached):
        assert np.array_equal(other.part, first.part)
        assert np.array_equal(other.col_owner, first.col_owner)
    assert "4 parts" in repr(cached)
    assert capfd.readouterr().out == ""


def test_cache_that_cannot_be_written(cache, monkeypatch):
    (cache / "file").touch()
    monkeypatch.setattr("sparsebook.partition.cache.cache_directory", lambda _: cache / "file")
    A = shuffled_grid(5)
    check_structure(A, distribute(A, 2))


def test_threads_get_the_partitions_of_their_own_seeds(cache):
    A, seeds = shuffled_grid(10), range(4)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda seed: distribute(A, 5, seed=seed).part, seeds))
    for file in cache.iterdir():
        file.unlink()
    assert np.array_equal(together, [distribute(A, 5, seed=seed).part for seed in seeds])


def test_seed_changes_the_partition():
    A = shuffled_grid(10)
    assert not np.array_equal(distribute(A, 5).part, distribute(A, 5, seed=1).part)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parts": 0}, "parts must be an integer"),
        ({"model": "finegrain"}, "did you mean 'fine-grain'"),
        ({"mesh": (2, 2)}, "applies to the checkerboard"),
        ({"model": "checkerboard", "mesh": (3, 2)}, "does not have 4 parts"),
        ({"model": "checkerboard", "mesh": 4}, "must be a pair"),
        ({"metric": "volume"}, "metric must be one of"),
        ({"imbalance": -1}, "imbalance"),
        ({"A": [[np.nan]]}, r"A\[0, 0\] is nan"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sb.InputError, match=message):
        distribute(**{"A": np.eye(4), "parts": 4, **options})
