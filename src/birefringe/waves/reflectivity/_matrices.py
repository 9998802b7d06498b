"""A value for numba kernels that holds ``LANES`` complex 3×3 matrices and does their algebra as SIMD.

Such values have ``+``, ``-``, ``@``, and ``*`` by a complex number. In memory each takes ``SIZE`` float64s, ordered
row, column, real or imaginary part, lane. Arrays are C-contiguous and are indexed flat, without bounds checks.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from birefringe.arrays import Array

LANES = 8
SIZE = 18 * LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_VALUE = ir.ArrayType(_VECTOR, 18)
_FLAGS = ("contract",)
# Kernels call an intrinsic without its first argument, which a type checker cannot follow.
_intrinsic: Callable[[Any], Any] = intrinsic
_CELLS = [(row, column) for row in range(3) for column in range(3)]


def allocate(*shape: int) -> Array:
    """Room for matrices, (*shape, SIZE), starting on a cache line."""
    count = int(np.prod(shape)) * SIZE
    room = np.empty(count + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + count].reshape(*shape, SIZE)


class _Matrices(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Matrices")


_matrices = _Matrices()


@register_model(_Matrices)
class _MatricesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VALUE)


@dataclass(frozen=True)
class _Real:
    """A vector in the code being generated: arithmetic on it emits instructions."""

    builder: Any
    value: Any

    def emit(self, instruction: str, other: "_Real") -> "_Real":
        return _Real(self.builder, getattr(self.builder, instruction)(self.value, other.value, flags=_FLAGS))

    def __add__(self, other: "_Real") -> "_Real":
        return self.emit("fadd", other)

    def __sub__(self, other: "_Real") -> "_Real":
        return self.emit("fsub", other)

    def __mul__(self, other: "_Real") -> "_Real":
        return self.emit("fmul", other)

    def __neg__(self) -> "_Real":
        return _Real(self.builder, self.builder.fneg(self.value))


_Complex = tuple[_Real, _Real]
_Cells = dict[tuple[int, int], _Complex]


def _dot(pairs: Sequence[tuple[_Complex, _Complex]]) -> _Complex:
    """The sum of products, as two chains of fused multiply-adds."""
    ((a, b), (c, d)), *rest = pairs
    real, imaginary = a * c - b * d, a * d + b * c
    for (a, b), (c, d) in rest:
        real, imaginary = real + a * c - b * d, imaginary + a * d + b * c
    return real, imaginary


def _spread(builder: Any, scalar: Any) -> _Real:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return _Real(builder, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None)))


def _cells(parts: Sequence[_Real]) -> _Cells:
    return {cell: (parts[2 * index], parts[2 * index + 1]) for index, cell in enumerate(_CELLS)}


def _parts(cells: _Cells) -> list[_Real]:
    return [part for cell in _CELLS for part in cells[cell]]


def _generator(formula: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation from a formula that takes the builder, cells for matrices and pointers for arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        def unpack(kind: Any, value: Any) -> Any:
            if kind == _matrices:
                return _cells([_Real(builder, builder.extract_value(value, index)) for index in range(18)])
            if isinstance(kind, types.Array):
                return builder.bitcast(
                    context.make_array(kind)(context, builder, value).data, _VECTOR.element.as_pointer()
                )
            return value

        result = formula(builder, *map(unpack, signature.args, arguments))
        if not isinstance(result, dict):
            return context.get_dummy_value() if result is None else result
        packed = _VALUE(ir.Undefined)
        for index, part in enumerate(_parts(result)):
            packed = builder.insert_value(packed, part.value, index)
        return packed

    return generate


def _define(function: Callable[..., Any], operands: tuple[Any, ...], formula: Callable[..., _Cells]) -> None:
    type_callable(function)(lambda _: lambda left, right: _matrices if (left, right) == operands else None)
    lower_builtin(function, *operands)(_generator(formula))


def _cellwise(instruction: str) -> Callable[..., _Cells]:
    return lambda _, a, b: _cells([x.emit(instruction, y) for x, y in zip(_parts(a), _parts(b), strict=True)])


def _product(_: Any, a: _Cells, b: _Cells) -> _Cells:
    return {(i, j): _dot([(a[i, k], b[k, j]) for k in range(3)]) for i, j in _CELLS}


def _scaled(builder: Any, a: _Cells, number: Any) -> _Cells:
    factor = _spread(builder, builder.extract_value(number, 0)), _spread(builder, builder.extract_value(number, 1))
    return {cell: _dot([(a[cell], factor)]) for cell in _CELLS}


_define(operator.add, (_matrices, _matrices), _cellwise("fadd"))
_define(operator.sub, (_matrices, _matrices), _cellwise("fsub"))
_define(operator.matmul, (_matrices, _matrices), _product)
_define(operator.mul, (_matrices, types.complex128), _scaled)


def _address(builder: Any, start: Any, index: Any, stride: int, offset: int = 0) -> Any:
    return builder.gep(start, [builder.add(builder.mul(index, index.type(stride)), index.type(offset))], inbounds=True)


def _vector_address(builder: Any, start: Any, index: Any, stride: int, offset: int = 0) -> Any:
    return builder.bitcast(_address(builder, start, index, stride, offset), _VECTOR.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The matrices at a place in an array from ``allocate``."""

    def formula(builder: Any, start: Any, index: Any) -> _Cells:
        addresses = (_vector_address(builder, start, index, SIZE, part * LANES) for part in range(18))
        return _cells([_Real(builder, builder.load(address, align=8)) for address in addresses])

    return _matrices(array, types.intp), _generator(formula)


@_intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def formula(builder: Any, start: Any, index: Any, cells: _Cells) -> None:
        for place, part in enumerate(_parts(cells)):
            builder.store(part.value, _vector_address(builder, start, index, SIZE, place * LANES), align=8)

    return types.none(array, types.intp, _matrices), _generator(formula)


@_intrinsic
def repeat(typing: Any, array: Any, index: Any) -> Any:
    """One matrix of a complex128 array (..., 3, 3), in every lane."""

    def formula(builder: Any, start: Any, index: Any) -> _Cells:
        return _cells([_spread(builder, builder.load(_address(builder, start, index, 18, part))) for part in range(18)])

    return _matrices(array, types.intp), _generator(formula)


@_intrinsic
def weigh(typing: Any, value: Any, array: Any, row: Any) -> Any:
    """Each lane times its own number, from a row of a float64 array (..., LANES)."""

    def formula(builder: Any, cells: _Cells, start: Any, row: Any) -> _Cells:
        weights = _Real(builder, builder.load(_vector_address(builder, start, row, LANES), align=8))
        return _cells([part * weights for part in _parts(cells)])

    return _matrices(_matrices, array, types.intp), _generator(formula)


@_intrinsic
def transpose(typing: Any, value: Any) -> Any:
    return _matrices(_matrices), _generator(lambda _, a: {(i, j): a[j, i] for i, j in _CELLS})


@_intrinsic
def symmetric(typing: Any, value: Any) -> Any:
    """The upper triangle, mirrored. The compiler then drops the work that made the lower one."""
    return _matrices(_matrices), _generator(lambda _, a: {(i, j): a[min(i, j), max(i, j)] for i, j in _CELLS})


@_intrinsic
def negative_inverse(typing: Any, value: Any) -> Any:
    def formula(builder: Any, a: _Cells) -> _Cells:
        def cofactor(i: int, j: int) -> _Complex:
            (k, m), (n, o) = ((i + 1) % 3, (i + 2) % 3), ((j + 1) % 3, (j + 2) % 3)
            return _dot([(a[k, n], a[m, o]), ((-a[k, o][0], -a[k, o][1]), a[m, n])])

        adjugate = {(i, j): cofactor(j, i) for i, j in _CELLS}
        real, imaginary = _dot([(a[0, k], adjugate[k, 0]) for k in range(3)])
        scale = _spread(builder, _VECTOR.element(1.0)).emit("fdiv", real * real + imaginary * imaginary)
        return {cell: _dot([(adjugate[cell], (-real * scale, imaginary * scale))]) for cell in _CELLS}

    return _matrices(_matrices), _generator(formula)


@_intrinsic
def power(typing: Any, value: Any) -> Any:
    """The sum of the squared magnitudes of all cells in all lanes."""

    def formula(builder: Any, a: _Cells) -> Any:
        total = reduce(operator.add, (real * real + imaginary * imaginary for real, imaginary in a.values()))
        return reduce(builder.fadd, (builder.extract_element(total.value, ir.IntType(32)(n)) for n in range(LANES)))

    return types.float64(_matrices), _generator(formula)
