"""The method of Fotouhi and Miller-Hooks for the followers: one big-M program for all periods, taken on trust."""

import time
from dataclasses import dataclass

import numpy as np

from epec import plugins
from epec.lower_level.matrices import Bools, Floats
from epec_backends.bigm.program import Effort, Status
from epec_backends.bigm.single import joint_stage, single_program

from .cases import Case

PAPER_M = 2000.0
_TIME_LIMIT = 10.0


@dataclass(frozen=True)
class SingleMips:
    seconds: float  # in the solver alone; the median, since a rare long search would flatter whatever is compared
    payoffs: Floats  # (scenarios, leaders), NaN where the solver gave no point
    time_outs: int

    @property
    def answered(self) -> Bools:
        return np.isfinite(self.payoffs[:, 0])


def solve_single_mips(case: Case, backend: str, big_m: float, scenarios: int) -> SingleMips:
    """The first `scenarios`, on the backend's solver at its default settings and one thread."""
    stage, points = joint_stage(case.game), case.game.blank_points(case.decisions, scenarios)
    seconds, time_outs = [], 0
    for scenario, point in enumerate(points):
        with plugins.load("backend", backend).model(single_program(stage.problem(scenario, point), big_m)) as model:
            began = time.process_time()
            outcome = model.solve(Effort(_TIME_LIMIT))
            seconds.append(time.process_time() - began)
        time_outs += outcome.status is Status.LIMIT
        point[stage.start :] = np.nan if outcome.point is None else outcome.point[: len(stage.names)]
    return SingleMips(float(np.median(seconds)), case.payoffs(points), time_outs)
