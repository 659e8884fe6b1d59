"""Eight numbers side by side, so that one vector instruction works on eight cases.

The matrices of one case are too small for vector instructions, but all cases go through the same steps. This module
gives Numba types that hold a real number, a complex number or a truth value for each of WIDTH lanes. They have the
usual operators, and can be the elements of arrays. So the same kernel compiles for one case and for eight.

Such a kernel cannot branch on a number, as its lanes may disagree. It uses `where` and `any_of`, which also take plain
numbers. Each lane's arithmetic is exactly that of a plain number.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

WIDTH = 8
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
# In annotations, these stand for a plain value or for one in each lane.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Mask: TypeAlias = Any
Emit = Callable[..., Any]  # takes LLVM's builder and the operands, and returns the result
intrinsic: Callable[..., Callable[..., Any]] = extending.intrinsic  # the docstrings show how kernels call each one


class _Lanes(types.Type):
    def __init__(self, plain: types.Type) -> None:
        self.plain = plain
        super().__init__(f"Lanes({plain})")

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        """A variable may start as a plain number, such as a sum at 0, and then take lanes."""
        return self if _common(self, other) == self else None

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if self.unify(context, other) else None


class _ComplexLanes(_Lanes):
    pass


MASK, REAL, COMPLEX = _Lanes(types.boolean), _Lanes(types.float64), _ComplexLanes(types.complex128)
_TRUTHS, _DOUBLES = ir.VectorType(ir.IntType(1), WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _TRUTHS if lanes == MASK else _DOUBLES)


@register_model(_ComplexLanes)
class _ComplexLanesModel(models.StructModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, [("real", REAL), ("imag", REAL)])


def _common(*operands: types.Type) -> _Lanes | None:
    """The lanes that can hold all the operands; None if none of them has lanes, or if one is no number."""
    plain = [operand.plain if isinstance(operand, _Lanes) else operand for operand in operands]
    if not any(isinstance(operand, _Lanes) for operand in operands):
        return None
    if all(isinstance(one, types.Boolean) for one in plain):
        return MASK
    if not all(isinstance(one, types.Number) for one in plain):
        return None
    return COMPLEX if any(isinstance(one, types.Complex) for one in plain) else REAL


def _lane(index: int) -> ir.Constant:
    return ir.Constant(ir.IntType(32), index)


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, WIDTH), ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _lane(index))
    return vector


def _values(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _lane(index)) for index in range(WIDTH)]


def _complex(builder: Any, real: Any, imag: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [real, imag])


def _parts(builder: Any, number: Any) -> list[Any]:
    return [builder.extract_value(number, 0), builder.extract_value(number, 1)]


def _lanes_of(builder: Any, lanes: _Lanes, values: list[Any]) -> Any:
    if lanes != COMPLEX:
        return _vector(builder, values)
    real, imag = zip(*(_parts(builder, value) for value in values), strict=True)
    return _complex(builder, _vector(builder, list(real)), _vector(builder, list(imag)))


@lower_cast(types.Boolean, _Lanes)
@lower_cast(types.Number, _Lanes)
def _broadcast(context: Any, builder: Any, plain: types.Type, lanes: _Lanes, value: Any) -> Any:
    return _lanes_of(builder, lanes, [context.cast(builder, value, plain, lanes.plain)] * WIDTH)


@lower_cast(REAL, COMPLEX)
def _as_complex(context: Any, builder: Any, real: _Lanes, lanes: _Lanes, value: Any) -> Any:
    return _complex(builder, value, ir.Constant(_DOUBLES, None))


def _define(function: Any, lanes: _Lanes, count: int, emit: Emit, result: _Lanes | None = None) -> None:
    """Makes a function or an operator take `count` operands of these lanes. Plain ones among them are broadcast."""

    def typer(first: types.Type, second: types.Type | None = None) -> Any:
        operands = [first] if second is None else [first, second]
        fits = len(operands) == count and _common(*operands) == lanes
        return (result or lanes)(*[lanes] * count) if fits else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[lanes] * count)(lambda context, builder, signature, operands: emit(builder, *operands))


def _llvm_function(name: str) -> Emit:
    def emit(builder: Any, *operands: Any) -> Any:
        real = operands[0].type
        kind, suffix = ir.FunctionType(real, [real] * len(operands)), f"v{WIDTH}f64" if real == _DOUBLES else "f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), operands)

    return emit


def _comparison(sign: str) -> Emit:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Emit:
    """As Python's `max` and `min`, it keeps the first operand unless the second beats it."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def _part_by_part(emit: Emit) -> Emit:
    def emit_both(builder: Any, *numbers: Any) -> Any:
        real, imag = zip(*(_parts(builder, number) for number in numbers), strict=True)
        return _complex(builder, emit(builder, *real), emit(builder, *imag))

    return emit_both


def _complex_product(builder: Any, first: Any, second: Any) -> Any:
    (a, b), (c, d), times = _parts(builder, first), _parts(builder, second), builder.fmul
    return _complex(builder, builder.fsub(times(a, c), times(b, d)), builder.fadd(times(a, d), times(b, c)))


def _define_operators() -> None:
    llvm = ir.IRBuilder
    for lanes, operators in {
        REAL: {"add": llvm.fadd, "sub": llvm.fsub, "mul": llvm.fmul, "truediv": llvm.fdiv},
        COMPLEX: {"add": _part_by_part(llvm.fadd), "sub": _part_by_part(llvm.fsub), "mul": _complex_product},
        MASK: {"and": llvm.and_, "or": llvm.or_},
    }.items():
        for name, emit in operators.items():
            _define(getattr(operator, f"__{name}__"), lanes, 2, emit)
            _define(getattr(operator, f"__i{name}__"), lanes, 2, emit)
    for function, sign in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
        _define(function, REAL, 2, _comparison(sign), result=MASK)
    for unary, name in {abs: "fabs", math.exp: "exp", math.log: "log", math.sqrt: "sqrt"}.items():
        _define(unary, REAL, 1, _llvm_function(name))
    _define(operator.neg, REAL, 1, llvm.fneg)
    _define(operator.invert, MASK, 1, llvm.not_)
    _define(max, REAL, 2, _extreme(">"))
    _define(min, REAL, 2, _extreme("<"))
    _define(complex, REAL, 2, _complex, result=COMPLEX)
    make_attribute_wrapper(_ComplexLanes, "real", "real")
    make_attribute_wrapper(_ComplexLanes, "imag", "imag")


_define_operators()


@intrinsic
def where(context: Any, condition: types.Type, chosen: types.Type, otherwise: types.Type) -> Any:
    """where(condition, chosen, otherwise), for real numbers."""
    mask, real = (
        (MASK, REAL) if any(_common(one) for one in (condition, chosen, otherwise)) else (MASK.plain, REAL.plain)
    )
    return real(mask, real, real), lambda context, builder, signature, operands: builder.select(*operands)


@intrinsic
def multiply_add(context: Any, a: types.Type, b: types.Type, c: types.Type) -> Any:
    """multiply_add(a, b, c): a * b + c for real numbers, in one instruction where the processor has it."""
    real = _common(a, b, c) or types.float64

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return _llvm_function("fmuladd")(builder, *operands)

    return real(real, real, real), emit


@intrinsic
def mantissa_and_exponent(context: Any, number: types.Type) -> Any:
    """mantissa_and_exponent(x): m between sqrt(1/2) and sqrt(2) and a whole e, with x = m * 2^e. x must be positive."""
    real = _common(number) or types.float64

    def of_kind(plain: ir.Type) -> ir.Type:
        return ir.VectorType(plain, WIDTH) if real == REAL else plain

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        whole, doubles = of_kind(ir.IntType(64)), of_kind(ir.DoubleType())
        bits, fraction_bits = builder.bitcast(operands[0], whole), whole(52)
        exponent = builder.ashr(builder.sub(bits, whole(_BITS_OF_ROOT_HALF)), fraction_bits)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, fraction_bits)), doubles)
        exponent = builder.sitofp(builder.trunc(exponent, of_kind(ir.IntType(32))), doubles)
        return context.make_tuple(builder, signature.return_type, [mantissa, exponent])

    return types.UniTuple(real, 2)(real), emit


@intrinsic
def any_of(context: Any, condition: types.Type) -> Any:
    """any_of(condition): whether it holds in any lane."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        bits = builder.bitcast(operands[0], ir.IntType(WIDTH)) if condition == MASK else operands[0]
        return cgutils.is_true(builder, bits)

    return types.boolean(condition), emit


@intrinsic
def in_lane(context: Any, number: types.Type, lane: types.Type) -> Any:
    """in_lane(number, lane): the real number in that lane. A plain number is the same in all."""
    return types.float64(REAL, types.intp), lambda context, builder, signature, operands: builder.extract_element(
        *operands
    )


@intrinsic
def sum_of_lanes(context: Any, number: types.Type) -> Any:
    """sum_of_lanes(number), for a real number. A plain one is its own sum."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        total, *others = _values(builder, operands[0]) if number == REAL else operands
        for other in others:
            total = builder.fadd(total, other)
        return total

    return types.float64(number), emit


@intrinsic
def gather(context: Any, values: types.Array, indices: types.Array) -> Any:
    """gather(values, indices): values[indices[lane]] in each lane. Both are vectors, and no index is checked."""
    lanes = _common(REAL, values.dtype)
    assert lanes is not None

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        def element(operand: int, index: Any) -> Any:
            kind = signature.args[operand]
            array = context.make_array(kind)(context, builder, operands[operand])
            return builder.load(cgutils.get_item_pointer(context, builder, kind, array, [index]))

        return _lanes_of(builder, lanes, [element(0, element(1, cgutils.intp_t(lane))) for lane in range(WIDTH)])

    return lanes(values, indices), emit


@intrinsic
def zeros(context: Any, shape: types.UniTuple, prototype: types.Type) -> Any:
    """zeros(shape, prototype): a new array whose elements have the type of `prototype`, plain or in lanes."""
    kind = types.Array(types.unliteral(prototype), len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        array, lengths = context.make_array(kind)(context, builder), cgutils.unpack_tuple(builder, operands[0])
        sizes = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in reversed(lengths):  # in bytes: of the array, of a row, and so on down to an element
            sizes.insert(0, builder.mul(sizes[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, sizes[0], 8 * WIDTH)
        data = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, data, sizes[0], 0)
        data = builder.bitcast(data, array.data.type)
        context.populate_array(array, data=data, shape=lengths, strides=sizes[1:], itemsize=sizes[-1], meminfo=memory)
        return array._getvalue()

    return kind(types.UniTuple(types.intp, len(shape)), prototype), emit
