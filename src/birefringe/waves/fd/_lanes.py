"""Explicit SIMD for numba kernels: a value of ``LANES`` float32s, with loads, stores, stencils and arithmetic.

The compiler's own vectoriser gives up on loops with this many streams. LLVM splits these vectors to suit the CPU.
Arrays are C-contiguous float32 of any shape, addressed by flat index and without bounds checks.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
# Multiplies may fuse with adds, but nothing is reordered, so that results do not depend on how work is cut.
_FLAGS = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _primitive(definition: Callable[..., Any]) -> Any:
    """A numba intrinsic. Callers leave out the first argument of its definition."""
    return intrinsic(definition)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """Where the first two arguments, an array and an index, point."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]], inbounds=True)


def _read(builder: Any, address: Any) -> Any:
    return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)


def _sum_of_products(builder: Any, weights: Sequence[Any], terms: Sequence[Any]) -> Any:
    total, *rest = (builder.fmul(_spread(builder, w), t, flags=_FLAGS) for w, t in zip(weights, terms, strict=True))
    for product in rest:
        total = builder.fadd(total, product, flags=_FLAGS)
    return total


def _define_operator(function: Callable[[Any, Any], Any], instruction: str) -> None:
    pairs = ((_lanes, _lanes), (_lanes, types.float32), (types.float32, _lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, value) for value in arguments), flags=_FLAGS)

    type_callable(function)(lambda context: lambda left, right: _lanes if (left, right) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")


@_primitive
def load(typing: Any, array: Any, index: Any) -> Any:
    """``array[index : index + LANES]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return _read(builder, _address(context, builder, signature, arguments))

    return _lanes(array, types.intp), generate


@_primitive
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """``array[index : index + LANES] = value``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(arguments[2], address, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), generate


def _stencil(pairing: str) -> Any:
    """Sum of ``weights[m] * (after[m] ± before[m])``, counting outwards from the middle of ``offsets``."""

    def stencil(typing: Any, array: Any, index: Any, offsets: Any, weights: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
            centre = _address(context, builder, signature, arguments)
            steps, factors = (cgutils.unpack_tuple(builder, argument) for argument in arguments[2:])
            values = [_read(builder, builder.gep(centre, [step], inbounds=True)) for step in steps]
            half = len(factors)
            terms = [getattr(builder, pairing)(values[half + m], values[half - 1 - m]) for m in range(half)]
            return _sum_of_products(builder, factors, terms)

        return _lanes(array, types.intp, offsets, weights), generate

    return _primitive(stencil)


slope = _stencil("fsub")
midpoint = _stencil("fadd")


@_primitive
def gather(typing: Any, array: Any, index: Any, offsets: Any) -> Any:
    """A tuple of the values at ``index`` plus each of ``offsets``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        centre = _address(context, builder, signature, arguments)
        steps = cgutils.unpack_tuple(builder, arguments[2])
        values = [_read(builder, builder.gep(centre, [step], inbounds=True)) for step in steps]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(_lanes, len(offsets))(array, types.intp, offsets), generate


@_primitive
def weigh(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """Sum of the scalar ``array[index + m]`` times ``values[m]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        first = _address(context, builder, signature, arguments)
        terms = cgutils.unpack_tuple(builder, arguments[2])
        weights = [builder.load(builder.gep(first, [ir.IntType(64)(m)])) for m in range(len(terms))]
        return _sum_of_products(builder, weights, terms)

    return _lanes(array, types.intp, values), generate


@_primitive
def inner(typing: Any, left: Any, right: Any) -> Any:
    """Sum of ``left[m] * right[m]`` over two tuples."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        return _sum_of_products(builder, *(cgutils.unpack_tuple(builder, argument) for argument in arguments))

    return _lanes(left, right), generate


@_primitive
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        parts = [builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float32(_lanes), generate
