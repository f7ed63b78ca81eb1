"""What the three mixed-integer backends share."""

from typing import ClassVar

from epec.lower_level.matrices import Floats, Leader, StageProblem
from epec.lower_level.solver import MpecSolution
from epec.lower_level.stagewise import StageSolver

from .program import Model


class MipSolver(StageSolver):
    """Solves each stage as a mixed-integer program."""

    model: ClassVar[type[Model]]
    verbose = False

    def solve_stage(self, problem: StageProblem) -> Floats | None:
        raise NotImplementedError

    def solve_mpec(self, leader: Leader, lower: Floats, upper: Floats, time_limit: float) -> MpecSolution:
        from ..mpec import solve_mpec

        return solve_mpec(self.game, leader, lower, upper, time_limit, self.model)
