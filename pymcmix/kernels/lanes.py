"""Sixteen float64 values as one LLVM vector, with inlined exp, log and uniforms.

Loops over rows are written on this type, so they are vectorised on every CPU whatever LLVM's cost
model thinks, with no alias checks or scalar remainders. libm's exp and log take one value a call,
hence the polynomials here. Arithmetic operators work between lanes, and with a float.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FUSABLE = ("contract",)
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ONE_BITS, _ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [float(value)] * LANES)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * LANES)


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), mask)


def _broadcast(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, scalar, ir.IntType(32)(0)), [0] * LANES)


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, a number standing in every lane."""
    return [
        value
        if kind == _lanes
        else _broadcast(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _define_operator(function: Any, instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _lanes if _lanes in (left, right) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=_FUSABLE)

    type_callable(function)(lambda context: result_type)
    for pair in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(function, *pair)(emit)


for _name in ("add", "sub", "mul", "truediv"):
    _define_operator(getattr(operator, _name), f"f{_name[-3:]}")
    _define_operator(getattr(operator, f"i{_name}"), f"f{_name[-3:]}")


def _elementwise(result: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_operands(context, builder, signature, values))

    return result(*kinds), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    index = [
        context.cast(builder, value, index_kind, types.intp)
        for value, index_kind in zip(
            cgutils.unpack_tuple(builder, values[1]), index_kinds, strict=True
        )
    ]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


def _addressable(array: Any, index: Any) -> bool:
    return array.dtype == types.float64 and array.layout == "C" and array.ndim == len(index)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at ``array[index]``. All must lie inside the array; none is checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_lanes(array, index), emit) if _addressable(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from ``array[index]`` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.void(array, index, _lanes), emit) if _addressable(array, index) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _elementwise(_lanes, (value,), lambda builder, vector: vector)


@intrinsic
def ramp(typing: Any) -> Any:
    """0, 1, ..., 15."""
    return _elementwise(_lanes, (), lambda _: ir.Constant(_FLOATS, [*map(float, range(LANES))]))


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b, yes, no: builder.select(
        builder.fcmp_ordered(comparison, a, b), yes, no
    )


@intrinsic
def if_less(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """``np.where(a < b, yes, no)``."""
    return _elementwise(_lanes, (a, b, yes, no), _choice("<"))


@intrinsic
def if_equal(typing: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """``np.where(a == b, yes, no)``."""
    return _elementwise(_lanes, (a, b, yes, no), _choice("=="))


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, [*range(half)])
            vector = builder.fadd(low, _shuffle(builder, vector, [*range(half, 2 * half)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _elementwise(types.float64, (value,), build)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSABLE), c, flags=_FUSABLE)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule on the even and the odd terms apart, which halves the latency."""
    square, halves = builder.fmul(x, x), []
    for terms in (coefficients[0::2], coefficients[1::2]):
        value = _floats(terms[-1])
        for term in reversed(terms[:-1]):
            value = _fused(builder, value, square, _floats(term))
        halves.append(value)
    return _fused(builder, halves[1], x, halves[0])


@intrinsic
def exp(typing: Any, value: Any) -> Any:
    """exp(x) for x < 709, to a relative 1e-14. Below -708, near the subnormals, it is zero."""

    def build(builder: Any, x: Any) -> Any:
        # Adding 1.5 * 2^52 rounds x / log 2 to a whole number n, and leaves n in the low bits.
        shift = _floats(1.5 * 2.0**52)
        shifted = _fused(builder, x, _floats(1 / math.log(2)), shift)
        n = builder.fsub(shifted, shift)
        rest = _fused(builder, n, _floats(-_LOG2_LOW), _fused(builder, n, _floats(-_LOG2_HIGH), x))
        series = _polynomial(builder, rest, [1 / math.factorial(i) for i in range(12)])
        exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _integers(52))
        result = builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _FLOATS)
        return _choice("<")(builder, x, _floats(-708), _floats(0), result)

    return _elementwise(_lanes, (value,), build)


@intrinsic
def log(typing: Any, value: Any) -> Any:
    """log(x) for finite x above the subnormals, to a relative 1e-15."""

    def build(builder: Any, x: Any) -> Any:
        # x = m 2^n with m between sqrt(1/2) and sqrt(2), and log m = 2 artanh((m - 1) / (m + 1)).
        bits = builder.bitcast(x, _INTEGERS)
        n = builder.ashr(builder.sub(bits, _integers(_ROOT_HALF_BITS)), _integers(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(n, _integers(52))), _FLOATS)
        s = builder.fdiv(builder.fsub(m, _floats(1)), builder.fadd(m, _floats(1)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * i + 1) for i in range(10)])
        n = builder.sitofp(builder.trunc(n, ir.VectorType(ir.IntType(32), LANES)), _FLOATS)
        return _fused(builder, n, _floats(math.log(2)), builder.fmul(s, series))

    return _elementwise(_lanes, (value,), build)


@intrinsic
def uniforms(typing: Any, position: Any) -> Any:
    """Outputs `position` to `position` + 15 of the SplitMix64 generator, as floats in [0, 1)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        golden = 0x9E3779B97F4A7C15
        steps = ir.Constant(_INTEGERS, [i * golden % 2**64 for i in range(LANES)])
        bits = builder.add(
            _broadcast(builder, builder.mul(values[0], values[0].type(golden))), steps
        )
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = builder.xor(bits, builder.lshr(bits, _integers(shift)))
            bits = builder.mul(bits, _integers(factor))
        bits = builder.xor(bits, builder.lshr(bits, _integers(31)))
        bits = builder.or_(builder.lshr(bits, _integers(12)), _integers(_ONE_BITS))
        return builder.fsub(builder.bitcast(bits, _FLOATS), _floats(1))

    return _lanes(types.int64), emit
