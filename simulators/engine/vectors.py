"""Several lanes as one value, in LLVM's instructions and in numba.

The kernel states its vectors outright rather than leave them to the loop vectoriser, which gives up where
a result overwrites its operand. LLVM splits them to whatever width the processor has.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from simulators.tape.program import VECTOR

DOUBLE, SINGLE, WORD, HALF_WORD = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
_DOUBLES = ir.VectorType(DOUBLE, VECTOR)


class Lanes:
    """A vector in a kernel that is being compiled. Arithmetic on it emits the instructions. Integers are unsigned."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @classmethod
    def load(cls, builder: Any, pointer: Any, count: int = VECTOR) -> Lanes:
        wide = ir.VectorType(pointer.type.pointee, count).as_pointer()
        return cls(builder, builder.load(builder.bitcast(pointer, wide), align=8))

    @classmethod
    def filled(cls, builder: Any, scalar: Any, count: int = VECTOR) -> Lanes:
        first = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, count), None), scalar, HALF_WORD(0))
        return cls(builder, builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(HALF_WORD, count), None)))

    def store(self, pointer: Any) -> None:
        self.builder.store(self.value, self.builder.bitcast(pointer, self.value.type.as_pointer()), align=8)

    def _like(self, other: Lanes | float) -> Any:
        return (
            other.value if isinstance(other, Lanes) else ir.Constant(self.value.type, [other] * self.value.type.count)
        )

    def _emit(self, name: str, *operands: Lanes | float) -> Lanes:
        if name in ("add", "sub", "mul") and not isinstance(self.value.type.element, ir.IntType):
            name = f"f{name}"
        return Lanes(self.builder, getattr(self.builder, name)(*map(self._like, operands)))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self._emit("add", self, other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self._emit("sub", self, other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self._emit("mul", self, other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self._emit("fdiv", self, other)

    def __neg__(self) -> Lanes:
        return self._emit("fneg", self)

    def __and__(self, other: Lanes | int) -> Lanes:
        return self._emit("and_", self, other)

    def __or__(self, other: Lanes | int) -> Lanes:
        return self._emit("or_", self, other)

    def __xor__(self, other: Lanes | int) -> Lanes:
        return self._emit("xor", self, other)

    def __lshift__(self, bits: int) -> Lanes:
        return self._emit("shl", self, bits)

    def __rshift__(self, bits: int) -> Lanes:
        return self._emit("lshr", self, bits)

    def to(self, how: str, element: Any) -> Lanes:
        """As another type, by the LLVM conversion `how`."""
        return Lanes(
            self.builder, getattr(self.builder, how)(self.value, ir.VectorType(element, self.value.type.count))
        )

    def call(self, name: str, *others: Lanes | float) -> Lanes:
        """LLVM's function of this name."""
        kind, args = self.value.type, [self.value, *map(self._like, others)]
        name = f"llvm.{name}.v{kind.count}f{64 if kind.element == DOUBLE else 32}"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind] * len(args)), name)
        return Lanes(self.builder, self.builder.call(function, args))

    def mul_add(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        return self.call("fmuladd", factor, term)

    def above(self, limit: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
        """NaN is above nothing, and nothing is above NaN."""
        test = self.builder.fcmp_ordered(">", self.value, self._like(limit))
        return Lanes(self.builder, self.builder.select(test, self._like(then), self._like(otherwise)))

    def series(self, coefficients: Sequence[float]) -> Lanes:
        """The highest power's coefficient comes first."""
        value = self.mul_add(coefficients[0], coefficients[1])
        for coefficient in coefficients[2:]:
            value = value.mul_add(self, coefficient)
        return value


def data_of(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """The pointer to a numba array's first element."""
    return context.make_array(array_type)(context, builder, array).data


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)  # type: ignore[no-untyped-call]


@intrinsic
def _load(_: Any, memory: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Lanes.load(builder, builder.gep(data_of(context, builder, memory, args[0]), [args[1]])).value

    return vector(memory, types.int64), emit


@intrinsic
def _store(_: Any, memory: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        Lanes(builder, args[2]).store(builder.gep(data_of(context, builder, memory, args[0]), [args[1]]))

    return types.void(memory, types.int64, vector), emit


def operation(formula: Callable[..., Lanes]) -> Any:
    """A numba function of up to three vectors or floats."""

    def typed(*operands: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return formula(*(Lanes(builder, x) if x.type == _DOUBLES else Lanes.filled(builder, x) for x in args)).value

        return vector(*(kind if kind == vector else types.float64 for kind in operands)), emit

    by_arity = (lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c))
    return intrinsic(by_arity[formula.__code__.co_argcount - 1])


def _reinterpret(source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), emit))


as_float = _reinterpret(types.uint64, types.float64)
as_bits = _reinterpret(types.float64, types.uint64)
load: Any = _load
store: Any = _store
add = operation(lambda a, b: a + b)
sub = operation(lambda a, b: a - b)
mul = operation(lambda a, b: a * b)
neg = operation(lambda a: -a)
larger = operation(lambda a, b: b.above(a, b, a))
where_positive = operation(lambda test, a, b: test.above(0.0, a, b))
