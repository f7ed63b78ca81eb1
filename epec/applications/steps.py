"""Prices and bids that come in steps."""

import math
from decimal import Decimal

from epec.tolerances import ON_STEP


def in_steps(price: float, step: float) -> float:
    """A whole number wherever the engine takes the price for a multiple."""
    count = float(price) / step
    return float(round(count)) if abs(count - round(count)) <= ON_STEP else count


def multiple(count: int, step: float) -> float:
    """Three steps of 0.1 are 0.3, which 3 × 0.1 is not."""
    return float(count * Decimal(str(step)))


def steps_within(lowest: float, highest: float, step: float) -> range:
    """The numbers of steps that make a price within these bounds."""
    return range(math.ceil(in_steps(lowest, step)), math.floor(in_steps(highest, step)) + 1)
