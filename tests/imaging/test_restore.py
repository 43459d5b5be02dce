import io
import pickle
import warnings

import numpy as np
import pytest
from PIL import Image
from skimage import data

import sparsebook as sb
from sparsebook.imaging.noise import estimate_noise

SHARP = np.kron([[0.1, 1.0], [0.7, 0.0]], np.ones((3, 4)))


@pytest.fixture(scope="module")
def H():
    return sb.psf_matrix(SHARP.shape, [[0.5, 0.3, 0.2]])


def blur(H, image):
    return (H @ image.reshape(H.shape[1], -1)).reshape(image.shape)


def psnr(image, original):
    return -10 * np.log10(np.mean((image / 255 - original / 255) ** 2))


def recorded(H, image, sigma):
    noise = sigma * np.random.default_rng(0).standard_normal(image.shape)
    return np.rint(blur(H, image) + noise).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("dtype", "white"),
    [("f8", 1), ("f4", 255), ("u1", 255), (">u2", 65535), ("i8", 255), ("f8", 1e-9), ("f8", 1e9)],
)
def test_type_and_range_are_kept(H, dtype, white):
    blurred = blur(H, SHARP * white).astype(dtype)
    blurred.flags.writeable = False
    r = sb.restore(blurred, H, noise=1e-3 * white)
    assert r.image.dtype == blurred.dtype
    assert 0 <= r.image.min() <= r.image.max() <= white * (1 if 1 <= white < 1e9 else 1.02)
    np.testing.assert_allclose(r.image / white, SHARP, atol=0.03)


@pytest.mark.parametrize("channels", [1, 2, pytest.param(3, marks=pytest.mark.compiled), 4])
def test_colour_is_restored_and_alpha_kept(H, channels):
    sharp = np.dstack([SHARP, 1 - SHARP, SHARP / 2, SHARP[::-1]][:channels])
    blurred, colours = blur(H, sharp), 3 if channels > 2 else 1
    image = sb.restore(blurred, H, noise=0).image
    np.testing.assert_allclose(image[..., :colours], sharp[..., :colours], atol=0.01)
    np.testing.assert_array_equal(image[..., colours:], blurred[..., colours:])


@pytest.mark.parametrize("tolerance", [None, 0.05])
@pytest.mark.parametrize("level", [0.0, 0.4, np.uint8(0), np.uint8(255), True, -3.0])
def test_constant_image(H, level, tolerance):
    with warnings.catch_warnings(action="error"):
        r = sb.restore(np.full(SHARP.shape, level), H, tolerance)
    assert r.converged
    np.testing.assert_allclose(r.image, np.full(SHARP.shape, level), atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "bscm", "pscm"])
@pytest.mark.parametrize("dtype", ["f8", "u1"])
def test_tolerance_is_met_by_the_returned_image(H, method, dtype):
    blurred, steps = blur(H, SHARP * 255).astype(dtype), []
    r = sb.restore(blurred, H, tolerance=0.05, method=method, callback=steps.append)
    assert r.converged
    assert r.epsilon == pytest.approx(0.05 * blurred.mean())
    assert r.max_residual == pytest.approx(np.abs(blur(H, r.image) - blurred).max())
    assert r.max_residual <= r.epsilon + 1e-5
    assert steps == list(range(1, r.iterations + 1))
    assert "converged=True" in repr(pickle.loads(pickle.dumps(r)))


def test_a_blur_that_brightens_and_a_stated_range(H):
    np.testing.assert_allclose(
        sb.restore(blur(6 * H, SHARP), 6 * H, noise=0).image, SHARP, atol=0.01
    )
    image = sb.restore(blur(H, SHARP), H, value_range=(0.2, 0.8)).image
    assert (image.min(), image.max()) == pytest.approx((0.2, 0.8))


def test_only_noise_may_overshoot_the_range(H):
    assert sb.restore(blur(H, 1.3 * SHARP), H, noise=0).image.max() == pytest.approx(1.3, abs=0.01)
    noisy = blur(H, SHARP) + np.random.default_rng(0).normal(0, 0.03, SHARP.shape)
    image = sb.restore(noisy, H).image
    assert noisy.min() < 0 <= image.min() <= image.max() <= 1 < noisy.max()


def test_a_spent_budget_warns(H):
    with pytest.warns(sb.ConvergenceWarning, match="settled"):
        assert not sb.restore(blur(H, SHARP), H, max_iter=3).converged
    with pytest.warns(sb.ConvergenceWarning, match="best iterate"):
        assert sb.restore(blur(H, SHARP), H, method="bscm", max_iter=2).iterations == 2


def test_noise_estimate_ignores_shading_and_clipping():
    y, x = np.indices((160, 160))
    shaded = 2.0 * x + 30 * np.sin(y / 9) + 3 * np.random.default_rng(0).standard_normal(x.shape)
    assert estimate_noise(shaded.clip(100, 255)[None]) == pytest.approx(3, rel=0.1)
    assert estimate_noise(shaded[None, :2]) == 0


@pytest.mark.compiled
@pytest.mark.parametrize("kind", ["iso", "rot"])
def test_noisy_eight_bit_image_with_no_feasible_point(kind):
    sharp = data.camera()[32:416:6, ::6]
    H = sb.gallery.blur(kind, sharp.shape)
    blurred = recorded(H, sharp, 5)
    with pytest.warns(sb.ConvergenceWarning, match="regularised"):
        impossible = sb.restore(blurred, H, tolerance=0.01)
    stated, estimated = sb.restore(blurred, H, noise=5), sb.restore(blurred, H)
    assert (impossible.converged, stated.converged, estimated.converged) == (False, True, True)
    assert estimated.noise == pytest.approx(5, rel=0.5)
    for r in (impossible, stated, estimated):
        assert psnr(r.image, sharp) > psnr(blurred, sharp) + 10


@pytest.mark.compiled
def test_compressed_colour_photograph_of_a_larger_scene():
    scene, frame = data.astronaut()[40:200, 140:300], np.s_[16:-16, 16:-16]
    shake, file = sb.motion.translation((11, 4)), io.BytesIO()
    exposed = recorded(sb.blur_matrix(scene.shape, shake), scene, 1)[frame]
    Image.fromarray(exposed).save(file, "JPEG", quality=90)
    blurred = np.asarray(Image.open(file))
    r = sb.restore(blurred, sb.blur_matrix(blurred.shape, shake, boundary="unknown"))
    assert psnr(r.image, scene[frame]) > psnr(blurred, scene[frame]) + 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blurred": SHARP.ravel()}, "reshape"),
        ({"blurred": np.zeros((6, 8, 5))}, "channels"),
        ({"blurred": np.where(SHARP == 1, np.nan, 0)}, r"blurred\[0, 4\] is nan"),
        ({"H": np.eye(5)}, "6 x 8 = 48"),
        ({"H": np.zeros((48, 48))}, "no entries"),
        ({"tolerance": -1}, "tolerance"),
        ({"noise": np.inf}, "noise"),
        ({"method": "lsqr"}, "method"),
        ({"value_range": (1, 0)}, "value_range"),
        ({"callback": 1}, "callback"),
    ],
)
def test_bad_input(H, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.restore(**{"blurred": SHARP, "H": H} | options)
