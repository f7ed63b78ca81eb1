"""Markets that differ from a given one in one respect."""

import math
import warnings
from dataclasses import replace

import numpy as np

from epec import EpecWarning, InputError

from ..steps import in_steps, multiple, steps_within
from .market import LEAST_SLOPE, DrawnDemand, Floats, ListedDemand, Market, Scenarios


def with_shifted_mean(market: Market, parameter: str, factor: float) -> Market:
    """The mean of "a" or "b" times `factor`, with the same spread around it. Slopes stay positive."""
    demand = market.demand
    values: Floats = getattr(demand, parameter)
    shifted = values + (factor - 1) * (values if isinstance(demand, DrawnDemand) else market.mean(values))
    if parameter == "a":
        return replace(market, demand=replace(demand, a=shifted))
    return replace(market, demand=replace(demand, b=np.maximum(shifted, LEAST_SLOPE * min(factor, 1) * values)))


def at_the_mean(market: Market) -> Market:
    """One scenario, with the mean of a, of b and of each capacity."""
    a, b = market.demand.a, market.demand.b
    if isinstance(market.demand, ListedDemand):
        a, b = market.mean(a), market.mean(b)
    lots = tuple(
        replace(lot, capacity=float(market.mean(np.array(lot.capacities))), capacities=(), availability=1.0)
        if lot.capacities
        else replace(lot, capacity=lot.capacity * lot.availability, availability=1.0)
        for lot in market.lots
    )
    return replace(market, lots=lots, demand=ListedDemand(a[None], b[None]), scenarios=Scenarios())


def private_total(market: Market) -> float:
    total = sum(lot.capacity for lot in market.lots if lot.private)
    if not total:
        raise InputError('The market has no private spaces to vary. Put "yes" in the private column of some lots.')
    return total


def with_private_spaces(market: Market, spaces: int) -> Market:
    """So many private spaces, shared out in whole numbers as the present ones are. Lots left with none go."""
    quotas = np.array([lot.capacity * lot.private for lot in market.lots]) * spaces / private_total(market)
    whole = np.floor(quotas)
    whole[np.argsort(whole - quotas, kind="stable")[: spaces - int(whole.sum())]] += 1
    lots = {}
    for j, (lot, count) in enumerate(zip(market.lots, whole.tolist(), strict=True)):
        if not lot.private:
            lots[j] = lot
        elif count:
            capacities = tuple(capacity * count / lot.capacity for capacity in lot.capacities)
            lots[j] = replace(lot, capacity=count, capacities=capacities)
    if not lots:
        raise InputError("Every lot is private, so 0 private spaces leave no market. Ask for 1 or more.")
    scenarios = market.scenarios
    if isinstance(market.demand, DrawnDemand) and not any(lot.capacities for lot in lots.values()):
        scenarios = _without_weights(market)
    kept, named = tuple(lots.values()), market.owner_risks
    named = named and {lot.owner: named[lot.owner] for lot in kept if lot.owner in named}
    return replace(market, lots=kept, drive=market.drive[:, :, list(lots)], scenarios=scenarios, owner_risks=named)


def with_one_owner(market: Market, owner: str) -> Market:
    """The owner has the attitude to risk that all present owners share, or else the one for those not named."""
    if market.owner_risks is None:
        return market.with_lots(owner=owner)
    risk, *others = set(market.owners.values())
    if others:
        risk = market.risk
        attitude = f"has level {risk.level:g} and weight {risk.weight:g}" if risk else "is neutral to it"
        notice = f"The owners differ in risk, and the one owner of all lots {attitude}."
        warnings.warn(f"{notice} To change that, set risk.level and risk.weight.", EpecWarning, stacklevel=3)
    return replace(market, risk=risk, owner_risks={}).with_lots(owner=owner)


def _without_weights(market: Market) -> Scenarios:
    """As many equally likely draws as there were listed scenarios, now that nothing is listed."""
    scenarios = market.scenarios
    return replace(scenarios, names=(), probabilities=None, count=scenarios.count or len(scenarios.names) or None)


def cap_on_step(market: Market, cap: float) -> float:
    """The least price from `cap` up that the market's steps allow."""
    step = market.price_step
    return cap if step is None else multiple(math.ceil(in_steps(cap, step)), step)


def with_price_cap(market: Market, cap: float) -> Market:
    for lot in market.lots:
        if not cap >= lot.min_price:
            raise InputError(f'cap: {cap:g} is below the lowest price of lot "{lot.id}", {lot.min_price:g}. Raise it.')
        if (step := market.price_step) and not steps_within(lot.min_price, min(lot.max_price, cap), step):
            lowest = cap_on_step(market, lot.min_price)
            raise InputError(f'cap: {cap:g} is below the lowest step of lot "{lot.id}", {lowest:g}. Raise it.')
    return replace(market, lots=tuple(replace(lot, max_price=min(lot.max_price, cap)) for lot in market.lots))
