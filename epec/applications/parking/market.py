"""A parking market as arrays. S counts scenarios, T periods, G groups of drivers and J lots."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epec import CVaR, EpecWarning, InputError

from ..risk import require_known
from ..steps import steps_within

Floats: TypeAlias = NDArray[np.float64]

LEAST_SLOPE = 0.1
"""A drawn slope is at least this share of its mean. Consumer surplus, D²/2b, has no mean if b can reach 0."""


@dataclass(frozen=True)
class Lot:
    """A garage, or a cluster of private spaces with one price."""

    id: str
    owner: str
    capacity: float
    walk: float
    max_price: float
    min_price: float = 0.0
    crowding: float = 0.0
    private: bool = False
    availability: float = 1.0
    name: str = ""
    latitude: float | None = None
    longitude: float | None = None
    booked: float = 0.0  # before the market's first period
    capacities: tuple[float, ...] = ()  # by listed scenario, in place of capacity and availability


def _check_lot(lot: Lot) -> None:
    """Files are checked as they are read, with the line of each fault. This is for lots that were changed in Python."""

    def require(holds: bool, name: str, wanted: str) -> None:
        if not holds:
            raise InputError(f'lot "{lot.id}", {name}: {getattr(lot, name)!r} is not allowed. Give {wanted}.')

    for name in ("id", "owner"):
        require(isinstance(text := getattr(lot, name), str) and bool(text.strip()), name, "a name")
    for name in ("capacity", "walk", "max_price", "min_price", "crowding", "availability", "booked"):
        require(isinstance(value := getattr(lot, name), Real) and math.isfinite(value), name, "a finite number")
    for name in ("capacity", "crowding", "booked"):
        require(getattr(lot, name) >= 0, name, "0 or more")
    require(0 <= lot.availability <= 1, "availability", "a share from 0 to 1")
    require(lot.min_price <= lot.max_price, "max_price", f"at least the min_price, {lot.min_price:g}")
    require(lot.private in (True, False), "private", "True or False")


def check_step(step: object, lots: tuple[Lot, ...], place: str) -> None:
    """Raise unless `step` is None or leaves every lot a price."""
    if step is None:
        return
    if isinstance(step, bool) or not isinstance(step, Real) or not 0 < float(step) < math.inf:
        raise InputError(f"{place}: {step!r} is not allowed. Give a number above 0, or None for no steps.")
    for lot in lots:
        if not steps_within(lot.min_price, lot.max_price, float(step)):
            raise InputError(
                f'{place}: no multiple of {float(step):g} lies between the bounds of lot "{lot.id}", '
                f"{lot.min_price:g} and {lot.max_price:g}. Widen them, or give a smaller step."
            )


@dataclass(frozen=True)
class Group:
    """The drivers of one class from one origin. They have one demand curve a period."""

    origin: str
    user_class: str | None = None
    walk_weight: float = 1.0
    private_dislike: float = 0.0

    @property
    def key(self) -> tuple[str, ...]:
        return (self.origin,) if self.user_class is None else (self.origin, self.user_class)


@dataclass(frozen=True)
class ListedDemand:
    """Demand a − b·u in each scenario, as arrays (S, T, G)."""

    a: Floats
    b: Floats


@dataclass(frozen=True)
class DrawnDemand:
    """Independent normal a and b, as arrays (T, G)."""

    a: Floats
    b: Floats
    a_sd: Floats
    b_sd: Floats


@dataclass(frozen=True)
class Scenarios:
    """The names and probabilities of listed scenarios, and how to draw whatever is not listed."""

    names: tuple[str, ...] = ()
    probabilities: Floats | None = None
    count: int | None = None
    seed: int = 0
    sampling: str = "sobol"

    def __post_init__(self) -> None:
        """The engine refuses these too, but `Market.mean` is taken before it sees them."""
        if self.count is not None and not (isinstance(self.count, Integral) and self.count >= 1):
            raise InputError(f"scenarios: {self.count!r} is not a whole number of at least 1.")
        if self.probabilities is not None and not np.any(self.probabilities[: self.count]):
            raise InputError(f"scenarios: the first {self.count} all have probability 0. Give a higher count.")


@dataclass(frozen=True)
class Market:
    """Everything that a market file says. Vary it with `dataclasses.replace` and `with_lots`."""

    lots: tuple[Lot, ...]
    groups: tuple[Group, ...]
    drive: Floats  # (T, G, J)
    demand: ListedDemand | DrawnDemand
    scenarios: Scenarios = Scenarios()
    first_period: int = 1
    venue: tuple[float, float] | None = None  # latitude, longitude
    dropped: tuple[str, ...] = ()  # lots that other tables may name, but that are not in the market
    price_step: float | None = None  # every price is a multiple of this
    crowding_power: float = 1.0  # crowding costs each driver crowding × spaces × occupancy to this power
    risk: CVaR | None = None  # of every owner that is not in `owner_risks`
    owner_risks: Mapping[str, CVaR] | None = None

    def __post_init__(self) -> None:
        for lot in self.lots:
            _check_lot(lot)
        check_step(self.price_step, self.lots, "price_step")
        if len({lot.id for lot in self.lots}) < len(self.lots):
            raise InputError("lots: two have the same id. Rename one.")
        if np.shape(self.drive)[1:] != (len(self.groups), len(self.lots)):
            shape = f"(periods, {len(self.groups)} groups, {len(self.lots)} lots)"
            raise InputError(f"drive: its shape is {np.shape(self.drive)}, not {shape}. Replace it along with them.")
        power = self.crowding_power
        if isinstance(power, bool) or not isinstance(power, Real) or not 1 <= power < math.inf:
            raise InputError(f"crowding_power: {power!r} is not allowed. Give a number of 1 or more.")
        self._check_risks()

    def _check_risks(self) -> None:
        if not isinstance(self.risk, CVaR | None):
            remedy = "Give epec.CVaR(level, weight), and those of single owners in owner_risks."
            raise InputError(f"risk: {self.risk!r} is no risk measure. {remedy}")
        if not isinstance(self.owner_risks, Mapping | None):
            raise InputError(f"owner_risks: {self.owner_risks!r} is not allowed. Give an epec.CVaR by owner.")
        for owner, risk in (self.owner_risks or {}).items():
            require_known(owner, self.owners, "owner_risks")
            if not isinstance(risk, CVaR):
                raise InputError(f'owner_risks, "{owner}": {risk!r} is no risk measure. Give epec.CVaR(level, weight).')

    @property
    def owners(self) -> dict[str, CVaR | None]:
        """Each owner's attitude to risk, in the order of the lots. None is neutral."""
        return {lot.owner: (self.owner_risks or {}).get(lot.owner, self.risk) for lot in self.lots}

    @property
    def periods(self) -> range:
        """The numbers of the periods in which prices are still to be set."""
        return range(self.first_period, self.first_period + len(self.drive))

    def with_lots(self, **changes: Any) -> "Market":
        """The market with the same change to every lot, such as `owner="City"`.

        Args:
            **changes: New values by the name of a lot's field.

        Returns:
            A new `Market`.

        Raises:
            InputError: A lot has no such field, or cannot take the value. Or a new owner would replace owners who
                have risks of their own.

        Examples:
            >>> from epec.applications import parking
            >>> market = parking.load_market(parking.Parking.example / "market.toml")
            >>> {lot.owner for lot in market.with_lots(owner="City").lots}
            {'City'}
        """
        known = [field.name for field in fields(Lot)]
        for name in changes.keys() - known:
            raise InputError(f'with_lots: a lot has no "{name}". Give any of: {", ".join(known)}.')
        if "owner" in changes and any(owner != changes["owner"] for owner in self.owner_risks or ()):
            raise InputError(
                "with_lots: the present owners have risks of their own, so the new one's is unclear. "
                "Say it first, with dataclasses.replace(market, risk=…, owner_risks=None)."
            )
        lots = tuple(replace(lot, **changes) for lot in self.lots)
        for name in sorted(changes.keys() & {"capacity", "availability"}):
            if listed := ", ".join(lot.id for lot in lots if lot.capacities):
                notice = f"with_lots: {name} has no effect on the lots whose capacities are listed: {listed}."
                warnings.warn(f"{notice} Give capacities=() too.", EpecWarning, stacklevel=2)
        return replace(self, lots=lots)

    def mean(self, values: Any) -> Floats:
        """The expectation of values (S, …) over the listed scenarios that the market uses."""
        used, weights = slice(self.scenarios.count), self.scenarios.probabilities
        return np.asarray(np.average(values[used], axis=0, weights=None if weights is None else weights[used]))


def require_market(market: object) -> None:
    if not isinstance(market, Market):
        raise InputError(f"market: a {type(market).__name__} is not a Market. Give what load_market(path) returns.")
