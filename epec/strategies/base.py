"""The interface of a best-response strategy."""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar

import numpy as np

from .. import plugins
from ..errors import EpecError, InputError, UnsupportedError
from ..leader.problem import LeaderProblem
from ..leader.reply import Reply
from ..lower_level.matrices import CompiledGame, Leader


class BestResponse(ABC):
    """Searches one leader's decisions while the others stand still.

    A strategy keeps no state between calls, so that a run can be resumed and sent to workers.
    """

    name: ClassVar[str] = "custom"

    handles_optimistic: ClassVar[bool] = False
    """Whether it honours ties="optimistic" and leaders' constraints on the followers' variables."""

    handles_steps: ClassVar[bool] = False
    """Whether it keeps discrete decisions on their steps, which are `problem.steps`."""

    allows_cheap_proofs: ClassVar[bool] = False
    """Whether the regret check adds the proofs that are cheap, though none were asked for."""

    small_step: float | None = None
    """If set, the run stops as soon as no decision moves by more than this in a sweep, whatever the regret."""

    @abstractmethod
    def respond(self, problem: LeaderProblem) -> Reply:
        """The best decisions found."""

    def proof_cost(self, problem: LeaderProblem) -> float:
        """What a reply with a bound would take: up to 1 if that is moments, and inf if it gives none.

        The regret check tries the installed strategies that declare a finite cost, the cheapest first.
        """
        return math.inf

    def replaces_search(self, problem: LeaderProblem) -> bool:
        """Whether its proof is cheap enough for the regret check to try before any wide search, and in its place.

        It must then suit threads.
        """
        return False

    def adds_to_line_search(self, problem: LeaderProblem) -> bool:
        """Whether its reply may hold more than the regret check's own search of whole lines finds."""
        return True

    def suits_threads(self, problem: LeaderProblem) -> bool:
        """Whether it may respond for this leader while it does so for others on other threads."""
        return False

    def prepare(self, game: CompiledGame, ties: str) -> None:
        """Raise `UnsupportedError` if this strategy cannot take the game. Overrides call this first."""
        for leader in game.leaders:
            _check_risk(leader, ties)
        coupled = next((leader for leader in game.leaders if leader.coupling_names), None)
        if not self.handles_optimistic and (coupled or ties == "optimistic"):
            what = (
                f'the constraint {coupled.coupling_names[0]} of leader "{coupled.name}" on followers\' variables'
                if coupled
                else 'ties="optimistic"'
            )
            raise UnsupportedError(f'The strategy "{self.name}" cannot honour {what}. Use "mpec" or "auto".')
        discrete = np.flatnonzero((game.steps > 0) & (game.lower < game.upper))
        if len(discrete) and not self.handles_steps:
            name, step = game.decision_names[discrete[0]], game.steps[discrete[0]]
            raise UnsupportedError(
                f'The strategy "{self.name}" cannot honour discrete decisions, and {name} comes in steps of {step:g}. '
                'Use "auto".'
            )


def _check_risk(leader: Leader, ties: str) -> None:
    """Only a global solver honours optimistic ties and constraints on followers' variables, and it takes no risk."""
    opening = f'No strategy honours the CVaR of leader "{leader.name}" together with'
    if leader.risk and leader.coupling_names:
        raise UnsupportedError(
            f"{opening} its constraint {leader.coupling_names[0]} on followers' variables. "
            "State that constraint as a penalty in the objective, or leave out the risk."
        )
    if leader.risk and ties == "optimistic":
        raise UnsupportedError(f'{opening} ties="optimistic". Use ties="even", or leave out the risk.')


def check_counts(strategy: BestResponse, **least: int) -> None:
    """Raise unless each of the named options is a whole number of at least that much."""
    for name, smallest in least.items():
        if not isinstance(count := getattr(strategy, name), int) or count < smallest:
            raise InputError(f"{name}: {count!r} is not a whole number of at least {smallest}.")


def provers(problem: LeaderProblem, only_cheap: bool) -> list[BestResponse]:
    """The installed strategies that can bound this leader's payoff, the cheapest first."""
    able = [strategy for strategy in _declared_provers() if strategy.handles_steps or not len(problem.discrete)]
    costs = [(strategy.proof_cost(problem), strategy) for strategy in able]
    ordered = sorted(costs, key=lambda pair: pair[0])
    return [strategy for cost, strategy in ordered if (cost <= 1 if only_cheap else cost < math.inf)]


@cache
def _declared_provers() -> list[BestResponse]:
    found = []
    for name in plugins.names("strategy"):
        try:
            kind = plugins.load("strategy", name)
        except EpecError:  # it says what is wrong when it is asked for by name
            continue
        if getattr(kind, "proof_cost", BestResponse.proof_cost) is not BestResponse.proof_cost:
            found.append(kind())
    return found


def load_strategy(strategy: str | BestResponse) -> BestResponse:
    chosen = plugins.load("strategy", strategy)() if isinstance(strategy, str) else strategy
    if not isinstance(chosen, BestResponse):
        raise InputError(f"strategy: {strategy!r} is neither a name nor an instance of BestResponse.")
    return chosen
