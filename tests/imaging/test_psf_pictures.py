import io

import numpy as np
import pytest
from PIL import Image

import sparsebook as sb
from sparsebook.imaging.psf_pictures import has_background, understand

Y, X = np.mgrid[-10:11, -10:11]
STREAK = (1 - np.abs(Y - 0.3 * X)).clip(0) * (np.abs(X) < 8)
STAR = np.exp(-(X**2 + Y**2) / 10)
NOISE = np.random.default_rng(0).standard_normal(X.shape)
FULL = np.full(X.shape, 255)


def eight_bit(*channels):
    return np.dstack(channels).round().clip(0, 255).astype(np.uint8).squeeze()


def as_jpeg(picture):
    Image.fromarray(picture).save(file := io.BytesIO(), "JPEG", quality=90)
    return np.asarray(Image.open(file))


@pytest.mark.parametrize("psf", [STREAK, STAR], ids=["streak", "star"])
@pytest.mark.parametrize(
    ("draw", "note"),
    [
        (lambda k: eight_bit(10 + 220 * k), "background of 10 is subtracted"),
        (lambda k: eight_bit(30 + 200 * k + 2 * NOISE), "noise is cut"),
        (lambda k: eight_bit(220 * k + 2 * NOISE), "noise is cut"),
        (lambda k: 1000 + 5000 * k + 10 * NOISE, "subtracted"),
        (lambda k: eight_bit(255 - 255 * k), "inverted"),
        (lambda k: as_jpeg(eight_bit(240 - 200 * k)), "inverted"),
        (lambda k: eight_bit(FULL, 255 - 255 * k, 255 - 255 * k, FULL), "inverted"),
        (lambda k: eight_bit(FULL, FULL, FULL, 255 * k), "opacity"),
        (lambda k: eight_bit(0 * FULL, 255 * k), "opacity"),
        (lambda k: eight_bit(255 * k + 255 * (k < 1e-3), 255 * (k >= 1e-3)), "brightness times"),
    ],
)
def test_a_picture_is_understood_and_says_how(psf, draw, note):
    weights, notes = understand(draw(psf))
    assert np.abs(weights / weights.sum() - psf / psf.sum()).sum() < 0.13
    assert note in "; ".join(notes)


@pytest.mark.parametrize(
    "psf",
    [
        STREAK,
        STREAK[7:14, 3:18],
        STAR,
        *(STAR[k:-k, k:-k] for k in range(4, 10)),
        np.ones((7, 7)),
        np.ones((1, 40)),
        np.eye(9),
        1.0 * (np.hypot(X, Y) <= 10.9),
        1.0 * (np.abs(np.hypot(X, Y) - 8) < 2.5),
    ],
)
def test_a_clean_or_tightly_cropped_picture_is_kept(psf):
    picture = np.rint(255 * psf).astype(np.uint8)
    weights = understand(picture)[0]
    assert np.abs(weights / weights.sum() - psf / psf.sum()).sum() < 0.03
    assert not has_background(psf)


def test_an_uneven_background_is_pointed_out():
    assert "no even background" in understand(eight_bit(40 + 2 * X + 150 * STAR))[1][0]
    assert has_background(0.05 + STREAK)


@pytest.mark.parametrize(
    ("picture", "message"),
    [
        (eight_bit(FULL, 0 * FULL), "wholly transparent"),
        (eight_bit(128 + 100 * STREAK - 100 * STREAK.T), "lighter and darker"),
        (eight_bit(255 * (np.hypot(X, Y) > 10.9)), "dark on light"),
    ],
)
def test_a_puzzling_picture_is_refused(picture, message):
    with pytest.raises(sb.InputError, match=message):
        understand(picture)
