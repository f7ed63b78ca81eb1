"""The tie rule: of a stage's solutions, the one of least norm, variables first and then shadow prices."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse

from ..tolerances import FLOOR, RESIDUAL, TIE
from .matrices import Bools, Floats, StageProblem
from .polish import forces, polish, stage_residual, working_matrix

_RANK = 1e-11  # a pivot or an entry below this share of the largest is rounding
_NOISE = 1e-13  # the rounding that builds up in a step, relative to its size
_ROUNDS = 4
_SHRUNK = 1e3
_ANCHOR = 1e-4  # the weight that holds shadow prices in place while variables move, as a share of the least other


@dataclass(frozen=True)
class Region:
    """The z with lower ≤ z ≤ upper whose F is not negative where `not_negative`, and not positive likewise."""

    lower: Floats
    upper: Floats
    not_negative: Bools
    not_positive: Bools


def least_norm(problem: StageProblem, z: Floats) -> Floats | None:
    """The exact solution of least norm, given an approximate solution `z`; None if none near it passes the check.

    For a stage that is not monotone, it is the least of the solutions that have the same pairs at their bounds.
    """
    if not np.isfinite(z).all():
        return None
    for _ in range(_ROUNDS):
        z = polish(problem, z)
        if (residual := stage_residual(problem, z)) > RESIDUAL:
            return None
        force, size = forces(problem, z)
        tied = np.abs(force) <= (TIE + residual) * size
        z = least_in(problem, _solutions_around(problem, z, tied), z, flat=not problem.stage.not_monotone)
        # Huge shadow prices that cancel make unequal options look tied. Once they have shrunk, look again.
        shrunk = (size > _SHRUNK * forces(problem, z)[1]).any()
        if not shrunk and stage_residual(problem, z) <= 2 * (TIE + residual):
            break
    return z if stage_residual(problem, z) <= RESIDUAL else None


def _solutions_around(problem: StageProblem, z: Floats, tied: Bools) -> Region:
    """The points that are complementary to F(z), and whose F is complementary to z.

    In a monotone stage, those of them that share (M + Mᵀ)z are all the solutions.
    """
    near = TIE * (np.abs(z) + FLOOR)
    at_lower, at_upper = z - problem.lower <= near, problem.upper - z <= near
    held = tied & (problem.lower < problem.upper) & bool(problem.stage.not_monotone)
    return Region(
        np.where(tied, problem.lower, z), np.where(tied, problem.upper, z), ~at_upper | held, ~at_lower | held
    )


def least_in(problem: StageProblem, region: Region, z: Floats, flat: bool = False) -> Floats:
    """The point of least norm in `region`, given a point `z` of it. With `flat`, (M + Mᵀ)z keeps its value."""
    free, is_dual = region.lower < region.upper, problem.stage.is_dual
    root = problem.stage.unit  # the norm is taken in the user's units
    if (flat and problem.stage.is_program) or not (free & is_dual).any() or not (free & ~is_dual).any():
        # Variables and shadow prices do not limit each other.
        z = _move(problem, region, z, free & ~is_dual, root, np.zeros_like(z), flat)
    else:
        anchored = np.where(is_dual, _ANCHOR * root[free & ~is_dual].min(), root)
        # Each pass leaves a share of about _ANCHOR² of the variables' distance from their least norm.
        for _ in range(_ROUNDS):
            before, z = z, _move(problem, region, z, free, anchored, np.where(is_dual, z, 0.0), flat)
            if (np.abs(z - before) <= TIE * (np.abs(z) + FLOOR)).all():
                break
    return _move(problem, region, z, free & is_dual, root, np.zeros_like(z), flat)


def _move(
    problem: StageProblem, region: Region, z: Floats, free: Bools, root: Floats, goal: Floats, flat: bool
) -> Floats:
    """Change the `free` part of `z` within `region`, to the least ‖root·(z − goal)‖."""
    if not free.any():
        return z
    columns = working_matrix(problem)[:, free]
    columns = columns.toarray() if sparse.issparse(columns) else columns
    equations = columns[region.not_negative & region.not_positive]
    if flat:
        square = columns[free]
        curvature = np.where(np.abs(square + square.T) > _RANK * np.abs(square), square + square.T, 0.0)
        equations = np.vstack([equations, curvature])
    basis = _null_space(equations)
    if not basis.shape[1]:
        return z
    signed = region.not_negative ^ region.not_positive
    sign = np.where(region.not_negative, 1.0, -1.0)[signed]
    rates = sign[:, None] * (columns[signed] @ basis)
    rates[np.abs(rates) <= _RANK * (np.abs(columns[signed]) @ np.abs(basis))] = 0.0
    walls = np.vstack([basis, -basis, rates])
    room = np.concatenate([(z - region.lower)[free], (region.upper - z)[free], sign * forces(problem, z)[0][signed]])
    kept = np.isfinite(room) & walls.any(axis=1)
    moved = z.copy()
    moved[free] += basis @ nearest(root[free, None] * basis, (root * (goal - z))[free], walls[kept], room[kept])
    return np.clip(moved, region.lower, region.upper)


def _null_space(equations: Floats) -> Floats:
    """A basis that lets some variables go free and the others follow, so unrelated variables are not mixed."""
    size, largest = equations.shape[1], np.abs(equations).max(axis=1, initial=0.0)
    if not largest.any():
        return np.eye(size)
    equations = equations[largest > 0] / largest[largest > 0, None]
    widths = np.abs(equations).max(axis=0)
    widths[widths == 0] = 1.0
    triangle, order = linalg.qr(equations / widths, mode="r", pivoting=True, check_finite=False)
    pivots = np.abs(triangle.diagonal())
    rank = int((pivots > _RANK * pivots[0]).sum())
    basis = np.zeros((size, size - rank))
    if rank < size:
        following = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:], check_finite=False)
        noise = np.finfo(float).eps * size * pivots[0] / pivots[rank - 1]
        following[np.abs(following) <= min(10 * noise, 100 * TIE)] = 0.0
        basis[order] = np.vstack([-following, np.eye(size - rank)])
    basis /= widths[:, None]
    return basis


def nearest(matrix: Floats, target: Floats, walls: Floats, room: Floats) -> Floats:
    """The a that minimises ‖matrix·a − target‖ subject to walls·a + room ≥ 0, given that a = 0 is feasible.

    A primal active-set method whose steps come from non-negative least squares, so that any number of walls
    may meet in a point.
    """
    orthogonal, triangle = np.linalg.qr(matrix)
    inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)), check_finite=False)
    lengths = np.linalg.norm(walls, axis=1)
    walls, room = walls / lengths[:, None], np.maximum(room, 0.0) / lengths
    normals = walls @ inverse  # in the coordinates in which the objective is a plain distance
    widths = np.linalg.norm(normals, axis=1)
    normals /= widths[:, None]
    # The loop meets one wall a step. One jump saves those steps, unless rounding takes it through a wall.
    point: Floats = inverse @ _projection(orthogonal.T @ target, normals, room / widths)
    noise = _NOISE * np.abs(point).max()
    point[np.abs(point) <= noise] = 0.0
    if not (walls @ point + room >= -noise).all():
        point = np.zeros(len(triangle))
    for _ in range(20 + 10 * len(walls)):
        slack, remaining = walls @ point + room, target - matrix @ point
        tight = slack <= _NOISE * (np.abs(walls) @ np.abs(point) + room)
        wish, held = orthogonal.T @ remaining, np.zeros_like(tight)
        if tight.any():
            weights = _cone_weights(normals[tight].T, -wish)
            wish, held[tight] = wish + normals[tight].T @ weights, weights > 0
        step = inverse @ wish
        rates = walls @ step
        # Very unequal scales in `matrix` magnify the rounding of that step. Then follow the walls themselves.
        leaking = np.where(held, np.abs(rates), -rates * tight) > _NOISE * np.abs(step).max()
        while leaking.any():
            held |= leaking
            along = _null_space(walls[held])
            step = along @ _least_squares(matrix @ along, remaining)
            rates = walls @ step
            leaking = tight & ~held & (rates < -_NOISE * np.abs(step).max())
        blocking = ~tight & (rates < 0)
        share = (slack[blocking] / -rates[blocking]).min(initial=1.0)
        point += share * step
        if share == 1.0:
            break
    return point


def _projection(point: Floats, normals: Floats, room: Floats) -> Floats:
    """The x nearest to `point` with normals·x + room ≥ 0, by Lawson and Hanson's least-distance programming."""
    shortfall, size = -(normals @ point + room), np.linalg.norm(point)
    if not (shortfall > 0).any():
        return point
    system, last = np.vstack([normals.T, shortfall / size]), np.append(np.zeros(len(point)), 1.0)
    residual = system @ _cone_weights(system, last) - last
    projection: Floats = point - size * residual[:-1] / residual[-1]
    return projection


def _least_squares(matrix: Floats, target: Floats) -> Floats:
    """By QR, which unlike the SVD takes no small column for a zero."""
    orthogonal, triangle = np.linalg.qr(matrix)
    return np.linalg.solve(triangle, orthogonal.T @ target)


def _cone_weights(normals: Floats, target: Floats) -> Floats:
    """The weights w ≥ 0 that bring normals·w nearest to `target`."""
    # A small ridge keeps the weights finite where opposite walls pin the point down.
    count = normals.shape[1]
    padded = np.vstack([normals, 1e-9 * np.eye(count)])
    weights: Floats = optimize.nnls(padded, np.concatenate([target, np.zeros(count)]), maxiter=100 * count)[0]
    return weights
