"""The software and the machine of a run, as run.json records them."""

import platform
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from sparsebook import __version__
from sparsebook.core.machine import core_count

_PACKAGES = (
    *("numpy", "scipy", "numba", "llvmlite", "pymetis", "mtkahypar", "mpi4py", "mpich"),
    *("ipyparallel", "pandas", "matplotlib", "scikit-image", "papermill"),
)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "sparsebook": __version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def machine() -> dict[str, Any]:
    return {
        "cpu": _cpu_name(),
        "cores": core_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }


def _cpu_name() -> str:
    with suppress(OSError):
        for line in (
            Path("/proc/cpuinfo").read_text(encoding="utf-8", errors="replace").splitlines()
        ):
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
