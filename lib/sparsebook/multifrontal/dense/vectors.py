"""Short-vector operations, each defined in NumPy and written again in LLVM's vector types.

Most fronts have a few dozen rows. There a BLAS call costs more than its arithmetic, and a loop
that the compiler vectorises spends its time on the remainder. These end in one masked step.
All take real or complex arrays, and are compiled only for the type that they meet.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from sparsebook.core.csc import Array
from sparsebook.core.native import native
from sparsebook.multifrontal.dense.lanes import DOUBLE, INDEX, Lanes, doubles, parts_of, routine


def _clear(builder: Any, parts: int, x: Any, n: Any) -> None:
    cgutils.memset(builder, x, builder.mul(n, INDEX(8 * parts)), 0)


def _copy(builder: Any, parts: int, out: Any, x: Any, n: Any) -> None:
    cgutils.raw_memmove(builder, out, x, n, 8 * parts)


def _scale(builder: Any, parts: int, out: Any, alpha: Any, x: Any, n: Any, adds: bool) -> None:
    lanes = Lanes(builder, 4)
    factors = [alpha] if parts == 1 else [builder.extract_value(alpha, part) for part in (0, 1)]

    def step(i: Any, mask: Any) -> None:
        terms, real = lanes.load(x, i, mask), lanes.splat(factors[0])
        if adds:
            total = lanes.multiply_add(real, terms, lanes.load(out, i, mask))
        else:
            total = builder.fmul(real, terms)
        if parts == 2:
            total = lanes.multiply_add(lanes.splat(factors[1]), lanes.times_i(terms), total)
        lanes.store(total, out, i, mask)

    lanes.sweep(builder.mul(n, INDEX(parts)), step)


def _multiple(*arguments: Any) -> None:
    _scale(*arguments, adds=False)  # type: ignore[misc]


def _add_multiple(*arguments: Any) -> None:
    _scale(*arguments, adds=True)  # type: ignore[misc]


def _emit_add_four(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    lanes, start = Lanes(builder, 4 * parts_of(signature.args[0])), INDEX(0)
    out, x = (
        doubles(context, builder, signature.args[0], builder.gep(array, [offset]))
        for array, offset in (args[:2], args[2:])
    )
    total = builder.fadd(lanes.load(out, start, None), lanes.load(x, start, None))
    lanes.store(total, out, start, None)
    return context.get_dummy_value()


def _maximum(lanes: Lanes, x: Any, count: Any, measure: Callable[[Any], Any]) -> Any:
    """Magnitudes are ordered as their bits are, with NaN last."""
    builder, bits = lanes.builder, ir.VectorType(INDEX, 8)
    best = cgutils.alloca_once_value(builder, ir.Constant(bits, None))

    def step(i: Any, mask: Any) -> None:
        size = builder.bitcast(measure(lanes.load(x, i, mask)), bits)
        builder.store(lanes.call("smax.v8i64", bits, size, builder.load(best)), best)

    lanes.sweep(count, step)
    top = lanes.call("vector.reduce.smax.v8i64", INDEX, builder.load(best))
    return builder.bitcast(top, DOUBLE)


def _largest(builder: Any, parts: int, x: Any, n: Any) -> Any:
    """Complex numbers are divided by the largest part, so that their squares stay in range."""
    lanes, count = Lanes(builder, 8), builder.mul(n, INDEX(parts))
    top = _maximum(lanes, x, count, lambda terms: lanes.call("fabs.v8f64", lanes.type, terms))
    if parts == 1:
        return top
    scale = builder.fdiv(DOUBLE(1), builder.fadd(top, DOUBLE(sys.float_info.min)))

    def squares(terms: Any) -> Any:
        terms = builder.fmul(terms, lanes.splat(scale))
        terms = builder.fmul(terms, terms)
        return builder.fadd(terms, lanes.exchanged(terms))

    size = builder.fdiv(lanes.call("sqrt.f64", DOUBLE, _maximum(lanes, x, count, squares)), scale)
    return builder.select(builder.fcmp_ordered("<", top, DOUBLE(math.inf)), size, top)


def _emit_mirrored(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if not isinstance(signature.args[0], types.Complex):
        return args[0]
    imaginary = builder.extract_value(args[0], 1)
    conjugate = context.cast(builder, args[1], signature.args[1], types.boolean)
    imaginary = builder.select(conjugate, builder.fneg(imaginary), imaginary)
    return builder.insert_value(args[0], imaginary, 1)


@native(lambda number, conjugate: number, _emit_mirrored)
def mirrored(number: Any, conjugate: bool) -> Any:
    """The entry across the diagonal. For a real number this compiles to nothing."""
    return number.conjugate() if conjugate else number


@native(types.intp, lambda context, builder, signature, args: INDEX(parts_of(signature.args[0])))
def parts(x: Array) -> int:
    """The doubles in an entry: a constant of the compiled code."""
    return x.itemsize // 8


@native(types.none, routine(_clear))
def clear(x: Array, n: int) -> None:
    """x = 0."""
    x[:n] = 0.0


@native(types.none, routine(_copy))
def copy(out: Array, x: Array, n: int) -> None:
    """out = x."""
    out[:n] = x[:n]


@native(types.none, routine(_multiple))
def multiple(out: Array, alpha: complex, x: Array, n: int) -> None:
    """out = α x."""
    out[:n] = alpha * x[:n]


@native(types.none, routine(_add_multiple))
def add_multiple(out: Array, alpha: complex, x: Array, n: int) -> None:
    """out += α x."""
    out[:n] += alpha * x[:n]


@native(types.none, _emit_add_four)
def add_four(out: Array, i: int, x: Array, j: int) -> None:
    """Add the four entries of x from j to those of out from i, in one instruction."""
    out[i : i + 4] += x[j : j + 4]


@native(types.float64, routine(_largest))
def largest(x: Array, n: int) -> float:
    """max |x|, which is NaN if any entry is. A complex modulus may be a few roundings off."""
    return np.abs(x[:n]).max(initial=0.0)
