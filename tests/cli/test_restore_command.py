"""``sparsebook restore`` on the files that a camera and a drawing program make."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import scipy.signal
from PIL import Image, ImageCms, ImageOps
from skimage import data

import sparsebook as sb
from sparsebook.cli import main

pytestmark = pytest.mark.compiled

LINE = np.pad(np.ones((1, 11)), ((7, 7), (2, 2)))
SCENE = data.astronaut()[70:170, 170:290]
TRUTH = SCENE[7:-7, 7:-7]


@pytest.fixture(autouse=True)
def photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    light = scipy.signal.fftconvolve((SCENE / 255) ** 2.2, LINE[..., None] / 11, "valid")
    picture = Image.fromarray(np.rint(255 * light.clip(0) ** (1 / 2.2)).astype(np.uint8))
    picture.save("photo.jpg", quality=90)
    sb.write_image("line.png", LINE)
    return picture


@pytest.fixture
def run(capsys):
    def run(line):
        assert main(f"restore {line} --json".split()) == 0
        printed = capsys.readouterr()
        return json.loads(printed.out) | {"said": printed.err}

    return run


def psnr(name):
    return -10 * np.log10(np.mean((sb.read_image(name) / 255 - TRUTH / 255) ** 2))


def test_a_jpeg_is_decoded_and_the_command_says_so(run, photo):
    photo.save("photo.png")
    photo.save("misnamed.png", "JPEG")
    decoded = run("photo.jpg --psf line.png -o a.png")
    plain = run("photo.jpg --psf line.png --gamma 1 -o b.png")
    assert (decoded["gamma"], plain["gamma"], plain["said"]) == ("srgb", 1, "")
    assert "sRGB" in decoded["said"]
    assert psnr("a.png") > max(psnr("b.png") + 1, psnr("photo.jpg") + 5)
    assert run("photo.png --shift 3 0")["gamma"] == "linear"
    assert run("misnamed.png --shift 3 0")["gamma"] == "srgb"


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_profile_and_orientation_are_kept(run, photo, suffix):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[274] = 6
    photo.rotate(90, expand=True).save("side.jpg", quality=90, icc_profile=profile, exif=exif)
    run(f"side.jpg --psf line.png -o out.{suffix}")
    with Image.open(f"out.{suffix}") as out:
        assert out.info["icc_profile"] == profile
        assert np.abs(np.asarray(ImageOps.exif_transpose(out), float) - TRUTH).mean() < 7


@pytest.mark.parametrize(
    "picture", [10 + 220 * LINE, 255 - 255 * LINE, np.dstack([0 * LINE, 255 * LINE])]
)
def test_a_drawn_psf_restores_as_well_as_a_clean_one(run, picture):
    sb.write_image("drawn.png", picture.astype(np.uint8))
    assert run("photo.jpg --psf line.png -o a.png")["psf"] is None
    drawn = run("photo.jpg --psf drawn.png -o b.png")
    assert f"drawn.png: {drawn['psf']}" in drawn["said"]
    assert psnr("b.png") == pytest.approx(psnr("a.png"), abs=0.01)


def test_tables(run):
    scipy.io.savemat("k.mat", {"clean": LINE, "hazy": LINE + 0.05})
    assert run("photo.jpg --psf k.mat --variable clean -o a.png")["warnings"] == []
    assert "background" in run("photo.jpg --psf k.mat --variable hazy -o a.png")["warnings"][0]


def test_a_star_is_kept_in_tiff_and_darkens_no_png(run):
    sky = np.full((40, 40), 0.2, np.float32)
    sky[20, 15:26] += 0.5
    sb.write_image("sky.tif", sky)
    run("sky.tif --psf line.png -o a.tif")
    assert sb.read_image("a.tif")[20, 20] == pytest.approx(5.7, rel=0.03)
    assert "cut off at 1" in run("sky.tif --psf line.png -o a.png")["warnings"][0]
    assert np.median(sb.read_image("a.png")) == pytest.approx(0.2 * 65535, rel=0.01)


def test_the_thesis_methods_still_get_their_matrix(run):
    found = run("photo.jpg --rotate 2 --method bscm --tolerance 0.2")
    entries = sb.blur_matrix(TRUTH.shape, sb.motion.rotation(2), boundary="unknown").nnz
    assert found["converged"]
    assert found["blur_entries"] == pytest.approx(entries, rel=0.05)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("photo.jpg --shift 3 0 --gamma 0.45", "exponent from 1 to 4"),
        ("photo.jpg --shift 3 0 --variable k", "apply to a table"),
        ("photo.jpg --psf black.png", "black.png: a point-spread function must have a positive"),
        ("photo.heic --shift 3 0", "HEIC"),
    ],
)
def test_refusals(capsys, tmp_path, line, message):
    sb.write_image("black.png", 0 * LINE)
    (tmp_path / "photo.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    assert main(f"restore {line}".split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_long_run_shows_progress_and_stops_on_ctrl_c(tmp_path):
    sb.write_image("big.jpg", np.tile(SCENE, (10, 10, 1)))
    script = (
        "import signal, sys; from sparsebook.cli import console, main; console._LOG_SECONDS = 0.1;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    command = [sys.executable, "-c", script, "restore", "big.jpg", "--shift", "20", "5"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("restoring, iteration" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "interrupted" in process.stderr.read()
    assert process.returncode == 130
    assert not (tmp_path / "big-restored.jpg").exists()
