"""What a file says about its colours, carried over to another file."""

import struct
import warnings
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from sparsebook.core.errors import AccuracyWarning
from sparsebook.core.extras import require

_TIFF_PROFILE = 34675
_PNG_SIGNATURE, _PNG_HEADER = 8, 33  # where each ends
_PNG_COLOUR_CHUNKS = (b"sRGB", b"gAMA", b"cHRM", b"cICP")
_SPACE = slice(16, 20)  # of an ICC profile


@dataclass(frozen=True)
class Colours:
    """An ICC profile, and the chunks with which a PNG file can describe its colours without one."""

    profile: bytes | None = None
    chunks: dict[bytes, bytes] = field(default_factory=dict)

    def in_png(self, file: bytes) -> bytes:
        """A PNG file's bytes with these added."""
        chunks = dict(self.chunks)
        if self.profile:
            chunks.pop(b"sRGB", None)  # the standard forbids both
            chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(self.profile)
        added = b"".join(
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
            for name, data in chunks.items()
        )
        return file[:_PNG_HEADER] + added + file[_PNG_HEADER:]


def read_colours(path: Path, kind: str, channels: int) -> Colours:
    """Those of a file of that format, as far as they suit an image of 1 or 3 colours."""
    chunks = {}
    with path.open("rb") as stream:
        if kind == "TIFF":
            with require("tifffile", "images").TiffFile(stream) as tiff:
                profile = tiff.pages.first.tags.valueof(_TIFF_PROFILE)
        elif kind == "JPEG":
            picture = require("PIL.JpegImagePlugin", "images").JpegImageFile(stream)
            profile = picture.info.get("icc_profile")
        else:
            picture = require("PIL.PngImagePlugin", "images").PngImageFile(stream)
            profile, chunks = picture.info.get("icc_profile"), _colour_chunks(stream)
    if profile and profile[_SPACE] != (b"RGB " if channels == 3 else b"GRAY"):
        space = profile[_SPACE].decode("ascii", "replace").strip()
        message = f"{path}: its colour profile is for {space}, so it is left out; colours may shift"
        warnings.warn(message, AccuracyWarning, stacklevel=3)
        profile = None
    return Colours(profile or None, chunks)


def _colour_chunks(stream: BinaryIO) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    place = _PNG_SIGNATURE
    while True:
        stream.seek(place)
        length, name = struct.unpack(">I4s", stream.read(8))
        if name == b"IDAT":
            return chunks
        if name in _PNG_COLOUR_CHUNKS:
            chunks[name] = stream.read(length)
        place += length + 12
