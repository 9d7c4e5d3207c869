"""Tables of numbers in which each lane looks up a row of its own."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types

from retd._lanes import (
    _BITS,
    _FLOATS,
    _INDEX,
    _SMALL,
    WIDTH,
    _lanes,
    _operation,
    _shuffle,
)
from retd._vectors import _each, _length, _store, _vector, aligned

_INDICES = ir.VectorType(_SMALL, WIDTH)
# Either layout gives the same numbers on any CPU. This only picks the faster.
_PERMUTES = bool(binding.get_host_cpu_features().get("avx512f"))


def table(matrix: np.ndarray) -> np.ndarray:
    """Lay a matrix out for `fetch`, with its rows padded to a multiple of four.

    A table of exactly `WIDTH` rows holds its columns one after another, each of which
    fills a register. Looking up is then one instruction for each column.
    """
    rows, columns = matrix.shape
    least = WIDTH if _PERMUTES else WIDTH + 1
    padded = np.pad(matrix, [(0, max(0, least - rows)), (0, -columns % 4)])
    result = aligned(*padded.shape)
    result.reshape(-1)[:] = padded.ravel("F" if len(padded) == WIDTH else "C")
    return result


@_operation(_lanes, types.Array, types.Integer)
def read(builder: Any, array: Any, at: Any) -> Any:
    """``array[at]``, for an int32 array whose last axis is the lanes."""
    pointer = builder.bitcast(array.data, _INDICES.as_pointer())
    return builder.sitofp(builder.load(builder.gep(pointer, [at]), align=4), _FLOATS)


@_operation(types.none, _vector, types.Array, _lanes)
def fetch(builder: Any, a: Any, table: Any, rows: Any) -> None:
    """a = each lane's row of a table. It may spoil the three entries after `a`."""
    small = builder.icmp_signed(
        "==", builder.extract_value(table.shape, 0), _INDEX(WIDTH)
    )
    whole = builder.fptosi(rows, _INDICES)
    with builder.if_else(small) as (by_columns, by_rows):
        with by_columns:
            columns = builder.bitcast(table.data, _FLOATS.as_pointer())
            indices = _split(builder, builder.zext(whole, _BITS))
            for _, i in _each(builder, a):
                column = builder.load(builder.gep(columns, [i]), align=8)
                _store(builder, a, i, _permute(builder, column, indices))
        with by_rows:
            stride = builder.and_(
                builder.add(_length(builder, a), _INDEX(3)), _INDEX(-4)
            )
            indices = [builder.zext(i, _INDEX) for i in _split(builder, whole)]
            starts = [
                builder.gep(table.data, [builder.mul(i, stride)]) for i in indices
            ]
            for _, i in _each(builder, a, 4):
                for j, column in enumerate(_four_columns(builder, starts, i)):
                    _store(builder, a, builder.add(i, _INDEX(j)), column)


def _split(builder: Any, whole: Any) -> list[Any]:
    return [builder.extract_element(whole, _SMALL(lane)) for lane in range(WIDTH)]


def _permute(builder: Any, column: Any, indices: list[Any]) -> Any:
    """LLVM knows this pattern, and makes one instruction of it where there is one."""
    result = column.type(None)
    for lane, index in enumerate(indices):
        entry = builder.extract_element(column, index)
        result = builder.insert_element(result, entry, _SMALL(lane))
    return result


def _four_columns(builder: Any, rows: list[Any], first: Any) -> list[Any]:
    """Loading four neighbors and transposing beats the CPU's own gather severalfold."""
    four = ir.VectorType(ir.DoubleType(), 4).as_pointer()
    cells = [builder.bitcast(builder.gep(row, [first]), four) for row in rows]
    loaded = [builder.load(cell, align=8) for cell in cells]

    def join(pieces: list[Any]) -> Any:
        if len(pieces) == 1:
            return pieces[0]
        half = len(pieces) // 2
        a, b = join(pieces[:half]), join(pieces[half:])
        return _shuffle(builder, a, b, range(4 * len(pieces)))

    def mix(a: Any, b: Any, *pattern: int) -> Any:
        order = (base + k for base in range(0, WIDTH, 4) for k in pattern)
        return _shuffle(builder, a, b, order)

    a, b, c, d = (join(loaded[j::4]) for j in range(4))
    w = WIDTH
    even = mix(a, b, 0, w, 2, w + 2), mix(c, d, 0, w, 2, w + 2)
    odd = mix(a, b, 1, w + 1, 3, w + 3), mix(c, d, 1, w + 1, 3, w + 3)
    halves = (0, 1, w, w + 1), (2, 3, w + 2, w + 3)
    return [mix(*pair, *half) for half in halves for pair in (even, odd)]
