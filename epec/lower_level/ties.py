"""From any approximate solution of a stage to the exact least-norm one, for backends built on a library."""

import numpy as np
from scipy import linalg, optimize

from ..tolerances import FLOOR, RESIDUAL, TIE
from .matrices import Bools, Floats, StageProblem

_RANK = 1e-11  # singular values below this share of the largest are rounding
_POLISH_STEPS = 12


def _forces(problem: StageProblem, z: Floats) -> tuple[Floats, Floats]:
    """F, and the size of the terms that make it up."""
    return problem.matrix @ z + problem.offset, abs(problem.matrix) @ np.abs(z) + problem.offset_size + FLOOR


def stage_residual(problem: StageProblem, z: Floats) -> float:
    """The largest relative violation of the stage's bounds and complementarity by `z`."""
    force, size = _forces(problem, z)
    above, below = (z - problem.lower) / (np.abs(z) + FLOOR), (problem.upper - z) / (np.abs(z) + FLOOR)
    violation = np.abs(np.maximum(np.minimum(force / size, above), -below))
    return float(np.nan_to_num(violation, nan=np.inf).max(initial=0.0))


def polish(problem: StageProblem, z: Floats) -> Floats | None:
    """Put `z` exactly on the bounds that it is near and solve the other conditions as equations.

    Returns None if the best point so found fails the check.
    """
    if not np.isfinite(z).all():
        return None
    matrix = problem.matrix.toarray()
    best = np.clip(z, problem.lower, problem.upper)
    least = stage_residual(problem, best)
    for _ in range(_POLISH_STEPS):
        if least <= 1e-3 * TIE:
            break
        pushed = z - (matrix @ z + problem.offset)
        inside = (pushed > problem.lower) & (pushed < problem.upper)
        z = np.where(inside, z, np.clip(pushed, problem.lower, problem.upper))
        if inside.any():
            block = matrix[np.ix_(inside, inside)]
            force = (matrix @ z + problem.offset)[inside]
            z[inside] -= linalg.lstsq(block, force, cond=_RANK, lapack_driver="gelsy")[0]
            z = _slide(problem, matrix, z, inside)
        clipped = np.clip(z, problem.lower, problem.upper)
        if (residual := stage_residual(problem, clipped)) < least:
            best, least = clipped, residual
    return best if least <= RESIDUAL else None


def _slide(problem: StageProblem, matrix: Floats, z: Floats, inside: Bools) -> Floats:
    """Where the equations conflict, options were nearly tied: move to the better one until something blocks.

    What least squares leaves of F is a null direction of a monotone block, so the equations keep their values.
    """
    force, size = _forces(problem, z)
    if problem.stage.not_monotone or not (np.abs(force) > TIE * size)[inside].any():
        return z
    step = np.where(inside & (np.abs(force) > 1e-3 * TIE * size), -force, 0.0)
    change = matrix @ step
    moving = step != 0
    turning = ~inside & (force * change < 0) & (np.abs(change) > 1e-6 * np.abs(step).max())
    to_bounds = (np.where(step > 0, problem.upper, problem.lower) - z)[moving] / step[moving]
    reach = np.concatenate([to_bounds, -force[turning] / change[turning]]).min(initial=np.inf)
    # Going a little too far puts the blocking pair on its other side for the next step.
    return z + (1 + 1e-9) * reach * step if 0 < reach < np.inf else z


def least_norm(problem: StageProblem, z: Floats) -> Floats:
    """The solution of least norm, variables first and then shadow prices, given one exact solution `z`.

    All solutions of a monotone stage share (M + Mᵀ)z and are complementary to each other's F, which makes
    them a polyhedron. For any other stage this is the least-norm solution among those next to `z`.
    """
    force, size = _forces(problem, z)
    free = (np.abs(force) <= TIE * size + stage_residual(problem, z) * size) & (problem.lower < problem.upper)
    if not free.any():
        return z
    matrix = problem.matrix[:, free].toarray()
    near = TIE * (np.abs(z) + FLOOR)
    at_lower, at_upper = z - problem.lower <= near, problem.upper - z <= near
    square = matrix[free]
    if problem.stage.not_monotone:
        equations = square
    else:
        equations = np.vstack([matrix[free & ~at_lower & ~at_upper], square + square.T])
    norms = np.abs(equations).max(axis=1)
    equations = equations[norms > _RANK] / norms[norms > _RANK, None]
    basis = linalg.null_space(equations, rcond=_RANK) if len(equations) else np.eye(len(square))
    if not basis.shape[1]:
        return z
    basis[np.abs(basis) < 1e-14] = 0.0
    signed = at_lower ^ at_upper
    sign = np.where(at_lower, 1.0, -1.0)[signed]
    walls = np.vstack([basis, -basis, sign[:, None] * (matrix[signed] @ basis)])
    room = np.concatenate([(z - problem.lower)[free], (problem.upper - z)[free], sign * force[signed]])
    kept = np.isfinite(room) & (np.abs(walls).max(axis=1) > _RANK)
    root = np.sqrt(problem.stage.tie_weights[free])
    moved = z.copy()
    moved[free] += basis @ nearest(root[:, None] * basis, -root * z[free], walls[kept], room[kept])
    polished = polish(problem, moved)
    return np.full_like(z, np.nan) if polished is None else polished


def nearest(matrix: Floats, target: Floats, walls: Floats, room: Floats) -> Floats:
    """The a that minimises ‖matrix·a − target‖ subject to walls·a + room ≥ 0, given that a = 0 is feasible.

    A primal active-set method whose steps come from non-negative least squares, so that any number of walls
    may meet in a point.
    """
    orthogonal, triangle = np.linalg.qr(matrix)
    goal = orthogonal.T @ target
    walls = linalg.solve_triangular(triangle, walls.T, trans="T").T
    lengths = np.linalg.norm(walls, axis=1)
    walls, room = walls / lengths[:, None], np.maximum(room, 0.0) / lengths
    point = np.zeros_like(goal)
    noise = 1e-13 * np.linalg.norm(goal)
    for _ in range(20 + 10 * len(walls)):
        slack = walls @ point + room
        tight = slack <= noise
        step = goal - point
        if tight.any():
            step += walls[tight].T @ _cone_weights(walls[tight].T, -step)
        if np.linalg.norm(step) <= 10 * noise:
            break
        rates = walls @ step
        blocking = ~tight & (rates < 0)
        share = (slack[blocking] / -rates[blocking]).min(initial=1.0)
        point += share * step
        if share == 1.0 and not tight.any():
            break
    solution: Floats = linalg.solve_triangular(triangle, point)
    return solution


def _cone_weights(normals: Floats, target: Floats) -> Floats:
    """The weights w ≥ 0 that bring normals·w nearest to `target`."""
    # A small ridge keeps the weights finite where opposite walls pin the point down.
    count = normals.shape[1]
    padded = np.vstack([normals, 1e-9 * np.eye(count)])
    weights: Floats = optimize.nnls(padded, np.concatenate([target, np.zeros(count)]), maxiter=100 * count)[0]
    return weights
