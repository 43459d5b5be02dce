"""Paths: the user's, the caches', and those of files that must never be seen half written."""

import os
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


def cache_directory(kind: str) -> Path:
    """The folder of one kind of cache, under ``SPARSEBOOK_CACHE`` or the user's cache folder."""
    root = os.environ.get("SPARSEBOOK_CACHE") or platformdirs.user_cache_dir("sparsebook")
    return Path(root).expanduser() / kind


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that becomes ``path`` if, and only if, the block succeeds.

    The scratch name ends in the target's name, so writers that go by extension work on it.
    """
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device, so it cannot be replaced by a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    try:
        yield scratch
        if target.is_file():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
