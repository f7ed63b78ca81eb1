"""What a result file must hold for its tables and figures to be made."""

from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from ..errors import InputError


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Point(_Part):
    probability: float = Field(ge=0, le=1)
    decisions: dict[str, float]


class _Risk(_Part):
    level: float
    weight: float


class _Leader(_Part):
    decisions: dict[str, float]
    payoff: float | None
    regret: float | None = None
    regret_bound: float | None = None
    deviation: dict[str, float] | None = None
    maximizes: bool = True
    proved: bool = False
    regret_allowed: float | None = None
    mixture: list[_Point] | None = Field(None, min_length=1)
    regret_interval: list[float] | None = Field(None, min_length=2, max_length=2)
    risk: _Risk | None = None

    @model_validator(mode="after")
    def _parts_are_of_these_decisions(self) -> Self:
        if any(point.decisions.keys() != self.decisions.keys() for point in self.mixture or ()):
            raise ValueError("a point of its mixture has other decisions than the leader")
        if self.deviation and self.deviation.keys() != self.decisions.keys():
            raise ValueError("its deviation has other decisions than the leader")
        return self


class _Sweep(_Part, extra="allow"):
    sweep: int
    decisions: dict[str, float]
    payoffs: dict[str, float | None]


class _Interval(_Part, extra="allow"):
    payoff: float | None
    low: float | None
    high: float | None
    regret: float | None


class _Validation(_Part, extra="allow"):
    scenarios: int
    confidence: float
    leaders: dict[str, _Interval]
    message: str


class _Equilibrium(_Part):
    reached: int
    payoffs: dict[str, float | None]


class _Facts(_Part):
    """The settings and statistics that tables calculate with."""

    tol: float = 0.0
    scenarios: int | None = None
    sweeps: int | None = None
    rounds: int | None = None
    draws: int | None = None
    fallbacks: int | None = None
    equilibria: list[_Equilibrium] = []


class _Result(_Part):
    status: str
    proved: bool
    leaders: dict[str, _Leader] = Field(min_length=1)
    outcomes: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    history: list[_Sweep] = []
    message: str = ""
    statistics: dict[str, Any] = {}
    validation: _Validation | None = None
    reached: int | None = None

    @field_validator("settings", "statistics")
    @classmethod
    def _facts_are_numbers(cls, facts: dict[str, Any]) -> dict[str, Any]:
        _Facts.model_validate(facts)
        return facts

    @model_validator(mode="after")
    def _equilibria_are_of_these_leaders(self) -> Self:
        if any(one["payoffs"].keys() != self.leaders.keys() for one in self.statistics.get("equilibria", ())):
            raise ValueError("an equilibrium in its statistics has other leaders than the result")
        return self

    @model_validator(mode="after")
    def _history_is_of_these_leaders(self) -> Self:
        decisions = {name for leader in self.leaders.values() for name in leader.decisions}
        for step in self.history:
            if missing := (decisions - step.decisions.keys()) | (self.leaders.keys() - step.payoffs.keys()):
                raise ValueError(f'sweep {step.sweep} of its history has no "{min(missing)}"')
        return self


def checked_fields(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Result` in JSON's own types. Keys that a later version may add are left out."""
    try:
        return _Result.model_validate(document).model_dump()
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", ".join(map(str, (path, *fault["loc"])))
        problem = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{place}: {problem}. Give a result.json as epec wrote it.") from error
