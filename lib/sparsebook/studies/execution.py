"""Executing one notebook through papermill, on a kernel of this Python."""

import os
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from sparsebook.report import pages, store
from sparsebook.studies.notebooks import FOLDER, Notebook


class Executor:
    """Runs notebooks, from any thread, with these variables; the copies go under ``root``."""

    def __init__(self, root: Path, profile: str, variables: dict[str, str], is_alone: bool) -> None:
        self._root, self._folder = root, root / "results" / profile
        self._variables, self._is_alone = variables, is_alone
        self._kernels: list[Any] = []
        self._stopped = threading.Event()

    def execute(self, notebook: Notebook, parameters: dict[str, Any]) -> str | None:
        """Run a notebook, keep the executed copy, and describe a failure."""
        done, failed = f"{notebook.name}.ipynb", f"{notebook.name}.failed.ipynb"
        folder = self._folder
        with tempfile.TemporaryDirectory() as scratch:
            executed = Path(scratch, "executed.ipynb")
            try:
                self._papermill(notebook, parameters, executed)
            except Exception as error:
                if self._stopped.is_set() or not executed.exists():
                    return f"{notebook.name} could not start: {error}"
                store.write_files(folder, {failed: executed.read_bytes()})
                cause = _describe(error, executed)
                return f"{notebook.name} failed {cause}\n    see {folder / failed}"
            copy = pages.with_pictures(executed.read_bytes(), self._root, FOLDER)
        store.write_files(folder, {done: copy})
        (folder / failed).unlink(missing_ok=True)
        return None

    def stop(self) -> None:
        """End every kernel. They have sessions of their own, which Ctrl-C does not reach."""
        self._stopped.set()
        for process in self._kernels:
            with suppress(OSError):
                process.kill()

    def _papermill(self, notebook: Notebook, parameters: dict[str, Any], executed: Path) -> None:
        executor = self

        class OwnKernel(AsyncKernelManager):
            """The user's kernel named "python3" may be another Python."""

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                await super().start_kernel(env=os.environ | executor._variables, **options)
                executor._kernels.append(getattr(self.provisioner, "process"))  # noqa: B009
                if executor._stopped.is_set():
                    executor.stop()

        papermill.execute_notebook(
            notebook.content,
            str(executed),
            parameters,
            kernel_name=NATIVE_KERNEL_NAME,
            kernel_manager_class=OwnKernel,
            progress_bar=self._is_alone and sys.stderr.isatty() and {"leave": False},
            stderr_file=sys.stderr if self._is_alone else _Labelled(notebook.name),
            start_timeout=180,
            extra_arguments=["--log-level=ERROR", "--HistoryManager.enabled=False"],
        )


class _Labelled:
    """Standard error, with a notebook's name before each line."""

    def __init__(self, name: str) -> None:
        self._name = name

    def write(self, text: str) -> None:
        lines = filter(None, map(str.strip, text.splitlines()))
        sys.stderr.write("".join(f"    {self._name}: {line}\n" for line in lines))

    def flush(self) -> None:
        sys.stderr.flush()


def _describe(error: Exception, executed: Path) -> str:
    """The last code cell that started, counted without the one that papermill adds, and why."""
    started = [
        cell.source.strip().partition("\n")[0]
        for cell in nbformat.read(executed, as_version=4).cells
        if cell.cell_type == "code"
        and cell.metadata.get("papermill", {}).get("start_time")
        and "injected-parameters" not in cell.metadata.get("tags", ())
    ]
    place = f"in code cell {len(started)} ({started[-1]})" if started else "to start"
    cause = f"{getattr(error, 'ename', type(error).__name__)}: {getattr(error, 'evalue', error)}"
    return f"{place}: {cause}"
