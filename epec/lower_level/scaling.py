"""The typical size of each variable and condition of a stage, so that nothing depends on the user's units."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from .matrices import Floats, ScenarioMatrix

_ROUNDS = 4  # of reweighting, which lets the fit ignore a few outlying coefficients
_WIDEST = 2.0**14  # a larger bound may well stand for "no limit"


def finite_size(lower: Floats, upper: Floats) -> Floats:
    """The larger finite bound in absolute value, or 0."""
    size: Floats = np.nan_to_num(np.abs([lower, upper]), posinf=0.0).max(axis=0)
    return size


def typical_sizes(conditions: ScenarioMatrix, bounds: Floats, earlier: Floats) -> tuple[Floats, Floats]:
    """Powers of two `unit` and `force` that bring M[i, j]·unit[j]/force[i], offsets and bounds near 1.

    `earlier` holds the sizes of the positions before the stage. The product unit·force is the same throughout
    each connected part of M, so the scaled matrix is monotone where M is. The fit is in logarithms.
    """
    size, start = conditions.shape[0], len(earlier)
    values = np.abs(conditions.values).mean(axis=0)
    inner = conditions.columns >= start
    rows, columns = conditions.rows[inner], conditions.columns[inner] - start
    outer_rows, outer_columns = conditions.rows[~inner], conditions.columns[~inner]
    constant = np.bincount(outer_rows, values[~inner] * (outer_columns == 0), size)
    # Bounds on decisions are often far too wide, so a constant says more about an offset's size.
    earlier, bounds = np.minimum(earlier, _WIDEST), np.minimum(bounds, _WIDEST)
    offset = np.where(constant > 0, constant, np.bincount(outer_rows, values[~inner] * earlier[outer_columns], size))
    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
    parts, part = csgraph.connected_components(graph, directed=False)
    pick = sparse.eye_array(size + parts, format="csr")
    offset_rows, bounded = np.flatnonzero(offset), np.flatnonzero(bounds)
    system = sparse.vstack(
        [
            pick[rows] + pick[columns] - pick[size + part[rows]],
            pick[offset_rows] - pick[size + part[offset_rows]],
            -pick[bounded],
        ],
        format="csr",
    )
    wanted = -np.log2(np.concatenate([values[inner], offset[offset_rows], bounds[bounded]]))
    is_ceiling = np.concatenate([np.zeros(len(rows), bool), constant[offset_rows] == 0, np.ones(len(bounded), bool)])
    trust = np.where(is_ceiling, 0.05, np.where(np.arange(len(wanted)) < len(rows), 1.0, 0.3))
    logs, weights = np.zeros(size + parts), trust
    for _ in range(_ROUNDS):
        weighted = system.T @ sparse.diags_array(weights, shape=(len(weights),) * 2)
        logs = spsolve((weighted @ system + 1e-7 * pick).tocsc(), weighted @ wanted)
        misses = system @ logs - wanted
        # A size that comes from a bound is only a ceiling, and units that are too large would weaken the check.
        weights = trust * np.where(is_ceiling & (misses > 1), 0.1, 1.0) / np.maximum(np.abs(misses), 1.0)
    logs = logs.round()
    return 2.0 ** logs[:size], 2.0 ** (logs[size + part] - logs[:size])
