"""Restoring without a matrix, and what a camera does to light."""

import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import optimize, signal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from skimage import data

import sparsebook as sb
from sparsebook.data import limits
from sparsebook.data.gallery import sampling
from sparsebook.imaging import strips
from sparsebook.imaging.descent import Descent
from sparsebook.imaging.objective import Objective
from sparsebook.imaging.tones import as_curve

SHARP = np.kron([[0.1, 0.9], [0.7, 0.2]], np.ones((3, 4)))
PSF = np.array([[0.5, 0.3, 0.2]])
STREAK = np.full((1, 15), 1 / 15)


def blur(H, image):
    return (H @ image.ravel()).reshape(image.shape)


def psnr(image, original):
    return -10 * np.log10(np.mean((image / 255 - original / 255) ** 2))


def shot(light, psf, noise=1.0):
    """What an 8-bit camera with a gamma of 2.2 records of a larger scene."""
    blurred = signal.fftconvolve(light, psf[..., None], "valid", axes=(0, 1)).clip(0, 1)
    levels = 255 * blurred ** (1 / 2.2) + np.random.default_rng(0).normal(0, noise, blurred.shape)
    return levels.round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(("channels", "is_curved"), [(1, False), (3, True)])
def test_gradient_against_differences(channels, is_curved, monkeypatch):
    monkeypatch.setattr(strips, "_PIXELS_A_STRIP", 1)
    monkeypatch.setattr(strips, "_LEAST_ROWS", 2)
    random, core = np.random.default_rng(0), sb.blur_operator((4, 3), [[1, 2], [0, 3]]).core
    g, kinds = random.random((channels, 4, 3)), random.integers(0, 3, (channels, 4, 3), np.uint8)
    f = Objective(core, 6.0, g, kinds, (0.45, 0.55), is_curved)
    f.set_noise(0.1, 0.4)
    z = 0.4 + 0.2 * random.random((channels, *core.scene))
    gradient, scratch = np.empty_like(z), np.empty_like(z)
    f(z, gradient)
    for step in 1e-6 * random.standard_normal((4, *z.shape)):
        change = (f(z + step, scratch) - f(z - step, scratch)) / 2
        assert change == pytest.approx(np.sum(gradient * step), rel=1e-6)


def test_descent_finds_the_minimum_of_rosenbrocks_function():
    def evaluate(x, gradient):
        gradient.flat = optimize.rosen_der(x.ravel())
        return optimize.rosen(x.ravel())

    descent = Descent(evaluate, np.zeros((1, 1, 3)), (np.ones(1), np.ones((1, 3))), 1)
    assert not all(descent.step() for _ in range(5000))
    np.testing.assert_allclose(descent.x, 1, atol=1e-5)


def test_tone_curves():
    srgb, values = as_curve("sRGB"), np.linspace(-0.1, 1.5, 33)
    np.testing.assert_allclose(srgb.decode(np.array([0.02, 0.5, 1])), [0.001548, 0.21404, 1], 1e-3)
    np.testing.assert_allclose(srgb.encode(srgb.decode(values)), values, atol=1e-12)
    assert as_curve(2).decode(np.array(0.5)) == 0.25
    assert as_curve(1) is as_curve("linear") is None


def test_operators_restore_as_their_matrix_does():
    A = sb.psf_matrix(SHARP.shape, PSF)
    expected = sb.restore(blur(A, SHARP), A, max_iter=500).image
    for H in (sb.blur_operator(SHARP.shape, PSF, boundary="edge"), aslinearoperator(A)):
        np.testing.assert_allclose(sb.restore(blur(A, SHARP), H).image, expected, atol=0.005)


@pytest.mark.parametrize("gamma", [None, 2.2])
@pytest.mark.parametrize("method", ["auto", "sscm"])
def test_an_operator_meets_a_tolerance(method, gamma):
    H, power = sb.blur_operator(SHARP.shape, PSF, boundary="reflect"), gamma or 1
    sharp = SHARP + np.random.default_rng(0).uniform(0, 0.1, SHARP.shape)
    blurred = blur(H, sharp**power) ** (1 / power)
    r = sb.restore(blurred, H, 0.01, noise=0.05, gamma=gamma, method=method)
    assert r.converged
    residual = np.abs(blur(H, r.image**power) ** (1 / power) - blurred).max()
    assert r.max_residual == pytest.approx(residual)
    assert residual <= 0.01 * blurred.mean() + 1e-7


def test_an_operator_gives_up_on_an_impossible_tolerance():
    H = sb.blur_operator((2, 6), [[0.5, 0.5]], boundary="wrap")
    with pytest.warns(sb.ConvergenceWarning, match="regularised"):
        assert sb.restore(np.tile([0.2, 0.8], (2, 3)), H, 0.01).iterations < 300


def test_the_black_border_that_the_operator_leaves_is_not_taken_for_a_recording():
    H = sb.blur_operator(SHARP.shape, PSF)
    np.testing.assert_allclose(sb.restore(blur(H, SHARP), H, noise=0).image, SHARP, atol=0.03)


@pytest.mark.compiled
@pytest.mark.parametrize("scale", [0.003, 1, 2])
@pytest.mark.parametrize("height", [400, 2000])
def test_a_star_is_not_cut_off_at_a_guessed_white(height, scale):
    y, x = np.mgrid[-5:6, -5:6]
    psf, sky = (1 + (x * x + y * y) / 4) ** -2.5, np.full((70, 70), 5.0)
    sky[35, 35], psf = height, psf / psf.sum()
    g = signal.fftconvolve(sky, psf, "valid") + np.random.default_rng(0).normal(0, 0.5, (60, 60))
    H = sb.blur_operator(g.shape, psf)
    assert sb.restore(scale * g, H).image.max() == pytest.approx(scale * height, rel=0.15)
    assert sb.restore(g, H, value_range=(0, 255)).image.max() <= 255


@pytest.mark.compiled
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("white", [1, 255])
def test_a_photograph_of_floats_stays_in_its_range(white, noise):
    g = signal.fftconvolve(data.camera()[100:200, 200:330] / 255, STREAK, "valid")
    g = white * (g + np.random.default_rng(0).normal(0, noise, g.shape))
    image = sb.restore(g, sb.blur_operator(g.shape, STREAK)).image
    assert 0 <= image.min() < 0.95 * white < image.max() <= white


@pytest.mark.compiled
@pytest.mark.parametrize("build", [sb.blur_operator, sb.psf_matrix])
def test_an_off_centre_psf_leaves_no_flat_strip(build):
    g, psf = data.camera()[300:420, 200:320], np.zeros((21, 21))
    psf[16:21, 10] = 0.2
    for turns in range(4):
        image, H = np.rot90(g, turns), build(g.shape, np.rot90(psf, turns), boundary="unknown")
        assert np.rot90(sb.restore(image, H).image, -turns)[-1].std() > 0.7 * g[-1].std()


@pytest.mark.compiled
def test_a_jpeg_is_restored_out_to_its_frame():
    scene, file = data.astronaut()[40:180, 150:310], io.BytesIO()
    Image.fromarray(shot((scene / 255) ** 2.2, STREAK)).save(file, "JPEG", quality=90)
    g, truth = np.asarray(Image.open(file)), scene[:, 7:-7]
    H = sb.blur_operator(g.shape, STREAK)
    image = sb.restore(g, H, gamma=2.2).image
    assert psnr(image, truth) > max(psnr(g, truth) + 6, psnr(sb.restore(g, H).image, truth) + 2)
    assert psnr(image[:, -7:], truth[:, -7:]) > psnr(g[:, -7:], truth[:, -7:])


@pytest.mark.compiled
@pytest.mark.parametrize("options", [{}, {"noise": 2}])
@pytest.mark.parametrize("white", [np.uint8(255), 1.0])
def test_clipped_lamps_become_spots_and_not_dashes(white, options):
    light = (data.rocket()[100:180, 150:270] / 255) ** 2.2
    light[40:43, 60:63] = 30
    g = (shot(light, STREAK, 2) / (255 / white)).astype(type(white))
    options = {name: value * (white / 255) for name, value in options.items()}
    r = sb.restore(g, sb.blur_operator(g.shape, STREAK), gamma=2.2, **options)
    errors = np.abs(r.image / white - light[:, 7:-7].clip(0, 1) ** (1 / 2.2))[41]
    assert r.converged
    assert (r.image[41, 53:56] == white).all()
    assert np.delete(errors, np.s_[43:57], axis=0).max() < 0.1  # the streak hid 46 to 62


@pytest.mark.compiled
@pytest.mark.parametrize("task", ["build", "matrix", "operator", "tolerance", "bscm"])
@pytest.mark.filterwarnings("ignore::sparsebook.ConvergenceWarning")
def test_the_memory_guards_count_what_is_used(task, monkeypatch):
    monkeypatch.setattr(sampling, "_SAMPLES_AT_ONCE", 1 << 15)
    g, shake = np.tile(data.astronaut(), (2, 2, 1)), sb.motion.translation((3, 1))
    H = (sb.blur_matrix if task in ("matrix", "bscm") else sb.blur_operator)(g.shape, shake)
    options = {"tolerance": {"tolerance": 0.01}, "bscm": {"method": "bscm"}}.get(task, {})

    def work():
        H.tocsr() if task == "build" else sb.restore(g, H, max_iter=2, **options)

    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    monkeypatch.setattr(limits, "available_memory", lambda: peak)
    with pytest.raises(sb.LimitError, match="crop or shrink"):
        work()
    monkeypatch.setattr(limits, "available_memory", lambda: 1.6 * peak)
    work()


def own(matvec=lambda x: x, **options):
    return LinearOperator((48, 48), matvec, dtype=float, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"H": sb.blur_operator((8, 6), PSF)}, r"shape \(8, 6\)"),
        ({"H": sb.blur_operator((6, 8), np.ones((9, 9)))}, "no entries"),
        ({"H": aslinearoperator(np.eye(5))}, "6 x 8 = 48"),
        ({"H": own()}, "needs its transpose"),
        ({"H": own(rmatvec=lambda y: np.roll(y, 1))}, "not its transpose"),
        ({"H": own(lambda x: x * np.nan)}, "is nan"),
        ({"H": own(), "method": "bscm"}, "need a matrix"),
        ({"gamma": "adobe"}, "gamma"),
        ({"gamma": np.nan}, "gamma"),
        ({"gamma": 2.2, "blurred": 1e6 * SHARP}, "value_range"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.restore(**{"blurred": SHARP, "H": sb.blur_operator(SHARP.shape, PSF)} | options)


def test_rows_whose_weights_cancel_are_not_taken_for_empty():
    H = sb.blur_operator((2, 6), [[1, -1]])
    edges = blur(H, np.tile([0.2, 0.2, 0.2, 0.7, 0.7, 0.7], (2, 1)))
    assert sb.restore(edges, H, noise=0.001).converged
