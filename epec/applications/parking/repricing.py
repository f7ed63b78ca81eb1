"""One step of a rolling horizon."""

from pathlib import Path
from typing import Any

import epec

from .game import build_game
from .horizon import remaining_market
from .loading import Source, as_market


def reprice(market: Source, booked: str | Path, next_period: int | None = None, **options: Any) -> epec.Result:
    """Solve the `remaining_market` after the reservations in `booked`, with the options of `epec.solve`."""
    return epec.solve(build_game(remaining_market(as_market(market), booked, next_period)), **options)
