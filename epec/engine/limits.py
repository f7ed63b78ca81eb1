"""Refusing a job that is too large, before its memory is allocated."""

import psutil

from ..errors import InputError
from ..lower_level.matrices import CompiledGame

MOST_SCENARIOS = 1_000_000
MOST_DECISIONS = 2_000  # of one leader; its searches hold a dense matrix of that order
MOST_PAIRS = 20_000  # variables and shadow prices of one stage; backends hold a dense block of up to that order


def check_count(scenarios: int) -> None:
    if scenarios > MOST_SCENARIOS:
        raise InputError(f"scenarios: {scenarios:,} are more than epec takes. Use at most {MOST_SCENARIOS:,}.")


def check_size(game: CompiledGame, scenarios: int) -> None:
    """Raise if `game` would not fit with this many scenarios. It may have been compiled with fewer."""
    widest = max(game.leaders, key=lambda leader: len(leader.decisions))
    if len(widest.decisions) > MOST_DECISIONS:
        raise InputError(
            f'Leader "{widest.name}" has {len(widest.decisions):,} decisions. Reduce them to at most {MOST_DECISIONS:,}.'
        )
    for stage in game.stages:
        if len(stage.names) > MOST_PAIRS:
            raise InputError(
                f"Stage {stage.index + 1} ({', '.join(stage.followers)}) has {len(stage.names):,} variables and "
                f"constraints. Reduce them to at most {MOST_PAIRS:,}."
            )
    # Three copies of the matrices, the points and their slopes, the first tableaus, and the pieces of a line.
    numbers = sum(3 * len(stage.conditions.rows) + min(len(stage.names), 48) ** 2 for stage in game.stages)
    each = 8 * (numbers + game.width * (12 + 2 * len(widest.decisions)) + 1_000)
    available = psutil.virtual_memory().available
    if scenarios * each > available:
        raise InputError(
            f"scenarios: {scenarios:,} would need about {scenarios * each / 2**30:.1f} GiB, and "
            f"{available / 2**30:.1f} GiB are free. Use at most {int(0.9 * available / each):,}."
        )
