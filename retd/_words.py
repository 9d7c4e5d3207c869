"""A numba type for one unsigned 64-bit number in each lane, which the sampler uses."""

import operator
from typing import Any, TypeAlias

from numba import types

from retd._lanes import _BITS, _mask, _operation, _Type
from retd._tables import _INDICES, _permute, _split

Words: TypeAlias = Any

_words = _Type("Words", _BITS, types.uint64)


def _define(symbol: Any, result: Any, instruction: str, *first: str) -> None:
    @_operation(result, _words, _words, symbols=(symbol,))
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(*first, a, b)


_define(operator.add, _words, "add")
_define(operator.mul, _words, "mul")
_define(operator.and_, _words, "and_")
_define(operator.xor, _words, "xor")
_define(operator.rshift, _words, "lshr")
_define(operator.lt, _mask, "icmp_unsigned", "<")
_define(operator.eq, _mask, "icmp_unsigned", "==")


def _row(builder: Any, array: Any, at: Any) -> Any:
    kind = _BITS if array.data.type.pointee == _BITS.element else _INDICES
    return builder.gep(builder.bitcast(array.data, kind.as_pointer()), [at])


@_operation(_words, types.Array, types.Integer)
def load(builder: Any, array: Any, at: Any) -> Any:
    """``array[at]``, for a uint64 or int32 array whose last axis is the lanes."""
    row = builder.load(_row(builder, array, at), align=4)
    return row if row.type == _BITS else builder.zext(row, _BITS)


@_operation(types.none, types.Array, types.Integer, _words)
def store(builder: Any, array: Any, at: Any, words: Any) -> None:
    """``array[at] = words``, for such an array."""
    row = _row(builder, array, at)
    narrow = row.type.pointee == _INDICES
    builder.store(builder.trunc(words, _INDICES) if narrow else words, row, align=4)


@_operation(_words, _mask, _words, _words)
def choose(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where the mask holds, and `b` in the others."""
    return builder.select(mask, a, b)


@_operation(_words, _words, _words)
def pick(builder: Any, words: Any, lanes: Any) -> Any:
    """``words[lanes]``: each lane takes the word of the lane that it names."""
    return _permute(builder, words, _split(builder, lanes))
