"""Many starts, and the distinct equilibria that they end in."""

import math
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..leader.problem import decision_sizes, latin_hypercube
from ..lower_level.matrices import CompiledGame, Floats
from ..methods.state import Termination
from ..runtime.checkpoint import Checkpoint, digest
from ..runtime.clock import LAST_LOOK
from ..runtime.limits import runs_that_fit
from ..runtime.options import Options
from ..runtime.parallel import on_cluster, parallel_map
from .decisions import start_box, within_domain
from .run import INTERRUPTED, Run, describe_inputs, run_evaluate, run_solve

_NEAREST, _FARTHEST = 1e-3, 0.1  # the range of the distance within which two ends are one, in sizes of decisions
_SAME_PAYOFF = 1e-2


def shortfall(end: Termination) -> tuple[float, float]:
    """What the best end has least of. A lone leader's payoff says more than a regret whose search was cut short."""
    if end.verdict is None:
        return math.inf, math.inf
    regrets = end.verdict.regrets
    return (-regrets[0].payoff, _excess(end)) if len(regrets) == 1 else (_excess(end), end.verdict.excess)


def with_points(game: CompiledGame, options: Options, end: Termination, spent: float) -> Run:
    """Solve the followers again. Their answers are too large to keep for every start."""
    if not (end.verdict or end.status == "limit"):
        return Run(end, None)
    valued = run_evaluate(game, options, end.mixtures or np.array(end.decisions), spent)
    return replace(valued, end=end) if valued.end.status == "evaluated" or not end.verdict else Run(end, None)


def _excess(end: Termination) -> float:
    return end.verdict.excess if end.verdict and end.verdict.complete else math.inf


def spread_starts(game: CompiledGame, first: Floats, count: int, seed: int) -> list[Floats]:
    """`first`, then a Latin hypercube over the bounds."""
    others = latin_hypercube(np.random.default_rng([seed, count]), *start_box(game), count - 1)
    return [first, *within_domain(game, others)]


def run_starts(game: CompiledGame, options: Options, starts: list[Floats], spent: float) -> list[Termination]:
    """The end of each start, in their order. After the time limit or Ctrl-C, those that there are: at least one."""
    if options.checkpoint is not None:
        return _run_saving(game, options, starts, spent, Path(options.checkpoint))
    # What workers have saved is all that is left of their work after Ctrl-C.
    with TemporaryDirectory(prefix="epec-", ignore_cleanup_errors=True) as folder:
        return _run_saving(game, options, starts, spent, Path(folder) / "checkpoint.json")


def run_mixed_after(game: CompiledGame, options: Options, best: Termination, spent: float) -> Termination:
    """Where no start has reached a pure equilibrium, one run that may mix goes on from the best end."""
    path = options.checkpoint and _state_path(_folder_beside(Path(options.checkpoint)), -1)
    options = replace(options, checkpoint=path, resume=bool(path and Path(path).exists()))
    return best if best.mixtures else run_solve(game, options, np.array(best.decisions), spent).end


def merge_equilibria(game: CompiledGame, ends: list[Termination]) -> list[tuple[Termination, int]]:
    """Each distinct equilibrium at its least regret, with how often it was reached, the most frequent first."""
    groups: list[list[Termination]] = []
    for end in sorted((end for end in ends if end.status == "equilibrium"), key=_excess):
        if group := next((group for group in groups if _same(game, group[0], end)), None):
            group.append(end)
        else:
            groups.append([end])
    groups.sort(key=lambda group: (-len(group), group[0].decisions))
    return [(group[0], len(group)) for group in groups]


def _run_saving(
    game: CompiledGame, options: Options, starts: list[Floats], spent: float, path: Path
) -> list[Termination]:
    """`path` holds the inputs. In a folder beside it, each start has a file for its state and then for its end."""
    inputs = describe_inputs(game, options) | {"starts": digest(len(starts), starts), "prove": options.prove}
    folder = _folder_beside(path)
    finals = [Checkpoint(folder / f"end-{index + 1}.json", inputs) for index in range(len(starts))]
    ends = _restored(Checkpoint(path, inputs), folder, finals, options.resume)
    waiting = [(index, start) for index, start in enumerate(starts) if index not in ends]
    deadline = time.time() + (options.time_limit or math.inf) - spent  # other machines know no other clock
    one = replace(options, jobs=1 if len(waiting) > 1 else options.jobs, progress=None, start=None, mixed=False)
    fitting = runs_that_fit(game)
    work = partial(_run_start, game, one, None if on_cluster() else folder, deadline)
    answers = parallel_map(work, waiting, options.jobs if fitting >= options.cores else fitting, ordered=False)
    try:
        with closing(answers):
            for index, end in answers:
                ends[index] = end
                if end.statistics.get("interrupted"):
                    raise KeyboardInterrupt
                if end.stopped:
                    break
                if end.status != "limit":  # which a resumed run with more sweeps would carry on
                    finals[index].save(end)
                    _state_path(folder, index).unlink(missing_ok=True)
                options.report(f"{len(ends)} of {len(starts)} starts done; start {index + 1}: {end.status}")
    except KeyboardInterrupt:
        ends = ends or dict([_run_start(game, one, folder, time.time() + LAST_LOOK, waiting[0])])
        ends = {index: replace(end, statistics=end.statistics | INTERRUPTED) for index, end in ends.items()}
    return [ends[index] for index in sorted(ends)]


def _restored(whole: Checkpoint, folder: Path, finals: list[Checkpoint], resume: bool) -> dict[int, Termination]:
    """The ends that an earlier run has saved. A fresh run removes its files, which might pass for this one's."""
    if resume and whole.is_there():
        whole.load(type(None))
        return {index: final.load(Termination) for index, final in enumerate(finals) if final.path.exists()}
    for stale in [*folder.glob("end-[0-9]*.json"), *folder.glob("course-[0-9]*.json")]:
        stale.unlink()
    whole.save(None)
    return {}


def _folder_beside(path: Path) -> Path:
    return path.with_name(f"{path.stem}-starts")


def _state_path(folder: Path, index: int) -> Path:
    return folder / f"course-{index + 1}.json"


def _run_start(
    game: CompiledGame, options: Options, folder: Path | None, deadline: float, numbered: tuple[int, Floats]
) -> tuple[int, Termination]:
    index, start = numbered
    path = folder and _state_path(folder, index)
    seconds = max(deadline - time.time(), 1e-3) if deadline < math.inf else None
    options = replace(options, checkpoint=path, resume=bool(path and path.exists()), time_limit=seconds)
    return index, run_solve(game, options, start).end


def _same(game: CompiledGame, one: Termination, other: Termination) -> bool:
    """Whether two runs differ only by where they stopped.

    Near a smooth peak, a regret of a share r of the payoff leaves decisions about √r of their size away, and
    those with little at stake further. The rivals' payoffs are on a slope there, so they differ by as much.
    """
    assert one.verdict and other.verdict
    first, second = np.array(one.decisions), np.array(other.decisions)
    regrets = [*one.verdict.regrets, *other.verdict.regrets]
    share = max((regret.gain or 0.0) / max(abs(regret.payoff), regret.allowed) for regret in regrets)
    reach = np.clip(10 * math.sqrt(share), _NEAREST, _FARTHEST)
    floor = max(regret.allowed for regret in regrets)
    sizes = np.maximum(decision_sizes(game, first), decision_sizes(game, second))
    return bool((np.abs(first - second) <= reach * sizes).all()) and all(
        math.isclose(mine.payoff, theirs.payoff, rel_tol=max(_SAME_PAYOFF, reach), abs_tol=floor)
        for mine, theirs in zip(one.verdict.regrets, other.verdict.regrets, strict=True)
    )
