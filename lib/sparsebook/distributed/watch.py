"""Whether what ipyparallel has launched still runs, and what it wrote.

Its batch launchers cannot tell, and its other launchers tell only while an event loop runs.
"""

import math
import re
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sparsebook.core.extras import require
from sparsebook.distributed.pool import RankError

_QUERY_SECONDS = 10.0  # between questions to SLURM, whose controller serves a whole site
_LAST_WORDS_SECONDS = 5
_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "TIMEOUT"),
}
_HEAD, _TAIL = 2000, 6000  # characters of a long log that an error quotes


def is_alive(process: psutil.Process) -> bool:
    """Whether a process has not ended yet."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def quoted(title: object, log: Path) -> str:
    """The start and the end of a log, to follow an error's message; nothing if it is empty."""
    try:
        text = log.read_text(errors="replace").strip()
    except OSError:
        return ""
    if len(text) > _HEAD + _TAIL:
        text = f"{text[:_HEAD]}\n[...]\n{text[-_TAIL:]}"
    return f"\n--- {title} ---\n{text}" if text else ""


class SlurmJob:
    """What SLURM last said of a job: its ``state`` in words, and the files of its output."""

    def __init__(self, number: str) -> None:
        self.number, self.state, self.has_ended = number, "not known", False
        self.logs: list[str] = []
        self._asked = -math.inf

    def update(self, *, now: bool = False) -> None:
        """Ask SLURM, unless that was done lately. No answer says nothing about the job."""
        if self.has_ended or not (now or time.monotonic() >= self._asked + _QUERY_SECONDS):
            return
        answer = ask_slurm("scontrol", "show", "job", self.number)
        self._asked = time.monotonic()
        if "Invalid job id" in answer:  # a job is forgotten some minutes after its end
            self.state, self.has_ended = "no longer in the queue", True
        elif found := re.search(r"\bJobState=(\w+)(?: Reason=(?!None)(\S+))?", answer):
            self.state = found[1] + (f" ({found[2]})" if found[2] else "")
            self.has_ended = found[1] in _ENDED
            self.logs = re.findall(r"^\s*Std(?:Out|Err)=(.+)$", answer, re.MULTILINE)


def ask_slurm(*command: str) -> str:
    """All that a command of SLURM prints; nothing if it is absent or hangs."""
    try:
        done = subprocess.run(
            command, capture_output=True, errors="replace", timeout=3 * _QUERY_SECONDS, check=False
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout + done.stderr


class Watch:
    """The controller and the engines of an ``ipyparallel.Cluster``, as far as it has started."""

    def __init__(self, cluster: Any) -> None:
        self._cluster, self._jobs = cluster, dict[str, SlurmJob]()
        self._slurm = require("ipyparallel.cluster.launcher", "mpi").SlurmLauncher

    def check(self) -> None:
        """Raise ``RankError`` if any part of the cluster has stopped."""
        for launcher in self._engines():
            if self._has_stopped(launcher):
                raise RankError("a rank died, or the engines were stopped" + self.report())
        if self._has_stopped(self._cluster.controller):
            raise RankError("the controller stopped" + self._report(self._cluster.controller))

    def report(self) -> str:
        """The state and the logs of the engines, or of the controller if there are none yet."""
        launchers = self._engines() or [self._cluster.controller]
        return "".join(self._report(launcher) for launcher in launchers)

    def post_mortem(self) -> str:
        """The same after a rank's death, whose cause SLURM writes down only a moment later."""
        for job in filter(None, map(self._job, self._engines())):
            for _ in range(_LAST_WORDS_SECONDS):
                job.update(now=True)
                time.sleep(0 if job.has_ended else 1)
        return self.report()

    def _engines(self) -> list[Any]:
        """Some launchers start each engine by a launcher of its own."""
        return [
            launcher
            for group in self._cluster.engines.values()
            for launcher in list(getattr(group, "launchers", {}).values()) or [group]
        ]

    def _job(self, launcher: Any) -> SlurmJob | None:
        if not (isinstance(launcher, self._slurm) and launcher.job_id):
            return None
        return self._jobs.setdefault(launcher.job_id, SlurmJob(launcher.job_id))

    def _has_stopped(self, launcher: Any) -> bool:
        if job := self._job(launcher):
            job.update()
            return job.has_ended
        if isinstance(process := getattr(launcher, "process", None), psutil.Process):
            return not is_alive(process)
        return launcher is None or launcher.state == "after"

    def _report(self, launcher: Any) -> str:
        text, own = "", getattr(launcher, "output_file", "")
        logs = [own] if own else []
        if job := self._job(launcher):
            job.update(now=True)
            text, logs = f"\nSLURM job {job.number} is {job.state}.", logs + job.logs
        for log in dict.fromkeys(Path(name).resolve() for name in logs):
            kept = log
            if log == Path(own).resolve():  # which ipyparallel deletes when the cluster stops
                with suppress(OSError):
                    kept = Path(shutil.copy(log, log.with_suffix(".failed.log")))
            text += quoted(kept, log)
        return text
