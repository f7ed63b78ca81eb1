"""Parametric analysis of a payoff along a ray: by the backend where it can trace, else by finite differences."""

from collections.abc import Callable

import numpy as np

from ..tolerances import DIFFERENCE_ERROR, DIFFERENCE_STEP, LOOK_PAST, POINT_ROUNDING, RESIDUAL
from .followers import Followers, NoAnswer
from .matrices import Floats, Quadratic
from .packed import pack_payoff
from .pieces import GUARD_BEGIN, GUARD_END, as_pieces, measure_stage, write_piece
from .sampled_line import sample_line
from .solver import Capability, Pieces

_MOST_PIECES = 2_000


def trace(
    followers: Followers,
    decisions: Floats,
    direction: Floats,
    length: float,
    payoff: Quadratic,
    ties: bool,
    check_time: Callable[[], None],
) -> Pieces:
    """The pieces of every scenario. `direction` is scaled so that a step of 1 is of the decisions' own size."""
    check_time()
    if followers.game.is_nonlinear:
        return sample_line(followers, decisions, direction, length, payoff, check_time)
    tables, scenarios = [np.zeros((0, GUARD_END + 1))], followers.everyone
    if Capability.TRACE in followers.backend.capabilities:
        pieces = followers.backend.trace(decisions, direction, length, payoff, ties)
        followers.solves += len(pieces.begin)
        if not len(pieces.failed):
            return pieces
        tables.append(np.column_stack([pieces.scenario, pieces.begin, pieces.end, pieces.coefficients, pieces.guards]))
        scenarios = pieces.failed
    for scenario in scenarios:
        tables.append(_probe(followers, int(scenario), decisions, direction, length, payoff, check_time))
    table = np.concatenate(tables)
    return as_pieces(table[np.argsort(table[:, 0], kind="stable")], scenarios[:0], exact=False)


def _probe(
    followers: Followers,
    scenario: int,
    decisions: Floats,
    direction: Floats,
    length: float,
    payoff: Quadratic,
    check_time: Callable[[], None],
) -> Floats:
    """Two solves give a piece's slope, and the matrices then tell where the piece ends.

    That misses where the tie rule, or the choice among separate solutions, changes: good for a search only.
    """
    packed = followers.packed
    packed_payoff, scratch = pack_payoff(packed, payoff), np.zeros((4, len(packed.unit)))
    longest = length / 8 if any(stage.not_monotone for stage in followers.game.stages) else np.inf
    pieces: list[Floats] = []
    begin, guard, step = 0.0, 0.0, DIFFERENCE_STEP
    while begin <= length + min(guard, LOOK_PAST) and begin < np.inf and len(pieces) < _MOST_PIECES:
        check_time()
        gap = step * (1.0 + begin)
        answers = []
        for place in (begin + gap, begin + 2 * gap):
            answer = followers.respond(decisions + place * direction, np.array([scenario]))
            if isinstance(answer, NoAnswer):
                return np.array(pieces).reshape(-1, GUARD_END + 1)
            answers.append(answer[0] / packed.unit)
        change = answers[1] - answers[0]
        slope = np.where(np.abs(change) > POINT_ROUNDING * (1.0 + np.abs(answers[0])), change / gap, 0.0)
        slope[1 : 1 + len(direction)] = direction
        piece, reach, fastest = np.zeros(GUARD_END + 1), np.inf, float(np.abs(slope[packed.first[0] :]).max(initial=0))
        for stage in range(len(followers.game.stages)):
            extent = measure_stage(
                packed, scenario, stage, answers[0], slope, gap, RESIDUAL, DIFFERENCE_ERROR, fastest, scratch
            )
            piece[GUARD_BEGIN], fastest = max(piece[GUARD_BEGIN], extent.guard_begin), extent.fastest
            if extent.reach < reach:
                reach, piece[GUARD_END] = extent.reach, extent.guard_end
        end = begin + gap + min(reach, max(longest, gap))
        if not reach > gap / 2:  # a breakpoint lies between the two solves, so their difference is no slope
            slope[packed.first[0] :], end = 0.0, begin + 2 * gap
        write_piece(packed_payoff, scenario, answers[0], slope, (begin, begin + gap, end), piece)
        pieces.append(piece)
        begin, guard, step = end, piece[GUARD_END], DIFFERENCE_STEP if reach > gap / 2 else min(2 * step, 0.02)
    return np.array(pieces).reshape(-1, GUARD_END + 1)
