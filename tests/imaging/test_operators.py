import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from scipy import signal
from scipy.sparse.linalg import LinearOperator

import sparsebook as sb
from sparsebook.imaging import convolution, strips, warps

SHAPE = (7, 9)
RANDOM = np.random.default_rng(0).random
POINT, GRID = np.pad([[1.0]], 1), RANDOM((3, 2, 2, 3)) - 0.3
TURN = sb.motion.compose(sb.motion.scaling(0.9), sb.motion.rotation(-14))

MOTIONS = {
    "still": (sb.motion.compose(), {}),
    "shift": (sb.motion.translation((2.6, -1)), {}),
    "shift past the frame": (sb.motion.translation((-20, 9)), {"times": 4}),
    "nearest shift": (sb.motion.translation((3, -1)), {"times": 3, "sampling": "nearest"}),
    "turn": (TURN, {"centre": (2, 3.5)}),
    "half turn": (sb.motion.rotation(180), {"times": 3}),
    "nearest turn": (TURN, {"sampling": "nearest"}),
    "shear": (lambda r, t: (r[0] + 0.4 * t * r[1], r[1]), {}),
    "one pixel moves": (lambda p, s: p + s * ((p[0] == 1) & (p[1] == 0)), {"times": 2}),
    "wave": (lambda r, t: (r[0] + t * np.sin(r[1]), r[1] - t), {}),
}
PSFS = {
    "even, with signs": (RANDOM((2, 4)) - 0.3, {}),
    "faint tail": ([[1e-30, 1, 0]], {}),
    "off its centre": (RANDOM((2, 2)), {"centre": (-1.5, 3.25)}),
    "grid": (GRID, {"centre": (0.5, 1)}),
    "grid that starts sharp": ([[POINT, np.ones((3, 3))]], {}),
    "more nodes than pixels": (RANDOM((9, 12, 1, 2)), {}),
    "function": (lambda a, b: POINT + a * b * np.eye(3), {}),
}


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(convolution, "_TILE", 4)
    monkeypatch.setattr(strips, "_PIXELS_A_STRIP", 1)
    monkeypatch.setattr(strips, "_LEAST_ROWS", 2)
    monkeypatch.setattr(warps, "_SAMPLES_AT_ONCE", 40)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("boundary", ["unknown", "edge", "reflect", "wrap", "zero"])
@pytest.mark.parametrize("name", MOTIONS | PSFS)
def test_operator_and_transpose_are_the_matrix(name, boundary):
    blur, options = (MOTIONS | PSFS)[name]
    build = sb.blur_matrix if name in MOTIONS else sb.psf_matrix
    A = build(SHAPE, blur, boundary=boundary, **options)
    H = sb.blur_operator(SHAPE, blur, boundary=boundary, threads=2, **options)
    x, Y = RANDOM(63), RANDOM((63, 2))
    np.testing.assert_allclose(H @ x, A @ x, atol=1e-11)
    np.testing.assert_allclose(H.T @ Y, A.T @ Y, atol=1e-11)
    assert (H @ x) @ Y[:, 0] == pytest.approx(x @ H.rmatvec(Y[:, 0]), abs=1e-11)
    assert H.entries() == A.nnz


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (6, 1)])
@pytest.mark.parametrize("blur", [TURN, GRID, POINT + 1])
def test_thin_images(shape, blur):
    H = sb.blur_operator(shape, blur, boundary="reflect")
    np.testing.assert_allclose(H @ np.eye(H.shape[0]), H.tocsr().toarray(), atol=1e-12)


def test_it_is_an_operator_of_scipys():
    H = pickle.loads(pickle.dumps(sb.blur_operator((*SHAPE, 3), TURN)))
    A, z = sb.blur_matrix(SHAPE, TURN, boundary="unknown"), RANDOM(63) + 1j * RANDOM(63)
    assert isinstance(H, LinearOperator)
    np.testing.assert_allclose((H.H @ H) @ z, A.T @ (A @ z), atol=1e-12)
    np.testing.assert_allclose(H @ np.arange(63, dtype=np.uint8), A @ np.arange(63), atol=1e-11)


def test_rounding_does_not_move_a_sample_outside():
    for build in (sb.blur_matrix, sb.blur_operator):
        H = build((5, 5), sb.motion.rotation(90), times=[1], boundary="unknown")
        np.testing.assert_allclose(H @ np.ones(25), 1)


def test_many_tiles_against_scipy():
    image, psf = RANDOM((500, 610)), RANDOM((31, 18))
    blurred = sb.blur_operator(image.shape, psf) @ image.ravel()
    inside = blurred.reshape(image.shape)[15:-15, 8:-9]
    np.testing.assert_allclose(inside, signal.fftconvolve(image, psf, "valid"))
    assert np.count_nonzero(blurred) == inside.size


@pytest.mark.compiled
@pytest.mark.parametrize("blur", [sb.motion.rotation(3), GRID, MOTIONS["wave"][0]])
def test_threads_change_no_bit_and_nothing_is_stored(blur):
    shape, y = (700, 600), RANDOM(420_000)
    alone = sb.blur_operator(shape, blur, threads=1).T @ y
    tracemalloc.start()
    shared = sb.blur_operator(shape, blur, threads=3).T @ y
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(shared, alone)
    assert peak < 6 * y.nbytes + 40e6


def test_an_interrupt_ends_the_work_of_all_threads():
    begun, interrupted = [], threading.Event()

    def work(task):
        begun.append(task)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        interrupted.wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        strips.each(work, range(5000), 2)
    assert len(begun) < 2500


@pytest.mark.parametrize(
    ("blur", "options", "error", "message"),
    [
        ("rot", {}, sb.InputError, "numbers"),
        (POINT, {"times": 3}, sb.InputError, "apply to a motion"),
        (POINT, {"boundary": "mirror"}, sb.InputError, "boundary"),
        (POINT, {"threads": 0}, sb.InputError, "threads"),
        (TURN, {"sampling": "cubic"}, sb.InputError, "sampling"),
        (lambda r, t: r[0], {}, sb.InputError, "shape of r"),
        (lambda x, y: 1, {}, sb.InputError, "two-dimensional"),
        (sb.motion.translation((1e9, 1e9)), {"times": 2}, sb.LimitError, "memory"),
        (sb.motion.scaling(1e-9), {"times": 2}, sb.LimitError, "check the motion"),
    ],
)
def test_bad_input(blur, options, error, message):
    with pytest.raises(error, match=message):
        sb.blur_operator(SHAPE, blur, **options)
