"""The command ``restore``."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import sparsebook as sb
from sparsebook.cli.console import Fields, add_command, check_outputs, complain, given, stage
from sparsebook.core.errors import AccuracyWarning, InputError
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
    add("--variable", metavar="NAME", help="which array in the --psf file, such as kernels{3}")
    add("--format", metavar="WORDS", help="what a --psf table leaves open, such as header,index")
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
    add(
        "--gamma",
        type=_gamma,
        metavar="CURVE",
        help="how the levels stand for light: srgb (default for JPEG), linear (default for other "
        "files), or an exponent such as 2.2",
    )
    add("--noise", type=float, metavar="SIGMA", help="the noise's deviation, in grey levels")
    add("--tolerance", type=float, metavar="T", help="the largest residual, as a share of the mean")
    add("--method", help="auto (default), or one of the thesis's: bscm, sscm or pscm")
    add("--max-iter", type=int, metavar="N", help="the most iterations")


def restore(arguments: argparse.Namespace) -> Fields:
    """Restore an image that a known motion or point-spread function has blurred."""
    from sparsebook.imaging.files import check_writable, format_of

    has_motion = bool(given(arguments, "shift", "zoom", "rotate"))
    if has_motion == (arguments.psf is not None):
        raise InputError("give the blur either as --shift, --zoom and --rotate, or as --psf")
    if arguments.sampling and not has_motion:
        raise InputError("--sampling applies to a motion, not to --psf")
    if given(arguments, "variable", "format") and (has_motion or _is_image(Path(arguments.psf))):
        raise InputError("--variable and --format apply to a table that is given as --psf")
    source = as_path(arguments.image)
    with stage(f"reading {arguments.image}"):
        image = sb.read_image(source)
    output = arguments.output or _default_output(source)
    check_outputs([output], [arguments.image, arguments.psf])
    kind, gamma = check_writable(output, image), arguments.gamma
    if gamma is None:
        gamma = "srgb" if format_of(source) == "JPEG" else "linear"
    with stage("preparing the blur"):
        blur, reading = (_motion(arguments), None) if has_motion else _read_psf(arguments)
        H = sb.blur_operator(
            image.shape, blur, **given(arguments, "centre", "sampling", "boundary")
        )
    with stage("restoring") as detail:
        options = given(arguments, "noise", "tolerance", "method", "max_iter")
        result = sb.restore(
            image, H, gamma=gamma, callback=lambda k: detail(f"iteration {k}"), **options
        )
    with stage(f"writing {output}"):
        restored = result.image if kind == "TIFF" else _as_bright_as(image, result.image)
        sb.write_image(output, restored, like=source)
    if arguments.gamma is None and gamma == "srgb":
        complain("note", "a JPEG's levels are decoded as sRGB; --gamma linear takes them as light")
    return {
        "image": arguments.image,
        "width": image.shape[1],
        "height": image.shape[0],
        "gamma": gamma,
        "psf": reading,
        "blur_entries": H.entries(),
        "noise": result.noise,
        "epsilon": result.epsilon,
        "iterations": result.iterations,
        "converged": result.converged,
        "max_residual": result.max_residual,
        "output": output,
    }


def _gamma(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _is_image(path: Path) -> bool:
    from sparsebook.imaging.files import FORMATS

    return path.suffix.lower() in FORMATS


def _default_output(image: Path) -> Path:
    suffix = image.suffix if _is_image(image) else ".png"
    output = image.with_name(f"{image.stem}-restored{suffix}")
    if output.exists():
        raise InputError(f"{output} exists; name it with -o to replace it")
    return output


def _as_bright_as(image: Any, restored: Any) -> Any:
    """Cut highlights off at the image's white, or a file of integers would get a darker scale."""
    from sparsebook.imaging.levels import usual_range

    white, peak = usual_range(image, image.dtype)[1], restored.max()
    if peak <= white:
        return restored
    message = f"levels up to {peak:.4g} are cut off at {white:g}; a .tif output would keep them"
    warnings.warn(message, AccuracyWarning, stacklevel=1)
    return restored.clip(max=restored.dtype.type(white))


def _motion(arguments: argparse.Namespace) -> Any:
    makers = {"zoom": sb.motion.scaling, "rotate": sb.motion.rotation}
    makers["shift"] = sb.motion.translation
    motions = [makers[name](amount) for name, amount in given(arguments, *makers).items()]
    return sb.motion.compose(*motions)


def _read_psf(arguments: argparse.Namespace) -> tuple[Any, str | None]:
    """The weights in a picture or a table, divided by their sum, and how a picture was read."""
    from sparsebook.core.checks import as_array
    from sparsebook.data.reading import read_columns
    from sparsebook.imaging.psf_pictures import has_background, understand

    path, reading = arguments.psf, None
    if _is_image(Path(path)):
        picture = sb.read_image(path)
        as_array(picture, path)
        try:
            psf, notes = understand(picture)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if reading := "; ".join(notes) or None:
            complain("note", f"{path}: {reading}")
    else:
        psf = as_array(read_columns(path, **given(arguments, "variable", "format")), path)
        if has_background(psf):
            message = f"{path} is used as it is, but much of its sum is an even background"
            warnings.warn(message, AccuracyWarning, stacklevel=1)
    if not psf.sum() > 0:
        raise InputError(f"{path}: a point-spread function must have a positive sum")
    return psf / psf.sum(), reading
