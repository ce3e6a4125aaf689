"""Eight doubles as one numba value.

The kernel states its vectors outright rather than leave them to the loop vectoriser, which gives up where
a result overwrites its operand. LLVM splits them to whatever width the processor has.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from simulators.tape.program import VECTOR

_DOUBLES = ir.VectorType(ir.DoubleType(), VECTOR)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


@intrinsic
def _load(_: Any, memory: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, memory, *args), align=8)

    return vector(memory, types.int64), emit


@intrinsic
def _store(_: Any, memory: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, memory, *args[:2]), align=8)

    return types.void(memory, types.int64, vector), emit


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), VECTOR), None))


def _operation(build: Callable[..., Any]) -> Any:
    """A numba function of up to three vectors or floats, from the LLVM instructions that `build` emits."""

    def typed(*operands: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, *(_widen(builder, arg) for arg in args))

        return vector(*(kind if kind == vector else types.float64 for kind in operands)), emit

    by_arity = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(by_arity[build.__code__.co_argcount - 2])


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{VECTOR}f64"), args)


load: Any = _load
store: Any = _store
add = _operation(lambda builder, a, b: builder.fadd(a, b))
sub = _operation(lambda builder, a, b: builder.fsub(a, b))
mul = _operation(lambda builder, a, b: builder.fmul(a, b))
div = _operation(lambda builder, a, b: builder.fdiv(a, b))
neg = _operation(lambda builder, a: builder.fneg(a))
mul_add = _operation(lambda builder, a, b, c: _llvm(builder, "fmuladd", a, b, c))
sqrt = _operation(lambda builder, a: _llvm(builder, "sqrt", a))
floor = _operation(lambda builder, a: _llvm(builder, "floor", a))
larger = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
where_positive = _operation(
    lambda builder, test, a, b: builder.select(builder.fcmp_ordered(">", test, ir.Constant(_DOUBLES, None)), a, b)
)
