"""Following each scenario's answer along a line, from breakpoint to breakpoint."""

from typing import NamedTuple

import numpy as np

from epec.jit import inner_kernel, kernel
from epec.lower_level.matrices import Floats, Ints
from epec.lower_level.packed import Packed, PackedPayoff
from epec.lower_level.pieces import GUARD_END, LOOK_PAST, measure_piece, write_piece
from epec.tolerances import FLOOR, TIE

from .active_set import (
    CHANGE,
    CHANGE_TERMS,
    FAILED,
    NO_ROOM,
    SCRATCH_ROWS,
    SOLVED,
    STEP,
    UNSOLVABLE,
    block_of,
    tie_forces,
    tied_side,
)
from .batch import differentiate, solve_point
from .state import BASIC, Memory, Rows, copy_slot, tableau_of

# Scratch rows after the solver's own: the slope, a tied pair's room, then the four of `measure_piece`.
_SLOPE, _TIE_ROOM, _MEASURED = SCRATCH_ROWS, SCRATCH_ROWS + 1, SCRATCH_ROWS + 2
WALK_ROWS = SCRATCH_ROWS + 6

INEXACT, TABLE_FULL = 10, 11

_PROBE = 2e-8  # how far past a breakpoint the next piece is looked for, in units of the direction
_BLURRED = 2e-5  # a probe that had to go further than this may have stepped over a piece
_MOST_PIECES = 100_000  # in one scenario; more means that the walk is going nowhere


class Ray(NamedTuple):
    decisions: Floats
    direction: Floats
    length: float
    ties: bool
    stage: int  # the first that the direction moves


@inner_kernel
def _move(memory: Memory, slot: int, ray: Ray, place: float, slope: Floats, distance: float) -> None:
    """Put the slot's decisions at `place` on the ray, and its answer where the slope predicts it."""
    point = memory.points[slot]
    for i in range(np.uint64(len(point))):
        point[i] += distance * slope[i]
    point[0] = 1.0
    for j in range(len(ray.decisions)):
        point[j + 1] = ray.decisions[j] + place * ray.direction[j]


@inner_kernel
def _tie_reach(packed: Packed, rows: Rows, memory: Memory, slot: int, scenario: int, first: int, scratch: Floats) -> float:
    """How far the tie rule keeps its choice among the pairs that stay tied along the line."""
    slope, room = scratch[_SLOPE], scratch[_TIE_ROOM]
    size, rate, rate_size = scratch[_MEASURED + 1], scratch[_MEASURED + 2], scratch[_MEASURED + 3]
    reach = np.inf
    for stage in range(first, len(packed.first) - 1):
        block, tableau = block_of(packed, memory, slot, scenario, stage), tableau_of(memory, slot, stage)
        tied = of_force = False
        for i in range(block.begin, block.stop):
            still = slope[i] == 0.0 and abs(rate[i]) <= 10 * TIE * (rate_size[i] + FLOOR)
            room[i] = tied_side(block, i, size[i] + FLOOR) if still else BASIC
            tied |= room[i] != BASIC
            of_force |= room[i] != BASIC and block.sides[i] != BASIC
        if not tied:
            continue
        sides = scratch[_MEASURED]
        tie_forces(block, rows.weights, tableau, block.z, of_force, scratch)
        for i in range(block.begin, block.stop):
            sides[i] = room[i]
            room[i] = max(sides[i] * scratch[STEP if block.sides[i] == BASIC else CHANGE, i], 0.0)
        longest = tie_forces(block, rows.weights, tableau, slope, of_force, scratch)
        for i in range(block.begin, block.stop):
            basic = block.sides[i] == BASIC
            change = sides[i] * scratch[STEP if basic else CHANGE, i]
            if change < -10 * TIE * (longest if basic else scratch[CHANGE_TERMS, i] + FLOOR * longest):
                reach = min(reach, room[i] / -change)
    return reach


@inner_kernel
def _walk(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenario: int,
    ray: Ray,
    payoff: PackedPayoff,
    table: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Write one scenario's pieces. Returns a status and their number."""
    point, slope = memory.points[slot], scratch[_SLOPE, : len(packed.unit)]
    count, verdict = 0, SOLVED
    begin, place, probe, guard = 0.0, 0.0, _PROBE, 0.0
    for i in range(len(slope)):
        slope[i] = 0.0
    on_breakpoint = False
    while begin <= ray.length + min(guard, LOOK_PAST) and begin < np.inf:
        if count == len(table):
            return (TABLE_FULL if count < _MOST_PIECES else FAILED), 0
        goal = begin if on_breakpoint else begin + probe * (1.0 + begin)
        _move(memory, slot, ray, goal, slope, goal - place)
        place, piece = goal, table[count]
        status, stage = solve_point(packed, rows, memory, slot, scenario, ray.stage, scratch)
        if status == UNSOLVABLE:
            # Where the first stage has an answer is a convex set. A later one may have answers again further on.
            return (INEXACT if stage > 0 and begin < ray.length else verdict), count
        if status != SOLVED:
            return status, 0
        differentiate(packed, rows, memory, slot, scenario, ray.direction, ray.stage, slope, scratch)
        reach = measure_piece(packed, scenario, point, slope, place - begin, 10 * TIE, scratch[_MEASURED:], piece)
        if not reach >= 0:
            return FAILED, 0
        if on_breakpoint:
            write_piece(payoff, scenario, point, slope, (begin, begin, begin), piece)
            count, on_breakpoint = count + 1, False
            continue
        if reach > 0:
            turn = _tie_reach(packed, rows, memory, slot, scenario, ray.stage, scratch)
            if turn < reach:
                reach, piece[GUARD_END] = turn, 0.0
        # Within the tolerance of a tie nothing is swapped yet, so the probe must go further.
        stuck = reach <= 1e-3 * _PROBE
        if probe > _BLURRED:
            verdict = INEXACT
        if not stuck or probe > _BLURRED:
            write_piece(payoff, scenario, point, slope, (begin, place, place + reach), piece)
            count, begin, guard = count + 1, place + reach, piece[GUARD_END]
            on_breakpoint = ray.ties or abs(begin - ray.length) <= _PROBE * (1.0 + begin)
        probe = 8 * probe if stuck else _PROBE
    return verdict, count


@kernel
def walk_batch(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenarios: Ints,
    ray: Ray,
    payoff: PackedPayoff,
    table: Floats,
    statuses: Ints,
    scratch: Floats,
) -> tuple[int, int]:
    """Walk each scenario in the spare `slot`, so that its own stays warm. Stops when some room runs out.

    Returns how many scenarios are done, and how many pieces they have.
    """
    filled = 0
    for row in range(len(scenarios)):
        copy_slot(memory, scenarios[row], slot)
        statuses[row], count = _walk(packed, rows, memory, slot, scenarios[row], ray, payoff, table[filled:], scratch)
        if statuses[row] >= NO_ROOM and statuses[row] != INEXACT:
            return row, filled
        filled += count
    return len(scenarios), filled
