"""What the firms bid, and a table of bids as decisions."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from epec import InputError
from epec.files import read_decision_table

from ..steps import in_steps
from .case import Floats, Generators
from .settings import MarketFile


@dataclass(frozen=True)
class Bidding:
    """A generator offers its q-th MW at price + slope·q. Its firm bids one of the two, and the other is as in its cost.

    `name` is that of the model's variable and of a table's column, and begins the keys of the cap and the step.
    """

    name: Literal["bid", "slope"]
    cap: float
    step: float | None = None

    @property
    def floor(self) -> str:
        """The lowest bid, in words."""
        return "cost" if self.name == "bid" else "cost slope"

    def at_cost(self, units: Generators) -> Floats:
        return units.linear_cost if self.name == "bid" else 2 * units.quadratic_cost


def bidding_of(settings: MarketFile, path: Path) -> Bidding:
    if settings.slope_cap is None:
        if settings.bid_cap is None:
            raise InputError(f"{path}, bid_cap: the key is missing. Add it, or slope_cap for firms that bid slopes.")
        if settings.slope_step is not None:
            raise InputError(f"{path}, slope_step: with bid_cap, firms bid prices. Give bid_step, or use slope_cap.")
        return Bidding("bid", settings.bid_cap, settings.bid_step)
    if settings.bid_cap is not None:
        raise InputError(f"{path}, slope_cap: firms bid either prices or slopes. Remove bid_cap or slope_cap.")
    if settings.bid_step is not None:
        raise InputError(f"{path}, bid_step: with slope_cap, firms bid slopes. Give slope_step, or use bid_cap.")
    return Bidding("slope", settings.slope_cap, settings.slope_step)


def read_bids(path: Path, model: Any, start: bool = False) -> dict[str, float]:
    """Rows of `generator` and `bid` or `slope`, one for each generator of a firm. For a start, means will do."""
    name, step, floor = model.bidding.name, model.bidding.step, model.bidding.floor
    table, decisions = read_decision_table(path, ["generator"], name, start=start), model.component(name)
    are_means = "mean" in table.headers[name].lower()
    numbers, bids = table.integers("generator").tolist(), table.numbers(name).tolist()
    table.require_unique(numbers, "generator")
    table.require([n in decisions for n in numbers], "generator", "belongs to no firm or is out of service. Remove it.")
    for row, (number, bid) in enumerate(zip(numbers, bids, strict=True)):
        cost, cap = decisions[number].bounds
        if not cost <= bid <= cap:
            problem = f"{bid} is not between the generator's {floor}, {cost}, and {name}_cap, {cap}."
            raise table.error(row, name, problem)
        if step and not are_means and not in_steps(bid, step).is_integer():
            problem = f"{bid} is not a multiple of {name}_step, {step:g}."
            raise table.error(row, name, f"{problem} Round it, or remove the step.")
    for number in decisions:
        if number not in numbers:
            raise InputError(f"{path}: there is no {name} for generator {number}. Add a row for it.")
    return {decisions[number].name: bid for number, bid in zip(numbers, bids, strict=True)}
