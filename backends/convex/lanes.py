"""Vector operations on short arrays.

LLVM vectorises a plain loop only from some 32 elements on, and most tableaus are smaller. These work on LANES
numbers at a time, and so read and write up to the next multiple of LANES: arrays must be padded to that.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epec.jit import inner_kernel
from epec.lower_level.matrices import Floats

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Zeros whose lanes each fill one line of the cache, and do not straddle two."""
    spare = np.zeros(math.prod(shape) + LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + math.prod(shape)].reshape(shape)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def _add_lanes(typing: Any, target: Any, factor: Any, source: Any, start: Any) -> Any:
    """target[start : start + LANES] += factor · source[start : start + LANES]"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into, outof = (_address(context, builder, signature.args[k], arguments[k], arguments[3]) for k in (0, 2))
        one = builder.insert_element(ir.Constant(_VECTOR, None), arguments[1], _INDEX(0))
        spread = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(_INDEX, LANES), None))
        product = builder.fmul(spread, builder.load(outof, align=8), flags=["contract"])
        builder.store(builder.fadd(builder.load(into, align=8), product, flags=["contract"]), into, align=8)

    return types.void(target, types.float64, source, types.int64), build


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    """target[:count] += factor · source[:count], and likewise in the padding."""
    start = 0
    while start < count:
        _add_lanes(target, factor, source, start)
        start += LANES


@inner_kernel
def clear(target: Floats, count: int) -> None:
    for k in range(np.uint64((count + LANES - 1) // LANES * LANES)):
        target[k] = 0.0
