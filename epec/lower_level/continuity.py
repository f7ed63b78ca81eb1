"""When the followers' variables cannot jump as some decisions move.

The solution set of a convex QP is Lipschitz in its right-hand sides, and so its point of least norm is continuous. A
change of costs within the range of the Hessian RᵀR is one of right-hand sides too, since ½‖Ry‖² + (Rᵀs)ᵀy is
½‖Ry + s‖² up to a constant. Shadow prices can jump all the same.
"""

import numpy as np
from scipy.sparse import csgraph

from ..tolerances import ELIMINATED, RANK
from .matrices import Bools, CompiledGame, Ints, Quadratic, Stage

_LARGEST_BLOCK = 200  # of the Hessian, for a dense test of its range


def positions_that_matter(game: CompiledGame, payoff: Quadratic) -> Bools:
    """Those of a point that the payoff or a later stage reads."""
    matters = np.zeros(game.width, bool)
    matters[payoff.first] = matters[payoff.second] = True
    for stage in game.stages:
        matters[stage.conditions.columns[stage.conditions.columns < stage.start]] = True
    return matters


def is_continuous(game: CompiledGame, axes: Ints, matters: Bools) -> bool:
    """Whether all that `matters` is sure to be continuous in the decisions at `axes`, wherever there is an answer."""
    moves = np.zeros(game.width, bool)
    moves[1 + axes] = True
    for stage in game.stages:
        if moves[stage.conditions.columns].any():
            own = slice(stage.start, stage.stop)
            if (
                not stage.is_program
                or (matters[own] & stage.is_dual).any()
                or not _costs_stay_in_range(game, stage, moves)
            ):
                return False
            moves[own] = True
    return True


def _costs_stay_in_range(game: CompiledGame, stage: Stage, moves: Bools) -> bool:
    matrix, primal = stage.conditions, np.flatnonzero(~stage.is_dual)
    scaled = matrix.at(0)[primal].multiply(1 / stage.row_unit[primal, None]).multiply(game.units[: stage.stop]).tocsr()
    is_cost, read = ~stage.is_dual[matrix.rows], moves[: stage.stop].copy()
    is_curvature = is_cost & np.append(np.zeros(stage.start, bool), ~stage.is_dual)[matrix.columns]
    touched = np.isin(primal, matrix.rows[is_cost & read[matrix.columns]])
    varying = (matrix.values != matrix.values[0]).any(axis=0) & (is_curvature | read[matrix.columns])
    if (matrix.values[:, varying & is_curvature] == 0).any():
        return False
    hessian, varies = scaled[:, stage.start + primal], np.isin(primal, matrix.rows[varying])
    blocks = csgraph.connected_components(hessian, directed=False)[1]
    is_alone = np.bincount(blocks)[blocks] == 1
    if not (np.abs(hessian.diagonal()[touched & is_alone]) > RANK).all():
        return False
    for block in np.unique(blocks[touched & ~is_alone]):
        members = np.flatnonzero(blocks == block)
        if varies[members].any() or len(members) > _LARGEST_BLOCK:
            return False
        curvature, costs = hessian[members][:, members].toarray(), scaled[members][:, read].toarray()
        if not np.abs(curvature).max() > RANK:
            return False
        missed = curvature @ np.linalg.lstsq(curvature, costs, rcond=RANK)[0] - costs
        if (np.abs(missed) > ELIMINATED * np.abs(costs).max(axis=0)).any():
            return False
    return True
