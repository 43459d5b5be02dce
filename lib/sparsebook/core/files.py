"""Paths: the user's, the caches', and those of files that must never be seen half written."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs

from sparsebook.core.errors import InputError


def as_path(path: Any) -> Path:
    """A file's path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a string or a path, not {type(path).__name__}")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's refuses the name ~draft.mtx)


def real_path(path: Any) -> Path:
    """Where a path leads, through any links."""
    return Path(os.path.realpath(as_path(path)))


def as_target(path: Any) -> Path:
    """The real path of a file to be written: a new one, or a regular one."""
    if as_path(path).exists() and not as_path(path).is_file():
        raise InputError(f"{path} is a folder or a device, and not a regular file")
    return real_path(path)


def cache_directory(kind: str) -> Path:
    """The folder of one kind of cache, under ``SPARSEBOOK_CACHE`` or the user's cache folder."""
    root = os.environ.get("SPARSEBOOK_CACHE") or platformdirs.user_cache_dir("sparsebook")
    return as_path(root) / kind


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that becomes ``path`` if, and only if, the block succeeds.

    The scratch name ends in that of ``path``, so writers that go by extension work on it.
    """
    target = as_target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = _hidden(target.parent, Path(path).name)
    try:
        yield scratch
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def replacing_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder that becomes ``target`` if, and only if, the block succeeds."""
    new, old = _hidden(target.parent, target.name), _hidden(target.parent, target.name)
    new.mkdir(parents=True)
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def _hidden(folder: Path, name: str) -> Path:
    return folder / f".{uuid.uuid4().hex[:12]}.{name}"
