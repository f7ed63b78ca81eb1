"""The last resort of a run that does not settle: minimise the worst regret, by a level bundle method.

The worst regret is the maximum, over leaders i and their deviations d, of uᵢ(d, x₋ᵢ) − uᵢ(x) in units of the gain
that i is allowed. A leader loses to second order by leaving its best response, and can lower a rival's regret to first
order. So an ε-equilibrium may lie beside a cycle of best responses, which never find it.

1. At a trial point, find each leader's best deviation. The gradient of its gain gives a cutting plane (Danskin).
2. The leader with the worst regret deviates once. After that, the next trial is the point nearest to the best one
   at which all planes are below a level. Distance is measured by the curvature of each leader's own payoff. The level
   is nearer to the best regret after each failure.
3. Check the regrets at a trial that seems to be an equilibrium, or at the best one when the trials are used up.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...leader.context import Context
from ...leader.feasibility import infeasibility
from ...leader.local_model import local_model
from ...leader.problem import LeaderProblem, decision_sizes
from ...leader.reply import Reply
from ...leader.threads import side_by_side
from ...lower_level.matrices import CompiledGame, Floats
from ...lower_level.steps import nearest_step
from ...tolerances import FEASIBLE
from ..conclusion import check_point
from ..problem import EquilibriumProblem
from .state import PATIENCE, Cut, DiagonalizationState, Trial

_TRIALS_A_SWEEP = 0.5
_LEAST_TRIALS = 12
_MOST_CHECKS = 2
_MOST_CUTS = 8  # of a trial, each of which costs derivatives by all decisions
_AT_ONCE = 24  # decisions by which derivatives are taken, for the sake of memory
_AIM = 0.5  # in allowed gains: the lowest level, which leaves room for the planes' error
_WORTH_A_CHECK = 0.8  # of the least regret that has been checked
_APART = 0.02  # in the decisions' sizes: deviations that may lead to different local maxima
_REACH = 0.25  # in the decisions' sizes: the longest step


def minimise_regret(problem: EquilibriumProblem, state: DiagonalizationState) -> None:
    """Add verdicts near the run's best one. Each trial is saved, and the next depends on the saved ones alone."""
    context = problem.context
    while (checked := min(state.verdicts, key=lambda verdict: verdict.excess)).excess > 1:
        unchecked = [one for one in state.trials if all(one.decisions != other.decisions for other in state.verdicts)]
        if sum(trial.after_check for trial in state.trials) > _MOST_CHECKS or not math.isfinite(checked.excess):
            return
        best = min(unchecked, key=lambda trial: trial.excess, default=None)
        if not state.trials:
            state.trials.append(_try(context, state, np.array(checked.decisions), after_check=True))
        elif (best is None or best.excess > 1) and (point := _next_point(context, state)) is not None:
            state.trials.append(_try(context, state, point))
        elif best is None or best.excess > max(1.0, _WORTH_A_CHECK * checked.excess):
            return
        else:
            check_point(problem, np.array(best.decisions))
            if state.verdicts[-1].is_equilibrium or best.excess > 1:
                return
            # The check has found a deviation that all trials so far may have missed.
            state.trials = [*map(_retired, state.trials), _try(context, state, np.array(best.decisions), True)]
        problem.save()


def _retired(trial: Trial) -> Trial:
    return replace(trial, excess=1e300)


def _try(context: Context, state: DiagonalizationState, decisions: Floats, after_check: bool = False) -> Trial:
    if infeasibility(context, decisions):
        return Trial(tuple(decisions.tolist()), 1e300, (), after_check)
    problems = [context.problem(index, decisions, len(state.sweeps)) for index in range(len(context.game.leaders))]
    searches = [(partial(_gains, state, index), own) for index, own in enumerate(problems)]
    gains = sorted(side_by_side(context, searches, calls_strategy=True), key=lambda gain: -gain.excess)
    largest = [gain for gain in gains[:_MOST_CUTS] if math.isfinite(gain.excess)]
    by_leader = [[gain for gain in largest if gain.leader == index] for index in range(len(problems))]
    cuts = side_by_side(context, [(partial(_cuts, own), problems[own[0].leader]) for own in by_leader if own])
    return Trial(
        tuple(decisions.tolist()),
        max(gains[0].excess, 0.0),
        tuple(sorted(cuts, key=lambda cut: -cut.excess)),
        after_check,
    )


def _gains(state: DiagonalizationState, index: int, context: Context, own: LeaderProblem) -> Iterator[Cut]:
    """Cuts that have no slopes yet."""
    allowed = own.allowed_gain(payoff := own.payoff(own.current))
    for reply in _deviations(context, state, index, own):
        yield Cut(index, tuple(reply.decisions.tolist()), min((reply.payoff - payoff) / allowed, 1e300), ())


def _cuts(gains: list[Cut], context: Context, own: LeaderProblem) -> Iterator[Cut]:
    present, allowed = _gradient(own, own.everyone), own.allowed_gain(own.payoff(own.current))
    for gain in gains:
        slope = _gradient(own, own.among_all(np.array(gain.deviation)))
        slope[own.leader.decisions] = 0.0
        yield replace(gain, slope=tuple(((slope - present) / allowed).tolist()))


def _deviations(context: Context, state: DiagonalizationState, index: int, own: LeaderProblem) -> list[Reply]:
    """The strategy's reply, and its reply from the best other deviation that the run has come across."""
    near = context.respond(context.strategy, own)
    if near.bound is not None:
        return [near]
    known = [verdict.regrets[index].deviation for verdict in state.verdicts if verdict.regrets[index].gain]
    known += [cut.deviation for trial in state.trials[-2:] for cut in trial.cuts if cut.leader == index]
    valued = [Reply(np.array(one), own.payoff(np.array(one))) for one in known]
    near = max([near, *(one for one in valued if not _are_apart(own, one, near))], key=lambda reply: reply.payoff)
    far = max((one for one in valued if _are_apart(own, one, near)), key=lambda reply: reply.payoff, default=None)
    if far is None or not math.isfinite(far.payoff):
        return [near]
    climbed = context.respond(context.strategy, context.problem(index, own.among_all(far.decisions), own.sweep))
    return [near, max(far, climbed, key=lambda reply: reply.payoff)]


def _are_apart(own: LeaderProblem, one: Reply, other: Reply) -> bool:
    return bool((np.abs(one.decisions - other.decisions) > _APART * own.sizes(other.decisions)).any())


def _gradient(own: LeaderProblem, decisions: Floats) -> Floats:
    """Of one leader's payoff, by all leaders' decisions."""
    gradient = np.zeros(len(decisions))
    for part in np.array_split(np.arange(len(decisions)), math.ceil(len(decisions) / _AT_ONCE)):
        as_own = replace(own, leader=replace(own.leader, decisions=part), everyone=decisions, _known={})
        if model := local_model(as_own, decisions[part]):
            gradient[part] = model.gradient / model.sizes
    return gradient


def _next_point(context: Context, state: DiagonalizationState) -> Floats | None:
    """A point that has not been tried, or None if there is none or the trials are used up."""
    game, trials = context.game, state.trials
    if len(trials) > max(_LEAST_TRIALS, _TRIALS_A_SWEEP * len(state.sweeps)):
        return None
    place = int(np.argmin([trial.excess for trial in trials]))
    best, failures = trials[place], sum(trial.excess < 1e300 or not trial.cuts for trial in trials[place + 1 :])
    centre, points = np.array(best.decisions), []
    if not best.cuts:
        return None
    level = max(_AIM, best.excess * (1 - 0.8 / (1 + failures / 2)))
    # A decision that happens to be near zero has the size that it had in the cycle.
    recent = np.array([best.decisions, *(sweep.decisions for sweep in state.sweeps[-PATIENCE:])])
    sizes = decision_sizes(game, np.abs(recent).max(axis=0))
    axes = _axes(context, centre, sizes, len(state.sweeps))
    # The regret is not convex, so the planes of other trials may contradict each other. The oldest then go.
    others = [trial for trial in trials if trial is not best]
    for oldest in range(len(others) + 1):
        if (step := _shortest_step(context, best, others[oldest:], level, axes)) is not None:
            longest = np.abs(step / sizes).max()
            points.append(centre + step * _REACH / max(longest, _REACH))
            if longest <= _REACH:
                break
    points = points[-1:]
    # Where planes tell nothing, as among discrete decisions, the leader with the worst regret deviates.
    deviations = [_after_deviation(game, trial) for trial in (best, trials[-1]) if trial.cuts]
    # From a checked point it does so first: no plane leads across a valley to its higher peak.
    points = deviations[:1] + points if best.after_check and best is trials[-1] else points + deviations
    allowed = (nearest_step(np.clip(point, game.lower, game.upper), game.steps) for point in points)
    return next((point for point in allowed if all(tuple(point) != trial.decisions for trial in trials)), None)


def _after_deviation(game: CompiledGame, trial: Trial) -> Floats:
    decisions, worst = np.array(trial.decisions), trial.cuts[0]
    decisions[game.leaders[worst.leader].decisions] = worst.deviation
    return decisions


def _axes(context: Context, centre: Floats, sizes: Floats, sweep: int) -> Floats:
    """Columns: moves that each cost one leader about as much, in allowed gains, at its best response."""
    game, axes = context.game, np.zeros((len(centre), len(centre)))
    for index, leader in enumerate(game.leaders):
        own = context.problem(index, centre, sweep)
        if len(own.movable) and (model := local_model(own, own.current, sizes[leader.decisions])):
            curvatures, directions = np.linalg.eigh(model.curvature(1.0) / own.allowed_gain(own.payoff(own.current)))
            # A payoff that is flat here need not be so nearby.
            curvatures = np.maximum(curvatures, 1 / _REACH**2)
            axes[np.ix_(leader.decisions, leader.decisions)] = model.sizes[:, None] * directions / np.sqrt(curvatures)
    return axes


def _shortest_step(context: Context, best: Trial, others: list[Trial], level: float, axes: Floats) -> Floats | None:
    """To below `level` on all planes, within the bounds and constraints: least distance programming, by NNLS."""
    from scipy.optimize import nnls

    game, centre = context.game, np.array(best.decisions)
    cuts = [(cut, np.array(trial.decisions)) for trial in (best, *others) for cut in trial.cuts]
    heights = np.array([min(cut.excess + (centre - at) @ cut.slope, best.excess) for cut, at in cuts])
    limits, eye = np.vstack([leader.limits for leader in game.leaders]), np.eye(len(centre))
    normals = np.vstack([[-np.array(cut.slope) for cut, _ in cuts], eye, -eye, limits[:, 1:]]) @ axes
    least = np.concatenate(
        [heights - level, game.lower - centre, centre - game.upper, -limits @ np.append(1.0, centre)]
    )
    lengths = np.linalg.norm(normals, axis=1)
    kept = np.isfinite(least) & np.isfinite(lengths) & (lengths > 0)
    if not kept.any():
        return None
    rows, target = (np.column_stack([normals, least])[kept] / lengths[kept, None]).T, np.append(0 * centre, 1.0)
    try:
        residual = rows @ nnls(rows, target)[0] - target
    except RuntimeError:  # out of iterations
        return None
    return axes @ residual[:-1] / -residual[-1] if -residual[-1] > FEASIBLE else None
