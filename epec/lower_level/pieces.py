"""A payoff on one critical region of a line: its quadratic, and the ratio test that finds where the region ends."""

from typing import NamedTuple

import numpy as np

from ..jit import inner_kernel, kernel
from ..tolerances import CANCELLED, FLOOR, MARGIN, TIE
from .matrices import Floats, Ints
from .packed import Packed, PackedPayoff
from .residual import is_solution, multiply
from .solver import Pieces

SCENARIO, BEGIN, END, VALUE, SLOPE, CURVATURE, GUARD_BEGIN, GUARD_END = range(8)
"""The columns of a table of pieces."""


@inner_kernel
def expand_payoff(
    payoff: PackedPayoff, scenario: int, point: Floats, slope: Floats, back: float, piece: Floats
) -> None:
    """Write the payoff at point + (t − back)·slope as a polynomial in t."""
    coefficients = payoff.coefficients[min(scenario, len(payoff.coefficients) - 1)]
    value = rise = bend = rise_size = bend_size = 0.0
    for group in range(len(payoff.second)):
        j = np.uint64(payoff.second[group])
        if point[j] == 0.0 and slope[j] == 0.0:
            continue
        right = point[j] - back * slope[j]
        for term in range(np.uint64(payoff.starts[group]), np.uint64(payoff.starts[group + 1])):
            i, coefficient = np.uint64(payoff.first[term]), coefficients[term]
            left = point[i] - back * slope[i]
            value += coefficient * left * right
            rise += coefficient * (left * slope[j] + slope[i] * right)
            rise_size += abs(coefficient) * (abs(left * slope[j]) + abs(slope[i] * right))
            bend += coefficient * slope[i] * slope[j]
            bend_size += abs(coefficient * slope[i] * slope[j])
    piece[VALUE] = value
    # On a line without end, rounding must not pass for growth.
    piece[SLOPE] = rise if abs(rise) > CANCELLED * rise_size else 0.0
    piece[CURVATURE] = bend if abs(bend) > CANCELLED * bend_size else 0.0


class Extent(NamedTuple):
    """How far a stage's answer can move along a slope and stay a solution."""

    reach: float  # NaN if it is no solution to begin with
    guard_begin: float
    guard_end: float
    fastest: float  # the largest rate in this stage or an earlier one


@kernel
def measure_stage(
    packed: Packed,
    scenario: int,
    stage: int,
    point: Floats,
    slope: Floats,
    back: float,
    allowed: float,
    noise: float,
    fastest: float,
    scratch: Floats,
) -> Extent:
    """The extent of the scaled `point` along `slope`, in a piece that begins at the distance `back` behind it.

    `allowed` is the largest residual of a solution. Rates below `noise`, relative to their terms, count as zero;
    `fastest` is that of the stage before. Leaves F and its rate, each followed by its size, in four rows of `scratch`.
    """
    condition, size, rate, rate_size = scratch[0], scratch[1], scratch[2], scratch[3]
    if not is_solution(packed, scenario, stage, point, allowed, condition, size):
        return Extent(np.nan, 0.0, 0.0, fastest)
    multiply(packed, scenario, stage, slope, rate, rate_size)
    row = min(scenario, len(packed.lower) - 1)
    lower, upper = packed.lower[row], packed.upper[row]
    begin, stop = np.uint64(packed.first[stage]), np.uint64(packed.first[stage + 1])
    for i in range(begin, stop):
        fastest = max(fastest, abs(slope[i]), rate_size[i])
    reach, guard_begin, guard_end, still = np.inf, 0.0, 0.0, max(noise * FLOOR, TIE) * fastest
    for i in range(begin, stop):
        room = (condition[i] if point[i] == lower[i] else 0.0) - (condition[i] if point[i] == upper[i] else 0.0)
        if (room > max(reach, 2 * back) * abs(rate[i])) & (slope[i] == 0.0):
            continue  # as most pairs, it rests at a bound, far from either end of the piece
        moves = abs(slope[i]) > still
        turns = abs(rate[i]) > noise * rate_size[i] + still
        if lower[i] == upper[i] or not (moves or turns):
            continue
        above, below = point[i] - lower[i], upper[i] - point[i]
        if turns:
            guard = MARGIN * (size[i] + FLOOR) / abs(rate[i])
            side = 1.0 if above < below else -1.0
            ahead, behind = max(side * condition[i], 0.0) / abs(rate[i]), np.inf
            if moves or min(above, below) > TIE * (abs(point[i]) + 1.0):
                ahead = 0.0  # z is off its bounds, so F must stay at zero: this is a tie that the line breaks
            elif side * rate[i] > 0:
                ahead, behind = behind, ahead
        else:
            guard = MARGIN * (abs(point[i]) + 1.0) / abs(slope[i])
            ahead = max(below if slope[i] > 0 else above, 0.0) / abs(slope[i])
            behind = (above if slope[i] > 0 else below) / abs(slope[i])
        if ahead < reach:
            reach, guard_end = ahead, guard
        if behind <= 2 * back:
            guard_begin = max(guard_begin, guard)
    return Extent(reach, guard_begin, guard_end, fastest)


@kernel
def write_piece(
    payoff: PackedPayoff, scenario: int, point: Floats, slope: Floats, span: tuple[float, float, float], piece: Floats
) -> None:
    """Fill in a piece. `span` holds its beginning, the place of `point` on it, and its end."""
    piece[SCENARIO], piece[BEGIN], piece[END] = scenario, span[0], span[2]
    expand_payoff(payoff, scenario, point, slope, span[1] - span[0], piece)


def as_pieces(table: Floats, failed: Ints, exact: bool) -> Pieces:
    return Pieces(
        scenario=table[:, SCENARIO].astype(np.int64),
        begin=table[:, BEGIN],
        end=table[:, END],
        coefficients=table[:, VALUE : CURVATURE + 1],
        guards=table[:, GUARD_BEGIN:],
        failed=failed,
        exact=exact,
    )
