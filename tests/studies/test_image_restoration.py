"""Notebook 05's worked rows, its readings of the thesis, and a user's image."""

from dataclasses import replace

import numpy as np
import pytest
from studies.worked import run_worked_cells

import sparsebook as sb
from sparsebook.feasibility import steps
from sparsebook.studies import Study, published
from sparsebook.studies.image_restoration import (
    blurs,
    convergence,
    counts,
    parallel_partitions,
    problem,
    zoom,
)

pytestmark = pytest.mark.compiled

SHAPE = problem.QUICK_SHAPE


@pytest.fixture(autouse=True)
def empty_counts(monkeypatch, tmp_path):
    monkeypatch.setattr(counts, "cache_directory", lambda kind: tmp_path / kind)


@pytest.fixture
def cells():
    return run_worked_cells("05", scene=problem.photograph(SHAPE))


def study_of(image=None):
    return Study("05_image_restoration", profile="quick", seed=0, image=image)


def test_the_worked_rows_are_those_of_the_study(cells):
    assert cells["sizes"].items() <= blurs._properties("rot", SHAPE).items()
    assert cells["needed"].items() <= convergence._rows(study_of(), "rot", SHAPE, [4])[0].items()
    assert cells["sent"].items() <= parallel_partitions._traffic("rot", SHAPE, 4, 0)[0].items()


def test_the_worked_distributed_run_agrees_with_the_tables(cells, cluster):
    run = cells["distributed_run"](cluster.first(4), "pscm")
    assert run["volume"] == cells["sent"]["volume"]
    assert run["iterations"] == pytest.approx(cells["needed"]["hypergraph"], rel=0.2)
    assert run["basis"] == cluster.first(4).basis


def test_a_count_is_kept_until_the_problem_or_the_arithmetic_changes(monkeypatch, tmp_path):
    run = counts.Run("rot", (24, 32))
    p = problem.thesis_problem("rot", (24, 32))
    assert counts.iterations(run) == problem.solve(p, "bscm").iterations
    (kept,) = (tmp_path / "counts").iterdir()
    kept.write_text("-1")
    assert counts.iterations(run) == -1
    assert counts.iterations(replace(run, tolerance=0.04)) > 0
    with monkeypatch.context() as patch:
        patch.setattr(steps, "step_length", lambda relaxation, mu, gamma: 1.6 * mu / gamma)
        assert counts.iterations(run) > 0
    kept.write_text("damaged")
    assert counts.iterations(run) > 0


def test_the_ratios_of_the_published_counts():
    table = published(convergence.__package__, "table6_6")
    summary = convergence._summary(table[table["matrix"].str.endswith("200x150")])
    assert list(summary.values()) == pytest.approx([8508, 511, 12267, 0.34, 0.68, 0.37], abs=0.005)


def test_the_readings_of_the_zoom_start_from_the_gallery_s():
    H = sb.gallery.blur("iso", (30, 40))
    assert ((zoom._zoom((30, 40), (-1, -1), 0.5) != 0) != (H != 0)).nnz == 0
    volume = zoom.volume_readings(study_of(), (30, 40)).set_index("reading")["volume"]
    assert 0.5 < volume["ours, cut into equal wedges"] / volume["ours"] < 2


@pytest.mark.parametrize("shape", [(90, 50), (20, 70, 3), (33, 44, 4), (1, 2)])
def test_any_image_becomes_a_grey_scene(tmp_path, shape):
    ramp = np.linspace(0, 255, shape[1]).astype(np.uint8)
    ramp = ramp[:, None] if len(shape) == 3 else ramp
    sb.write_image(tmp_path / "ramp.png", np.broadcast_to(ramp, shape))
    scene = problem.photograph((24, 32), problem.image_of(study_of(tmp_path / "ramp.png")))
    assert scene.shape == (24, 32)
    assert 0 <= scene.min() < 0.1 < 0.9 < scene.max() <= 1
    np.testing.assert_allclose(scene, np.broadcast_to(scene[0], scene.shape), atol=1e-9)


def test_the_counts_follow_the_file_of_the_image(tmp_path):
    path, run, found = tmp_path / "own.png", counts.Run("rot", (24, 32)), []
    for levels in (2, 256):
        sb.write_image(path, np.random.default_rng(0).integers(0, levels, (24, 32), np.uint8))
        own = problem.thesis_problem("rot", (24, 32), image=str(path))
        found.append(counts.counted(study_of(path), [run])[run])
        assert found[-1] == problem.solve(own, "bscm").iterations
    assert found[0] != found[1]


def test_useless_images_are_refused(tmp_path):
    sb.write_image(tmp_path / "flat.png", np.zeros((9, 12), np.uint8))
    with pytest.raises(sb.InputError, match="more than one"):
        problem.photograph(SHAPE, str(tmp_path / "flat.png"))
    with pytest.raises(sb.InputError, match="path"):
        problem.image_of(study_of(3))
