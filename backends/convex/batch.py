"""Solving many scenarios, and sensitivity analysis: with the basic set B fixed, M[B, B]·dz[B] = −d offset[B]."""

import numpy as np

from epec.jit import inlined, inner_kernel, kernel
from epec.lower_level.matrices import Floats, Ints
from epec.lower_level.packed import Packed
from epec.lower_level.residual import multiply
from epec.tolerances import FLOOR, WITHIN_TIE

from .active_set import NO_ROOM, SOLVE, SOLVED, TARGET, TERMS, UNSOLVABLE, ZERO, solve_stage
from .state import BASIC, Memory, Rows, tableau_of
from .tableau import solve_block


@inlined
def solve_point(
    packed: Packed, rows: Rows, memory: Memory, slot: int, scenario: int, first: int, scratch: Floats
) -> tuple[int, int]:
    """Solve the stages from `first` on at the slot's decisions. Returns the status, and the stage where it arose."""
    for stage in range(first, len(packed.first) - 1):
        status = solve_stage(packed, rows, memory, slot, scenario, stage, np.inf, scratch)
        if status != SOLVED:
            return status, stage
    return SOLVED, len(packed.first) - 1


@kernel
def solve_batch(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    decisions: Floats,
    first: int,
    scenarios: Ints,
    points: Floats,
    unsolvable: Ints,
    scratch: Floats,
) -> int:
    """Fill in a `Response`. Stages before `first` are solved already. Returns SOLVED, or which room ran out.

    `decisions` has one row for all, or one for each entry of `scenarios`.
    """
    for row in range(len(scenarios)):
        scenario, chosen = scenarios[row], decisions[min(row, len(decisions) - 1)]
        point, answer = memory.points[scenario], points[row]
        point[0] = 1.0
        for j in range(len(chosen)):
            point[j + 1] = chosen[j]
        status, stage = solve_point(packed, rows, memory, scenario, scenario, first, scratch)
        if status >= NO_ROOM:
            return status
        unsolvable[row] = stage if status == UNSOLVABLE else -1
        known = np.uint64(packed.first[stage])
        for i in range(known):
            answer[i] = point[i] * packed.unit[i]
        for i in range(known, np.uint64(len(point))):
            answer[i] = np.nan
    return SOLVED


@inlined
def differentiate_stage(
    packed: Packed, rows: Rows, memory: Memory, slot: int, scenario: int, stage: int, slope: Floats, scratch: Floats
) -> None:
    """Write how a stage's scaled answer changes while no pair is swapped, given the slope of all before it."""
    target, terms, sides = scratch[TARGET], scratch[TERMS], memory.sides[slot]
    begin, stop = np.uint64(packed.first[stage]), np.uint64(packed.first[stage + 1])
    for i in range(begin, stop):
        slope[i] = 0.0
    multiply(packed, scenario, stage, slope, target, terms)
    tableau = tableau_of(memory, slot, stage)
    solve_block(tableau, target, terms, np.inf, scratch[ZERO], rows.weights, slope, scratch[SOLVE:])
    fastest = 0.0
    for i in range(begin, stop):
        fastest = max(fastest, abs(slope[i]), FLOOR * terms[i])
    for i in range(begin, stop):
        slope[i] = slope[i] if (sides[i] == BASIC) & (abs(slope[i]) >= WITHIN_TIE * fastest) else 0.0


@inner_kernel
def start_slope(slope: Floats, direction: Floats) -> None:
    """Write the slope of a point whose decisions move along `direction` while all else stands still."""
    for i in range(np.uint64(len(slope))):
        slope[i] = 0.0
    for j in range(np.uint64(len(direction))):
        slope[j + np.uint64(1)] = direction[j]


@kernel
def differentiate_batch(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    directions: Floats,
    firsts: Ints,
    scenarios: Ints,
    slopes: Floats,
    scratch: Floats,
) -> None:
    """Fill in `slopes` (directions, all scenarios, width) for scenarios that have just been solved.

    Each direction moves no stage before its entry of `firsts`.
    """
    for scenario in scenarios:
        for k in range(len(directions)):
            slope = slopes[k, scenario]
            start_slope(slope, directions[k])
            for stage in range(firsts[k], len(packed.first) - 1):
                differentiate_stage(packed, rows, memory, scenario, scenario, stage, slope, scratch)
            for i in range(np.uint64(len(slope))):
                slope[i] *= packed.unit[i]
