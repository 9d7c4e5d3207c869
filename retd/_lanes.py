"""A numba type that lets a kernel advance eight runs as if they were one.

`Lanes` is one number for each of eight runs, held in a vector register, with the usual
arithmetic. Comparing `Lanes` gives a `Mask`. No arithmetic mixes lanes or is reordered,
so a run's bits depend neither on its neighbors nor on the width of the CPU's vectors.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

WIDTH = 8
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

inline = numba.njit(
    forceinline=True,
    _nrt=False,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
)

_INDEX, _SMALL = ir.IntType(64), ir.IntType(32)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(_INDEX, WIDTH)
# Added to a whole number, this leaves it in a float's low bits. That is faster than a
# conversion, which LLVM takes apart into lanes on most CPUs.
_WHOLE = 2.0**52


class _Type(types.Type):
    """A numba type whose values are those of one LLVM type.

    If it has a `number` type, any number converts to that, the same in every lane.
    """

    def __init__(self, name: str, llvm: Any, number: Any = None) -> None:
        super().__init__(name)
        self.llvm, self.number = llvm, number


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, kind.llvm)


_lanes = _Type("Lanes", _FLOATS, types.float64)
_mask = _Type("Mask", ir.VectorType(ir.IntType(1), WIDTH))


def _operation(
    result: Any, *parameters: Any, symbols: tuple[Any, ...] = ()
) -> Callable[..., Any]:
    """Turn a function that emits LLVM instructions into one that kernels can call.

    Kernels call it without the builder, by its name or through Python's `symbols`.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = [
                _convert(context, builder, *argument)
                for argument in zip(given, signature.args, parameters, strict=True)
            ]
            return emit(builder, *values) or context.get_dummy_value()

        class Template(AbstractTemplate):
            def generic(self, kinds: Any, keywords: Any) -> Any:
                ours = not symbols or parameters[0] in kinds[:2]
                return result(*kinds) if ours else None

        accepted = [
            (p, types.Number) if getattr(p, "number", None) else (p,)
            for p in parameters
        ]
        for function in symbols or (emit,):
            template = type(emit.__name__, (Template,), {"key": function})
            infer_global(function, types.Function(template))
            for kinds in itertools.product(*accepted):
                if not symbols or parameters[0] in kinds[:2]:
                    lower_builtin(function, *kinds)(lower)
        return emit

    return decorate


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if wanted is types.Array:
        return context.make_array(kind)(context, builder, value)
    if wanted is types.Integer:
        return context.cast(builder, value, kind, types.int64)
    if kind == wanted or wanted is types.Boolean:
        return value
    return _broadcast(builder, context.cast(builder, value, kind, wanted.number))


def _broadcast(builder: Any, number: Any) -> Any:
    empty = ir.VectorType(number.type, WIDTH)(None)
    value = builder.insert_element(empty, number, _SMALL(0))
    return _shuffle(builder, value, value, [0] * WIDTH)


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(a, b, ir.VectorType(_SMALL, len(order))(order))


@_operation(_lanes, _lanes, _lanes, symbols=(operator.add, operator.iadd))
def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b)


@_operation(_lanes, _lanes, _lanes, symbols=(operator.sub, operator.isub))
def _subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b)


@_operation(_lanes, _lanes, _lanes, symbols=(operator.mul, operator.imul))
def _multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_operation(_lanes, _lanes, _lanes, symbols=(operator.truediv,))
def _divide(builder: Any, a: Any, b: Any) -> Any:
    return builder.fdiv(a, b)


@_operation(_mask, _lanes, _lanes, symbols=(operator.gt,))
def _above(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b)


@_operation(_mask, _lanes, _lanes, symbols=(operator.lt,))
def _below(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered("<", a, b)


@_operation(_mask, _lanes, _lanes, symbols=(operator.eq,))
def _equal(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered("==", a, b)


@_operation(_mask, _mask, _mask, symbols=(operator.and_,))
def _both(builder: Any, a: Any, b: Any) -> Any:
    return builder.and_(a, b)


@_operation(_mask, _mask, _mask, symbols=(operator.or_,))
def _either(builder: Any, a: Any, b: Any) -> Any:
    return builder.or_(a, b)


@_operation(_mask, _mask, symbols=(operator.invert,))
def _not(builder: Any, a: Any) -> Any:
    return builder.not_(a)


@_operation(types.int64, _mask)
def bits(builder: Any, mask: Any) -> Any:
    """The mask as a whole number, with one bit for each lane."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), _INDEX)


@inline
def anywhere(mask: Mask) -> bool:
    return bool(bits(mask))


@_operation(_mask, types.Boolean)
def everywhere(builder: Any, condition: Any) -> Any:
    """The same truth in every lane."""
    return builder.bitcast(builder.sext(condition, ir.IntType(WIDTH)), _mask.llvm)


@_operation(_lanes, _mask, _lanes, _lanes)
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where the mask holds, and `b` in the others."""
    return builder.select(mask, a, b)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    name = f"llvm.{name}.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values)


@_operation(_lanes, _lanes, _lanes, _lanes)
def fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the CPU has it."""
    return _llvm(builder, "fmuladd", a, b, c)


@_operation(_lanes, _lanes)
def spread(builder: Any, x: Any) -> Any:
    """The same number in every lane."""
    return x


@_operation(_lanes, _lanes)
def sqrt(builder: Any, x: Any) -> Any:
    return _llvm(builder, "sqrt", x)


@_operation(_lanes, _lanes, symbols=(operator.neg,))
def _negate(builder: Any, x: Any) -> Any:
    return builder.fneg(x)


@_operation(_lanes, _lanes)
def log(builder: Any, x: Any) -> Any:
    """The natural logarithm. It is slow, because it takes one lane at a time."""
    return _llvm(builder, "log", x)


@_operation(_lanes, _lanes, symbols=(abs,))
def _magnitude(builder: Any, x: Any) -> Any:
    return _llvm(builder, "fabs", x)


@_operation(_lanes, _lanes, _lanes)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The larger of the two; `a` if either is NaN."""
    return builder.select(_above(builder, b, a), b, a)


@_operation(_lanes, _lanes)
def exponent(builder: Any, x: Any) -> Any:
    """The binary exponent of a number that is not negative; -1023 for zero."""
    field = builder.lshr(builder.bitcast(x, _BITS), _BITS(52))
    whole = builder.bitcast(_FLOATS(_WHOLE), _BITS)
    shifted = builder.bitcast(builder.or_(field, whole), _FLOATS)
    return builder.fsub(shifted, _FLOATS(_WHOLE + 1023))


@_operation(_lanes, _lanes)
def power_of_two(builder: Any, k: Any) -> Any:
    """2 ** k for whole k; zero or infinity outside the range of floats."""
    for comparison, limit in [("<", _FLOATS(-1023.0)), (">", _FLOATS(1024.0))]:
        k = builder.select(builder.fcmp_ordered(comparison, k, limit), limit, k)
    field = builder.bitcast(builder.fadd(k, _FLOATS(_WHOLE + 1023)), _BITS)
    return builder.bitcast(builder.shl(field, _BITS(52)), _FLOATS)
