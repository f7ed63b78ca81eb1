"""A rolling horizon: the market that is left once some reservations have been made."""

import warnings
from dataclasses import fields, replace

import numpy as np

from epec import EpecWarning, InputError
from epec.files import read_table
from epec.files.frames import TableSource, as_source

from .grids import arrange, named_axis, period_axis, without_dropped
from .inventory import NEGATIVE
from .market import Market, require_market

_ROUNDING = 1e-9  # a lot that an earlier result shows as full may be over by this share


def remaining_market(market: Market, booked: TableSource, next_period: int | None = None) -> Market:
    r"""The periods that remain, given the reservations so far. Booked spaces count towards crowding and capacity.

    Args:
        market: The market.
        booked: A table `lot, period, reservations`. Without `period` it holds each lot's total, and needs
            `next_period`.
        next_period: By default the one after the table's last. Rows from it on are left out.

    Returns:
        The `Market` from `next_period` on.

    Raises:
        InputError: The table is wrong, a lot is overbooked, or the market has no such period.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market(parking.Parking.example / "market.toml")
        >>> epec.files.write_text("booked.csv", "lot,period,reservations\n1,1,120\n")
        >>> list(parking.remaining_market(market, "booked.csv").periods)
        [2]
    """
    require_market(market)
    booked = as_source(booked, "booked")
    every = read_table(booked, ["lot", "reservations"], ["period"])
    table = without_dropped(every, market)
    axes = [named_axis(table, "lot", [lot.id for lot in market.lots])]
    if "period" in table:
        is_new = ~np.isin(table.integers("period"), range(1, market.first_period))
        table.require(
            is_new, "period", "is already booked in the market. Leave it out, or remove the [booked] section."
        )
        axes.append(period_axis(table, market.periods))
        next_period = int(every.integers("period").max(initial=0)) + 1 if next_period is None else next_period
    elif any(lot.booked for lot in market.lots):
        notice = f"{booked}: its totals are added to the reservations that the market already has."
        warnings.warn(f"{notice} If they include those, remove the [booked] section.", EpecWarning, stacklevel=2)
    if next_period is None:
        raise InputError(f'{booked}: there is no column "period". Add it, or say which period is next.')
    if next_period not in market.periods:
        raise InputError(
            f"{booked}: the next period would be {next_period}, but the market has periods {market.periods[0]} to "
            f"{market.periods[-1]}. Say which of them is next."
        )
    past = next_period - market.first_period
    reservations = table.numbers("reservations")
    table.require(reservations >= 0, "reservations", NEGATIVE)
    [made] = arrange(table, axes, reservations, gaps=True)
    if "period" in table and (unlisted := sorted(set(market.periods[:past]) - set(table.integers("period").tolist()))):
        notice = f"{booked}: period {unlisted[0]} is over but has no rows, so nothing counts as booked in it."
        warnings.warn(f"{notice} List every period so far.", EpecWarning, stacklevel=2)
    totals = np.nansum(made[:, :past] if "period" in table else made[:, None], axis=1)
    lots = tuple(
        replace(lot, booked=lot.booked + total) for lot, total in zip(market.lots, totals.tolist(), strict=True)
    )
    fits = np.array([lot.booked <= max(lot.capacities or [lot.capacity]) * (1 + _ROUNDING) for lot in lots])
    table.require(fits[axes[0].positions], "lot", "has more reservations than spaces. Correct them or its capacity.")
    later = {field.name: getattr(market.demand, field.name)[..., past:, :] for field in fields(market.demand)}
    demand = replace(market.demand, **later)
    return replace(market, lots=lots, drive=market.drive[past:], demand=demand, first_period=next_period)
