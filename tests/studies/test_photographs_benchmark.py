import numpy as np
import pytest
from scipy import ndimage

import sparsebook as sb
from sparsebook.report import plots
from sparsebook.studies import Study
from sparsebook.studies.peers import photographs, photographs_figures
from sparsebook.studies.peers import photographs_camera as camera

pytestmark = pytest.mark.compiled


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_FRESH", "1")
    return Study("06_peers", profile="quick", seed=0)


def test_the_camera_blurs_as_the_command_is_told():
    scene = camera.mosaic(150, 190)
    light = camera.to_light(scene)[..., 1]
    for blur, made in [
        (camera.shake(), camera.blurred(scene, camera.shake())),
        (sb.motion.rotation(6), camera.turned(scene, 6)),
    ]:
        ours = camera.framed((sb.blur_operator(light.shape, blur) @ light.ravel()).reshape(150, -1))
        assert np.abs(ours - made[..., 1]).mean() < 0.2 * np.abs(ours - camera.framed(light)).mean()
    for psf in (camera.shake(), camera.streak(27.5), camera.defocus(5)):
        assert psf.sum() == pytest.approx(1)


def test_the_peer_is_stopped_at_its_best():
    scene, psf = camera.scene("camera")[100:200, 200:300], camera.streak(15)
    recorded = camera.from_jpeg(camera.as_jpeg(camera.blurred(scene, psf), 0))
    original, padded = camera.framed(scene), np.pad(recorded / 255, ((31,), (31,), (0,)), "edge")
    best = camera.psnr(photographs.richardson_lucy(recorded, psf, original, False), original)
    for steps in (3, 10, 30, 100):
        other = photographs._scikit_image(padded, psf, steps)[31:-31, 31:-31]
        assert camera.psnr(255 * other, original) < best + 0.02


def test_the_quick_tables_and_figure(study):
    table = photographs.summary(photographs.quality(study))
    assert len(table) == 5
    assert (table.sparsebook > table[["blurred", "rl_levels"]].max(axis=1)).all()
    (row,) = photographs.whole(study).itertuples()
    assert row.gain_db > 3
    assert 0.05 < row.peak_gb < 1
    figure = photographs_figures.restored_faces({"faces": photographs.faces(study)})
    assert plots.render(figure, "png").startswith(b"\x89PNG")


def test_a_folder_of_shaken_photographs_is_aligned_and_scored(study, tmp_path):
    original, psf = camera.scene("camera")[100:220, 180:300, 0], np.eye(7)
    moved = ndimage.shift(1.0 * original, (2.4, -3.3), mode="nearest")
    recorded = ndimage.convolve(moved, psf / 7).round().clip(0, 255).astype(np.uint8)
    for name, image in {"im1": original, "kernel1": psf, "im1_kernel1": recorded}.items():
        sb.write_image(tmp_path / f"{name}.png", image)
    assert camera.psnr(camera.aligned(moved, original), original) > 35
    (row,) = photographs.shaken(study, str(tmp_path)).itertuples()
    assert row.sparsebook > row.blurred + 6
    assert photographs.shaken(study, "").empty
    with pytest.raises(sb.InputError, match="holds no photograph"):
        photographs.shaken(study, str(tmp_path / "other"))
