"""A disk cache of compiled kernels that is never stale and never half written.

numba's own cache misses edits to a callee in another file, and its index file races when many
ranks compile at once. Here each compiled signature is one file, named by a digest of everything
that went into it and written atomically.
"""

import functools
import gc
import hashlib
import logging
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from sparsebook.core.files import cache_directory, replacing

_PATIENCE = 45  # seconds to wait for another process that is compiling the same kernel
_CONSTANTS = (bool, int, float, complex, str, tuple, np.generic, np.ndarray)


class KernelCache(NullCache):
    """The cache of one dispatcher."""

    loads = 0
    """How many signatures this process has loaded or compiled; a timing must not include one."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def attach(self) -> None:
        """Become the dispatcher's cache. Of many processes that want a kernel, one compiles it."""
        dispatcher, compile_now = self._dispatcher, self._dispatcher.compile

        def compile_in_turn(sig: Any) -> Any:
            if os.access(self._path(sig, dispatcher.targetctx.codegen()), os.R_OK):
                return compile_now(sig)
            with global_compiler_lock, _taking_turns(dispatcher.py_func), _no_collections():
                return compile_now(sig)

        dispatcher._cache, dispatcher.compile = self, compile_in_turn

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        KernelCache.loads += 1
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            stored = b""
        checksum, payload = stored[:32], stored[32:]
        if checksum != hashlib.sha256(payload).digest():
            _announce_compilation()
            return None
        rtsys.initialize(target_context)  # the rest of numba's start-up serves only the compiler
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return
        payload = dumps(cres._reduce())
        # With nowhere to write, the kernel still runs and is compiled again next time.
        with suppress(OSError), replacing(self._path(sig, cres.codegen)) as scratch:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)

    @functools.cached_property
    def _code(self) -> list[Any]:
        return list(_ingredients(self._dispatcher, set()))

    def _path(self, sig: Any, codegen: Any) -> Path:
        options = (numba.config.BOUNDSCHECK, _source_digest("sparsebook.core.lowering"))
        key = repr((str(sig), target(codegen), options, self._code))
        name = f"{self._dispatcher.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
        return cache_directory("kernels") / name


def target(codegen: Any = None) -> tuple[Any, ...]:
    """What machine code is made for: the versions, and the processor with its features."""
    codegen = codegen or cpu_target.target_context.codegen()
    return numba.__version__, np.__version__, sys.version, codegen.magic_tuple()


@contextmanager
def _taking_turns(function: Any) -> Iterator[None]:
    """Hold a function's lock file. It only saves work, so go on without it if need be."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            path = cache_directory("locks") / f"{function.__module__}.{function.__name__}"
            path.parent.mkdir(parents=True, exist_ok=True)
            file, deadline = stack.enter_context(path.open("a")), time.monotonic() + _PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


@contextmanager
def _no_collections() -> Iterator[None]:
    """The cycle collector would spend a tenth of the time on the compiler's live objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _announce_compilation() -> None:
    logging.getLogger("sparsebook").warning(
        "sparsebook: compiling kernels for this machine; later runs reuse them."
    )


@functools.cache
def _source_digest(module: str) -> str:
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).hexdigest()


def _ingredients(value: Any, seen: set[int]) -> Iterator[Any]:
    """All that compiled code takes from a global: bytecode, constants, and callees in turn."""
    if isinstance(value, _CONSTANTS):
        yield value.tobytes() if isinstance(value, np.ndarray) else repr(value)
    elif id(value) not in seen:
        seen.add(id(value))
        if hasattr(value, "py_func"):
            yield from _function_ingredients(value, seen)
        elif isinstance(value, type):
            yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        elif isinstance(value, numba.types.Type):
            yield str(value), str(getattr(value, "sig", ""))
        elif _is_ours(getattr(value, "__module__", None)):  # an overload or an intrinsic
            yield _source_digest(value.__module__)


def _function_ingredients(dispatcher: Any, seen: set[int]) -> Iterator[Any]:
    function = dispatcher.py_func
    options = {
        k: sorted(v) if isinstance(v, set) else v for k, v in dispatcher.targetoptions.items()
    }
    yield function.__module__, function.__qualname__, function.__defaults__, sorted(options.items())
    for cell in function.__closure__ or ():
        yield from _ingredients(cell.cell_contents, seen)
    for code in _code_objects(function.__code__):
        constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
        yield code.co_code, code.co_names, [c for c in constants if c is not function.__doc__]
        for name in code.co_names:
            value = function.__globals__.get(name)
            if isinstance(value, ModuleType) and _is_ours(value.__name__):
                for attribute in code.co_names:
                    yield from _ingredients(vars(value).get(attribute), seen)
            else:
                yield from _ingredients(value, seen)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _is_ours(module: str | None) -> bool:
    return module is not None and module.startswith("sparsebook.")
