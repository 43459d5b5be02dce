"""The one place where compilation options are set.

Compiled code releases the GIL, divides as NumPy does (no ``ZeroDivisionError``), keeps NaN and
infinity, and must not compute a negative subscript (see ``lowering``).
"""

import functools
from collections.abc import Callable
from typing import Any

import numba

from sparsebook.core.kernel_cache import KernelCache
from sparsebook.core.lowering import UnsignedPipeline

COMPILED = not numba.config.DISABLE_JIT
_REASSOCIATE = {"contract", "reassoc", "nsz"}


def kernel(
    function: Callable[..., Any] | None = None,
    *,
    reassociate: bool = False,
    parallel: bool = False,
    allocates: bool = True,
) -> Any:
    """Compile a function that Python calls, and keep the result on disk.

    ``reassociate`` lets sums be reordered and fused, which vectorises them but changes their
    rounding. ``parallel`` runs ``numba.prange`` loops on numba's threads. One that neither
    allocates nor returns an array can say so: it and its callees are then spared the reference
    counts that threads would fight over.
    """
    if function is None:
        return functools.partial(
            kernel, reassociate=reassociate, parallel=parallel, allocates=allocates
        )
    dispatcher = _compile(function, reassociate, allocates, parallel=parallel)
    if COMPILED:
        KernelCache(dispatcher).attach()
    return dispatcher


def inner(
    function: Callable[..., Any] | None = None,
    *,
    reassociate: bool = False,
    allocates: bool = True,
    inline: bool = False,
) -> Any:
    """Compile a function that only compiled code calls.

    Leaving out its entry for Python saves compile time, and makes a call from Python a crash.
    One that neither allocates nor returns an array can say so, and is spared reference counting.
    ``inline`` has LLVM copy it into its callers, however long it is.
    """
    if function is None:
        return functools.partial(inner, reassociate=reassociate, allocates=allocates, inline=inline)
    options = {"forceinline": True} if inline else {}
    return _compile(function, reassociate, allocates, no_cpython_wrapper=True, **options)


def _compile(
    function: Callable[..., Any], reassociate: bool, allocates: bool, **options: bool
) -> Any:
    if not allocates:
        options["_nrt"] = False
    dispatcher = numba.njit(
        function,
        nogil=True,
        error_model="numpy",
        fastmath=set(_REASSOCIATE) if reassociate else False,
        no_cfunc_wrapper=True,
        pipeline_class=UnsignedPipeline,
        **options,
    )
    if COMPILED:  # a literal argument would otherwise compile a copy of the callee for its value
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: resolve(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return dispatcher
