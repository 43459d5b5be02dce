"""The bytes of a file, out of any compression or archive. Nothing is ever extracted to disk."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from sparsebook.core.errors import InputError, LimitError
from sparsebook.data.formats.foreign import refuse_document
from sparsebook.data.limits import require_memory

MAX_FILE_BYTES = 2**35
"""The most that a file or an archive may hold once it is unpacked."""

_WORKING_COPIES = 4
_MAX_NESTING = 4
_MAX_MEMBERS = 100_000
_MAX_DEFLATE_RATIO = 1032
_CHUNK = 2**22
_GZIP = b"\x1f\x8b"
_DECOMPRESSORS: dict[bytes, Any] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_MATRIX_SUFFIXES = {".mtx", ".mm", ".rb", ".hb", ".mat", ".npz"} | {
    f".{field}{symmetry}a" for field in "rcpi" for symmetry in "ushzr"
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


def unpack(path: Path, tag: str = "") -> tuple[bytes, str]:
    """The innermost content of a file, and a label that says where it came from.

    From an archive this takes ``name/name<tag>.mtx``, or else the only matrix file.
    """
    label = str(path)
    with path.open("rb") as file:
        require_size(path.stat().st_size, label)
        data = _read_all(file, label)
    try:
        for _ in range(_MAX_NESTING):
            stream = _decompressing(data)
            is_tar = stream.read(262)[257:] == b"ustar"
            stream.seek(0)
            if is_tar:
                data, label = _from_tar(stream, label, tag)
            elif not isinstance(stream, io.BytesIO):
                _check_gzip_trailer(data, label)
                data = _read_all(stream, label)
            elif is_zip(data) and (member := _from_zip(stream, label, tag)):
                data, label = member
            else:
                return data, label
    except InputError:
        raise
    except (*_DAMAGE, NotImplementedError, ValueError) as error:
        raise InputError(f"{label}: the archive is cut short or damaged ({error})") from None
    raise InputError(f"{label}: archives are nested more than {_MAX_NESTING - 1} deep")


def is_zip(data: bytes) -> bool:
    """Whether these are the bytes of a zip archive, which an .npz file also is."""
    return data.startswith((b"PK\3\4", b"PK\5\6"))


def require_size(size: int, what: str) -> None:
    """Refuse content that is over the limit, or too large to parse in the memory that is free."""
    _require_within_limit(size, what)
    require_memory(_WORKING_COPIES * size, f"reading {what}")


def _require_within_limit(size: int, what: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(f"{what} holds {size} bytes or more; the limit is {MAX_FILE_BYTES}")


def _decompressing(data: bytes) -> Any:
    for magic, opener in _DECOMPRESSORS.items():
        if data.startswith(magic):
            return opener(io.BytesIO(data))
    return io.BytesIO(data)


def _check_gzip_trailer(data: bytes, label: str) -> None:
    """Its last four bytes are the unpacked size modulo 2³², unless the file is cut short."""
    size = int.from_bytes(data[-4:], "little")
    if data.startswith(_GZIP) and size <= _MAX_DEFLATE_RATIO * len(data):
        require_size(size, f"{label} (by its gzip trailer, which is wrong if it is cut short)")


def _read_all(stream: Any, label: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        require_size(content.tell(), label)
    return content.getvalue()


def _from_tar(stream: Any, label: str, tag: str) -> tuple[bytes, str]:
    files, data = {}, None
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for count, member in enumerate(archive):
            _require_within_limit(member.offset_data + member.size, label)
            if count == _MAX_MEMBERS:
                raise LimitError(f"{label} has more than {_MAX_MEMBERS} members")
            if member.isfile():
                files[member.name] = member
                if data is None and _is_principal(member.name, tag):  # spares a second pass
                    data = _read_tar_member(archive, member, label)
        while stream.read(_CHUNK):  # the checksum is verified at the end
            _require_within_limit(stream.tell(), label)
        name = _choose(list(files), label, tag)
        if data is None:
            data = _read_tar_member(archive, files[name], label)
    return data, f"{label}({name})"


def _read_tar_member(archive: tarfile.TarFile, member: tarfile.TarInfo, label: str) -> bytes:
    require_size(member.size, f"{label}({member.name})")
    return _read_all(archive.extractfile(member), label)


def _from_zip(stream: Any, label: str, tag: str) -> tuple[bytes, str] | None:
    """The chosen member, or None if this is NumPy's own kind of zip."""
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        names = [member.filename for member in members]
        refuse_document(names, label)
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{label}: the archive is encrypted; unpack it first")
        if names and all(name.endswith(".npy") for name in names):
            require_size(sum(member.file_size for member in members), label)
            return None
        name = _choose(names, label, tag)
        require_size(archive.getinfo(name).file_size, f"{label}({name})")
        with archive.open(name) as file:
            return _read_all(file, label), f"{label}({name})"


def _is_principal(name: str, tag: str) -> bool:
    path = PurePosixPath(name)
    return path.stem == path.parent.name + tag and path.suffix.lower() in _MATRIX_SUFFIXES


def _choose(names: Sequence[str], label: str, tag: str) -> str:
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    for name in names:
        if _is_principal(name, tag):
            return name
    if tag and any(_is_principal(name, "") for name in names):
        raise InputError(f"{label}: the archive has a matrix but no right-hand side")
    matrices = [name for name in names if PurePosixPath(name.lower()).suffix in _MATRIX_SUFFIXES]
    candidates = matrices or names
    if len(candidates) != 1:
        listed = ", ".join(candidates[:6]) or "no files"
        raise InputError(f"{label}: the archive holds {listed}; unpack it and name one matrix file")
    return candidates[0]
