"""Short-vector operations, each defined in NumPy and written again in LLVM's vector types.

Most fronts have a few dozen rows. There a BLAS call costs more than its arithmetic, and a loop
that the compiler vectorises spends its time on the remainder. These end in one masked step.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from sparsebook.core.csc import Array
from sparsebook.core.native import Emitter, first_entry, native

INDEX = cgutils.intp_t


class Lanes:
    """Builds instructions on vectors of ``width`` doubles. A mask of None means every lane."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width = builder, width
        self.type = ir.VectorType(ir.DoubleType(), width)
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


def routine(body: Callable[..., Any]) -> Emitter:
    """An emitter that calls one LLVM function, built by ``body(builder, *arguments)``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        args = [
            context.cast(builder, arg, kind, types.intp)
            if isinstance(kind, types.Integer)
            else first_entry(context, builder, kind, arg)
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        is_void = signature.return_type == types.none
        result = ir.VoidType() if is_void else context.get_value_type(signature.return_type)
        prototype = ir.FunctionType(result, [arg.type for arg in args])
        name = f"sparsebook{body.__name__}"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        if function.is_declaration:
            function.linkage = "linkonce_odr"
            function.attributes.add("noinline")
            inside = ir.IRBuilder(function.append_basic_block())
            value = body(inside, *function.args)
            inside.ret_void() if is_void else inside.ret(value)
        value = builder.call(function, args)
        return context.get_dummy_value() if is_void else value

    return emit


def _clear(builder: Any, x: Any, n: Any) -> None:
    cgutils.memset(builder, x, builder.mul(n, INDEX(8)), 0)


def _copy(builder: Any, out: Any, x: Any, n: Any) -> None:
    cgutils.raw_memmove(builder, out, x, n, 8)


def _multiple(builder: Any, out: Any, alpha: Any, x: Any, n: Any) -> None:
    lanes = Lanes(builder, 4)

    def step(i: Any, mask: Any) -> None:
        lanes.store(builder.fmul(lanes.splat(alpha), lanes.load(x, i, mask)), out, i, mask)

    lanes.sweep(n, step)


def _add_multiple(builder: Any, out: Any, alpha: Any, x: Any, n: Any) -> None:
    lanes = Lanes(builder, 4)

    def step(i: Any, mask: Any) -> None:
        terms = lanes.splat(alpha), lanes.load(x, i, mask), lanes.load(out, i, mask)
        lanes.store(lanes.multiply_add(*terms), out, i, mask)

    lanes.sweep(n, step)


def _emit_add_four(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes, (out, i, x, j) = Lanes(builder, 4), args
    lanes.store(builder.fadd(lanes.load(out, i, None), lanes.load(x, j, None)), out, i, None)
    return context.get_dummy_value()


def _dot(builder: Any, x: Any, y: Any, n: Any) -> Any:
    lanes = Lanes(builder, 8)
    sums = cgutils.alloca_once_value(builder, lanes.zero)

    def step(i: Any, mask: Any) -> None:
        terms = lanes.load(x, i, mask), lanes.load(y, i, mask), builder.load(sums)
        builder.store(lanes.multiply_add(*terms), sums)

    lanes.sweep(n, step)
    real = ir.DoubleType()
    total = lanes.call("vector.reduce.fadd.v8f64", real, real(-0.0), builder.load(sums))
    total.fastmath.add("reassoc")
    return total


def _largest(builder: Any, x: Any, n: Any) -> Any:
    """Magnitudes are ordered as their bits are, with NaN last."""
    lanes, bits = Lanes(builder, 8), ir.VectorType(INDEX, 8)
    best = cgutils.alloca_once_value(builder, ir.Constant(bits, None))

    def step(i: Any, mask: Any) -> None:
        size = builder.bitcast(lanes.call("fabs.v8f64", lanes.type, lanes.load(x, i, mask)), bits)
        builder.store(lanes.call("smax.v8i64", bits, size, builder.load(best)), best)

    lanes.sweep(n, step)
    top = lanes.call("vector.reduce.smax.v8i64", INDEX, builder.load(best))
    return builder.bitcast(top, ir.DoubleType())


@native(types.none, routine(_clear))
def clear(x: Array, n: int) -> None:
    """x = 0."""
    x[:n] = 0.0


@native(types.none, routine(_copy))
def copy(out: Array, x: Array, n: int) -> None:
    """out = x."""
    out[:n] = x[:n]


@native(types.none, routine(_multiple))
def multiple(out: Array, alpha: float, x: Array, n: int) -> None:
    """out = α x."""
    out[:n] = alpha * x[:n]


@native(types.none, routine(_add_multiple))
def add_multiple(out: Array, alpha: float, x: Array, n: int) -> None:
    """out += α x."""
    out[:n] += alpha * x[:n]


@native(types.none, _emit_add_four)
def add_four(out: Array, i: int, x: Array, j: int) -> None:
    """Add the four entries of x from j to those of out from i, in one instruction."""
    out[i : i + 4] += x[j : j + 4]


@native(types.float64, routine(_dot))
def dot(x: Array, y: Array, n: int) -> float:
    """xᵀ y."""
    return np.dot(x[:n], y[:n])


@native(types.float64, routine(_largest))
def largest(x: Array, n: int) -> float:
    """max |x|, which is NaN if any entry is."""
    return np.abs(x[:n]).max(initial=0.0)
