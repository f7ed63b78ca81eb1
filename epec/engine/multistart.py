"""Many starts, and the distinct equilibria that they end in."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..lower_level.matrices import CompiledGame, Floats
from ..strategies.problem import decision_sizes, expected_payoff
from .options import Options
from .parallel import parallel_map
from .run import Run, run_solve
from .start import start_box

_SAME = 1e-2  # of a decision's size; payoffs with many small kinks stop runs this far apart
_SAME_PAYOFF = 1e-2


def spread_starts(game: CompiledGame, first: Floats, count: int, seed: int) -> list[Floats]:
    """`first`, then a Latin hypercube over the bounds."""
    random, (low, high) = np.random.default_rng([seed, count]), start_box(game)
    strata = random.permuted(np.tile(np.arange(count - 1), (len(low), 1)), axis=1).T
    return [first, *(low + (high - low) * (strata + random.random(strata.shape)) / max(count - 1, 1))]


def run_starts(game: CompiledGame, options: Options, starts: list[Floats]) -> list[Run]:
    """One run from each start, each on one core. After Ctrl-C, those that have finished."""
    one_start = replace(options, jobs=1, progress=None, checkpoint=None, resume=False, start=None)
    if options.time_limit:
        one_start = replace(one_start, time_limit=options.time_limit / -(-len(starts) // options.cores))
    runs: list[Run] = []
    try:
        for run in parallel_map(partial(run_solve, game, one_start), starts, options.jobs):
            runs.append(run)
            options.report(f"Start {len(runs)} of {len(starts)}: {run.ending.status}")
            if run.ending.status == "limit" and not options.time_limit and len(run.sweeps) < options.max_sweeps:
                break  # this run has caught the Ctrl-C
    except KeyboardInterrupt:
        if not runs:
            raise
    return runs


def merge_equilibria(game: CompiledGame, runs: list[Run]) -> list[tuple[Run, int]]:
    """Each distinct equilibrium at its least regret, with how often it was reached, the most frequent first."""
    groups: list[list[Run]] = []
    for run in runs:
        if run.ending.status == "equilibrium":
            group = next((group for group in groups if _same(game, group[0], run)), None)
            groups.append([run]) if group is None else group.append(run)
    groups.sort(key=len, reverse=True)
    return [(min(group, key=excess), len(group)) for group in groups]


def excess(run: Run) -> float:
    verdict = run.ending.verdict
    return verdict.excess if verdict and verdict.complete else np.inf


def _same(game: CompiledGame, one: Run, other: Run) -> bool:
    """Whether two runs differ only by where they stopped."""
    assert one.points is not None and other.points is not None
    first, second = one.ending.decisions, other.ending.decisions
    sizes = np.maximum(decision_sizes(game, first), decision_sizes(game, second))
    payoffs = np.array(
        [
            [expected_payoff(game, leader, run.points) for leader in game.leaders]
            for run in (one, other)
            if run.points is not None
        ]
    )
    floor = 1e-3 * np.abs(payoffs).max() + 1e-9
    return bool(
        (np.abs(first - second) <= _SAME * sizes).all() and np.allclose(*payoffs, rtol=_SAME_PAYOFF, atol=floor)
    )
