"""Each leader's regret against its rivals' independent mixtures.

Where the rivals' joint support can be enumerated, the regret is exact and can be proved. Otherwise it is the optimality
gap of a sample average approximation, estimated by a single replication procedure (after Bayraksan and Morton):

1. Draw a fresh sample, made of independent replicates.
2. Find the best response to all of it. Its gain errs high, since the response is fitted to the sample.
3. The spread of that gain among the replicates gives Student's interval.
4. While the interval holds the tolerance, start again with a larger sample.

Against a rival with hundreds of points, only the first sample gets the whole regret check. The larger ones get a race.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import UnsupportedError
from ..leader.context import Context
from ..leader.coordinate_search import search_from
from ..leader.distribution import for_each_leader, is_distributed
from ..leader.feasibility import Infeasibility
from ..leader.mixed_rivals import draw_rivals, game_against, payoffs_against, sampled_payoffs
from ..leader.mixture import REPLICATES, Draws, Mixture, mean_decisions, outcome_count, without
from ..leader.problem import allowed_gain
from ..lower_level.deadline import OutOfTime, until
from ..lower_level.matrices import CompiledGame, Floats
from ..runtime.effort import draws_for, most_draws
from ..strategies.base import provers
from .check import RegretCheck
from .racing import race
from .verdict import CONFIDENCE, Regret, Verdict

_CHECK = 2**20 + 1  # keeps the random streams apart from those of the search
_FIRST_DRAWS, _FIRST_RACE, _GROWTH = 512, 8192, 4
_DENSE = 256  # points of a rival's mixture, beyond which the larger samples go to `race`
_PRECISE = 1.25  # the upper end of an interval over its estimate
_MOST_POINTS = 100  # of a leader's own mixture: against a sample of its rivals, a larger one is sampled too
_ENUMERATED = 4096  # outcomes up to which a proof comes unasked
_ENUMERATED_NUMBERS = 2**18  # or, if that allows more, numbers in their points


def require_independent_leaders(game: CompiledGame, ties: str) -> None:
    if reason := why_not_mixed(game, ties):
        raise UnsupportedError(f"Mixed strategies cannot honour {reason}")


def why_not_mixed(game: CompiledGame, ties: str) -> str | None:
    """Leaders who mix choose independently, which a constraint that joins them rules out.

    They also value a mixture by the mean of its points' payoffs, which a leader with a risk does not.
    """
    if ties != "even":
        return 'ties="optimistic". A lone leader gains nothing by mixing.'
    for leader in game.leaders:
        if leader.risk:
            return (
                f'the CVaR of leader "{leader.name}", since it is not linear in their probabilities. Seek a pure '
                "equilibrium, or leave out the risk. Where there is none, decisions in steps may have one "
                "(price.step, bid_step or set_step)."
            )
        shared = np.delete(leader.limits[:, 1:], leader.decisions, axis=1).any(axis=1)
        for name in [*leader.coupling_names, *np.array(leader.limit_names)[shared]]:
            return (
                f'the constraint {name} of leader "{leader.name}", since it depends on what others choose. Turn it '
                "into a penalty in the objective, or seek a pure equilibrium."
            )
    return None


def judge_mixtures(context: Context, mixtures: Sequence[Mixture], *purpose: int, gives_up: bool = False) -> Verdict:
    """Each leader's regret by the whole regret check. A time limit or Ctrl-C leaves it incomplete.

    With `gives_up`, so does the first regret that looks too large: a search that can go on has no use for the rest.
    """
    game, most = context.game, most_draws(context.game)
    regrets, rows = [Regret(math.nan, 1.0)] * len(mixtures), [0] * len(mixtures)
    order = sorted(range(len(mixtures)), key=lambda k: -len(mixtures[k].points))

    def judge(*leaders: int) -> None:
        found = for_each_leader(context, partial(_next_regret, mixtures, purpose, regrets, rows), leaders)
        for index, (regret, count) in zip(leaders, found, strict=True):
            regrets[index], rows[index] = regret, count

    def is_unclear(index: int) -> bool:
        """A small sample inflates the gain, so it cannot show that a regret is too large."""
        regret = regrets[index]
        needed = draws_for(game, context.options.tol * regret.estimated_excess)
        is_vague = regret.excess > _PRECISE * regret.estimated_excess or rows[index] < _GROWTH * needed
        is_hopeful = regret.estimated_excess < 1 or (regret.is_undecided and rows[index] < _FIRST_RACE / 2)
        wants_more = is_hopeful if gives_up else regret.is_undecided or is_vague
        can_grow = bool(regret.interval) and 2 * rows[index] <= most
        return can_grow and regret.excess > 1 and (wants_more or rows[index] < needed)

    with context.clock.until_stopped():
        if is_distributed(order):
            judge(*order)
        for index in order:
            if not rows[index]:
                judge(index)
            while gives_up and is_unclear(index):
                judge(index)
            if gives_up and regrets[index].excess > 1:
                break
        while is_unclear(worst := max(range(len(mixtures)), key=lambda k: regrets[k].excess)):
            judge(worst)
    return Verdict(tuple(mean_decisions(game, mixtures).tolist()), tuple(regrets))


def _next_regret(
    mixtures: Sequence[Mixture],
    purpose: Sequence[int],
    regrets: Sequence[Regret],
    rows: Sequence[int],
    context: Context,
    index: int,
) -> tuple[Regret, int]:
    """One leader's regret on its first sample, or on a larger one than the last, which had so many `rows`."""
    game, most, rivals = context.game, most_draws(context.game), without(mixtures, index)
    context.options.report(f"Checking the regret of {game.leaders[index].name} ({index + 1} of {len(mixtures)})")
    enumerable = most if context.options.prove else min(most, max(_ENUMERATED, _ENUMERATED_NUMBERS // game.width))
    races = rows[index] > 0 and max(len(one.points) for one in rivals) > _DENSE and not context.options.prove
    count = min(max(_GROWTH * rows[index], _FIRST_RACE if races else 0), most)
    count = count or (outcomes if (outcomes := outcome_count(game, rivals)) <= enumerable else _FIRST_DRAWS)
    random = context.random(_CHECK, *purpose, index, count)
    draws = draw_rivals(context.followers, mixtures, index, count, random, REPLICATES)
    if races and draws.replicate is not None:
        regret = _raced_regret(context, mixtures, index, draws, regrets[index], random)
    else:
        regret = _checked_regret(context, mixtures, index, draws, random)
    return regret, max(count, len(draws.weights))


def estimated_regret(
    context: Context, index: int, draws: Draws, mixed: Floats, deviating: Floats, deviation: Floats
) -> Regret:
    """From what a leader earns in each draw with its mixture, and with one deviation."""
    payoff, gain = float(draws.weights @ mixed), max(float(draws.weights @ (deviating - mixed)), 0.0)
    allowed = allowed_gain(context.game, context.game.leaders[index], payoff, context.options.tol)
    regret = Regret(payoff, allowed, gain, deviation=tuple(deviation.tolist()))
    if draws.replicate is None:
        return regret
    half = half_width(draws.by_replicate(deviating - mixed))
    return replace(regret, interval=(max(gain - half, 0.0), gain + half))


def rough_response(context: Context, mixtures: Sequence[Mixture], index: int, draws: Draws, tol: float) -> Floats:
    """One leader's best response to these draws, to within `tol` of its payoff."""
    with _against(context, mixtures, index, draws, tol) as (alone, centre):
        problem = alone.problem(0, centre, 1, thorough=True)
        cheap = provers(problem, only_cheap=True) if alone.strategy.allows_cheap_proofs else []
        strategy = next((one for one in cheap if one.replaces_search(problem)), alone.strategy)
        return alone.respond(strategy, problem).decisions


def _checked_regret(
    context: Context, mixtures: Sequence[Mixture], index: int, draws: Draws, random: np.random.Generator
) -> Regret:
    leader, own = context.game.leaders[index], mixtures[index]
    is_whole = draws.replicate is None or len(own.points) <= _MOST_POINTS
    starts = own.support if is_whole else own.sample(1, _MOST_POINTS // 2, random)[0]
    with until(context.clock.deadline):
        payoffs = payoffs_against(context.followers, leader, starts, draws)
        mixed = payoffs @ own.weights if is_whole else sampled_payoffs(context.followers, leader, own, draws, random)
    if np.isinf(payoffs).any() or np.isinf(mixed).any():
        return _impossible(own)
    starting = _with_pure(mixtures, index, starts[(draws.weights @ payoffs).argmax()])
    with _against(context, starting, index, draws, context.options.tol) as (alone, centre):
        check = RegretCheck(alone)
        verdict = check.judge(centre)
        assert not isinstance(verdict, Infeasibility)
        if not verdict.complete:
            raise OutOfTime
        found = (check.prove(verdict, asked=True) if alone.options.prove else verdict).regrets[0]
    regret = _final_regret(context, index, draws, mixed, np.array(found.deviation), found.unbounded)
    gain = regret.gain or 0.0
    if found.at_jump:
        regret = replace(regret, at_jump=found.payoff + found.at_jump - regret.payoff)
    if found.bound is None:
        return regret
    bound = max(found.payoff + found.bound - regret.payoff, gain)
    if regret.interval is None:
        return replace(regret, bound=bound)
    return replace(regret, interval=(regret.interval[0], regret.interval[1] + bound - gain))


def _raced_regret(
    context: Context,
    mixtures: Sequence[Mixture],
    index: int,
    draws: Draws,
    earlier: Regret,
    random: np.random.Generator,
) -> Regret:
    """`earlier` is from the whole regret check on a smaller sample. Whole lines and an ascent improve on the winner."""
    leader, problem = context.game.leaders[index], context.problem(index, draws.decisions[0], 0)
    with until(context.clock.deadline):
        mixed = sampled_payoffs(context.followers, leader, mixtures[index], draws, random)
        if np.isinf(mixed).any():
            return _impossible(mixtures[index])
        winner = race(problem, mixtures[index], np.array(earlier.deviation), draws, random)
    starting = _with_pure(mixtures, index, winner)
    with _against(context, starting, index, draws, context.options.tol) as (alone, centre):
        deviation = search_from(alone.problem(0, centre, 1), winner, rounds=1).decisions
    return _final_regret(context, index, draws, mixed, deviation, earlier.unbounded)


def _final_regret(
    context: Context, index: int, draws: Draws, mixed: Floats, deviation: Floats, unbounded: bool
) -> Regret:
    deviating = payoffs_against(context.followers, context.game.leaders[index], deviation[None], draws)[:, 0]
    regret = estimated_regret(context, index, draws, mixed, deviating, deviation)
    return replace(regret, unbounded=unbounded, complete=True)


def _with_pure(mixtures: Sequence[Mixture], index: int, decisions: Floats) -> list[Mixture]:
    return [*mixtures[:index], Mixture.pure(decisions), *mixtures[index + 1 :]]


def _impossible(own: Mixture) -> Regret:
    return Regret(-math.inf, 1.0, math.inf, deviation=own.points[0], complete=True)


@contextmanager
def _against(
    context: Context, mixtures: Sequence[Mixture], index: int, draws: Draws, tol: float
) -> Iterator[tuple[Context, Floats]]:
    """The game of one leader against the draws, and decisions in it at which that leader is at its likeliest point."""
    centre = mean_decisions(context.game, without(mixtures, index))
    options = replace(context.options, tol=tol, progress=None)
    with context.afresh(game_against(context.game, index, draws, centre), options) as alone:
        yield alone, centre


def half_width(estimates: Floats) -> float:
    """Of Student's interval for the mean of independent estimates."""
    from scipy.special import stdtrit

    count = len(estimates)
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * estimates.std(ddof=1) / math.sqrt(count))
