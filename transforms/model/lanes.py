"""`Lanes`: a number for each of several policies, which compiled code adds and multiplies as if it were one number.

It is an LLVM vector, so each operation is a vector instruction by construction, and the state of a block of
policies stays in registers from month to month. A plain number beside it stands for the same in every lane.
A product and a sum may be fused, but nothing is reordered, so a policy's result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model

WIDTH = 16
"""Two registers of the widest kind, so that one can work while the other waits on its last result."""
FOLDED = 4
"""How many running sums a total is kept in."""

_CACHE_LINE = 8
"""In numbers."""


@register_jitable  # type: ignore[untyped-decorator]
def zeros(shape: tuple[int, ...]) -> Any:
    """An array for lanes. It starts on a line of the processor's cache, since a load across two takes twice as long."""
    size = 1
    for length in shape:
        size *= length
    room = np.zeros(size + _CACHE_LINE)
    start = (_CACHE_LINE - np.intp(room.ctypes.data) // 8 % _CACHE_LINE) % _CACHE_LINE
    return room[start : start + size].reshape(shape)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


_LANES = LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
register_model(LanesType)(lambda manager, type: models.PrimitiveModel(manager, type, _VECTOR))


def _pick(builder: Any, vector: Any, lanes: list[int], second: Any = None) -> Any:
    """The lanes of any `second` vector are numbered on from the first's."""
    numbers = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector if second is None else second, numbers)


def _align_the_stack(builder: Any) -> None:
    """Lanes that don't fit in the registers go on the stack, where on x86 they would lie across the cache's lines."""
    if builder.module.triple.startswith("x86_64"):
        builder.function.attributes.alignstack = 8 * _CACHE_LINE
        builder.function.attributes.add("norecurse")  # llvmlite leaves out an alignment that stands alone.


def _spread(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    def spread(value: Any, type: Any) -> Any:
        number = context.cast(builder, value, type, types.float64)
        return _pick(builder, builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0)), [0] * WIDTH)

    _align_the_stack(builder)
    typed = zip(arguments, signature.args, strict=True)
    return [value if type == _LANES else spread(value, type) for value, type in typed]


def _arithmetic(operation: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_spread(context, builder, signature, arguments), flags=["contract"])

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _LANES(*arguments) if _LANES in arguments else None

    templates.infer_global(operation)(Typing)
    for pair in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(operation, *pair)(lower)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _selecting(order: tuple[int, int, int, int]) -> Any:
    """`order` says which of the caller's arguments stand for the four of `if_less`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _spread(context, builder, signature, arguments)
        a, b, then, otherwise = (values[place] for place in order)
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return lower


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(ir.DoubleType(), width).as_pointer())


def _folded(builder: Any, vector: Any, width: int) -> Any:
    while (half := vector.type.count // 2) >= width:
        vector = builder.fadd(*(_pick(builder, vector, list(range(start, start + half))) for start in (0, half)))
    return vector


def _primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    made: Callable[..., Any] = intrinsic(function)
    return made


@_primitive
def same(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(number), lambda *lowering: _spread(*lowering)[0]


@_primitive
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, and else `otherwise`."""
    return _LANES(a, b, then, otherwise), _selecting((0, 1, 2, 3))


@_primitive
def any_less(typing: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        less = builder.fcmp_ordered("<", *_spread(context, builder, signature, arguments))
        return builder.icmp_unsigned("!=", builder.bitcast(less, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(a, b), lower


@_primitive
def least(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _selecting((0, 1, 0, 1))


@_primitive
def most(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _selecting((1, 0, 0, 1))


@_primitive
def total(typing: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(_folded(builder, arguments[0], 1), ir.IntType(32)(0))

    return types.float64(lanes), lower


@_primitive
def first_lane(typing: Any, lanes: Any) -> Any:
    return types.float64(lanes), lambda _, builder, __, values: builder.extract_element(values[0], ir.IntType(32)(0))


@_primitive
def load(typing: Any, rows: Any, row: Any) -> Any:
    """A row of a contiguous array that is WIDTH wide."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        offset = builder.mul(arguments[1], arguments[1].type(WIDTH))
        return builder.load(_address(context, builder, rows, arguments[0], offset, WIDTH), align=8)

    return _LANES(rows, types.intp), lower


@_primitive
def store(typing: Any, rows: Any, row: Any, several: Any) -> Any:
    """Put a tuple of lanes into the rows of such an array, from `row` on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, first, values = arguments
        for place in range(len(several)):
            offset = builder.mul(builder.add(first, first.type(place)), first.type(WIDTH))
            address = _address(context, builder, rows, array, offset, WIDTH)
            builder.store(builder.extract_value(values, place), address, align=8)

    return types.void(rows, types.intp, several), lower


@_primitive
def add_into(typing: Any, sums: Any, row: Any, several: Any) -> Any:
    """Add a tuple of lanes to the rows of a contiguous array that is FOLDED wide, from `row` on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, first, values = arguments
        halved = [_folded(builder, builder.extract_value(values, place), 2 * FOLDED) for place in range(len(several))]
        for place in range(0, len(several), 2):  # Two rows at a time fill a register.
            pair = halved[place : place + 2]
            low = [row * 2 * FOLDED + lane for row in range(len(pair)) for lane in range(FOLDED)]
            high = [lane + FOLDED for lane in low]
            folded = builder.fadd(_pick(builder, pair[0], low, pair[-1]), _pick(builder, pair[0], high, pair[-1]))
            offset = builder.mul(builder.add(first, first.type(place)), first.type(FOLDED))
            address = _address(context, builder, sums, array, offset, len(low))
            builder.store(builder.fadd(builder.load(address, align=8), folded), address, align=8)

    return types.void(sums, types.intp, several), lower
