"""Short vectors that stay in registers, for use inside kernels.

numba vectorises a loop over an array but writes its running sums back to memory on
every pass, which leaves a small matrix product at a fraction of the processor's
speed. A `lanes` value is an LLVM vector of 64 bytes, so it lives in whatever registers
the processor has. Arrays are row-major matrices, and nothing here checks bounds.
"""

import operator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .jit import track_source

WIDTH = 8  # the float64 in a cache line; float32 has twice as many
_INT = ir.IntType(32)


def aligned_empty(rows: int, columns: int, dtype: Any = np.float64) -> np.ndarray:
    """Return an array that starts on a cache line, so no `load` need span two."""
    room = np.empty(rows * columns + 2 * WIDTH, dtype)
    skip = -np.intp(room.ctypes.data) % 64 // room.itemsize
    return room[skip : skip + rows * columns].reshape(rows, columns)


def _vector(dtype: Any, count: int | None = None) -> Any:
    element = ir.DoubleType() if dtype == types.float64 else ir.FloatType()
    return ir.VectorType(element, count or 512 // dtype.bitwidth)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"skfilter_lanes_{dtype}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.dtype))


def _place(array: Any) -> tuple[Any, Any, Any]:
    """Return the argument types of an array, a row and a column."""
    if (array.ndim, array.layout) != (2, "C"):
        raise TypeError(f"Expected a row-major matrix, got {array}.")
    return array, types.intp, types.intp


def _address(context: Any, builder: Any, kind: Any, args: Any, pointee: Any) -> Any:
    # numba's own indexing would copy the array's header at each use.
    field = partial(context.data_model_manager[kind].get, builder, args[0])
    skipped = builder.mul(args[1], builder.extract_value(field("shape"), 1))
    item = builder.gep(field("data"), [builder.add(skipped, args[2])])
    return builder.bitcast(item, pointee.as_pointer())


def _fused(builder: Any, total: Any, left: Any, right: Any) -> Any:
    fuse = ("contract",)
    return builder.fadd(total, builder.fmul(left, right, flags=fuse), flags=fuse)


@intrinsic
def scratch(_: Any, rows: Any, columns: Any, dtype: Any) -> Any:
    """Return zeros that start on a cache line. It compiles faster than `np.zeros`."""
    kind = types.Array(dtype.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        from numba.np.arrayobj import populate_array  # slow to import

        array = context.make_array(kind)(context, builder)
        step = args[0].type(kind.dtype.bitwidth // 8)
        stride = builder.mul(args[1], step)
        size = builder.mul(args[0], stride)
        owner = context.nrt.meminfo_alloc_aligned(builder, size, 64)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, size, 0)
        data = builder.bitcast(data, array.data.type)
        populate_array(array, data, args[:2], (stride, step), step, owner)
        return array._getvalue()

    return kind(types.intp, types.intp, dtype), generate


@intrinsic
def width(_: Any, array: Any) -> Any:
    """Return the number of lanes for the array's type, as a constant."""
    count = _vector(array.dtype).count
    return types.intp(array), lambda context, *_: context.get_constant(
        types.intp, count
    )


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """Return zeros of the array's type."""
    return _Lanes(array.dtype)(array), lambda *_: _vector(array.dtype)(None)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column:column + width]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args, _vector(array.dtype))
        return builder.load(address, align=4)

    return _Lanes(array.dtype)(*_place(array)), generate


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """Set ``array[row, column]`` to a number, or the entries from it on to lanes."""
    kind = _Lanes(array.dtype) if isinstance(values, _Lanes) else array.dtype

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args, args[3].type)
        builder.store(args[3], address, align=4)
        return context.get_dummy_value()

    return types.void(*_place(array), kind), generate


@intrinsic
def copy(_: Any, target: Any, i: Any, j: Any, source: Any, k: Any, m: Any) -> Any:
    """Set ``target[i, j:j + WIDTH] = source[k, m:m + WIDTH]``, converting the type."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wanted, found = _vector(target.dtype, WIDTH), _vector(source.dtype, WIDTH)
        values = builder.load(
            _address(context, builder, source, args[3:], found), align=4
        )
        if wanted != found:
            convert = (
                builder.fpext if target.dtype == types.float64 else builder.fptrunc
            )
            values = convert(values, wanted)
        builder.store(values, _address(context, builder, target, args, wanted), align=4)
        return context.get_dummy_value()

    return types.void(*_place(target), *_place(source)), generate


@intrinsic
def item(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column]``, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = context.get_data_type(array.dtype)
        return builder.load(_address(context, builder, array, args, element))

    return array.dtype(*_place(array)), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Hint that a `load` will follow. A place past the array's end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, second_level_cache, as_data = _INT(0), _INT(2), _INT(1)
        builder.call(hint, [address, for_reading, second_level_cache, as_data])
        return context.get_dummy_value()

    return types.void(*_place(array)), generate


@intrinsic
def add_scaled(_: Any, total: Any, scale: Any, values: Any) -> Any:
    """Return ``total + scale * values``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0].type
        first = builder.insert_element(vector(None), args[1], _INT(0))
        everywhere = ir.VectorType(_INT, vector.count)(None)
        scales = builder.shuffle_vector(first, first, everywhere)
        return _fused(builder, args[0], scales, args[2])

    return total(total, total.dtype, total), generate


@intrinsic
def add_product(_: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + left * right``."""
    return total(total, total, total), lambda _, builder, __, args: _fused(
        builder, *args
    )


@intrinsic
def add_squared_gap(_: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + (left - right) ** 2``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap = builder.fsub(args[1], args[2])
        return _fused(builder, args[0], gap, gap)

    return total(total, total, total), generate


@intrinsic
def positive_part(_: Any, values: Any) -> Any:
    """Return ``max(values, 0)``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = args[0].type(None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[0], zero)

    return values(values), generate


@intrinsic
def signs(_: Any, values: Any) -> Any:
    """Return 1 where a value is positive, and -1 elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0].type
        is_positive = builder.fcmp_ordered(">", args[0], vector(None))
        plus, minus = (vector([sign] * vector.count) for sign in (1.0, -1.0))
        return builder.select(is_positive, plus, minus)

    return values(values), generate


@intrinsic
def summed(_: Any, values: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        while (half := vector.type.count // 2) > 0:
            masks = [
                ir.VectorType(_INT, half)([*range(i, i + half)]) for i in (0, half)
            ]
            vector = builder.fadd(
                *(builder.shuffle_vector(vector, vector, m) for m in masks)
            )
        return builder.extract_element(vector, _INT(0))

    return values.dtype(values), generate


def _choice(beats: Any) -> Any:
    """Return `min` or `max` of two numbers, which numba would compile as functions."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compare = context.get_function(beats, types.boolean(*signature.args))
        return builder.select(compare(builder, args[::-1]), *args[::-1])

    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = types.unliteral(typing.unify_types(first, second))
        return kind(kind, kind), generate

    return intrinsic(choose)


smaller, larger = _choice(operator.lt), _choice(operator.gt)

# The same in NumPy, for NUMBA_DISABLE_JIT=1.
TWINS: dict[str, Any] = {
    "scratch": lambda rows, columns, dtype: np.zeros((rows, columns), dtype),
    "width": lambda array: 64 // array.itemsize,
    "zeros": lambda array: np.zeros(64 // array.itemsize, array.dtype),
    "load": lambda array, i, j: array[i, j : j + 64 // array.itemsize].copy(),
    "store": lambda array, i, j, x: np.copyto(array[i, j:][: np.size(x)], x),
    "copy": lambda a, i, j, b, k, m: np.copyto(a[i, j:][:WIDTH], b[k, m:][:WIDTH]),
    "item": lambda array, i, j: array[i, j],
    "prefetch": lambda array, i, j: None,
    "add_scaled": lambda total, scale, values: total + total.dtype.type(scale) * values,
    "add_product": lambda total, left, right: total + left * right,
    "add_squared_gap": lambda total, left, right: total + (left - right) ** 2,
    "positive_part": lambda values: np.fmax(values, 0),
    "signs": lambda values: np.where(values > 0, 1, -1).astype(values.dtype),
    "summed": np.sum,
    "smaller": min,
    "larger": max,
}
if config.DISABLE_JIT:
    globals().update(TWINS)
track_source(aligned_empty)
