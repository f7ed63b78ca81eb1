import pytest

from epec import plugins


@pytest.fixture(params=["gurobi", "highs", "scip"])
def mip(request):
    """The class of each mixed-integer backend."""
    solver = plugins.load("backend", request.param)
    if not solver.availability().usable:
        pytest.skip(solver.availability().detail)
    return solver
