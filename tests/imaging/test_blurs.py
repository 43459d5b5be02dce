import pickle

import numpy as np
import pytest
from scipy import ndimage

import sparsebook as sb
from sparsebook.data import limits
from sparsebook.data.gallery import sampling

SHAPE = (6, 9)
IMAGE = np.random.default_rng(0).random(SHAPE)
MODES = {"edge": "nearest", "reflect": "reflect", "wrap": "grid-wrap", "zero": "grid-constant"}


def apply(H, image=IMAGE):
    return (H @ image.ravel()).reshape(image.shape)


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("kind", "shape", "entries", "extremes"),
    [
        ("iso", (150, 200), 179_247, (6, 1, 35, 1)),
        ("iso", (300, 400), 718_547, (6, 1, 35, 1)),
        ("iso", (600, 800), 2_877_147, (6, 1, 35, 1)),
        ("rot", (150, 200), 173_955, (9, 1, 14, 1)),
        ("rot", (300, 400), 697_109, (9, 1, 14, 1)),
        ("irt", (150, 200), pytest.approx(254_498, rel=0.01), (9, 3, 146, 1)),
    ],
)
def test_gallery_against_table_6_1(kind, shape, entries, extremes):
    H = sb.gallery.blur(kind, shape)
    rows, columns = np.diff(H.indptr), np.bincount(H.indices)
    assert H.nnz == entries
    assert (rows.max(), rows.min(), columns.max(), columns.min()) == extremes


def test_gallery_is_a_case_of_blur_matrix():
    turn = sb.motion.rotation(lambda t: 8 * t if t < 5 else -8 * t)
    grow = sb.motion.scaling(lambda t: 1 + 0.1 * t**2)
    rho = sb.motion.compose(sb.motion.translation((-10, -5)), grow, turn)
    H = sb.blur_matrix(
        (12, 25), rho, times=range(9), centre=(-1, -1), sampling="nearest", boundary="zero"
    )
    np.testing.assert_allclose(H.toarray(), sb.gallery.blur("irt", (12, 25)).toarray())


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize(("rule", "order"), [("nearest", 0), ("bilinear", 1)])
def test_own_motion_against_ndimage(rule, order, boundary, monkeypatch):
    monkeypatch.setattr(sampling, "_SAMPLES_AT_ONCE", 40)

    def rho(r, t):
        return r[0] + 13.37 * t * np.sin(r[1]), r[1] * (1 + 2.13 * t)

    times, (y, x) = [0, 0.4, 1], np.indices(SHAPE)
    H = sb.blur_matrix(SHAPE, rho, times=times, centre=(2, 1), sampling=rule, boundary=boundary)
    seen = [rho((x - 2, y - 1), t) for t in times]
    frames = [
        ndimage.map_coordinates(IMAGE, [v + 1, u + 2], order=order, mode=MODES[boundary])
        for u, v in seen
    ]
    np.testing.assert_allclose(apply(H), np.mean(frames, axis=0), atol=1e-12)
    assert H.has_canonical_format


def test_directions_of_the_motions():
    square = IMAGE[:5, :5]
    turned = sb.blur_matrix(
        (5, 5, 3), pickle.loads(pickle.dumps(sb.motion.rotation(90))), times=[1]
    )
    np.testing.assert_allclose(apply(turned, square), np.rot90(square, -1), atol=1e-12)
    moved = sb.blur_matrix(SHAPE, sb.motion.translation((2, 1)), times=[1], boundary="wrap")
    np.testing.assert_allclose(apply(moved), np.roll(IMAGE, (1, 2), (0, 1)))
    grown = sb.blur_matrix((5, 5), sb.motion.scaling(2), times=[1])
    np.testing.assert_allclose(apply(grown, square)[::2, ::2], square[1:4, 1:4])


def test_default_times_integrate_the_exposure():
    H = sb.blur_matrix((1, 9), sb.motion.translation((4, 0)))
    np.testing.assert_allclose(8 * H.toarray()[6], [0, 0, 1, 2, 2, 2, 1, 0, 0])
    still = sb.blur_matrix(SHAPE, sb.motion.compose())
    np.testing.assert_array_equal(still.toarray(), np.eye(IMAGE.size))


def test_unknown_boundary_keeps_only_rows_that_stay_inside():
    rho = sb.motion.translation((2, -1))
    edge, unknown = (apply(sb.blur_matrix(SHAPE, rho, boundary=b)) for b in ("edge", "unknown"))
    edge[:, :2] = edge[-1] = 0
    np.testing.assert_array_equal(unknown, edge)


@pytest.mark.parametrize("boundary", MODES)
@pytest.mark.parametrize("size", [(3, 3), (2, 4)])
def test_psf_is_convolution(size, boundary):
    psf = np.arange(np.prod(size), dtype=float).reshape(size) - 2
    expected = ndimage.convolve(IMAGE, psf, mode=MODES[boundary].removeprefix("grid-"))
    np.testing.assert_allclose(apply(sb.psf_matrix(SHAPE, psf, boundary=boundary)), expected)


def test_psf_centre():
    H = sb.psf_matrix((1, 4), [[1]], centre=(-0.5, 0), boundary="zero")
    assert (H @ [0, 2, 0, 0]).tolist() == [0, 1, 1, 0]


def test_varying_psf():
    a, b, c = np.random.default_rng(1).random((3, 3, 3))
    y, x = np.indices(SHAPE)
    ga, gb, gc = (ndimage.convolve(IMAGE, psf, mode="nearest") for psf in (a, b, c))
    grid = [[a, a + b], [a + c, a + b + c]]
    for psf in (grid, lambda x, y: a + x / 8 * b + y / 5 * c):
        np.testing.assert_allclose(apply(sb.psf_matrix(SHAPE, psf)), ga + x / 8 * gb + y / 5 * gc)


@pytest.mark.compiled
def test_a_matrix_too_large_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**9)
    with pytest.raises(sb.LimitError, match="crop or shrink"):
        sb.blur_matrix((3000, 4000), sb.motion.rotation(5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.gallery.blur("isp"), "did you mean 'iso'"),
        (lambda: sb.gallery.blur("iso", 5), "height, width"),
        (lambda: sb.gallery.blur("iso", (0, 5)), "height"),
        (lambda: sb.gallery.blur("iso", (10**5, 10**5)), "more than"),
        (lambda: sb.motion.translation(3), "dx, dy"),
        (lambda: sb.motion.scaling(0), "positive"),
        (lambda: sb.motion.rotation(np.nan), "nan"),
        (lambda: sb.blur_matrix(SHAPE, "rot"), "must be a function"),
        (lambda: sb.blur_matrix(SHAPE, lambda r, t: r[0]), "shape of r"),
        (lambda: sb.blur_matrix(SHAPE, lambda r, t: r + np.inf), "is inf"),
        (lambda: sb.blur_matrix(SHAPE, sb.motion.translation((1e9, 0))), "travels"),
        (lambda: sb.blur_matrix(SHAPE, sb.motion.compose(), times=[]), "times"),
        (lambda: sb.blur_matrix(SHAPE, sb.motion.compose(), centre=1), "centre"),
        (lambda: sb.psf_matrix(SHAPE, [1, 2]), "dimensions"),
        (lambda: sb.psf_matrix(SHAPE, [[0]]), "zero everywhere"),
        (lambda: sb.psf_matrix(SHAPE, lambda x, y: 1), "two-dimensional"),
        (lambda: sb.psf_matrix(SHAPE, lambda x, y: np.ones((1, x + 1))), r"psf\(1, 0\)"),
        (lambda: sb.psf_matrix(SHAPE, [[1]], boundary="mirror"), "boundary"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()
