"""The command ``restore``."""

import argparse
from pathlib import Path
from typing import Any

import sparsebook as sb
from sparsebook.cli.console import Fields, add_command, check_outputs, given, stage
from sparsebook.core.errors import InputError
from sparsebook.core.files import as_path


def add_commands(subparsers: Any) -> None:
    """Add ``restore`` and its groups of options."""
    example = "sparsebook restore photo.jpg --shift 12 -3 -o sharp.png"
    parser = add_command(subparsers, restore, "undo a known blur in a photograph", example)
    parser.add_argument("image", metavar="IMAGE", help="a PNG, JPEG or TIFF file")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: IMAGE's name with -restored"
    )
    add = parser.add_argument_group(
        "the blur", "Motions are totals over the exposure, and combine; x runs right and y down."
    ).add_argument
    add("--shift", type=float, nargs=2, metavar=("DX", "DY"), help="a translation, in pixels")
    add("--zoom", type=float, metavar="FACTOR", help="a scaling about the centre, such as 1.05")
    add("--rotate", type=float, metavar="DEGREES", help="a rotation about the centre")
    add("--psf", metavar="FILE", help="in place of a motion, a point-spread image or table")
    add(
        "--centre",
        type=float,
        nargs=2,
        metavar=("X", "Y"),
        help="of the motion in the image, or of the point-spread function (default: the middle)",
    )
    add("--sampling", help="of a motion: bilinear (default) or nearest")
    add(
        "--boundary",
        default="unknown",
        help="what lies outside the image: unknown (default), edge, reflect, wrap or zero",
    )
    add = parser.add_argument_group(
        "the restoration", "By default the noise is estimated from the image."
    ).add_argument
    add("--noise", type=float, metavar="SIGMA", help="its standard deviation, in grey levels")
    add("--tolerance", type=float, metavar="T", help="the largest residual, as a share of the mean")
    add("--method", help="auto (default), or one of the thesis's: bscm, sscm or pscm")
    add("--max-iter", type=int, metavar="N", help="the most iterations")


def restore(arguments: argparse.Namespace) -> Fields:
    """Restore an image that a known motion or point-spread function has blurred."""
    from sparsebook.imaging.files import check_writable

    has_motion = bool(given(arguments, "shift", "zoom", "rotate"))
    if has_motion == (arguments.psf is not None):
        raise InputError("give the blur either as --shift, --zoom and --rotate, or as --psf")
    if arguments.sampling and not has_motion:
        raise InputError("--sampling applies to a motion, not to --psf")
    with stage(f"reading {arguments.image}"):
        image = sb.read_image(arguments.image)
    output = arguments.output or _default_output(as_path(arguments.image))
    check_outputs([output], [arguments.image, arguments.psf])
    check_writable(output, image)
    with stage("building the blur matrix"):
        H = _blur_matrix(image.shape[:2], arguments)
    with stage("restoring") as detail:
        options = given(arguments, "noise", "tolerance", "method", "max_iter")
        result = sb.restore(image, H, callback=lambda k: detail(f"iteration {k}"), **options)
    sb.write_image(output, result.image)
    return {
        "image": arguments.image,
        "width": image.shape[1],
        "height": image.shape[0],
        "blur_entries": H.nnz,
        "noise": result.noise,
        "epsilon": result.epsilon,
        "iterations": result.iterations,
        "converged": result.converged,
        "max_residual": result.max_residual,
        "output": output,
    }


def _is_image(path: Path) -> bool:
    from sparsebook.imaging.files import FORMATS

    return path.suffix.lower() in FORMATS


def _default_output(image: Path) -> Path:
    suffix = image.suffix if _is_image(image) else ".png"
    output = image.with_name(f"{image.stem}-restored{suffix}")
    if output.exists():
        raise InputError(f"{output} exists; name it with -o to replace it")
    return output


def _blur_matrix(shape: tuple[int, int], arguments: argparse.Namespace) -> Any:
    options = given(arguments, "centre", "sampling", "boundary")
    if arguments.psf is not None:
        return sb.psf_matrix(shape, _read_psf(arguments.psf), **options)
    makers = {"zoom": sb.motion.scaling, "rotate": sb.motion.rotation}
    makers["shift"] = sb.motion.translation
    motions = [makers[name](amount) for name, amount in given(arguments, *makers).items()]
    return sb.blur_matrix(shape, sb.motion.compose(*motions), **options)


def _read_psf(path: str) -> Any:
    """The weights in an image or a table, divided by their sum."""
    if _is_image(Path(path)):
        psf = sb.read_image(path).astype(float)
        if psf.ndim == 3:
            psf = psf[:, :, : 3 if psf.shape[2] > 2 else 1].mean(axis=2)
    else:
        from sparsebook.data.reading import read_columns

        psf = read_columns(path)
    if psf.dtype.kind == "c" or not psf.sum() > 0:
        raise InputError(f"{path}: a point-spread function must be real, with a positive sum")
    return psf / psf.sum()
