"""What this process may use: cores and memory."""

import functools
import math
import os
import sys

from sparsebook.core import cgroups

SIDE_BY_SIDE = "SPARSEBOOK_SIDE_BY_SIDE"
"""The variable by which the batch runner tells a notebook that others share its cores."""

# Address space that a thread takes without asking us: its stack, a malloc arena and a BLAS buffer.
_THREAD_SPACE = 112 << 20


def core_count() -> int:
    """The number of cores that this process may run on, and that its CPU quota can keep busy."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, _cpu_quota())))


def available_memory() -> int:
    """Bytes that can be allocated without swapping, within the limits of a container or a job."""
    import psutil

    room = min(psutil.virtual_memory().available, cgroups.memory_room(), _address_room())
    return max(0, int(room))


def job_count(memory: int) -> int:
    """How many processes of this many bytes can work side by side."""
    return max(1, min(core_count(), available_memory() // memory))


@functools.cache
def _cpu_quota() -> float:
    """Read once, since it takes longer than a small solve."""
    return cgroups.cpu_quota()


def _address_room() -> float:
    """The bytes left under ``ulimit -v`` and ``ulimit -d``, which only Linux enforces."""
    room = math.inf
    if sys.platform == "linux":
        import resource

        import psutil

        held = psutil.Process().memory_info()
        for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                left = limit - used
                room = min(room, left - min(core_count() * _THREAD_SPACE, left // 2))
    return room
