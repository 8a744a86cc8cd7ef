"""The functions of `vectors` in LLVM's terms. LLVM splits a vector to fit the registers that a processor has."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from llvmlite import ir
from llvmlite.ir import IRBuilder
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

Values = Sequence[ir.Value]


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int):
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType):
        item = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(item, vector.lanes))


@cache
def type_of_instruction(name: str, lanes: int) -> Any:
    """What numba is to see in place of a function of `vectors`."""
    instruction = intrinsic(_instructions(lanes)[name])
    cpu_target.typing_context.refresh()  # the loop that asks is being compiled already
    return cpu_target.typing_context.resolve_value_type(instruction)


def _instructions(lanes: int) -> dict[str, Callable[..., Any]]:
    """Each takes the types of its arguments, and gives its signature and the function that writes its code."""

    def load(typing: Any, array: Any, start: Any) -> Any:
        def write(context: Any, builder: IRBuilder, signature: Any, values: Values) -> ir.Value:
            address = _address(context, builder, array, values, lanes)
            return builder.load(address, align=array.dtype.bitwidth // 8)

        return VectorType(array.dtype, lanes)(array, types.intp), write

    def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
        def write(context: Any, builder: IRBuilder, signature: Any, values: Values) -> ir.Value:
            address = _address(context, builder, array, values, lanes)
            builder.store(values[2], address, align=array.dtype.bitwidth // 8)
            return context.get_dummy_value()

        return types.none(array, types.intp, VectorType(array.dtype, lanes)), write

    def repeated(typing: Any, number: Any) -> Any:
        return VectorType(number, lanes)(number), _writer(lambda builder, value: _repeated(builder, value, lanes))

    def plus(typing: Any, first: Any, second: Any) -> Any:
        return first(first, first), _writer(_plus)

    def larger(typing: Any, first: Any, second: Any) -> Any:
        return first(first, first), _writer(_larger)

    def largest(typing: Any, vector: Any) -> Any:
        return vector.dtype(vector), _writer(partial(_folded, _larger))

    def total(typing: Any, vector: Any) -> Any:
        return vector.dtype(vector), _writer(partial(_folded, _plus))

    def where_larger(typing: Any, first: Any, second: Any, if_so: Any, otherwise: Any) -> Any:
        return if_so(first, first, if_so, if_so), _writer(_where_larger)

    functions = (load, store, repeated, plus, larger, largest, total, where_larger)
    return {function.__name__: function for function in functions}


def _writer(write: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    return lambda context, builder, signature, values: write(builder, *values)


def _address(context: Any, builder: IRBuilder, array: Any, values: Values, lanes: int) -> ir.Value:
    if array.layout != "C":
        raise TypeError("a vector lies in a contiguous array")
    items = cgutils.create_struct_proxy(array)(context, builder, values[0]).data
    vector = context.get_value_type(VectorType(array.dtype, lanes))
    return builder.bitcast(builder.gep(items, [values[1]]), vector.as_pointer())


def _shuffled(builder: IRBuilder, vector: ir.Value, places: Sequence[int]) -> ir.Value:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, order)


def _repeated(builder: IRBuilder, number: ir.Value, lanes: int) -> ir.Value:
    empty = ir.Constant(ir.VectorType(number.type, lanes), None)
    return _shuffled(builder, builder.insert_element(empty, number, ir.IntType(32)(0)), [0] * lanes)


def _holds_integers(vector: ir.Value) -> bool:
    return isinstance(vector.type.element, ir.IntType)


def _plus(builder: IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return builder.add(first, second) if _holds_integers(first) else builder.fadd(first, second)


def _where_larger(
    builder: IRBuilder, first: ir.Value, second: ir.Value, if_so: ir.Value, otherwise: ir.Value
) -> ir.Value:
    compare = builder.icmp_signed if _holds_integers(first) else builder.fcmp_ordered
    return builder.select(compare(">", first, second), if_so, otherwise)


def _larger(builder: IRBuilder, first: ir.Value, second: ir.Value) -> ir.Value:
    return _where_larger(builder, first, second, first, second)


def _folded(combine: Callable[..., ir.Value], builder: IRBuilder, vector: ir.Value) -> ir.Value:
    """The halves are laid over each other until one number is left."""
    while (half := vector.type.count // 2) > 0:
        lower = _shuffled(builder, vector, range(half))
        upper = _shuffled(builder, vector, range(half, 2 * half))
        vector = combine(builder, lower, upper)
    return builder.extract_element(vector, ir.IntType(32)(0))
