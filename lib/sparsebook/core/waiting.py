"""How compiled code waits for another thread.

Kernels reach the system's call by symbol name, since an address could not be cached.
"""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types

from sparsebook.core.native import native

_SYMBOL = "sparsebook_yield"

if sys.platform == "win32":
    _yield = ctypes.WinDLL("kernel32").SwitchToThread
else:
    _yield = ctypes.CDLL(None).sched_yield
binding.add_symbol(_SYMBOL, ctypes.cast(_yield, ctypes.c_void_p).value)


def _emit_yield(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    prototype = ir.FunctionType(cgutils.int32_t, [])
    builder.call(cgutils.get_or_insert_function(builder.module, prototype, _SYMBOL), [])
    return context.get_dummy_value()


@native(types.none, _emit_yield)
def yield_core() -> None:
    """Let another thread have this core, if one is ready; else return within a microsecond.

    A loop that waits must call this: with more threads than cores, the thread that it waits for
    may need the very core on which it spins.
    """
    _yield()
