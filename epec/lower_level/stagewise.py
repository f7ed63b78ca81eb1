"""A base for backends that hand one stage of one scenario at a time to a library."""

from abc import abstractmethod

import numpy as np

from .matrices import Floats, Ints, StageProblem
from .solver import LowerLevelSolver, Response
from .ties import least_norm, polish


class StageSolver(LowerLevelSolver):
    """Runs the stages in order, removes the library's rounding and applies the tie rule."""

    @abstractmethod
    def solve_stage(self, problem: StageProblem) -> Floats | None:
        """Any solution z of `problem`, or None if it has none."""

    def solve(self, decisions: Floats, scenarios: Ints) -> Response:
        points = self.game.blank_points(decisions, len(scenarios))
        unsolvable = np.full(len(scenarios), -1)
        for row, (scenario, point) in enumerate(zip(scenarios, points, strict=True)):
            for stage in self.game.stages:
                problem = stage.problem(int(scenario), point)
                answer = self.solve_stage(problem)
                if answer is None:
                    unsolvable[row] = stage.index
                    break
                polished = polish(problem, answer)
                if polished is None:
                    break
                point[stage.start : stage.stop] = stage.unit * least_norm(problem, polished)
        return Response(points, unsolvable)
