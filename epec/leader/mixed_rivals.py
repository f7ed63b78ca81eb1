"""One leader against rivals who mix. Each draw of theirs is one more scenario, so every strategy applies as it is."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..lower_level.deadline import check_time
from ..lower_level.followers import Followers
from ..lower_level.matrices import CompiledGame, Floats, Ints, Leader, Quadratic, ScenarioMatrix, Stage, in_scenarios
from .mixture import Draws, Mixture, draw, outcome_count, spatial_order, without

_PILOT_ROWS, _PILOT_POINTS = 8, 4  # a scenario; of the leader's own mixture
_OWN_POINTS = 16  # of a sample of the leader's mixture, in each draw
_CHUNK = 2**20  # numbers in the points that are solved for at a time


def payoffs_against(followers: Followers, leader: Leader, candidates: Floats, draws: Draws) -> Floats:
    """The leader's payoff (draws, candidates) with each of its candidate decisions; −inf without an answer.

    `candidates` is (candidates, decisions), or has such a table for each draw.
    """
    payoffs: Floats = joint_payoffs(followers, [leader], candidates, draws)[0]
    return payoffs


def sampled_payoffs(
    followers: Followers, leader: Leader, own: Mixture, draws: Draws, random: np.random.Generator
) -> Floats:
    """An unbiased estimate of what the leader's mixture earns in each draw, from a few of its points."""
    sample = own.sample(len(draws.weights), _OWN_POINTS, random)
    payoffs: Floats = payoffs_against(followers, leader, sample, draws).mean(axis=1)
    return payoffs


def joint_payoffs(followers: Followers, leaders: Sequence[Leader], candidates: Floats, draws: Draws) -> Floats:
    """As `payoffs_against`, for each of some leaders. A candidate holds their decisions side by side."""
    candidates = np.broadcast_to(candidates, (len(draws.scenarios), *candidates.shape[-2:]))
    count, order = candidates.shape[1], spatial_order(candidates[0])  # each solve starts from the one before
    payoffs = np.empty((len(leaders), len(draws.scenarios), count))
    rows = max(1, _CHUNK // (max(count, 1) * followers.game.width))
    for begin in range(0, len(draws.scenarios) if count else 0, rows):
        check_time()
        part = slice(begin, begin + rows)
        decisions = np.repeat(draws.decisions[part, None], count, axis=1)
        decisions[:, :, np.concatenate([leader.decisions for leader in leaders])] = candidates[part, order]
        scenarios = np.repeat(draws.scenarios[part], count)
        points = followers.respond_each(decisions.reshape(len(scenarios), -1), scenarios)
        for table, leader in zip(payoffs, leaders, strict=True):
            table[part, order] = row_payoffs(leader, points, scenarios).reshape(-1, count)
    return payoffs


def row_payoffs(leader: Leader, points: Floats, scenarios: Ints) -> Floats:
    payoff = replace(leader.payoff, coefficients=in_scenarios(leader.payoff.coefficients, scenarios))
    return np.where(np.isnan(points[:, -1]), -np.inf, payoff.terms(points).sum(axis=1))


def draw_rivals(
    followers: Followers,
    mixtures: Sequence[Mixture],
    index: int,
    rows: int,
    random: np.random.Generator,
    replicates: int = 1,
) -> Draws:
    """Scenarios and the decisions of one leader's rivals. A pilot sample tells in which scenarios they matter."""
    game, rivals, own = followers.game, without(mixtures, index), mixtures[index]
    can_allocate = 1 < game.scenarios <= rows / (2 * replicates)
    if not can_allocate or outcome_count(game, rivals) <= max(rows, _PILOT_ROWS * game.scenarios):
        return draw(game, rivals, rows, random, replicates)
    pilot = draw(game, rivals, _PILOT_ROWS * game.scenarios, random)
    points = own.support[random.permutation(len(own.points))[:_PILOT_POINTS]]
    payoffs = payoffs_against(followers, game.leaders[index], points, pilot).reshape(game.scenarios, -1, len(points))
    payoffs = np.where(np.isfinite(payoffs), payoffs, 0.0)
    payoffs -= payoffs.mean(axis=2, keepdims=True) if len(points) > 1 else 0.0  # a regret is a difference
    return draw(game, rivals, rows, random, replicates, np.sqrt(payoffs.var(axis=1).mean(axis=1)))


def game_against(game: CompiledGame, index: int, draws: Draws, centre: Floats) -> CompiledGame:
    """A game whose scenarios are the draws. That leader is its first, and the second stands for all rivals.

    They have no choice left: they are at `centre`, and a draw's distance from there goes into its constants.
    """
    leader, shift = game.leaders[index], np.hstack([np.zeros((len(draws.scenarios), 1)), draws.decisions - centre])
    shift[:, 1 + leader.decisions] = 0.0
    lower, upper = centre.copy(), centre.copy()
    lower[leader.decisions], upper[leader.decisions] = game.lower[leader.decisions], game.upper[leader.decisions]
    none = np.zeros(0, np.int64)
    rivals = replace(leader, name="", decisions=none, payoff=Quadratic(none, none, np.zeros((1, 0))))
    return replace(
        game,
        lower=lower,
        upper=upper,
        leaders=(replace(leader, payoff=_shifted_payoff(leader.payoff, draws.scenarios, shift)), rivals),
        stages=tuple(_shifted_stage(stage, draws.scenarios, shift) for stage in game.stages),
        probabilities=draws.weights,
        first_guess=None,
    )


def _shifted_stage(stage: Stage, scenarios: Ints, shift: Floats) -> Stage:
    name: Callable[[int], str] = stage.scenario_names.__getitem__ if stage.scenario_names else lambda k: str(k + 1)
    return replace(
        stage,
        conditions=_shifted_matrix(stage.conditions, scenarios, shift),
        stated=_shifted_matrix(stage.stated, scenarios, shift),
        lower=in_scenarios(stage.lower, scenarios),
        upper=in_scenarios(stage.upper, scenarios),
        smooth=stage.smooth and stage.smooth.shifted(scenarios, shift[:, 1:]),
        scenario_names=tuple(map(name, scenarios.tolist())),
    )


def _shifted_matrix(matrix: ScenarioMatrix, scenarios: Ints, shift: Floats) -> ScenarioMatrix:
    values, is_constant = in_scenarios(matrix.values, scenarios), matrix.columns == 0
    moved = np.flatnonzero(np.isin(matrix.columns, np.flatnonzero(shift.any(axis=0))))
    if not len(moved):
        return replace(matrix, values=values)
    rows = np.union1d(matrix.rows[is_constant], matrix.rows[moved])
    constants = np.zeros((len(scenarios), len(rows)))
    constants[:, np.searchsorted(rows, matrix.rows[is_constant])] = values[:, is_constant]
    for entry in moved:
        constants[:, np.searchsorted(rows, matrix.rows[entry])] += values[:, entry] * shift[:, matrix.columns[entry]]
    others = np.broadcast_to(values[:, ~is_constant], (len(scenarios), int((~is_constant).sum())))
    return ScenarioMatrix(
        matrix.shape,
        np.concatenate([rows, matrix.rows[~is_constant]]),
        np.concatenate([np.zeros_like(rows), matrix.columns[~is_constant]]),
        np.hstack([constants, others]),
    )


def _shifted_payoff(payoff: Quadratic, scenarios: Ints, shift: Floats) -> Quadratic:
    """c·(a + δa)·(b + δb), multiplied out."""
    moved, terms = set(np.flatnonzero(shift.any(axis=0)).tolist()), dict[tuple[int, int], Floats]()
    coefficients = np.broadcast_to(in_scenarios(payoff.coefficients, scenarios), (len(scenarios), len(payoff.first)))

    def parts(position: int) -> list[tuple[int, Floats | float]]:
        return [(position, 1.0), *([(0, shift[:, position])] if position in moved else [])]

    for first, second, coefficient in zip(payoff.first.tolist(), payoff.second.tolist(), coefficients.T, strict=True):
        for one, factor in parts(first):
            for other, cofactor in parts(second):
                key = min(one, other), max(one, other)
                terms[key] = terms.get(key, 0.0) + coefficient * factor * cofactor
    firsts, seconds = np.array(list(terms), np.int64).reshape(-1, 2).T.copy()
    return Quadratic(firsts, seconds, np.array(list(terms.values())).reshape(-1, len(scenarios)).T.copy())
