"""The limits that Linux's control groups put on this process, in containers and batch jobs.

A limit may stand on the process's own group or on any above it, in version 1 or 2 of the
interface, or in both at once. Whatever cannot be read is no limit.
"""

import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """The cores' worth of time that the process may take; infinity if there is no quota."""
    quota = math.inf
    for group in _groups("cpu", _PROCESS):
        # No quota is written as "max" or -1, which leaves the period alone.
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [allowed, period]:
                quota = min(quota, allowed / period)
    return quota


def memory_room() -> float:
    """The bytes left under the tightest limit, beside all that its group's processes hold."""
    room = math.inf
    for group in _groups("memory", _PROCESS):
        words = _words(group / "memory.stat")
        counts = {name: int(count) for name, count in zip(words[::2], words[1::2], strict=False)}
        limits = _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
        # Version 1 also tells of limits on groups that a container cannot see.
        limit = min([*limits, counts.get("hierarchical_memory_limit", math.inf)])
        used = sum(_numbers(group, "memory.current", "memory.usage_in_bytes"))
        # Cached files count as used, but make way.
        cached = sum(
            counts.get(f"total_{name}", counts.get(name, 0))
            for name in ("active_file", "inactive_file")
        )
        room = min(room, limit - max(used - cached, 0))
    return room


@functools.cache
def _groups(controller: str, process: Path) -> list[Path]:
    """The folders of the process's group and of its visible ancestors."""
    own: dict[str, PurePosixPath] = {}
    for line in _lines(process / "cgroup"):
        _, names, place = line.split(":", 2)
        own |= dict.fromkeys(names.split(","), PurePosixPath(place))  # version 2 names none
    groups = []
    for controllers, root, folder in _mounts(process):
        name = next((name for name in (controller, "") if name in controllers), None)
        if name in own:
            path = own[name]
            inside = path.is_relative_to(root) and ".." not in path.parts
            steps = path.relative_to(root).parts if inside else ()
            groups += [folder.joinpath(*steps[:depth]) for depth in range(len(steps) + 1)]
    return groups


def _mounts(process: Path) -> Iterator[tuple[list[str], str, Path]]:
    """Each mounted hierarchy: its controllers, the group at its top, and that group's folder."""
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2]
        if kind in ("cgroup", "cgroup2"):
            root, folder = (
                re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
                for field in mount.split(" ")[3:5]
            )
            yield options.split(",") if kind == "cgroup" else [""], root, Path(folder)


def _numbers(group: Path, *names: str) -> list[int]:
    return [int(word) for name in names for word in _words(group / name) if word.isdigit()]


def _words(path: Path) -> list[str]:
    return [word for line in _lines(path) for word in line.split()]


def _lines(path: Path) -> list[str]:
    with suppress(OSError):
        return [os.fsdecode(line) for line in path.read_bytes().splitlines()]
    return []
