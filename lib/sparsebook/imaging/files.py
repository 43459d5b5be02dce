"""PNG, JPEG and TIFF files. Pillow alone would reduce 16-bit colour to 8 bits."""

import io
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import AccuracyWarning, InputError, MissingExtraError
from sparsebook.core.extras import require
from sparsebook.core.files import as_path, replacing
from sparsebook.core.machine import available_memory
from sparsebook.data.formats.foreign import refuse_foreign
from sparsebook.imaging.levels import as_image, colour_count, to_type, usual_range
from sparsebook.imaging.profiles import Colours, read_colours

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}
_SIGNATURES = {
    "PNG": (b"\x89PNG",),
    "JPEG": (b"\xff\xd8",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_ORIENTATION = 274
_PNG_DEPTH = 24  # the byte that holds the bits of a sample
_JPEG_SIDE = 65_500

_SizeCheck = Callable[[int, int, int], None]


def read_image(path: str | os.PathLike[str], *, max_pixels: int = 200_000_000) -> Array:
    """Read a PNG, JPEG or TIFF file, whatever its name, and turn it upright.

    Parameters
    ----------
    path : str or path
    max_pixels : int
        A file that claims more pixels is refused before it is decoded.

    Returns
    -------
    ndarray
        Of shape (height, width) for grey, or with 2, 3 or 4 channels for grey with alpha, RGB and
        RGBA; a palette is expanded. The type is uint8 or uint16, or a TIFF file's own. Of a TIFF
        file with several pages, the first is read.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, sparsebook as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "deep.png"
    ...     sb.write_image(path, np.full((2, 5, 3), 40_001, np.uint16))
    ...     sb.read_image(path)[0, 0].tolist()
    [40001, 40001, 40001]
    """
    path, limit = as_path(path), as_integer(max_pixels, "max_pixels", 1)

    def check_size(height: int, width: int, size: int) -> None:
        if height * width > limit:
            raise InputError(f"it claims {width} x {height} pixels, and max_pixels is {limit}")
        if 3 * size > available_memory():
            raise InputError(f"its {width} x {height} pixels need more memory than is available")

    kind = format_of(path)
    with _reading(path), path.open("rb") as stream:
        image, orientation = _decode(stream, kind, check_size)
    return np.array(_upright(image, orientation), image.dtype.newbyteorder("="), order="C")


def write_image(
    path: str | os.PathLike[str], image: Any, *, like: str | os.PathLike[str] | None = None
) -> None:
    """Write an image in the format of the path's extension; a failure leaves an old file whole.

    TIFF keeps any type. PNG keeps uint8 and uint16, and takes other types to 16 bits; JPEG takes
    all to 8. Such values are read as 0..1, 0..255 or 0..65535, whichever fits first.
    ``like`` names an image file whose colour profile the new one gets.

    Examples
    --------
    >>> import pathlib, tempfile, sparsebook as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "ramp.png"
    ...     sb.write_image(path, [[0.0, 0.2, 1.0]])
    ...     sb.read_image(path).tolist()
    [[0, 13107, 65535]]
    """
    pixels = as_image(image, "image")
    kind = check_writable(path, pixels)
    pixels = pixels[:, :, 0] if pixels.shape[2:] == (1,) else pixels
    colours = Colours()
    if like is not None:
        model, model_kind = as_path(like), format_of(as_path(like))
        with _reading(model):
            colours = read_colours(model, model_kind, colour_count(pixels))
    with replacing(path) as scratch:
        if kind == "TIFF":
            pixels = _quantised(pixels, np.uint8) if pixels.dtype == bool else pixels
            _write_tiff(scratch, pixels, colours.profile)
        elif kind == "PNG":
            pixels = _quantised(pixels, np.uint8 if pixels.itemsize == 1 else np.uint16)
            scratch.write_bytes(colours.in_png(require("imagecodecs", "images").png_encode(pixels)))
        else:
            picture = require("PIL.Image", "images").fromarray(_quantised(pixels, np.uint8))
            picture.save(scratch, "JPEG", quality=95, subsampling=0, icc_profile=colours.profile)


def format_of(path: Path) -> str:
    """The format of an image file, from its first bytes."""
    with _reading(path), path.open("rb") as stream:
        head = stream.read(4096)
    for kind, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return kind
    refuse_foreign(head, str(path))
    cause = "this is not a PNG, JPEG or TIFF file" if head else "the file is empty"
    raise InputError(f"{path}: {cause}")


def check_writable(path: str | os.PathLike[str], image: Array) -> str:
    """The format for ``path``, or an error if it cannot hold ``image``."""
    kind = FORMATS.get(as_path(path).suffix.lower())
    if kind is None:
        raise InputError(f"{path}: the name must end in one of {', '.join(FORMATS)}")
    if kind == "JPEG" and _has_alpha(image):
        raise InputError(f"{path}: JPEG cannot hold the image's alpha channel; use .png or .tif")
    if kind == "JPEG" and max(image.shape) > _JPEG_SIDE:
        raise InputError(f"{path}: JPEG holds at most {_JPEG_SIDE} pixels a side; use .png or .tif")
    return kind


def _has_alpha(image: Array) -> bool:
    return image.shape[2:] in ((2,), (4,))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong becomes an error that names the file."""
    try:
        yield
    except (MissingExtraError, AccuracyWarning):
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the decoders raise many kinds of error on a damaged file
        cause = getattr(error, "strerror", None) or f"the file is truncated or damaged ({error})"
        raise InputError(f"{path}: {cause}") from None


def _decode(stream: io.BufferedReader, kind: str, check_size: _SizeCheck) -> tuple[Array, Any]:
    """The pixels as stored, and the orientation tag."""
    if kind == "TIFF":
        return _decode_tiff(stream, check_size)
    head = stream.read(_PNG_DEPTH + 1)
    stream.seek(0)
    if kind == "PNG":
        picture = require("PIL.PngImagePlugin", "images").PngImageFile(stream)
    else:
        picture = require("PIL.JpegImagePlugin", "images").JpegImageFile(stream)
    check_size(picture.height, picture.width, 8 * picture.height * picture.width)
    picture.load()
    orientation = picture.getexif().get(_ORIENTATION)
    if picture.format == "PNG" and head[_PNG_DEPTH] == 16:
        stream.seek(0)
        return require("imagecodecs", "images").png_decode(stream.read()), orientation
    mode = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(picture.convert(mode + "A" * picture.has_transparency_data)), orientation


def _decode_tiff(stream: io.BufferedReader, check_size: _SizeCheck) -> tuple[Array, Any]:
    with require("tifffile", "images").TiffFile(stream) as tiff:
        if not tiff.pages:
            raise InputError("the file is truncated or damaged (it has no page)")
        page = tiff.pages.first
        check_size(page.imagelength, page.imagewidth, page.nbytes)
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > tiff.filehandle.size:
            raise InputError(f"the file is truncated: its pixels should end at byte {ends.max()}")
        if page.imagedepth > 1 or page.dtype is None or page.dtype.kind == "c":
            raise InputError("it holds a volume, or samples that are not real numbers")
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        return _tiff_colours(page, pixels), page.tags.valueof(_ORIENTATION)


def _tiff_colours(page: Any, pixels: Array) -> Array:
    """Grey or RGB levels that fill their type, from a page's samples."""
    model, channels = getattr(page.photometric, "name", page.photometric), page.samplesperpixel
    if model == "PALETTE" and channels == 1:
        colours = page.colormap.T[pixels.astype(np.intp)]
        is_eight_bit = ((page.colormap % 257 == 0) | (page.colormap % 256 == 0)).all()
        return (colours >> 8).astype(np.uint8) if is_eight_bit else colours
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    elif pixels.dtype.kind == "u" and isinstance(bits := page.bitspersample, int):
        pixels = to_type(pixels * (np.iinfo(pixels.dtype).max / (2**bits - 1)), pixels.dtype)
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1.0
    if model == "MINISWHITE" and channels == 1:
        return white - pixels
    if model == "SEPARATED" and channels == 4:
        return to_type((white - pixels[..., :3]) * (1 - pixels[..., 3:] / white), pixels.dtype)
    is_rgb = model == "RGB" or (model == "YCBCR" and "JPEG" in page.compression.name)
    if (is_rgb or model == "MINISBLACK") and channels <= 4:
        return pixels
    raise InputError(f"TIFF's colour model {model} with {channels} channels is not supported")


def _write_tiff(path: Path, pixels: Array, profile: bytes | None) -> None:
    require("tifffile", "images").imwrite(
        path,
        pixels,
        photometric="rgb" if colour_count(pixels) == 3 else "minisblack",
        planarconfig="contig" if pixels.ndim == 3 else None,
        extrasamples=["unassalpha"] if _has_alpha(pixels) else None,
        compression="zlib",
        iccprofile=profile,
    )


def _upright(image: Array, orientation: Any) -> Array:
    """Undo the transposition and the flips that Exif's orientations 2 to 8 stand for."""
    if orientation in (5, 6, 7, 8):
        image = image.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        image = image[:, ::-1]
    return image[::-1] if orientation in (3, 4, 7, 8) else image


def _quantised(pixels: Array, dtype: type[np.unsignedinteger]) -> Array:
    if pixels.dtype == dtype:
        return np.ascontiguousarray(pixels)
    low, high = usual_range(pixels, pixels.dtype)
    if math.isinf(high - low):
        raise InputError(
            f"image has values from {pixels.min():.3g} to {pixels.max():.3g}, which fit none of "
            "0..1, 0..255 and 0..65535; rescale them or write a TIFF file"
        )
    levels = (pixels.astype(float) - low) * (np.iinfo(dtype).max / (high - low))
    return np.ascontiguousarray(to_type(levels, np.dtype(dtype)))
