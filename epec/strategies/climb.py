"""Local ascent by exact line searches, which also follows the ridges that stop a search along coordinates."""

import math

import numpy as np

from ..lower_level.matrices import Floats
from ..lower_level.ties import nearest
from ..tolerances import SETTLED
from .base import Reply
from .line_search import search_line
from .local_model import LocalModel, local_model
from .problem import LeaderProblem

_WINDOW = 0.02  # how far an edge is searched at first, as a share of the decisions' sizes
_WORTHWHILE = 1e-9  # a smaller relative gain ends the climb


def climb(problem: LeaderProblem, decisions: Floats, steps: int = 60, edges: bool = True) -> Reply:
    """A local maximum near `decisions`, or the point reached after `steps` steps towards one.

    Each step follows the Newton direction of the payoff's present piece. Where a kink or jump stops that, the
    next direction runs along it. With `edges`, the last resort is to leave each nearby ridge in turn.
    """
    best = Reply(decisions, problem.payoff(decisions))
    for _ in range(steps if math.isfinite(best.payoff) and len(decisions) else 0):
        model = local_model(problem, best.decisions)
        if model is None:
            break
        start = best
        newton = _newton(model, start.decisions, np.zeros((0, len(decisions))))
        best = _follow(problem, start, newton * model.sizes)
        moved = np.abs((best.decisions - start.decisions) / model.sizes).max()
        blocked = moved < 0.01 * np.abs(newton).max() and np.abs(newton).max() > SETTLED
        if blocked or (edges and not _gained(start, best)):
            ridges = model.ridges()
            if len(ridges) and blocked:
                along = _follow(problem, start, _newton(model, start.decisions, ridges) * model.sizes)
                best = along if along.payoff > best.payoff else best
            if edges and len(ridges) and not _gained(start, best):
                for edge in edge_directions(model, start.decisions, ridges):
                    best = search_line(problem, best, edge, _WINDOW, _WINDOW)
        if best.bound == math.inf or not _gained(start, best):
            break
    return best


def _gained(start: Reply, best: Reply) -> bool:
    return best.payoff - start.payoff > _WORTHWHILE * abs(start.payoff)


def _follow(problem: LeaderProblem, start: Reply, step: Floats) -> Reply:
    """Search a little beyond `step`, and on to the end of the line if the payoff is still rising there."""
    sizes = problem.sizes(start.decisions)
    window = 2 * np.abs(step / sizes).max()
    if window <= 0.2 * SETTLED:
        return start
    best = search_line(problem, start, step, window, 0.0)
    if np.abs((best.decisions - start.decisions) / sizes).max() > 0.999 * window:
        return search_line(problem, best, step, math.inf, 0.0)
    return best


def _newton(model: LocalModel, decisions: Floats, ridges: Floats) -> Floats:
    """The best step of the piece's quadratic, made concave, that crosses neither a constraint nor a ridge."""
    curvatures, axes = np.linalg.eigh(-model.hessian)
    least = max(1e-4 * np.abs(curvatures).max(), 0.1 * np.abs(model.gradient).max())
    if not least > 0:
        return np.zeros(len(decisions))
    root = np.sqrt(np.maximum(np.abs(curvatures), least))
    target = axes.T @ model.gradient / root
    step: Floats = axes @ (target / root)
    normals, offsets = model.problem.walls
    walls = np.vstack([normals * model.sizes, ridges])
    room = np.append(np.maximum(normals @ decisions + offsets, 0.0), np.zeros(len(ridges)))
    if (walls @ step + room < 0).any():
        step = nearest(root[:, None] * axes.T, target, walls, room)
        step[np.abs(step) < 1e-9 * np.abs(step).max()] = 0.0
    return step


def edge_directions(model: LocalModel, decisions: Floats, ridges: Floats) -> Floats:
    """Directions that each leave one nearby ridge or constraint and keep to the rest, then those that keep to all.

    Where more of them meet than there are decisions, a random independent set is taken.
    """
    normals, offsets = model.problem.walls
    scaled = normals * model.sizes
    lengths = np.linalg.norm(scaled, axis=1)
    tight = normals @ decisions + offsets <= SETTLED * lengths
    random = model.problem.random
    basis, chosen = np.zeros((0, len(decisions))), []
    for wall in [
        *random.permutation((scaled / lengths[:, None])[tight]),
        *random.permutation(ridges),
        *np.eye(len(decisions)),
    ]:
        rest = wall - basis.T @ (basis @ wall)
        if np.linalg.norm(rest) > 1e-4:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
            chosen.append(wall)
    edges = np.linalg.inv(np.array(chosen)).T
    edges[np.abs(edges) < 1e-9 * np.abs(edges).max(axis=1, keepdims=True)] = 0.0
    directions: Floats = edges * model.sizes
    return directions
