"""The critical region of one basis: the decisions at which it stays optimal, and on which the answer is affine.

At a centre c, the answer is z + Σⱼ slopeⱼ·(xⱼ − cⱼ). Each basic variable must stay within its bounds, and each other
pair's F must keep its sign. Where a pair stays tied, its term in ε must keep its sign instead: the tie rule has
regions of its own. Where a stage has no solution, its Farkas certificate must stay one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epec.jit import inner_kernel
from epec.lower_level.matrices import Floats, Ints
from epec.lower_level.packed import Packed, PackedPayoff
from epec.lower_level.polytopes import measure
from epec.lower_level.residual import multiply
from epec.tolerances import BEYOND_TIE, FLOOR, ON_PLANE, TIE

from .active_set import (
    CHANGE,
    CHANGE_TERMS,
    FAILED,
    SOLVED,
    STEP,
    UNSOLVABLE,
    Block,
    block_of,
    perturbation_terms,
    solve_stage,
    tied_side,
)
from .batch import differentiate_stage
from .state import BASIC, FIXED, Memory, Rows, tableau_of

TIE_RULE = -1
"""In place of a plane's stage: the answer is continuous across it."""


class Region(NamedTuple):
    """Work space for one basis. The answer is scaled, and planes are as in `Tiles`."""

    decisions: Floats  # of all leaders
    axes: Ints  # (d,): the positions of those that vary
    centre: Floats  # (d,)
    radius: Floats  # (d,): of the polytope in hand, around the centre
    point: Floats  # (width,)
    slopes: Floats  # (d, width)
    rates: Floats  # (d + 3, width): of F along each axis; F at the centre; two rows of sizes
    planes: Floats  # (2·width + 1, 1 + d): those that the polytope in hand may reach
    stages: Ints  # of each plane
    filled: Ints  # (1,): of planes
    tied: NDArray[np.int8]  # (width,)
    heights: Floats  # of vertices


def blank_region(decisions: Floats, axes: Ints, width: int, most_vertices: int) -> Region:
    d = len(axes)
    answer = np.zeros(width), np.zeros((d, width)), np.zeros((d + 3, width))
    planes = np.zeros((2 * width + 1, d + 1)), np.zeros(2 * width + 1, np.int64), np.zeros(1, np.int64)
    return Region(
        decisions, axes, *np.zeros((2, d)), *answer, *planes, np.zeros(width, np.int8), np.zeros(most_vertices)
    )  # type: ignore[call-arg]


@inner_kernel
def place_decisions(region: Region, x: Floats, point: Floats) -> None:
    point[0] = 1.0
    for j in range(len(region.decisions)):
        point[j + 1] = region.decisions[j]
    for j in range(len(x)):
        point[region.axes[j] + 1] = x[j]


@inner_kernel
def _add_plane(region: Region, vertices: Floats, value: float, tolerance: float, stage: int) -> bool:
    """Add value + rates·(x − centre) ≥ 0, whose rates stand in the next plane's row, if a vertex may reach it.

    Returns whether it holds with equality at all vertices, and then leaves it out.
    """
    plane, reach, constant = region.planes[region.filled[0]], 0.0, value
    for j in range(len(region.centre)):
        reach += abs(plane[j + 1]) * region.radius[j]
        constant -= plane[j + 1] * region.centre[j]
    if value - reach > tolerance:
        return False
    plane[0] = constant
    for j in range(len(plane)):
        plane[j] /= tolerance
    if abs(value) <= tolerance and measure(vertices, plane, region.heights) == (0.0, 0.0):
        return True
    region.stages[region.filled[0]] = stage
    region.filled[0] += 1
    return False


@inner_kernel
def _bound_pairs(region: Region, vertices: Floats, block: Block, stage: int) -> bool:
    """Add the planes of a stage's pairs. Returns whether any pair stays tied throughout the polytope."""
    d, any_tied = len(region.centre), False
    condition, size = region.rates[d], region.rates[d + 1]
    for i in range(block.begin, block.stop):
        side, z, lasts = block.sides[i], block.z[i], False
        if side == BASIC:
            for sign, bound in ((1.0, block.lower[i]), (-1.0, block.upper[i])):
                if abs(bound) < np.inf:
                    for j in range(d):
                        region.planes[region.filled[0], j + 1] = sign * region.slopes[j, i]
                    lasts |= _add_plane(region, vertices, sign * (z - bound), ON_PLANE * (abs(z) + 1.0), stage)
        elif side != FIXED:
            for j in range(d):
                region.planes[region.filled[0], j + 1] = side * region.rates[j, i]
            lasts = _add_plane(region, vertices, side * condition[i], ON_PLANE * (size[i] + 1.0), stage)
        region.tied[i] = tied_side(block, i, size[i] + FLOOR) if lasts else BASIC
        any_tied |= region.tied[i] != BASIC
    return any_tied


@inner_kernel
def _bound_ties(
    region: Region, vertices: Floats, block: Block, rows: Rows, memory: Memory, slot: int, stage: int, scratch: Floats
) -> None:
    """Add the planes at which the tie rule changes its choice among the pairs that stay tied."""
    d, tableau, with_conditions = len(region.centre), tableau_of(memory, slot, stage), False
    size = region.rates[d + 1]
    for i in range(block.begin, block.stop):
        with_conditions |= region.tied[i] != BASIC and block.sides[i] != BASIC
        size[i] = 1e-300
    for j in range(d + 1):
        z, reach = (region.slopes[j], region.radius[j]) if j < d else (region.point, 1.0)
        longest = perturbation_terms(block, rows.weights, tableau, z, with_conditions, scratch)
        for i in range(block.begin, block.stop):
            basic = block.sides[i] == BASIC
            region.rates[j, i] = region.tied[i] * scratch[STEP if basic else CHANGE, i]
            size[i] += reach * (longest if basic else scratch[CHANGE_TERMS, i] + FLOOR * longest)
    for i in range(block.begin, block.stop):
        if region.tied[i] != BASIC:
            for j in range(d):
                region.planes[region.filled[0], j + 1] = region.rates[j, i]
            _add_plane(region, vertices, region.rates[d, i], ON_PLANE * size[i], int(np.int64(TIE_RULE)))


@inner_kernel
def _bound_infeasibility(region: Region, vertices: Floats, block: Block, stage: int, ray: Floats) -> bool:
    """Add the plane up to which ray·F < 0 at every z, though a solution needs ray·F ≥ 0. False if there is none."""
    longest, plane = 0.0, region.planes[region.filled[0]]
    for i in range(block.begin, block.stop):
        ray[i] = ray[i] if block.sides[i] == BASIC else 0.0
        longest = max(longest, abs(ray[i]))
    for i in range(block.begin, block.stop):
        ray[i] = ray[i] / longest if abs(ray[i]) > TIE * longest else 0.0
        if ray[i] != 0 and abs(block.upper[i] if ray[i] > 0 else block.lower[i]) < np.inf:
            return False
    value, size = 0.0, 1.0
    for j in range(len(plane)):
        plane[j] = 0.0
    for column in range(block.stop):
        total = terms = 0.0
        for entry in range(block.starts[column], block.starts[column + np.uint64(1)]):
            total += ray[block.rows[entry]] * block.values[entry]
            terms += abs(ray[block.rows[entry]] * block.values[entry])
        if column < block.begin:
            value, size = value - total * region.point[column], size + terms * abs(region.point[column])
            for j in range(len(region.centre)):
                plane[j + 1] -= total * region.slopes[j, column]
        elif abs(total) > BEYOND_TIE * terms:
            most = total * (block.upper[column] if total > 0 else block.lower[column])
            value, size = value - most, size + abs(most)
    return value > ON_PLANE * size and not _add_plane(region, vertices, value, ON_PLANE * size, stage)


@inner_kernel
def find_region(
    packed: Packed,
    rows: Rows,
    memory: Memory,
    slot: int,
    scenario: int,
    region: Region,
    vertices: Floats,
    scratch: Floats,
) -> tuple[int, int]:
    """Solve at the centre, and fill in the region as far as it matters within `vertices`.

    Returns a status, and how many stages have a solution.
    """
    d, point = len(region.centre), memory.points[slot]
    place_decisions(region, region.centre, point)
    for i in range(packed.first[0]):
        region.point[i] = point[i]
        for j in range(d):
            region.slopes[j, i] = 1.0 if i == region.axes[j] + 1 else 0.0
    region.filled[0] = 0
    for stage in range(len(packed.first) - 1):
        status = solve_stage(packed, rows, memory, slot, scenario, stage, np.inf, scratch)
        block = block_of(packed, memory, slot, scenario, stage)
        if status == UNSOLVABLE and not _bound_infeasibility(region, vertices, block, stage, scratch[STEP]):
            return FAILED, stage
        if status != SOLVED:
            return status, stage
        for i in range(block.begin, block.stop):
            region.point[i] = point[i]
        multiply(packed, scenario, stage, point, region.rates[d], region.rates[d + 1])
        for j in range(d):
            differentiate_stage(packed, rows, memory, slot, scenario, stage, region.slopes[j], scratch)
            multiply(packed, scenario, stage, region.slopes[j], region.rates[j], region.rates[d + 2])
        if _bound_pairs(region, vertices, block, stage):
            _bound_ties(region, vertices, block, rows, memory, slot, stage, scratch)
    return SOLVED, len(packed.first) - 1


@inner_kernel
def answer_at(region: Region, x: Floats, stop: int, point: Floats) -> None:
    """Write the first `stop` positions of the scaled answer that the region gives at `x`."""
    for i in range(np.uint64(stop)):
        point[i] = region.point[i]
    for j in range(len(x)):
        step, slope = x[j] - region.centre[j], region.slopes[j]
        for i in range(np.uint64(stop)):
            point[i] += step * slope[i]


@inner_kernel
def write_payoff(region: Region, payoff: PackedPayoff, scenario: int, weight: float, form: Floats) -> None:
    """Write `weight` times the payoff on the region, as a symmetric form of (1, x)."""
    d, coefficients = len(region.centre), payoff.coefficients[min(scenario, len(payoff.coefficients) - 1)]
    for j in range(d + 1):
        for k in range(d + 1):
            form[j, k] = 0.0
    for group in range(len(payoff.second)):
        second = payoff.second[group]
        right, moves = region.point[second], False
        for j in range(d):
            right -= region.slopes[j, second] * region.centre[j]
            moves |= region.slopes[j, second] != 0.0
        for term in range(payoff.starts[group], payoff.starts[group + 1] if moves or right != 0.0 else 0):
            first = payoff.first[term]
            left = region.point[first]
            for j in range(d):
                left -= region.slopes[j, first] * region.centre[j]
            for j in range(d + 1):
                factor = 0.5 * weight * coefficients[term] * (region.slopes[j - 1, first] if j else left)
                for k in range(d + 1 if factor != 0.0 else 0):
                    half = factor * (region.slopes[k - 1, second] if k else right)
                    form[j, k] += half
                    form[k, j] += half
