"""The memory of a worker process, in bytes. Only Linux can tell; elsewhere it is NaN."""

import gc
from contextlib import suppress
from pathlib import Path

from sparsebook.core import pages

_STATUS = Path("/proc/self/status")


def restart() -> float:
    """Return freed memory to Linux, restart its high-water mark, and say how much is in use."""
    gc.collect()
    gc.freeze()  # or each collection would take longer than most calls, over numba's objects
    pages.release()
    try:
        _STATUS.with_name("clear_refs").write_text("5")
    except OSError:
        return float("nan")
    return _read("VmRSS")


def peak() -> float:
    """The most that was in use since ``restart``."""
    return _read("VmHWM")


def _read(field: str) -> float:
    with suppress(OSError):
        for line in _STATUS.read_text().splitlines():
            if line.startswith(field):
                return 1024.0 * int(line.split()[1])
    return float("nan")
