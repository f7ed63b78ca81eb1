"""The parametric LCP: each scenario's piecewise affine solution along decisions + t·direction.

1. Solve just past the last breakpoint, and differentiate with that active set.
2. A ratio test gives the end of the critical region, which is the next breakpoint.
3. Write the payoff on that interval as a quadratic in t, and repeat.
"""

from typing import NamedTuple

import numpy as np

from epec.jit import inlined, inner_kernel, kernel
from epec.lower_level.check import Stated, stated_violation
from epec.lower_level.matrices import Floats, Ints
from epec.lower_level.packed import Packed, PackedPayoff
from epec.lower_level.pieces import GUARD_BEGIN, GUARD_END, write_piece
from epec.lower_level.residual import is_solution
from epec.tolerances import LONGEST_PROBE, LOOK_PAST, PROBE, RESIDUAL, SAME_PLACE, SHORTEST_PIECE

from .active_set import FAILED, NO_ROOM, SOLVED, UNSOLVABLE
from .batch import solve_point, start_slope
from .piece import ENDS, FASTEST, GUARDS, MEASURED, SLOPE, STUCK, Probe, enter_piece
from .state import Memory, Rows, copy_slot

INEXACT, TABLE_FULL = 10, 11

_FAR = 1e3  # how far a piece without end is checked, in units of the direction
_MOST_PIECES = 100_000  # in one scenario; more means that the method is going nowhere


class Ray(NamedTuple):
    decisions: Floats
    direction: Floats
    length: float
    ties: bool  # for a proof: with the values at breakpoints, and each piece checked on the model as stated
    stage: int  # the first that the direction moves
    is_solved: bool  # every scenario stands solved at the decisions


@inlined
def _move(memory: Memory, slot: int, ray: Ray, place: float, slope: Floats, distance: float) -> None:
    """Put the slot's decisions at `place` on the ray, and its answer where the slope predicts it."""
    point = memory.points[slot]
    for i in range(np.uint64(len(point))):
        point[i] += distance * slope[i]
    point[0] = 1.0
    for j in range(len(ray.decisions)):
        point[j + 1] = ray.decisions[j] + place * ray.direction[j]


@inner_kernel
def _are_solved(packed: Packed, scenario: int, first: int, stop: int, point: Floats, scratch: Floats) -> bool:
    """Whether the stages from `first` up to `stop` pass the residual check."""
    holds = True
    for stage in range(first, stop):
        holds &= is_solution(packed, scenario, stage, point, RESIDUAL, scratch[MEASURED], scratch[MEASURED + 1])
    return holds


@inner_kernel
def _holds_as_stated(
    packed: Packed, stated: Stated, scenario: int, point: Floats, slope: Floats, length: float, scratch: Floats
) -> bool:
    """Whether a piece passes the check at both ends, and so all along. At the very ends, its terms may vanish."""
    stages, moved = len(packed.first) - 1, scratch[MEASURED, : len(point)]
    for share in (RESIDUAL, 1.0 - RESIDUAL):
        for i in range(np.uint64(len(point))):
            moved[i] = (point[i] + share * length * slope[i]) * packed.unit[i]
        if stated_violation(stated, scenario, stages, moved, scratch[MEASURED + 1 :]) > RESIDUAL:
            return False
    return True


@inner_kernel
def _trace_scenario(
    packed: Packed,
    stated: Stated,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenario: int,
    ray: Ray,
    payoff: PackedPayoff,
    table: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Write one scenario's pieces. Returns a status and their number.

    A breakpoint of one stage leaves the earlier ones alone, so they are neither solved nor measured again.
    """
    point, slope, ends = memory.points[slot], scratch[SLOPE, : len(packed.unit)], scratch[ENDS]
    count, verdict, stages = 0, SOLVED, len(packed.first) - 1
    begin, place, probe, guard = 0.0, 0.0, PROBE, 0.0
    start_slope(slope, ray.direction)
    for stage in range(stages):
        ends[stage], scratch[FASTEST, stage] = np.inf, 0.0
    if not _are_solved(packed, scenario, 0, ray.stage, point, scratch):
        return FAILED, 0
    on_breakpoint, first, goes_on = False, ray.stage, ray.is_solved and not ray.ties
    while begin <= ray.length + min(guard, LOOK_PAST) and begin < np.inf:
        if count == len(table):
            return (TABLE_FULL if count < _MOST_PIECES else FAILED), 0
        beyond = begin + probe * (1.0 + begin)
        for stage in range(first - 1, -1, -1):
            first = stage if ends[stage] <= beyond else first
        goal = begin if on_breakpoint else beyond
        _move(memory, slot, ray, goal, slope, goal - place)
        place, piece = goal, table[count]
        if on_breakpoint:
            status, stage = solve_point(packed, rows, memory, slot, scenario, first, scratch)
        else:
            look = Probe(begin, place, 0.0 if probe > LONGEST_PROBE else SHORTEST_PIECE, goes_on)
            status, stage = enter_piece(packed, rows, memory, slot, scenario, first, look, piece, scratch)
        goes_on = status == SOLVED and not (on_breakpoint or ray.ties)
        if status == STUCK:
            probe *= 8
        elif status == UNSOLVABLE:
            # Where the first stage has an answer is a convex set. A later one may have answers again further on.
            goes_further = begin + SAME_PLACE * (1.0 + begin) < ray.length
            return (INEXACT if stage > 0 and goes_further else verdict), count
        elif status != SOLVED:
            return status, 0
        elif on_breakpoint:
            if not _are_solved(packed, scenario, first, stages, point, scratch):
                return FAILED, 0
            for i in range(packed.first[first], len(slope)):
                slope[i] = 0.0
            piece[GUARD_BEGIN] = piece[GUARD_END] = 0.0
            write_piece(payoff, scenario, point, slope, (begin, begin, begin), piece)
            count, on_breakpoint = count + 1, False
        else:
            end, guard = np.inf, 0.0
            for stage in range(stages):
                if ends[stage] < end:
                    end, guard = ends[stage], scratch[GUARDS, stage]
            piece[GUARD_END] = guard
            write_piece(payoff, scenario, point, slope, (begin, place, end), piece)
            verdict = INEXACT if probe > LONGEST_PROBE else verdict
            if ray.ties and place < ray.length:
                length = min(end, ray.length, _FAR * (1.0 + place)) - place
                if not _holds_as_stated(packed, stated, scenario, point, slope, length, scratch):
                    verdict = INEXACT
            probe = 8 * probe if end - place < SHORTEST_PIECE else PROBE
            count, begin, first = count + 1, end, stages
            on_breakpoint = ray.ties or abs(begin - ray.length) <= PROBE * (1.0 + begin)
    return verdict, count


@kernel
def trace_batch(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    stated: Stated,
    slot: int,
    scenarios: Ints,
    ray: Ray,
    payoff: PackedPayoff,
    table: Floats,
    statuses: Ints,
    scratch: Floats,
) -> tuple[int, int]:
    """Trace each scenario in the spare `slot`, so that its own stays warm. Stops when some room runs out.

    Returns how many scenarios are done, and how many pieces they have.
    """
    filled = 0
    for row in range(len(scenarios)):
        copy_slot(memory, scenarios[row], slot, ray.stage)
        statuses[row], count = _trace_scenario(
            packed, stated, rows, memory, slot, scenarios[row], ray, payoff, table[filled:], scratch
        )
        if statuses[row] >= NO_ROOM and statuses[row] != INEXACT:
            return row, filled
        filled += count
    return len(scenarios), filled
