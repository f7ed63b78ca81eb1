"""The contract suite, for every registered backend and each other way to state the mixed-integer program."""

import numpy as np
import pytest

import epec
from epec import plugins
from epec.lower_level.stagewise import StageSolver
from epec.testing import BackendContract
from epec_backends.gurobi import GurobiSolver
from epec_backends.scip import ScipSolver

BACKENDS = {name: plugins.load("backend", name) for name in plugins.names("backend")} | {
    "gurobi-sos1": lambda: GurobiSolver(sos1=True),
    "scip-sos1": lambda: ScipSolver(sos1=True),
    "scip-single": lambda: ScipSolver(big_m=2000, single_mip=True),
}


@pytest.mark.filterwarnings("ignore:The given M")
class TestContract(BackendContract):
    @pytest.fixture(params=BACKENDS, autouse=True)
    def _each_backend(self, request):
        self.make_backend = BACKENDS[request.param]


def test_the_contract_fails_a_backend_that_ignores_near_ties():
    class Blunt(BACKENDS["qp"]):
        def solve(self, decisions, scenarios):
            return StageSolver.solve(self, np.round(decisions, 3), scenarios)

    with pytest.raises((AssertionError, epec.SolverError)):
        BackendContract().test_a_near_tie_goes_to_the_better_side(Blunt(), 5 + 6e-6, [0, 4])
