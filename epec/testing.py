"""What every backend must do, as pytest tests with closed-form answers. Needs the extra `testing`.

Subclass `BackendContract` in a test module, under a name that pytest collects, and define `make_backend`.
"""

import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_equal
from pyomo.mpec import Complementarity, complements

from .engine.api import evaluate, solve
from .errors import UnsupportedError
from .lower_level.solver import Capability, LowerLevelSolver
from .model.compile import compile_game
from .model.game import Game
from .tolerances import RESIDUAL

__all__ = ["BackendContract"]


def _start(count: int, **variable: Any) -> tuple[Any, Game]:
    """A model with the followers' variables y, and a game whose leader chooses x."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.y = pyo.Var(range(count), **variable)
    game = Game(m)
    game.add_leader("leader", controls=[m.x], maximize=m.x * m.y[0])
    return m, game


def _suppliers(costs: Sequence[float], capacities: Sequence[float], demands: Sequence[float]) -> tuple[Any, Game]:
    """A linear program: meet a demand at least cost. The leader adds x to the first supplier's cost."""
    m, game = _start(len(costs), within=pyo.NonNegativeReals)
    m.need = pyo.Param(initialize=demands[0], mutable=True)
    m.demand = pyo.Constraint(expr=sum(m.y.values()) == m.need)
    m.capacity = pyo.Constraint(range(len(costs)), rule=lambda _, j: m.y[j] <= capacities[j])
    cost = m.x * m.y[0] + sum(c * m.y[j] for j, c in enumerate(costs))
    game.add_follower("buyer", controls=[m.y], minimize=cost, subject_to=[m.demand, m.capacity])
    game.add_uncertainty(m.need, demands)
    return m, game


def _roads(trips: Sequence[float]) -> tuple[Any, Game]:
    """Roads with delays y and 2y and a toll x on the first, which carries max(0, (2·trips − x)/3)."""
    m, game = _start(2, within=pyo.NonNegativeReals)
    m.trips = pyo.Param(initialize=1.0, mutable=True)
    m.everyone = pyo.Constraint(expr=m.y[0] + m.y[1] == m.trips)
    cost = m.y[0] ** 2 / 2 + m.x * m.y[0] + m.y[1] ** 2
    game.add_follower("drivers", controls=[m.y], minimize=cost, subject_to=[m.everyone])
    game.add_uncertainty(m.trips, trips)
    return m, game


class BackendContract:
    """The tests. Those of a capability that the backend does not declare are skipped."""

    def make_backend(self) -> LowerLevelSolver:
        """A new instance of the backend under test."""
        raise NotImplementedError

    @pytest.fixture
    def backend(self) -> LowerLevelSolver:
        backend = self.make_backend()
        if not backend.availability().usable:
            pytest.skip(backend.availability().detail)
        return backend

    @staticmethod
    def _expect(backend: LowerLevelSolver, game: Game, x: float, of: Any, expected: Sequence[float]) -> None:
        result = evaluate(game, {"x": x}, backend=backend, jobs=1)
        assert_equal(result.status, "evaluated")
        found = [result.value(expression) for expression in of]
        assert_allclose(found, expected, rtol=RESIDUAL, atol=0.1 * RESIDUAL * np.abs(expected).max())

    def test_any_scenarios_in_any_order_get_their_own_answers(self, backend: LowerLevelSolver) -> None:
        trips = np.linspace(0.5, 4, 8)
        backend.load(compile_game(_roads(trips.tolist())[1]).game, jobs=2)
        for x, scenarios in ((1.0, range(8)), (6.0, [7, 0, 3]), (0.0, [2]), (9.0, range(8)), (1.0, [5, 1])):
            response = backend.solve(np.array([x]), np.array(scenarios))
            assert_equal(response.unsolvable, -1)
            assert_allclose(response.points[:, 2], np.maximum(2 * trips[scenarios] - x, 0) / 3, atol=1e-8)
        backend.close()

    @pytest.mark.parametrize("sense", ["minimize", "maximize"])
    def test_a_shadow_price_has_the_sign_of_the_objective(self, backend: LowerLevelSolver, sense: str) -> None:
        m, game = _start(1, within=pyo.NonNegativeReals)
        m.limit = pyo.Constraint(expr=m.y[0] <= 2)
        sign = 1 if sense == "maximize" else -1
        objective = {sense: sign * ((9 - m.x) * m.y[0] - m.y[0] ** 2)}
        game.add_follower("buyer", controls=[m.y], subject_to=[m.limit], **objective)
        self._expect(backend, game, 2, [m.y[0], game.dual(m.limit)], [2, sign * 3])

    @pytest.mark.parametrize("money", [1e-3, 1, 1e6])
    @pytest.mark.parametrize("size", [1e-3, 1, 1e6])
    def test_tied_options_split_evenly_in_any_units(self, backend: LowerLevelSolver, money: float, size: float) -> None:
        m, game = _suppliers([money] * 3 + [2 * money], [9 * size, 9 * size, size, 9 * size], [7 * size])
        self._expect(backend, game, 0, m.y.values(), [3 * size, 3 * size, size, 0])

    @pytest.mark.parametrize(("x", "expected"), [(5 - 6e-6, [4, 0]), (5, [2, 2]), (5 + 6e-6, [0, 4])])
    def test_a_near_tie_goes_to_the_better_side(self, backend: LowerLevelSolver, x: float, expected: list[int]) -> None:
        m, game = _suppliers([1, 6], [9, 9], [4])
        self._expect(backend, game, x, m.y.values(), expected)

    def test_a_zero_capacity_has_the_least_shadow_price(self, backend: LowerLevelSolver) -> None:
        m, game = _suppliers([1, 6, 8], [0, 9, 0], [4])
        prices = [game.dual(limit) for limit in m.capacity.values()]
        self._expect(backend, game, 1, [*m.y.values(), *prices], [0, 4, 0, -4, 0, 0])

    def test_redundant_equations_on_free_variables_share_their_price(self, backend: LowerLevelSolver) -> None:
        m, game = _start(2)
        m.total = pyo.Constraint([1, 2], rule=lambda _, k: k * (m.y[0] + m.y[1]) == k * m.x)
        game.add_follower("buyer", controls=[m.y], minimize=5 * (m.y[0] + m.y[1]), subject_to=[m.total])
        self._expect(backend, game, 6, [*m.y.values(), *map(game.dual, m.total.values())], [3, 3, 1, 2])

    def test_a_shadow_price_far_above_the_data_is_found(self, backend: LowerLevelSolver) -> None:
        m, game = _start(6, within=pyo.NonNegativeReals)
        m.chain = pyo.Constraint(range(6), rule=lambda _, k: m.y[k] >= (10 * m.y[k - 1] if k else m.x))
        game.add_follower("maker", controls=[m.y], minimize=sum(m.y.values()), subject_to=[m.chain])
        self._expect(backend, game, 2, [m.y[5], game.dual(m.chain[0])], [2e5, 111_111])

    def test_followers_who_move_together_play_nash(self, backend: LowerLevelSolver) -> None:
        m, game = _start(2, within=pyo.NonNegativeReals)
        game.add_follower("first", controls=[m.y[0]], maximize=(m.x - m.y[0] - m.y[1]) * m.y[0])
        game.add_follower("second", controls=[m.y[1]], maximize=(4 + m.y[0] - m.y[1]) * m.y[1])
        self._expect(backend, game, 7, m.y.values(), [2, 3])

    def test_a_later_stage_sees_the_even_split_of_an_earlier_one(self, backend: LowerLevelSolver) -> None:
        m, game = _suppliers([1, 1], [9, 9], [4])
        m.later = pyo.Var(bounds=(0, 5))
        game.add_follower("later", controls=[m.later], minimize=(m.later - m.y[0] - 1) ** 2, after=["buyer"])
        self._expect(backend, game, 0, [m.later], [3])

    @pytest.mark.parametrize(("x", "expected"), [(1, [0, 2]), (5, [1.5, 0.5]), (8, [2, 0])])
    def test_conditions_are_solved(self, backend: LowerLevelSolver, x: float, expected: list[float]) -> None:
        m, game = _start(2)
        m.first = Complementarity(expr=complements(pyo.inequality(0, m.y[0], 2), 3 * m.y[0] + m.y[1] - m.x))
        m.second = Complementarity(expr=complements(m.y[1] >= 0, m.y[0] + m.y[1] - 2 >= 0))
        game.add_follower("market", controls=[m.y], conditions=[m.first, m.second])
        self._expect(backend, game, x, m.y.values(), expected)

    @pytest.mark.parametrize(("x", "expected"), [(2, [0.25, 0.75]), (6, [0, 6]), (0.5, [1, 0])])
    def test_separate_solutions_give_the_least_or_a_refusal(
        self, backend: LowerLevelSolver, x: float, expected: list[float]
    ) -> None:
        # At x = 2 the solutions are (1, 0), (0, 2) and (1/4, 3/4); at the other values there is one.
        m, game = _start(2)
        m.first = Complementarity(expr=complements(m.y[0] >= 0, m.y[0] + m.y[1] - 1 >= 0))
        m.second = Complementarity(expr=complements(m.y[1] >= 0, 5 * m.y[0] + m.y[1] - m.x >= 0))
        game.add_follower("market", controls=[m.y], conditions=[m.first, m.second])
        if Capability.NON_MONOTONE in backend.capabilities:
            self._expect(backend, game, x, m.y.values(), expected)
        else:
            with pytest.raises(UnsupportedError, match="not monotone"):
                evaluate(game, {"x": x}, backend=backend)

    def test_an_infeasible_follower_is_a_status_that_names_the_scenario(self, backend: LowerLevelSolver) -> None:
        result = evaluate(_suppliers([1, 2], [3, 3], [6, 6.001, 5])[1], {"x": 0}, backend=backend, jobs=1)
        assert_equal((result.status, "scenario 2" in result.message), ("infeasible", True))

    def test_an_unbounded_follower_is_a_status(self, backend: LowerLevelSolver) -> None:
        m, game = _start(2, within=pyo.NonNegativeReals)
        m.cover = pyo.Constraint(expr=m.y[0] <= m.y[1] + 1)
        game.add_follower("trader", controls=[m.y], maximize=m.x * m.y[0] - 4 * m.y[1], subject_to=[m.cover])
        assert_equal(evaluate(game, {"x": 4.001}, backend=backend, jobs=1).status, "unbounded")
        self._expect(backend, game, 4, m.y.values(), [1, 0])

    def test_it_prints_nothing(self, backend: LowerLevelSolver, capfd: pytest.CaptureFixture[str]) -> None:
        evaluate(_roads([1])[1], {"x": 1}, backend=backend, jobs=1)
        printed = "".join(capfd.readouterr()).splitlines()
        assert_equal([line for line in printed if not line.startswith("Compiling epec")], [])

    def test_after_a_run_it_pickles_and_takes_another_game(self, backend: LowerLevelSolver) -> None:
        m, game = _roads([2])
        self._expect(backend, game, 1, m.y.values(), [1, 1])
        m, game = _suppliers([1, 2, 3], [3, 3, 3], [4])
        for again in (pickle.loads(pickle.dumps(backend)), backend):
            self._expect(again, game, 0, m.y.values(), [3, 1, 0])

    def test_the_engine_finds_the_best_toll(self, backend: LowerLevelSolver) -> None:
        result = solve(_roads([2.5, 3.5])[1], backend=backend, jobs=1)
        assert_equal(result.status, "equilibrium")
        assert_allclose(np.array([result.decisions["x"], result.leaders["leader"].payoff]), 3, rtol=1e-4)

    def test_declared_derivatives_are_exact(self, backend: LowerLevelSolver) -> None:
        if Capability.DERIVATIVES not in backend.capabilities:
            pytest.skip("the backend declares no derivatives")
        backend.load(compile_game(_roads([0.5, 3])[1]).game)
        slopes = backend.derivatives(np.array([2.0]), np.array([[1.0]]))
        backend.close()
        assert_allclose(slopes[0, :, 2:4], np.array([[0, 0], [-1, 1]]) / 3, atol=1e-8)
