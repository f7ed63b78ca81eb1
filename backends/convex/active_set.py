"""Parametric principal pivoting: an active-set homotopy to the least-norm solution of a monotone mixed LCP.

1. Start from the last solve's z and F, which solve the LCP for some other offset.
2. Move that offset in a straight line to the true one, until the ratio test finds a z at a bound or an F at zero.
3. Make a principal pivot on that pair, and repeat. A ray that nothing blocks means that there is no solution.

The path is that of the Tikhonov regularisation M + εW as ε → 0, which is unique and of least W-norm. Where the basic
equations conflict, z moves through the null space at a standing offset; where a z and its F are both zero, the term
in ε decides.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epec.jit import inlined, inner_kernel
from epec.lower_level.lanes import add_column
from epec.lower_level.matrices import Floats
from epec.lower_level.packed import Packed
from epec.lower_level.residual import multiply
from epec.tolerances import BEYOND_TIE, FLOOR, INHERITED_INFEASIBILITY, POINT_ROUNDING, TIE, WITHIN_TIE

from .state import ANY_TIE, AT_LOWER, AT_UPPER, BASIC, COLD, FIXED, NO_TIE, NULL_SPACE, STALE, Memory, Rows, tableau_of
from .tableau import AGE, NULLITY, SIZE, Tableau, absorb, border, factor_null_space, remove, solve_block

SOLVED, UNSOLVABLE, FAILED, NO_ROOM, NO_NULL_ROOM = range(5)

# Rows of the scratch array. ZERO stays zero, and COLUMN and ROW are zero between uses.
ZERO, COLUMN, ROW, TARGET, TERMS, STEP, CHANGE, CHANGE_TERMS, PULL, SOLVE = range(10)
SCRATCH_ROWS = SOLVE + 3

_MAX_AGE = 200  # pivots after which the tableau is built anew, besides those that building takes


class Block(NamedTuple):
    """One stage of one scenario. Arrays are indexed by position in the point."""

    begin: np.uint64
    stop: np.uint64
    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    values: Floats
    lower: Floats
    upper: Floats
    z: Floats
    condition: Floats  # F at the offset that the homotopy has reached
    sides: NDArray[np.int8]


@inlined
def block_of(packed: Packed, memory: Memory, slot: int, scenario: int, stage: int) -> Block:
    bounds = min(scenario, len(packed.lower) - 1)
    return Block(
        np.uint64(packed.first[stage]),
        np.uint64(packed.first[stage + 1]),
        packed.starts[stage],
        packed.rows,
        packed.values[min(scenario, len(packed.values) - 1)],
        packed.lower[bounds],
        packed.upper[bounds],
        memory.points[slot],
        memory.conditions[slot],
        memory.sides[slot],
    )


@inlined
def _add_column(block: Block, index: int, amount: float, total: Floats, terms: Floats) -> None:
    column = np.uint64(index)
    add_column(
        block.rows, block.values, block.starts[column], block.starts[column + np.uint64(1)], amount, total, terms
    )


@inlined
def _change_of_conditions(block: Block, step: Floats, change: Floats, terms: Floats) -> float:
    """Write M @ step and the size of its terms. Returns the step's largest entry."""
    for i in range(block.begin, block.stop):
        change[i] = terms[i] = 0.0
    longest = 0.0
    for i in range(block.begin, block.stop):
        if block.sides[i] == BASIC and step[i] != 0.0:
            longest = max(longest, abs(step[i]))
            _add_column(block, i, step[i], change, terms)
    return longest


@inner_kernel
def _enter(block: Block, rows: Rows, tableau: Tableau, index: int, scratch: Floats) -> None:
    column, row, after = scratch[COLUMN], scratch[ROW], np.uint64(index) + np.uint64(1)
    for entry in range(block.starts[index], block.starts[after]):
        column[block.rows[entry]] = block.values[entry]
    for place in range(rows.starts[index], rows.starts[after]):
        row[rows.columns[place]] = block.values[rows.entries[place]]
    border(tableau, index, column, row, scratch[SOLVE])
    for entry in range(block.starts[index], block.starts[after]):
        column[block.rows[entry]] = 0.0
    for place in range(rows.starts[index], rows.starts[after]):
        row[rows.columns[place]] = 0.0


@inner_kernel
def _start_cold(block: Block) -> None:
    """Start at the point of least norm, with values of F that differ so that pairs do not block together."""
    for i in range(block.begin, block.stop):
        lower, upper = block.lower[i], block.upper[i]
        block.z[i] = min(max(0.0, lower), upper)
        block.sides[i] = FIXED if lower == upper else AT_LOWER if lower >= 0 else AT_UPPER if upper <= 0 else BASIC
        block.condition[i] = block.sides[i] * (1.0 + 0.618034 * i % 1.0)


@inner_kernel
def _rebuild(block: Block, rows: Rows, tableau: Tableau, scratch: Floats) -> bool:
    """Build the tableau from the sides, which may come from a scenario with other bounds."""
    tableau.counts[SIZE] = 0
    for i in range(block.begin, block.stop):
        lower, upper, side = block.lower[i], block.upper[i], block.sides[i]
        if lower == upper:
            side = FIXED
        elif side == FIXED or (side != BASIC and block.z[i] != (lower if side == AT_LOWER else upper)):
            side = BASIC
        block.sides[i], block.z[i] = side, min(max(block.z[i], lower), upper)
        if side == BASIC:
            if tableau.counts[SIZE] == len(tableau.inputs) or rows.halt[0]:
                tableau.counts[SIZE] = STALE
                return False
            _enter(block, rows, tableau, int(np.int64(i)), scratch)
    absorb(tableau)
    tableau.counts[AGE] = 0
    return True


@inlined
def _ratio_test(block: Block, scratch: Floats, consistent: bool, longest: float, slack: float) -> tuple[int, float]:
    """The pair that first stops the step, and the share of the step up to it. The lowest index wins a draw."""
    target, terms, step = scratch[TARGET], scratch[TERMS], scratch[STEP]
    change, change_terms = scratch[CHANGE], scratch[CHANGE_TERMS]
    blocker, least = -1, np.inf
    for i in range(block.begin, block.stop):
        side, share = block.sides[i], np.inf
        if side == BASIC:
            z, move = block.z[i], step[i]
            if consistent:
                allowed = TIE * (abs(z) + abs(move)) + slack
                if z + move < block.lower[i] - allowed:
                    share = (z - block.lower[i]) / -move if z > block.lower[i] + POINT_ROUNDING else 0.0
                elif z + move > block.upper[i] + allowed:
                    share = (block.upper[i] - z) / move if z < block.upper[i] - POINT_ROUNDING else 0.0
            elif abs(move) > TIE * longest:
                room = block.upper[i] - z if move > 0 else z - block.lower[i]
                share = room / abs(move) if room > POINT_ROUNDING else 0.0
        elif side != FIXED:
            room = side * block.condition[i]
            if consistent:
                final = side * (target[i] + change[i])
                if final < -BEYOND_TIE * (terms[i] + change_terms[i]):
                    share = room / (room - final) if room > POINT_ROUNDING else 0.0
            elif side * change[i] < -TIE * (change_terms[i] + FLOOR * longest):
                share = room / abs(change[i]) if room > POINT_ROUNDING else 0.0
        if share < least:
            blocker, least = int(np.int64(i)), share
    return blocker, least


@inner_kernel
def perturbation_terms(
    block: Block, weights: Floats, tableau: Tableau, z: Floats, with_conditions: bool, scratch: Floats
) -> float:
    """The terms in ε that belong to `z`: z's in STEP and, if asked for, F's in CHANGE. Returns the largest of z's."""
    pull, step, change, terms = scratch[PULL], scratch[STEP], scratch[CHANGE], scratch[CHANGE_TERMS]
    for i in range(block.begin, block.stop):
        pull[i] = weights[i] * z[i]
    solve_block(tableau, pull, scratch[ZERO], np.inf, scratch[ZERO], weights, step, scratch[SOLVE:])
    longest = 0.0
    if with_conditions:
        longest = _change_of_conditions(block, step, change, terms)
        for i in range(block.begin, block.stop):
            change[i] += pull[i]
            terms[i] += abs(pull[i])
    else:
        for i in range(block.begin, block.stop):
            longest = max(longest, abs(step[i]) if block.sides[i] == BASIC else 0.0)
    return longest


@inlined
def tied_side(block: Block, i: int, terms: float) -> int:
    """The bound at which z[i] stands while F[i] is zero too, or BASIC if the pair is not tied."""
    side = block.sides[i]
    if side == BASIC:
        return AT_LOWER if block.z[i] == block.lower[i] else AT_UPPER if block.z[i] == block.upper[i] else BASIC
    return int(side) if side != FIXED and side * block.condition[i] <= WITHIN_TIE * terms else BASIC


@inlined
def find_ties(block: Block, terms: Floats) -> tuple[bool, bool]:
    """Whether any pair is tied, and whether one of those is outside the block."""
    inside = outside = False
    for i in range(block.begin, block.stop):
        side, z = block.sides[i], block.z[i]
        inside |= (side == BASIC) & ((z == block.lower[i]) | (z == block.upper[i]))
        outside |= (abs(side) == 1) & (side * block.condition[i] <= WITHIN_TIE * terms[i])
    return inside | outside, outside


@inner_kernel
def first_wrong_tie(
    block: Block, weights: Floats, tableau: Tableau, with_conditions: bool, scratch: Floats
) -> tuple[int, bool]:
    """A tied pair whose swap clearly leads to a smaller norm, or −1; and whether one may do so by less."""
    longest, unclear = perturbation_terms(block, weights, tableau, block.z, with_conditions, scratch), False
    for i in range(block.begin, block.stop):
        side = tied_side(block, i, scratch[TERMS, i])
        if side == BASIC:
            continue
        if block.sides[i] == BASIC:
            gain, uncertainty = -side * scratch[STEP, i], WITHIN_TIE * longest
        else:
            gain, uncertainty = (
                -side * scratch[CHANGE, i],
                BEYOND_TIE * scratch[CHANGE_TERMS, i] + POINT_ROUNDING * longest,
            )
        if gain > uncertainty:
            return int(np.int64(i)), False
        unclear |= gain > 0
    return -1, unclear


@inlined
def _take_step(block: Block, scratch: Floats, consistent: bool, share: float) -> None:
    target, terms, step, change = scratch[TARGET], scratch[TERMS], scratch[STEP], scratch[CHANGE]
    # Each loop has few enough arrays, and no branch, to be vectorised.
    for i in range(block.begin, block.stop):
        move = share * step[i]
        block.z[i] += move if block.sides[i] == BASIC else 0.0
    for i in range(block.begin, block.stop):
        move = share * (change[i] + (target[i] - block.condition[i] if consistent else 0.0))
        block.condition[i] += move if block.sides[i] != BASIC else 0.0
    for i in range(block.begin, block.stop):
        target[i] += share * change[i]
        terms[i] += share * scratch[CHANGE_TERMS, i]


@inlined
def _snap_to_bounds(block: Block, scratch: Floats) -> tuple[float, float]:
    """Put each z that is within rounding of a bound on it. Returns the block's largest residual and largest z."""
    target, terms = scratch[TARGET], scratch[TERMS]
    worst = largest = 0.0
    for i in range(block.begin, block.stop):
        if block.sides[i] == BASIC:
            z = block.z[i]
            near = POINT_ROUNDING * (abs(z) + 1.0)
            block.z[i] = (
                block.lower[i] if z < block.lower[i] + near else block.upper[i] if z > block.upper[i] - near else z
            )
            largest = max(largest, abs(z))
            if not abs(target[i]) <= worst * terms[i]:
                worst = abs(target[i]) / terms[i]
    return worst, largest


@inner_kernel
def _principal_pivot(block: Block, rows: Rows, tableau: Tableau, index: int, scratch: Floats) -> None:
    """Move a pair into the block or out of it. Leaves the tableau stale if it cannot be updated."""
    block.condition[index] = 0.0
    if block.sides[index] != BASIC:
        block.sides[index] = BASIC
        updated = tableau.counts[SIZE] < len(tableau.inputs)
        if updated:
            _enter(block, rows, tableau, index, scratch)
    else:
        z, lower, upper = block.z[index], block.lower[index], block.upper[index]
        block.sides[index], block.z[index] = (AT_LOWER, lower) if z - lower < upper - z else (AT_UPPER, upper)
        _add_column(block, index, block.z[index] - z, scratch[TARGET], scratch[TERMS])
        updated = remove(tableau, index)
    if updated and tableau.counts[AGE] < _MAX_AGE + tableau.counts[SIZE]:
        absorb(tableau)
    else:
        tableau.counts[SIZE] = STALE


@inner_kernel
def _hashed(number: int) -> int:
    mixed = (number + 1) * 0x5851F42D4C957F2D
    return (mixed ^ (mixed >> 29)) * 0x2545F4914F6CDD1D


@inner_kernel
def solve_stage(
    packed: Packed, rows: Rows, memory: Memory, slot: int, scenario: int, stage: int, travelled: float, scratch: Floats
) -> int:
    """Solve a stage in place, given the decisions and earlier stages in the slot's point.

    TARGET and TERMS hold its F there, updated over the distance `travelled`. If that is infinite, they are computed.

    Earlier stages can leave this one slightly infeasible. That shows as a ray, and the equations may then
    conflict by as much. Or the swaps go round in a circle, which Brent's method notices from their hash, and the
    bounds are then given some slack.
    """
    block, tableau = block_of(packed, memory, slot, scenario, stage), tableau_of(memory, slot, stage)
    target, terms, step = scratch[TARGET], scratch[TERMS], scratch[STEP]
    limit = 100 + 20 * (packed.first[stage + 1] - packed.first[stage])
    refresh, refinements = travelled == np.inf, 0
    slack, conflict, restarted = POINT_ROUNDING, TIE, False
    state, saved_state, since, period = 0, 0, 0, 2
    for iteration in range(2 * limit):
        if rows.halt[0]:
            return FAILED
        if slack > 10 * INHERITED_INFEASIBILITY or iteration == limit:
            if restarted:
                break
            tableau.counts[SIZE], slack, restarted = COLD, POINT_ROUNDING, True
        if tableau.counts[SIZE] == COLD:
            _start_cold(block)
            tableau.counts[SIZE] = STALE
        if tableau.counts[SIZE] == STALE:
            if not _rebuild(block, rows, tableau, scratch):
                return NO_ROOM
            refresh = True
        if tableau.counts[NULLITY] < 0 and not factor_null_space(tableau, rows.weights):
            return NO_NULL_ROOM
        if refresh:
            multiply(packed, scenario, stage, block.z, target, terms)
            for i in range(block.begin, block.stop):
                terms[i] += FLOOR
            refresh, travelled = False, 0.0
        consistent = solve_block(tableau, target, terms, conflict, block.z, rows.weights, step, scratch[SOLVE:])
        longest = _change_of_conditions(block, step, scratch[CHANGE], scratch[CHANGE_TERMS])
        blocker, share = _ratio_test(block, scratch, consistent, longest, slack)
        if blocker < 0 and not consistent:
            if conflict < INHERITED_INFEASIBILITY:
                conflict = INHERITED_INFEASIBILITY
                continue
            if tableau.counts[AGE] == 0 and travelled == 0.0:
                return UNSOLVABLE
            tableau.counts[SIZE] = STALE  # believe a ray only from a fresh tableau
            continue
        share = 1.0 if blocker < 0 else share
        _take_step(block, scratch, consistent, share)
        travelled += share * longest
        if blocker < 0:
            worst, largest = _snap_to_bounds(block, scratch)
            if not worst < np.inf:
                break
            # Refine where rounding shows, or where the way was so long that it drowns the answer's digits.
            expected = (
                INHERITED_INFEASIBILITY if conflict > TIE else max(slack, BEYOND_TIE if refinements else POINT_ROUNDING)
            )
            if refinements < 3 and (worst > expected or travelled > 100 * (largest + 1.0)):
                if refinements:
                    tableau.counts[SIZE] = STALE
                refresh, refinements = True, refinements + 1
                continue
            tied, with_conditions = find_ties(block, terms)
            if rows.unreliable_ties[stage] <= (NULL_SPACE if tableau.counts[NULLITY] else ANY_TIE if tied else -1):
                return FAILED
            if not tied:
                return SOLVED
            blocker, unclear = first_wrong_tie(block, rows.weights, tableau, with_conditions, scratch)
            if blocker < 0:
                # Where shadow prices have small weights, a gain within the variables' rounding can be a real one.
                return FAILED if unclear and rows.unreliable_ties[stage] < NO_TIE else SOLVED
        before = block.sides[blocker]
        _principal_pivot(block, rows, tableau, blocker, scratch)
        state, since = state ^ _hashed(2 * blocker + (before + block.sides[blocker] > 0)), since + 1
        if state == saved_state:
            slack, since, period = 30 * slack, 0, 2
        elif since == period:
            saved_state, since, period = state, 0, 2 * period
    tableau.counts[SIZE] = COLD
    return FAILED
