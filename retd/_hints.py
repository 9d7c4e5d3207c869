"""Hints to the compiler. Each changes the speed of a kernel, and none its results."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from retd._lanes import _INDEX, _operation


@_operation(types.none)
def apart(builder: Any) -> None:
    """Keep the calling function out of its callers, whose values would crowd it."""
    builder.function.attributes.add("noinline")


@_operation(types.boolean, types.Boolean)
def rarely(builder: Any, condition: Any) -> Any:
    """The condition, with the code laid out for its being false."""
    signature = ir.FunctionType(condition.type, [condition.type] * 2)
    expect = cgutils.get_or_insert_function(builder.module, signature, "llvm.expect.i1")
    return builder.call(expect, [condition, condition.type(False)])


@_operation(types.none)
def forget(builder: Any) -> None:
    """Free the registers that hold copies of memory, by claiming that it changed."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)


@_operation(types.int64, types.Integer)
def hidden(builder: Any, number: Any) -> Any:
    """The same number, so that arithmetic with it is not turned into a branch."""
    return builder.asm(ir.FunctionType(_INDEX, [_INDEX]), "", "=r,0", [number], False)
