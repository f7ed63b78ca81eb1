"""Vector operations on short arrays.

LLVM vectorises a plain loop only from some 32 elements on, and most tableaus are smaller. These work on LANES
numbers at a time. Those that read and write up to the next multiple of LANES need arrays that are padded to that.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..jit import inlined, inner_kernel
from .matrices import Floats

LANES, BITS = 8, 64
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


def _product(builder: Any, factor: Any, address: Any) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, None), factor, _INDEX(0))
    spread = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(_INDEX, LANES), None))
    return builder.fmul(spread, builder.load(address, align=8), flags=["contract"])


def _add_to(builder: Any, address: Any, amounts: Any) -> None:
    builder.store(builder.fadd(builder.load(address, align=8), amounts, flags=["contract"]), address, align=8)


@intrinsic  # type: ignore[untyped-decorator]
def _add_terms(typing: Any, total: Any, size: Any, row: Any, factor: Any, values: Any, entry: Any) -> Any:
    """Add factor · values[entry : entry + LANES] to total[row : row + LANES], and its absolute value to size's."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, sizes, source = (
            _address(context, builder, signature.args[array], arguments[array], arguments[start])
            for array, start in ((0, 2), (1, 2), (4, 5))
        )
        terms = _product(builder, arguments[3], source)
        absolute = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.fabs.v{LANES}f64"
        )
        _add_to(builder, sums, terms)
        _add_to(builder, sizes, builder.call(absolute, [terms]))

    return types.void(total, size, types.uint64, types.float64, values, types.uint64), build


@intrinsic  # type: ignore[untyped-decorator]
def _add_lanes(typing: Any, target: Any, factor: Any, source: Any, start: Any) -> Any:
    """target[start : start + LANES] += factor · source[start : start + LANES]"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into, outof = (_address(context, builder, signature.args[k], arguments[k], arguments[3]) for k in (0, 2))
        _add_to(builder, into, _product(builder, arguments[1], outof))

    return types.void(target, types.float64, source, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.uint64(types.uint64), build


@inlined
def nonzero_bits(values: Floats, start: int, stop: np.uint64) -> np.uint64:
    """A bit for each of up to BITS values from `start` on, set unless it is zero. A branch on each is mispredicted."""
    bits, first = np.uint64(0), np.uint64(start)
    for k in range(min(stop - first, np.uint64(BITS))):
        bits |= np.uint64(values[first + k] != 0.0) << k
    return bits


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    """target[:count] += factor · source[:count], and likewise in the padding."""
    start = 0
    while start < count:
        _add_lanes(target, factor, source, start)
        start += LANES


@inlined
def add_column(
    rows: NDArray[np.uint32], values: Floats, begin: int, end: int, factor: float, total: Floats, size: Floats
) -> None:
    """Add `factor` times the entries of a sparse column to `total`, and their absolute values to `size`.

    Its rows ascend. Where LANES of them follow each other, as in a network's transfer factors, they go at once.
    """
    entry, stop, lanes = np.uint64(begin), np.uint64(end), np.uint64(LANES)
    is_dense = stop - entry >= lanes and rows[stop - np.uint64(1)] - rows[entry] < np.uint64(4) * (stop - entry)
    while entry < stop:
        last = min(entry + lanes, stop) if is_dense else stop
        if last - entry == lanes and rows[last - np.uint64(1)] - rows[entry] == LANES - 1:
            _add_terms(total, size, np.uint64(rows[entry]), factor, values, entry)
        else:
            for one in range(entry, last):
                term = values[one] * factor
                total[rows[one]] += term
                size[rows[one]] += abs(term)
        entry = last


@inner_kernel
def clear(target: Floats, count: int) -> None:
    for k in range(np.uint64((count + LANES - 1) // LANES * LANES)):
        target[k] = 0.0
