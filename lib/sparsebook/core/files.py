"""Where caches live, and how a file is replaced without ever being seen half written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from sparsebook.core.errors import InputError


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
