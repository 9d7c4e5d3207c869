"""A numba type for vectors of `Lanes`, with the linear algebra that the rules need.

A `Vector` is a view: a pointer and a length. The operations fuse each multiplication
with its addition where the CPU can, which is all but the oldest; on those, the last
bits of a result differ.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from retd._lanes import (
    _FLOATS,
    _INDEX,
    WIDTH,
    Lanes,
    _broadcast,
    _lanes,
    _operation,
    _Type,
    fused,
    inline,
)

SHORT = 8  # vectors up to this long are unrolled, and may live in registers
_REGISTERS = 32  # as many as AVX-512 has
Vector: TypeAlias = Any

_VIEW = ir.LiteralStructType([_FLOATS.as_pointer(), _INDEX])
_vector = _Type("Vector", _VIEW)


def aligned(*shape: int, make: Callable[[int], np.ndarray] = np.zeros) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    raw = make(size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + size].reshape(shape)


def _view(builder: Any, pointer: Any, length: Any) -> Any:
    view = builder.insert_value(_VIEW(None), pointer, 0)
    return builder.insert_value(view, length, 1)


def _address(builder: Any, vector: Any, index: Any) -> Any:
    return builder.gep(builder.extract_value(vector, 0), [index])


@_operation(_vector, types.Array)
def view(builder: Any, array: Any) -> Any:
    """A C-ordered float64 array, whose last axis is the lanes, as a flat `Vector`."""
    pointer = builder.bitcast(array.data, _FLOATS.as_pointer())
    return _view(builder, pointer, builder.udiv(array.nitems, _INDEX(WIDTH)))


@_operation(_vector, _vector, types.Integer, types.Integer)
def part(builder: Any, vector: Any, start: Any, length: Any) -> Any:
    """``vector[start : start + length]``."""
    return _view(builder, _address(builder, vector, start), length)


@_operation(types.intp, _vector, symbols=(len,))
def _length(builder: Any, vector: Any) -> Any:
    return builder.extract_value(vector, 1)


@_operation(_lanes, _vector, types.Integer, symbols=(operator.getitem,))
def _load(builder: Any, vector: Any, index: Any) -> Any:
    return builder.load(_address(builder, vector, index), align=8)


@_operation(types.none, _vector, types.Integer, _lanes, symbols=(operator.setitem,))
def _store(builder: Any, vector: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, vector, index), align=8)


def _each(builder: Any, vector: Any, stride: int = 1) -> Iterator[tuple[int, Any]]:
    """Emit a loop over a vector's indices, with its first `SHORT` written out.

    Where the length is known at compile time no branch is left. Yields how many
    steps were written out before, and the index.
    """
    length = _length(builder, vector)
    for turn, i in enumerate(map(_INDEX, range(0, SHORT, stride))):
        with builder.if_then(builder.icmp_signed("<", i, length)):
            yield turn, i
    bounds = _INDEX(SHORT), length, _INDEX(stride)
    with cgutils.for_range_slice(builder, *bounds) as (i, _):
        yield 0, i


@_operation(_vector)
def registers(builder: Any) -> Any:
    """Room for some short vectors, which the compiler is free to keep out of memory.

    It ends with the function that asks for it, which must not return a view of it.
    """
    room = cgutils.alloca_once(builder, _FLOATS, _REGISTERS)
    return _view(builder, room, _INDEX(_REGISTERS))


@_operation(types.none, _vector, _vector)
def assign(builder: Any, a: Any, b: Any) -> None:
    """a = b"""
    for _, i in _each(builder, a):
        _store(builder, a, i, _load(builder, b, i))


@_operation(types.none, _vector, _lanes, _lanes, _vector)
def blend(builder: Any, a: Any, keep: Any, k: Any, b: Any) -> None:
    """a = keep a + k b"""
    for _, i in _each(builder, a):
        kept = builder.fmul(keep, _load(builder, a, i))
        _store(builder, a, i, fused(builder, k, _load(builder, b, i), kept))


@_operation(types.none, _vector, _vector, _lanes, _vector)
def combine(builder: Any, a: Any, b: Any, k: Any, c: Any) -> None:
    """a = b + k c"""
    for _, i in _each(builder, a):
        x, y = _load(builder, b, i), _load(builder, c, i)
        _store(builder, a, i, fused(builder, k, y, x))


@_operation(types.none, _vector, _lanes, _vector, _lanes, _vector)
def add_both(builder: Any, a: Any, k: Any, b: Any, m: Any, c: Any) -> None:
    """a += k b, and then a += m c, in one pass."""
    for _, i in _each(builder, a):
        total = fused(builder, k, _load(builder, b, i), _load(builder, a, i))
        _store(builder, a, i, fused(builder, m, _load(builder, c, i), total))


def _sum(builder: Any, first: Any, a: Any, b: Any, negate: bool) -> Any:
    """Add up the products in two partial sums that need not wait for each other."""
    sums = [cgutils.alloca_once_value(builder, x) for x in (_FLOATS(-0.0), first)]
    for turn, i in _each(builder, a):
        x, y, total = _load(builder, a, i), _load(builder, b, i), sums[turn % 2]
        x = builder.fneg(x) if negate else x
        builder.store(fused(builder, x, y, builder.load(total)), total)
    return builder.fadd(*map(builder.load, sums))


@_operation(_lanes, _vector, _vector)
def dot(builder: Any, a: Any, b: Any) -> Any:
    """a . b"""
    return _sum(builder, _FLOATS(-0.0), a, b, negate=False)


@_operation(_lanes, _lanes, _vector, _vector)
def residual(builder: Any, target: Any, a: Any, b: Any) -> Any:
    """target - a . b"""
    return _sum(builder, target, a, b, negate=True)


@_operation(_lanes, _lanes, _vector, types.Array, types.Integer)
def weigh(builder: Any, first: Any, a: Any, weights: Any, start: Any) -> Any:
    """first + a . weights.flat[start:], with the same weights in every lane."""
    total = cgutils.alloca_once_value(builder, first)
    for _, i in _each(builder, a):
        weight = builder.load(builder.gep(weights.data, [builder.add(start, i)]))
        terms = _broadcast(builder, weight), _load(builder, a, i), builder.load(total)
        builder.store(fused(builder, *terms), total)
    return builder.load(total)


@_operation(types.none, _vector, _lanes)
def scale(builder: Any, a: Any, k: Any) -> None:
    """a *= k"""
    for _, i in _each(builder, a):
        _store(builder, a, i, builder.fmul(_load(builder, a, i), k))


@inline
def add(a: Vector, k: Lanes, b: Vector) -> None:
    """a += k b"""
    combine(a, a, k, b)
