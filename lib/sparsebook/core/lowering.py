"""A numba pipeline whose array subscripts do not wrap around, and that optimises code only once.

numba tests every signed subscript for being negative. The test slows indirect addressing by half
and keeps loops from vectorising. Unsigned index arrays avoid it, but then -1 cannot mean "none"
and mixed arithmetic turns to floating point. So kernels keep signed indices, and this pipeline
lowers each integer subscript as unsigned. A literal such as ``a[-1]`` keeps its meaning; a
computed subscript must not be negative. Slices are unchanged.

numba also optimises each function and makes its machine code, and then does both again in every
caller. A function that Python cannot call is here left as it is until a kernel takes it in.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba.core import compiler, ir, lowering, typed_passes, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.ir_utils import get_definition, guard
from numba.core.pythonapi import PythonAPI

_NDARRAY = "sparsebook_ndarray"
add_symbol(_NDARRAY, id(np.ndarray))


class _Python(PythonAPI):
    """Finds the class of a returned array by its address, where numba would unpickle it."""

    def serialize_object(self, thing: Any) -> Any:
        return thing if thing is np.ndarray else super().serialize_object(thing)

    def unserialize(self, stored: Any) -> Any:
        return self.get_c_object(_NDARRAY) if stored is np.ndarray else super().unserialize(stored)


class _UnsignedLower(lowering.Lower):
    context: Any

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        context = self.context = self.context.subtarget()
        context.get_python_api = lambda builder: _Python(context, builder)
        super().create_cpython_wrapper(release_gil)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(resty, expr, value, index, self._unsigned(index, signature))

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        signature = self._unsigned(index_var, signature)
        return super().lower_setitem(target_var, index_var, value_var, signature)

    def _unsigned(self, index: Any, signature: Any) -> Any:
        array, subscript, *rest = signature.args
        if not isinstance(array, types.Array) or self._is_negative_literal(index):
            return signature
        if isinstance(subscript, types.Integer):
            return signature.replace(args=(array, types.uintp, *rest))
        if isinstance(subscript, types.BaseTuple) and all(
            isinstance(part, types.Integer) for part in subscript
        ):
            unsigned = types.UniTuple(types.uintp, len(subscript))
            return signature.replace(args=(array, unsigned, *rest))
        return signature

    def _is_negative_literal(self, index: Any) -> bool:
        definition = guard(get_definition, self.func_ir, index)
        if isinstance(definition, ir.Const | ir.Global | ir.FreeVar):
            parts = definition.value if isinstance(definition.value, tuple) else [definition.value]
            return any(isinstance(part, int) and part < 0 for part in parts)
        if isinstance(definition, ir.Expr) and definition.op == "build_tuple":
            return any(self._is_negative_literal(item) for item in definition.items)
        return False


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Part(_Library):
    """Code that is only ever linked into other code. It has no address and no environment."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, env: None)

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _UnsignedLowering(typed_passes.NativeLowering):
    _name = "sparsebook_unsigned_lowering"

    @property
    def lowering_class(self) -> type:
        return _UnsignedLower

    def run_pass(self, state: Any) -> Any:
        library = _Part if state.flags.no_cpython_wrapper else _Library
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class UnsignedPipeline(compiler.CompilerBase):
    """numba's nopython pipeline with the lowering above."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_UnsignedLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
        ]
        manager.finalize()
        return [manager]
