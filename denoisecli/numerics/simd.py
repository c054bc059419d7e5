"""Short vectors for numba, which does not vectorise short fixed loops by itself.

These emit LLVM's portable vector operations, so they compile for any processor. Loads and stores take a
flat index into a C-contiguous array, and check no bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

Definition = tuple[Any, Callable[..., Any]] | None


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(name=f"Vector({element}, {lanes})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


register_model(Vector)(_VectorModel)


def _operation(define: Callable[..., Definition]) -> Any:
    return intrinsic(prefer_literal=True)(define)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Vector) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [index]), context.get_value_type(vector).as_pointer())


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """A scalar in every lane; a vector as it is."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.element), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
    )


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _lanewise(kinds: tuple[Any, ...], emit: Callable[..., Any], result: Any = None) -> Definition:
    vector = next(kind for kind in kinds if isinstance(kind, Vector))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(
            builder, vector, *(_spread(context, builder, value, kind, vector) for value, kind in pairs)
        )

    return (result or vector)(*kinds), generate


def _arithmetic(on_floats: str, on_integers: str) -> Any:
    def emit(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        return getattr(builder, on_floats if isinstance(vector.element, types.Float) else on_integers)(a, b)

    return _operation(lambda typing, a, b: _lanewise((a, b), emit))


add, sub = _arithmetic("fadd", "add"), _arithmetic("fsub", "sub")
mul, div = _arithmetic("fmul", "mul"), _arithmetic("fdiv", "udiv")


@_operation
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Definition:
    if not isinstance(lanes, types.IntegerLiteral) or array.layout != "C":
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, vector), align=1)

    return vector(array, index, lanes), generate


@_operation
def store(typing: Any, array: Any, index: Any, vector: Any) -> Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector), align=1)

    return (types.void(array, index, vector), generate) if array.layout == "C" else None


@_operation
def fma(typing: Any, a: Any, b: Any, c: Any) -> Definition:
    """a × b + c, in float32."""

    def emit(builder: Any, vector: Vector, *operands: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{vector.lanes}f32", operands[0].type, *operands)

    return _lanewise((a, b, c), emit)


@_operation
def where_below(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Definition:
    def emit(builder: Any, vector: Vector, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _lanewise((a, b, then, otherwise), emit)


def _bits_below(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
    compare = builder.fcmp_ordered if isinstance(vector.element, types.Float) else builder.icmp_unsigned
    return builder.bitcast(compare("<", a, b), ir.IntType(vector.lanes))


def _as_int64(builder: Any, value: Any) -> Any:
    return (builder.trunc if value.type.width > 64 else builder.zext)(value, ir.IntType(64))


@_operation
def mask_below(typing: Any, a: Any, b: Any) -> Definition:
    """A bit for each lane where a < b."""
    return _lanewise(
        (a, b), lambda builder, *rest: _as_int64(builder, _bits_below(builder, *rest)), types.int64
    )


@_operation
def count_below(typing: Any, a: Any, b: Any) -> Definition:
    def emit(builder: Any, *rest: Any) -> Any:
        return _as_int64(builder, builder.ctpop(_bits_below(builder, *rest)))

    return _lanewise((a, b), emit, types.int64)


@_operation
def lowest_bit(typing: Any, mask: Any) -> Definition:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@_operation
def total(typing: Any, a: Any) -> Definition:
    """The sum of the lanes, as a fixed tree."""

    def emit(builder: Any, vector: Vector, value: Any) -> Any:
        lanes = vector.lanes
        while lanes := lanes // 2:
            order = [(lane + lanes) % vector.lanes for lane in range(vector.lanes)]
            rotation = ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), order)
            value = builder.fadd(value, builder.shuffle_vector(value, value, rotation))
        return builder.extract_element(value, ir.IntType(32)(0))

    return _lanewise((a,), emit, a.element)


@_operation
def tagged(typing: Any, values: Any, first_tag: Any, tag_mask: Any) -> Definition:
    """Sort keys for non-negative float32: their bits, with consecutive tags in the lowest."""
    keys = Vector(types.uint32, values.lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(keys)
        first, mask = (_spread(context, builder, arguments[i], signature.args[i], keys) for i in (1, 2))
        tags = builder.add(first, ir.Constant(kind, list(range(keys.lanes))))
        return builder.or_(builder.and_(builder.bitcast(arguments[0], kind), builder.not_(mask)), tags)

    return keys(values, first_tag, tag_mask), generate


@_operation
def insert_sorted(typing: Any, keys: Any, key: Any) -> Definition:
    """Ascending unsigned keys with one more in its place, and the largest dropped. It has no branch."""

    def emit(builder: Any, vector: Vector, keys: Any, key: Any) -> Any:
        order = ir.Constant(
            ir.VectorType(ir.IntType(32), vector.lanes), [vector.lanes, *range(vector.lanes - 1)]
        )
        before = builder.shuffle_vector(keys, ir.Constant(keys.type, None), order)
        entering = builder.select(builder.icmp_unsigned(">", before, key), before, key)
        return builder.select(builder.icmp_unsigned("<", entering, keys), entering, keys)

    return _lanewise((keys, key), emit)


@_operation
def last(typing: Any, a: Any) -> Definition:
    return _lanewise(
        (a,),
        lambda builder, vector, a: builder.extract_element(a, ir.IntType(32)(vector.lanes - 1)),
        a.element,
    )


@_operation
def transform(
    typing: Any, source: Any, start: Any, stride: Any, matrices: Any, target: Any, place: Any
) -> Definition:
    """Store M P Mᵀ at `place`, for the 8×8 float32 patch P. `matrices` holds M and then Mᵀ."""
    row = Vector(types.float32, 8)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, matrices, target = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 3, 4)
        )
        start, stride, place = (
            context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2, 5)
        )
        number, pointer = context.get_value_type(types.intp), context.get_value_type(row).as_pointer()

        def at(array: Any, index: Any) -> Any:
            return builder.gep(array, [index])

        def combine(scalars: Any, rows: list[Any]) -> Any:
            total = None
            for k, vector in enumerate(rows):
                weight = _spread(context, builder, builder.load(at(scalars, number(k))), types.float32, row)
                operands = weight, vector, total
                total = (
                    _call(builder, "llvm.fmuladd.v8f32", vector.type, *operands)
                    if k
                    else builder.fmul(weight, vector)
                )
            return total

        columns = [
            builder.load(builder.bitcast(at(matrices, number(64 + 8 * k)), pointer), align=1)
            for k in range(8)
        ]
        across = [
            combine(at(source, builder.add(start, builder.mul(stride, number(i)))), columns) for i in range(8)
        ]
        for i, result in enumerate([combine(at(matrices, number(8 * i)), across) for i in range(8)]):
            builder.store(
                result, builder.bitcast(at(target, builder.add(place, number(8 * i))), pointer), align=1
            )

    return types.void(source, start, stride, matrices, target, place), generate
