"""Restoring photographs, against scikit-image's Richardson-Lucy: quality, time and memory."""

import base64
import itertools
import json
import math
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
import pandas as pd
import psutil
from scipy import signal

import sparsebook as sb
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.peers import photographs_camera as camera

TIMINGS = ["seconds", "peak_gb", "peer_seconds", "ratio"]
_BLURS = {  # the true point-spread function, and the one that both methods are told
    "streak": (camera.streak(25),) * 2,
    "shake": (camera.shake(),) * 2,
    "defocus": (camera.defocus(5),) * 2,
    "streak, told 10% more": (camera.streak(25), camera.streak(27.5)),
    "streak, told 10% less": (camera.streak(25), camera.streak(22.5)),
}
_SHOWN = ("streak", "shake")
_FACE = np.s_[30:210, 135:315]
_PATIENCE, _MOST_STEPS, _TIMED_STEPS = 5, 300, 20
_DEGREES = 0.5
_COMMAND = "import sys; from sparsebook.cli import main; sys.exit(main())"


def quality(study: Study) -> pd.DataFrame:
    """PSNR in dB on the middle of each scene, for each blur."""
    is_full = study.profile == "paper"
    cases = list(itertools.product(_BLURS, camera.SCENES if is_full else camera.SCENES[:1]))
    side = 256 if is_full else 110
    rows = [
        study.case(_scores, *case, side, study.seed) for case in study.progress(cases, "photos")
    ]
    return pd.DataFrame(rows)


def summary(scores: pd.DataFrame) -> pd.DataFrame:
    """For each blur: the mean PSNRs, and our least lead over each form of Richardson-Lucy."""
    peers = ["rl_levels", "rl_light"]
    leads = scores[peers].rsub(scores.sparsebook, axis=0).add_prefix("least_lead_")
    means = scores.groupby("blur", sort=False)[["blurred", *peers, "sparsebook"]].mean()
    return means.join(leads.groupby(scores.blur).min()).round(2).reset_index()


def faces(study: Study) -> pd.DataFrame:
    """A face and its restorations, as PNG files in base 64."""
    face = camera.scene("astronaut")[_FACE]
    face = face if study.profile == "paper" else face[40:150, 35:145]
    return pd.DataFrame([row for b in _SHOWN for row in study.case(_pictures, face, b, study.seed)])


def shaken(study: Study, folder: str) -> pd.DataFrame:
    """PSNR on Levin, Weiss, Durand and Freeman's photographs, if a folder of them is given.

    It holds im1_kernel1.png and so on, with im1.png and kernel1.png, turned for convolution.
    """
    files = sorted(Path(folder).glob("im*_kernel*.png")) if folder else []
    if folder and not files:
        raise InputError(f"{folder} holds no photograph with a name like im1_kernel1.png")
    rows = [study.case(_really_shaken, file) for file in study.progress(files, "shaken photos")]
    return pd.DataFrame(rows, columns=["photograph", "blurred", "sparsebook"])


def whole(study: Study) -> pd.DataFrame:
    """The command, from start to exit, on twelve megapixels in colour; or on a thumbnail."""
    shape = (3000, 4000) if study.profile == "paper" else (90, 120)
    blurs = ("shake", "rotation") if study.profile == "paper" else ("shake",)
    return pd.DataFrame(
        [study.case(_whole, b, shape, study.seed) for b in study.progress(blurs, "whole")]
    )


def richardson_lucy(recorded: Array, psf: Array, original: Array, in_light: bool) -> Array:
    """scikit-image's result at its best iteration count, which is found with the original.

    The image is padded, or the zeros that scikit-image assumes outside would ruin its border.
    """
    side, taps = camera.SIDE, psf[..., None].astype(np.float32)
    values = camera.to_light(recorded) if in_light else recorded / np.float32(255)
    padded = np.pad(values, ((side, side), (side, side), (0, 0)), "edge")

    def levels(x: Array) -> Array:
        x = x[side:-side, side:-side]
        return np.rint(camera.to_levels(x) if in_light else 255 * x.clip(0, 1)).astype(np.uint8)

    x, best, steps = np.full_like(padded, 0.5), -math.inf, 0
    for k in range(1, _MOST_STEPS + 1):  # the same iteration, which scikit-image does not show
        ratio = padded / (signal.fftconvolve(x, taps, "same", axes=(0, 1)) + 1e-12)
        x *= signal.fftconvolve(ratio, taps[::-1, ::-1], "same", axes=(0, 1))
        if (score := camera.psnr(levels(x), original)) > best:
            best, steps = score, k
        if k - steps == _PATIENCE:
            break
    return levels(_scikit_image(padded, psf, steps))


def _scikit_image(values: Array, psf: Array, steps: int) -> Array:
    deconvolve = require("skimage.restoration", "images").richardson_lucy
    return np.dstack([deconvolve(plane, psf, steps) for plane in values.transpose(2, 0, 1)])


def _images(scene: Array, blur: str, seed: int) -> dict[str, Array]:
    (psf, told), original = _BLURS[blur], camera.framed(scene)
    recorded = camera.from_jpeg(camera.as_jpeg(camera.blurred(scene, psf), seed))
    ours = sb.restore(recorded, sb.blur_operator(recorded.shape, told), gamma="srgb")
    return {
        "blurred": recorded,
        "rl_levels": richardson_lucy(recorded, told, original, in_light=False),
        "rl_light": richardson_lucy(recorded, told, original, in_light=True),
        "sparsebook": ours.image,
        "original": original,
    }


def _scores(blur: str, name: str, side: int, seed: int) -> Row:
    scene = camera.scene(name)
    top, left = ((length - side) // 2 for length in scene.shape[:2])
    images = _images(scene[top : top + side, left : left + side], blur, seed)
    original = images.pop("original")
    scores = {method: round(camera.psnr(image, original), 2) for method, image in images.items()}
    return {"blur": blur, "scene": name, **scores}


def _pictures(scene: Array, blur: str, seed: int) -> list[Row]:
    images, encode = _images(scene, blur, seed), require("imagecodecs", "images").png_encode
    return [
        {"blur": blur, "image": name, "png": base64.b64encode(encode(image.copy())).decode()}
        for name, image in images.items()
        if name != "rl_levels"
    ]


def _really_shaken(file: Path) -> Row:
    recorded = sb.read_image(file)
    original, psf = (sb.read_image(file.with_stem(stem)) for stem in file.stem.split("_"))
    restored = sb.restore(recorded, sb.blur_operator(recorded.shape, psf / psf.sum())).image
    scores = {
        name: round(camera.psnr(camera.aligned(image, original), original), 2)
        for name, image in (("blurred", recorded), ("sparsebook", restored))
    }
    return {"photograph": file.stem, **scores}


def _whole(blur: str, shape: tuple[int, int], seed: int) -> Row:
    scene = camera.mosaic(shape[0] + camera.SIDE - 1, shape[1] + camera.SIDE - 1)
    psf, is_turn, peer = camera.shake(), blur == "rotation", math.nan
    file = camera.as_jpeg(
        camera.turned(scene, _DEGREES) if is_turn else camera.blurred(scene, psf), seed
    )
    recorded, original = camera.from_jpeg(file), camera.framed(scene)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "photo.jpg").write_bytes(file)
        np.save(folder / "psf.npy", psf)
        options = f"--rotate {_DEGREES}" if is_turn else "--psf psf.npy"
        if recorded.size > 10**6:  # so that the kernels are compiled
            sb.write_image(folder / "corner.jpg", recorded[:200, :200])
            _command(f"corner.jpg {options}", folder)
        row = _command(f"photo.jpg {options} -o out.jpg", folder)
        restored = sb.read_image(folder / "out.jpg")
    if not is_turn:
        values, start = recorded / np.float32(255), perf_counter()
        _scikit_image(values, psf, _TIMED_STEPS)
        peer = perf_counter() - start
    return {
        "blur": f"rotation by {_DEGREES}°" if is_turn else f"{camera.SIDE} x {camera.SIDE} shake",
        "megapixels": math.prod(shape) / 1e6,
        "gain_db": round(camera.psnr(restored, original) - camera.psnr(recorded, original), 2),
        **row,
        "peer_seconds": peer,
        "ratio": row["seconds"] / peer,
        "basis": "measured",
    }


def _command(arguments: str, folder: Path) -> Row:
    """The iterations, time and peak resident memory of ``sparsebook restore``."""
    command = [sys.executable, "-c", _COMMAND, "restore", "--json", *arguments.split()]
    start, peak = perf_counter(), 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, run.memory_info().rss)
            sleep(0.02)
        seconds, (printed, complaints) = perf_counter() - start, run.communicate()
    if run.returncode:
        raise RuntimeError(complaints.decode())
    return {
        "iterations": json.loads(printed)["iterations"],
        "seconds": seconds,
        "peak_gb": peak / 1e9,
    }
