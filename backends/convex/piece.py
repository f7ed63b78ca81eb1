"""Entering the next piece of a line: each stage's basis just past the breakpoint, its slope, and how far it holds.

A search goes on from the last piece where it can. A stage whose own region has not ended keeps its basis, if that
passes all the tests that end a solve, and the stage whose region has ended pivots from the F that was measured there.
A proof solves every stage from its matrix. Either way, each piece gets the residual check.
"""

from typing import NamedTuple

import numpy as np

from epec.jit import inlined, inner_kernel
from epec.lower_level.matrices import Floats
from epec.lower_level.packed import Packed
from epec.lower_level.pieces import GUARD_BEGIN, Extent, measure_stage
from epec.tolerances import BEYOND_TIE, FLOOR, POINT_ROUNDING, RESIDUAL, SHORTEST_PIECE, TIE

from .active_set import (
    CHANGE,
    CHANGE_TERMS,
    FAILED,
    SCRATCH_ROWS,
    SOLVED,
    STEP,
    TARGET,
    TERMS,
    Block,
    block_of,
    find_ties,
    first_wrong_tie,
    perturbation_terms,
    solve_stage,
    tied_side,
)
from .batch import differentiate_stage
from .state import BASIC, NO_TIE, Memory, Rows, tableau_of
from .tableau import Tableau

# Scratch rows after the solver's own: the slope and the tied pairs' sides; by stage, where it was measured, where its
# piece ends, the guard there and its fastest rate; then the four of `measure_stage`, which the checks use too.
SLOPE, _TIED, _PLACES, ENDS, GUARDS, FASTEST, MEASURED = range(SCRATCH_ROWS, SCRATCH_ROWS + 7)
_SIZE, _RATE, _RATE_SIZE, TRACE_ROWS = range(MEASURED + 1, MEASURED + 5)

STUCK = 12
"""A status: the probe is within the tolerance of a tie. Nothing is swapped yet, so later stages could be infeasible."""


class Probe(NamedTuple):
    """A look at a piece, from just past its beginning."""

    begin: float  # of the piece
    place: float  # of the slot
    least: float  # how far the piece must reach from there, not to be stuck
    goes_on: bool  # the slot was moved here along its slope, from a solution


@inlined
def _tie_reach(block: Block, weights: Floats, tableau: Tableau, fastest: float, scratch: Floats) -> float:
    """How far the tie rule keeps its choice among the pairs that stay tied along the line."""
    slope, sides, falls = scratch[SLOPE], scratch[_TIED], scratch[TARGET]
    size, rate, rate_size = scratch[_SIZE], scratch[_RATE], scratch[_RATE_SIZE]
    tied = with_conditions = falling = False
    for i in range(block.begin, block.stop):
        side = tied_side(block, i, size[i] + FLOOR)
        sides[i] = BASIC
        if side != BASIC and slope[i] == 0.0 and abs(rate[i]) <= BEYOND_TIE * (rate_size[i] + FLOOR) + TIE * fastest:
            sides[i], tied = side, True
            with_conditions |= block.sides[i] != BASIC
    if not tied:
        return np.inf
    longest = perturbation_terms(block, weights, tableau, slope, with_conditions, scratch)
    for i in range(block.begin, block.stop):
        falls[i] = 0.0
        if sides[i] != BASIC:
            basic = block.sides[i] == BASIC
            fall = -sides[i] * scratch[STEP if basic else CHANGE, i]
            if fall > BEYOND_TIE * (longest if basic else scratch[CHANGE_TERMS, i] + FLOOR * longest):
                falls[i], falling = fall, True
    reach = np.inf
    if falling:
        perturbation_terms(block, weights, tableau, block.z, with_conditions, scratch)
        for i in range(block.begin, block.stop):
            if falls[i] > 0:
                room = sides[i] * scratch[STEP if block.sides[i] == BASIC else CHANGE, i]
                reach = min(reach, max(room, 0.0) / falls[i])
    return reach


@inlined
def _shift(block: Block, slope: Floats, distance: float) -> None:
    for i in range(block.begin, block.stop):
        block.z[i] += distance * slope[i]


@inlined
def _is_least_norm(block: Block, weights: Floats, tableau: Tableau, scratch: Floats) -> bool:
    """Stand at the measured F, and test a solution as the end of a solve does.

    A jump of an earlier stage can leave it a solution, but make new ties, or lift the F of a basic z at its bound.
    """
    condition, size, terms, is_basic_solution = scratch[MEASURED], scratch[_SIZE], scratch[TERMS], True
    for i in range(block.begin, block.stop):
        block.condition[i] = condition[i] if block.sides[i] * condition[i] > 0 else 0.0
        terms[i] = size[i] + FLOOR
    for i in range(block.begin, block.stop):
        is_basic_solution &= (block.sides[i] != BASIC) | (abs(condition[i]) <= POINT_ROUNDING * terms[i])
    if not is_basic_solution:
        return False
    tied, with_conditions = find_ties(block, terms)
    return not tied or first_wrong_tie(block, weights, tableau, with_conditions, scratch)[0] < 0


@inlined
def _carry_conditions(block: Block, distance: float, scratch: Floats) -> None:
    """Write F and its terms for `solve_stage`, from those that were measured so far back along the slope."""
    condition, size, rate, rate_size = scratch[MEASURED], scratch[_SIZE], scratch[_RATE], scratch[_RATE_SIZE]
    target, terms = scratch[TARGET], scratch[TERMS]
    for i in range(block.begin, block.stop):
        target[i] = condition[i] + distance * rate[i]
        terms[i] = size[i] + abs(distance) * rate_size[i] + FLOOR


@inner_kernel
def _measure(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenario: int,
    stage: int,
    back: float,
    unsolved: float,
    scratch: Floats,
) -> Extent:
    """Differentiate a stage with its basis, and find how far that holds. Its piece began at the distance `back`.

    Over the distance `unsolved` its answer has followed the last piece's slope, in place of the new one.
    """
    block, slope = block_of(packed, memory, slot, scenario, stage), scratch[SLOPE]
    if unsolved:
        _shift(block, slope, -unsolved)
    differentiate_stage(packed, rows, memory, slot, scenario, stage, slope, scratch)
    if unsolved:
        _shift(block, slope, unsolved)
    fastest = scratch[FASTEST, stage - 1] if stage else 0.0
    allowed = POINT_ROUNDING if unsolved else RESIDUAL
    extent = measure_stage(
        packed, scenario, stage, block.z, slope, back, allowed, BEYOND_TIE, fastest, scratch[MEASURED:]
    )
    if not extent.reach > 0:
        return extent
    tableau = tableau_of(memory, slot, stage)
    if unsolved and not _is_least_norm(block, rows.weights, tableau, scratch):
        return Extent(np.nan, 0.0, 0.0, fastest)
    turn = _tie_reach(block, rows.weights, tableau, extent.fastest, scratch)
    return Extent(turn, extent.guard_begin, 0.0, extent.fastest) if turn < extent.reach else extent


@inner_kernel
def enter_piece(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenario: int,
    first: int,
    probe: Probe,
    piece: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Solve, differentiate and measure the stages from `first` on. Returns a status, and the stage where it arose."""
    piece[GUARD_BEGIN], back = 0.0, probe.place - probe.begin
    for stage in range(first, len(packed.first) - 1):
        has_ended, extent = scratch[ENDS, stage] <= probe.place, Extent(0.0, 0.0, 0.0, 0.0)
        if probe.goes_on and not has_ended and rows.unreliable_ties[stage] == NO_TIE:
            extent = _measure(packed, rows, memory, slot, scenario, stage, back, back, scratch)
        if not extent.reach >= SHORTEST_PIECE:
            travelled = np.inf
            if probe.goes_on and has_ended and stage == first:
                distance = probe.place - scratch[_PLACES, stage]
                _carry_conditions(block_of(packed, memory, slot, scenario, stage), distance, scratch)
                travelled = abs(distance) * scratch[FASTEST, stage]
            status = solve_stage(packed, rows, memory, slot, scenario, stage, travelled, scratch)
            if status != SOLVED:
                return status, stage
            extent = _measure(packed, rows, memory, slot, scenario, stage, back, 0.0, scratch)
        if not extent.reach >= 0:
            return FAILED, stage
        if extent.reach < probe.least:
            return STUCK, stage
        scratch[_PLACES, stage], scratch[ENDS, stage] = probe.place, probe.place + extent.reach
        scratch[GUARDS, stage], scratch[FASTEST, stage] = extent.guard_end, extent.fastest
        piece[GUARD_BEGIN] = max(piece[GUARD_BEGIN], extent.guard_begin)
    return SOLVED, first
