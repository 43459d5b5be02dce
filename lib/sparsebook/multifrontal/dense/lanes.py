"""Building LLVM routines on short vectors, for real and complex numbers alike.

A routine sees every array as doubles. A complex number is two *parts*, the real one first.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from sparsebook.core.native import Emitter, first_entry

INDEX, DOUBLE = cgutils.intp_t, ir.DoubleType()


class Lanes:
    """Builds instructions on vectors of ``width`` doubles. A mask of None means every lane."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width = builder, width
        self.type = ir.VectorType(DOUBLE, width)
        self.zero = ir.Constant(self.type, None)

    def splat(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, self.width), None)
        single = self.builder.insert_element(empty, scalar, cgutils.int32_t(0))
        first = ir.Constant(ir.VectorType(cgutils.int32_t, self.width), None)
        return self.builder.shuffle_vector(single, empty, first)

    def mask(self, count: Any) -> Any:
        """True in the first ``count`` lanes."""
        lanes = ir.Constant(ir.VectorType(INDEX, self.width), list(range(self.width)))
        return self.builder.icmp_signed("<", lanes, self.splat(count))

    def load(self, start: Any, offset: Any, mask: Any) -> Any:
        place = self._place(start, offset)
        if mask is None:
            return self.builder.load(place, align=8, typ=self.type)
        name = f"masked.load.v{self.width}f64.p0"
        return self.call(name, self.type, place, cgutils.int32_t(8), mask, self.zero)

    def store(self, value: Any, start: Any, offset: Any, mask: Any) -> None:
        place = self._place(start, offset)
        if mask is None:
            self.builder.store(value, place, align=8)
        else:
            name = f"masked.store.v{self.width}f64.p0"
            self.call(name, ir.VoidType(), value, place, cgutils.int32_t(8), mask)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.call(f"fmuladd.v{self.width}f64", self.type, a, b, c)

    def exchanged(self, terms: Any) -> Any:
        """Each complex number with its parts exchanged."""
        order = [lane ^ 1 for lane in range(self.width)]
        lanes = ir.Constant(ir.VectorType(cgutils.int32_t, self.width), order)
        return self.builder.shuffle_vector(terms, terms, lanes)

    def conjugate(self, terms: Any) -> Any:
        return self.builder.fmul(terms, ir.Constant(self.type, [1.0, -1.0] * (self.width // 2)))

    def times_i(self, terms: Any) -> Any:
        return self.exchanged(self.conjugate(terms))

    def call(self, intrinsic: str, result: Any, *args: Any) -> Any:
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        module = self.builder.module
        return self.builder.call(
            cgutils.get_or_insert_function(module, prototype, f"llvm.{intrinsic}"), args
        )

    def sweep(self, count: Any, step: Callable[[Any, Any], None]) -> None:
        """``step(offset, mask)`` over ``count`` entries."""
        builder = self.builder
        whole = builder.and_(count, INDEX(-self.width))
        with loop(builder, INDEX(0), whole, self.width) as offset:
            step(offset, None)
        with builder.if_then(builder.icmp_signed("<", whole, count)):
            step(whole, self.mask(builder.sub(count, whole)))

    def _place(self, start: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(start, [offset]), self.type.as_pointer())


@contextmanager
def loop(builder: Any, start: Any, stop: Any, step: int) -> Iterator[Any]:
    """A counted loop that is never unrolled, which would only lengthen compilation."""
    with cgutils.for_range_slice(builder, start, stop, INDEX(step)) as (index, _):
        yield index
        last = builder.block
    module = builder.module
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    identity = ir.MDValue(module, [], name=str(len(module.metadata)))
    identity.operands = (identity, hint)
    identity.__class__ = _LoopIdentity
    last.terminator.set_metadata("llvm.loop", identity)


class _LoopIdentity(ir.MDValue):
    """Metadata that lists itself, as LLVM asks of a loop's, and so cannot be hashed by value."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__


def parts_of(kind: Any) -> int:
    """The doubles in an entry of an array or pointer of this numba type."""
    return 2 if isinstance(kind.dtype, types.Complex) else 1


def doubles(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """An array or a pointer, as a pointer to its parts."""
    return builder.bitcast(first_entry(context, builder, kind, value), DOUBLE.as_pointer())


def routine(body: Callable[..., Any]) -> Emitter:
    """An emitter that calls one LLVM function, built by ``body(builder, parts, *arguments)``.

    The first array decides the number type, and scalars that are not integers are given it.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = next(k for k in signature.args if isinstance(k, types.Array | types.CPointer))

        def lower(kind: Any, arg: Any) -> Any:
            if isinstance(kind, types.Array | types.CPointer):
                return doubles(context, builder, kind, arg)
            is_integer = isinstance(kind, types.Integer | types.Boolean)
            return context.cast(builder, arg, kind, types.intp if is_integer else array.dtype)

        args = [lower(kind, arg) for kind, arg in zip(signature.args, args, strict=True)]
        is_void = signature.return_type == types.none
        result = ir.VoidType() if is_void else context.get_value_type(signature.return_type)
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        name = f"sparsebook{body.__name__}_{array.dtype}"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        if function.is_declaration:
            function.linkage = "linkonce_odr"
            function.attributes.add("noinline")
            inside = ir.IRBuilder(function.append_basic_block())
            value = body(inside, parts_of(array), *function.args)
            inside.ret_void() if is_void else inside.ret(value)
        value = builder.call(function, args)
        return context.get_dummy_value() if is_void else value

    return emit
