"""A numba type of several numbers that move through the processor's vector lanes together.

A GARCH recursion is bound by latency, and LLVM cannot vectorise it along time. Eight windows side by side cost
little more than one. Lanes never mix, so a window's result does not depend on its neighbours. They hold doubles, or
twice as many singles; a kernel that takes its kind from an argument serves for both. These functions exist inside
kernels only, and use nothing of numba but its interface for extensions.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import binding, ir
from numba import config, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, overload, register_model


def _features() -> list[str]:
    """Those that numba compiles for, by which it also keeps its caches apart."""
    if (chosen := getattr(config, "CPU_FEATURES", None)) is not None:
        return chosen.split(",")
    try:
        return binding.get_host_cpu_features().flatten().split(",") if getattr(config, "ENABLE_AVX", True) else []
    except RuntimeError:  # LLVM does not know this processor
        return []


WIDTH = 8 if "+avx512f" in _features() else 4  # in doubles. No result depends on it.
STRIDE = 4  # the columns that `lay` moves
_INDEX = ir.IntType(32)
Values = list[ir.Value]
Intrinsic = tuple[object, Callable[..., ir.Value]]  # its signature, and what writes its code

# For annotations: within a kernel, lanes take part in arithmetic as a float does.
Lanes = float
Registers = list[Lanes]
Shape = tuple[int, ...]  # its length is part of its type, so a kernel is compiled for each count that it stands for


class _Kind(types.Type):
    def __init__(self, number: types.Float) -> None:
        self.number, self.bits = number, number.bitwidth
        self.width, self.fraction = WIDTH * 64 // self.bits, 52 if self.bits == 64 else 23
        self.bias = 2 ** (self.bits - self.fraction - 2) - 1
        super().__init__(name=f"lanes{self.width}x{self.bits}")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType() if self.bits == 64 else ir.FloatType(), self.width)

    def whole(self, value: int) -> ir.Constant:
        return ir.VectorType(ir.IntType(self.bits), self.width)([value] * self.width)


@register_model(_Kind)
class _KindModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Kind) -> None:
        super().__init__(manager, kind, kind.vector)


_DOUBLES, _SINGLES = _Kind(types.float64), _Kind(types.float32)


def _kind_of(number: types.Type) -> _Kind:
    return _SINGLES if number == types.float32 else _DOUBLES


def _pack(builder: ir.IRBuilder, kind: _Kind, values: Values) -> ir.Value:
    vector = ir.Constant(kind.vector, ir.Undefined)
    for position, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INDEX(position))
    return vector


def _lanewise(emit: Callable[..., ir.Value], *given: types.Type) -> Intrinsic:
    """`emit` gets the builder, the kind, and the arguments as vectors: a number is repeated in every lane."""
    kind = next((each for each in given if isinstance(each, _Kind)), _kind_of(given[0]))

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        vectors = [
            value
            if own == kind
            else _pack(builder, kind, [context.cast(builder, value, own, kind.number)] * kind.width)
            for value, own in zip(arguments, given, strict=True)
        ]
        return emit(builder, kind, *vectors)

    return kind(*given), generate


def _call(name: str, builder: ir.IRBuilder, kind: _Kind, *arguments: ir.Value) -> ir.Value:
    signature = ir.FunctionType(kind.vector, [kind.vector] * len(arguments))
    return builder.call(
        builder.module.declare_intrinsic(f"llvm.{name}.v{kind.width}f{kind.bits}", (), signature), arguments
    )


@intrinsic
def splat(typing: object, value: types.Type) -> Intrinsic:
    """The same number in every lane. A float32 gives singles."""
    return _lanewise(lambda builder, kind, vector: vector, value)


@intrinsic
def like(typing: object, other: types.Type, value: types.Type) -> Intrinsic:
    """The same number in every lane of the other's kind."""
    return _lanewise(lambda builder, kind, _, vector: vector, other, value)


@intrinsic
def fma(typing: object, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """a * b + c. Doubles take one instruction where the processor has it.

    Singles never do: their rounding is coarse enough to steer a search, so it must be the same on every processor.
    """

    def emit(builder: ir.IRBuilder, kind: _Kind, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
        return _call("fmuladd", builder, kind, a, b, c) if kind == _DOUBLES else builder.fadd(builder.fmul(a, b), c)

    return _lanewise(emit, a, b, c)


@intrinsic
def log(typing: object, value: types.Type) -> Intrinsic:
    """The natural logarithm. It is taken lane by lane, so call it seldom."""
    return _lanewise(partial(_call, "log"), value)


@intrinsic
def sqrt(typing: object, value: types.Type) -> Intrinsic:
    return _lanewise(partial(_call, "sqrt"), value)


def _on_bits(change: Callable[[ir.IRBuilder, _Kind, ir.Value], ir.Value], value: types.Type) -> Intrinsic:
    def emit(builder: ir.IRBuilder, kind: _Kind, vector: ir.Value) -> ir.Value:
        return builder.bitcast(change(builder, kind, builder.bitcast(vector, kind.whole(0).type)), kind.vector)

    return _lanewise(emit, value)


@intrinsic
def power_of_two(typing: object, shifted: types.Type) -> Intrinsic:
    """2 ** k, given 2 ** 52 + 1023 + k in doubles."""
    return _on_bits(lambda builder, kind, bits: builder.shl(bits, kind.whole(kind.fraction)), shifted)


@intrinsic
def exponent(typing: object, value: types.Type) -> Intrinsic:
    """floor(log2(value)), for a positive value."""

    def emit(builder: ir.IRBuilder, kind: _Kind, vector: ir.Value) -> ir.Value:
        # Few processors convert wide integers, so the exponent becomes the last digits of a large number.
        large = (kind.bias + kind.fraction) << kind.fraction
        digits = builder.lshr(builder.bitcast(vector, kind.whole(0).type), kind.whole(kind.fraction))
        both = builder.or_(digits, kind.whole(large)), kind.whole(large + kind.bias)
        return builder.fsub(*(builder.bitcast(each, kind.vector) for each in both))

    return _lanewise(emit, value)


@intrinsic
def mantissa(typing: object, value: types.Type) -> Intrinsic:
    """value / 2 ** exponent(value), which lies from 1 to 2."""

    def change(builder: ir.IRBuilder, kind: _Kind, bits: ir.Value) -> ir.Value:
        return builder.or_(builder.and_(bits, kind.whole(2**kind.fraction - 1)), kind.whole(kind.bias << kind.fraction))

    return _on_bits(change, value)


@intrinsic
def if_negative(typing: object, test: types.Type, then: types.Type, otherwise: types.Type) -> Intrinsic:
    """`then` in the lanes where `test` is below zero, and `otherwise` in the rest."""

    def emit(builder: ir.IRBuilder, kind: _Kind, test: ir.Value, then: ir.Value, otherwise: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered("<", test, ir.Constant(kind.vector, None)), then, otherwise)

    return _lanewise(emit, test, then, otherwise)


@intrinsic
def lane(typing: object, vector: _Kind, position: types.Type) -> Intrinsic:
    """The number in one lane."""
    return vector.number(vector, position), lambda context, builder, _, given: builder.extract_element(*given)


@intrinsic
def group(typing: object, first: types.Type, count: types.Type, other: _Kind) -> Intrinsic:
    """first, first + 1, ..., one for each lane of the other's kind. Lanes beyond `count` repeat the last."""
    rows = types.UniTuple(types.intp, other.width)

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        start, last = arguments[0], builder.sub(arguments[1], arguments[1].type(1))
        places = [builder.add(start, start.type(k)) for k in range(other.width)]
        return context.make_tuple(
            builder, rows, [builder.select(builder.icmp_signed("<", at, last), at, last) for at in places]
        )

    return rows(types.intp, types.intp, other), generate


def _members(builder: ir.IRBuilder, rows: ir.Value) -> Values:
    return [builder.extract_value(rows, position) for position in range(len(rows.type))]


@intrinsic
def take(typing: object, indices: types.Array, places: types.UniTuple) -> Intrinsic | None:
    """indices[places], as a tuple."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        array = context.make_array(indices)(context, builder, arguments[0])
        pointers = [builder.gep(array.data, [at]) for at in _members(builder, arguments[1])]
        return context.make_tuple(builder, places, [builder.load(each) for each in pointers])

    return (places(indices, places), generate) if indices.layout == "C" else None


def _row(context: BaseContext, builder: ir.IRBuilder, matrix: types.Array, array: ir.Value, row: ir.Value) -> ir.Value:
    data = context.make_array(matrix)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _kind_of(matrix.dtype).vector.as_pointer()), [row])


@intrinsic
def store(typing: object, matrix: types.Array, row: types.Type, vector: _Kind) -> Intrinsic:
    """Into a row of a matrix that has a column for each lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        builder.store(arguments[2], _row(context, builder, matrix, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, vector), generate


@intrinsic
def load(typing: object, matrix: types.Array, row: types.Type) -> Intrinsic:
    """What `store` has put there."""
    return _kind_of(matrix.dtype)(matrix, types.intp), lambda context, builder, _, arguments: builder.load(
        _row(context, builder, matrix, *arguments), align=4
    )


def _cells(context: BaseContext, builder: ir.IRBuilder, matrix: types.Array, arguments: Values) -> Values:
    """Pointers to matrix[rows, column]."""
    array = context.make_array(matrix)(context, builder, arguments[0])
    columns = builder.extract_value(array.shape, 1)
    offsets = [builder.add(builder.mul(row, columns), arguments[2]) for row in _members(builder, arguments[1])]
    return [builder.gep(array.data, [offset]) for offset in offsets]


@intrinsic
def gather(typing: object, matrix: types.Array, rows: types.UniTuple, column: types.Type) -> Intrinsic | None:
    """matrix[rows, column], for a tuple with a row for each lane."""
    kind = _DOUBLES if len(rows) == WIDTH else _SINGLES

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        cells = [builder.load(at) for at in _cells(context, builder, matrix, arguments)]
        return _pack(builder, kind, [context.cast(builder, each, matrix.dtype, kind.number) for each in cells])

    return (kind(matrix, rows, types.intp), generate) if matrix.layout == "C" else None


@intrinsic
def lay(
    typing: object, matrix: types.Array, rows: types.UniTuple, column: types.Type, out: types.Array
) -> Intrinsic | None:
    """`gather` STRIDE columns of singles, and `store` them in the same rows of `out`, in a third of the time."""
    kind = _kind_of(out.dtype)

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        def shuffled(a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
            return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(order))(list(order)))

        def within_fours(a: ir.Value, b: ir.Value, *order: int) -> ir.Value:
            places = [k + (at if at < 4 else at - 4 + kind.width) for k in range(0, kind.width, 4) for at in order]
            return shuffled(a, b, places)

        four = ir.VectorType(ir.FloatType(), STRIDE).as_pointer()
        parts = [builder.load(builder.bitcast(at, four), align=4) for at in _cells(context, builder, matrix, arguments)]
        while len(parts) > STRIDE:  # until part k holds the rows k, k + 4, ...
            pairs = [(parts[k], parts[k + STRIDE]) for k in range(len(parts)) if k % (2 * STRIDE) < STRIDE]
            parts = [shuffled(a, b, range(2 * a.type.count)) for a, b in pairs]
        target = _row(context, builder, out, arguments[3], arguments[2])
        for day in (0, 2):
            halves = [within_fours(*parts[k : k + 2], day, day + 4, day + 1, day + 5) for k in (0, 2)]
            for later, order in enumerate([(0, 1, 4, 5), (2, 3, 6, 7)]):
                singles = within_fours(halves[0], halves[1], *order)
                vector = singles if kind == _SINGLES else builder.fpext(singles, kind.vector)
                builder.store(vector, builder.gep(target, [_INDEX(day + later)]), align=4)
        return context.get_dummy_value()

    is_fit = matrix.layout == "C" and matrix.dtype == types.float32 and len(rows) == kind.width
    return (types.none(matrix, rows, types.intp, out), generate) if is_fit else None


@intrinsic(prefer_literal=True)
def registers(typing: object, count: types.IntegerLiteral, other: _Kind) -> Intrinsic:
    """Room for a constant number of vectors like the other, unset, on the stack. LLVM moves them to registers."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Values) -> ir.Value:
        with builder.goto_entry_block():
            block = builder.alloca(ir.ArrayType(other.vector, count.literal_value))
        return builder.gep(block, [_INDEX(0), _INDEX(0)])

    return types.CPointer(other)(count, other), generate


def _define(instruction: str, *operators: Callable[..., object]) -> None:
    @intrinsic
    def apply(typing: object, a: types.Type, b: types.Type) -> Intrinsic:
        return _lanewise(lambda builder, kind, x, y: getattr(builder, instruction)(x, y), a, b)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba wants the same bare signature as the lambda's
        return (lambda a, b: apply(a, b)) if isinstance(a, _Kind) or isinstance(b, _Kind) else None

    for each in operators:
        overload(each)(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
