"""Short vectors of float64 that stay in registers, for use inside kernels.

numba vectorises a loop over an array but writes its running sums back to memory on
every pass, which leaves a small matrix product at a fraction of the processor's
speed. A `lanes` value is an LLVM vector, so it lives in whatever registers the
processor has. Nothing here checks bounds: callers pad rows to a multiple of `WIDTH`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@register_jitable
def aligned_empty(rows: int, columns: int) -> np.ndarray:
    """Return an array in which no `load` at a multiple of `WIDTH` spans two lines."""
    room = np.empty(rows * columns + WIDTH)
    skip = (WIDTH - np.intp(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skip : skip + rows * columns].reshape(rows, columns)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="skfilter_lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _is_row_major_matrix(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")


def _address(context: Any, builder: Any, array_type: Any, args: Any) -> Any:
    array = context.make_array(array_type)(context, builder, args[0])
    item = cgutils.get_item_pointer(context, builder, array_type, array, args[1:3])
    return builder.bitcast(item, _VECTOR.as_pointer())


def _broadcast(builder: Any, scalar: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_VECTOR(None), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _fused(builder: Any, total: Any, left: Any, right: Any) -> Any:
    fuse = ("contract",)
    return builder.fadd(total, builder.fmul(left, right, flags=fuse), flags=fuse)


@intrinsic
def zeros(_: Any) -> Any:
    """Return `WIDTH` zeros."""
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column:column + WIDTH]``."""
    if not _is_row_major_matrix(array):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args), align=8)

    return _lanes(array, types.intp, types.intp), generate


@intrinsic
def item(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column]``, without the test for a negative index."""
    if not _is_row_major_matrix(array):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args)
        return builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))

    return types.float64(array, types.intp, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Hint that a `load` will follow. A place past the array's end does no harm."""
    if not _is_row_major_matrix(array):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, array, args), byte)
        for_reading, second_level_cache, as_data = flag(0), flag(2), flag(1)
        builder.call(hint, [address, for_reading, second_level_cache, as_data])
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp), generate


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """Set ``array[row, column:column + WIDTH] = values``."""
    if not _is_row_major_matrix(array):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, array, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.intp, _lanes), generate


@intrinsic
def add_scaled(_: Any, total: Any, scale: Any, values: Any) -> Any:
    """Return ``total + scale * values``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fused(builder, args[0], _broadcast(builder, args[1]), args[2])

    return _lanes(_lanes, types.float64, _lanes), generate


@intrinsic
def positive_part(_: Any, values: Any) -> Any:
    """Return ``max(values, 0)``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], _VECTOR(None))
        return builder.select(positive, args[0], _VECTOR(None))

    return _lanes(_lanes), generate


@intrinsic
def add_squared_gap(_: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + (left - right) ** 2``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap = builder.fsub(args[1], args[2])
        return _fused(builder, args[0], gap, gap)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def summed(_: Any, values: Any) -> Any:
    """Return the sum of the `WIDTH` values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = [
            builder.extract_element(args[0], ir.IntType(32)(i)) for i in range(WIDTH)
        ]
        while len(items) > 1:  # pairwise, so that the additions overlap
            half = len(items) // 2
            items = [builder.fadd(items[i], items[half + i]) for i in range(half)]
        return items[0]

    return types.float64(_lanes), generate


@intrinsic
def add_product(_: Any, total: Any, left: Any, right: Any) -> Any:
    """Return ``total + left * right``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fused(builder, *args)

    return _lanes(_lanes, _lanes, _lanes), generate
