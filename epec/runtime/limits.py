"""Refusing a job that is too large, before its memory is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError
from ..lower_level.matrices import CompiledGame

MOST_SCENARIOS = 1_000_000
MOST_STARTS = 100_000
MOST_DECISIONS = 2_000  # of one leader; its searches hold a dense matrix of that order
MOST_PAIRS = 20_000  # variables and shadow prices of one stage; backends hold a dense block of up to that order
TILE_MEMORY = 2**30  # bytes: about the most that the open nodes of one branch and bound hold

_PROCESS_BYTES = 400 * 2**20  # Python with its libraries
_CONTAINER_LIMITS = Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_count(count: int, option: str = "scenarios", most: int = MOST_SCENARIOS) -> None:
    if count > most:
        raise InputError(f"{option}: {count:,} are more than epec takes. Use at most {most:,}.")


def check_size(game: CompiledGame, scenarios: int, option: str = "scenarios") -> None:
    """Raise if `game` would not fit with this many scenarios. It may have been compiled with fewer."""
    widest = max(game.leaders, key=lambda leader: len(leader.decisions))
    if len(widest.decisions) > MOST_DECISIONS:
        raise InputError(
            f'Leader "{widest.name}" has {len(widest.decisions):,} decisions. Give it at most {MOST_DECISIONS:,}.'
        )
    for stage in game.stages:
        if len(stage.names) > MOST_PAIRS:
            raise InputError(
                f"Stage {stage.index + 1} ({', '.join(stage.followers)}) has {len(stage.names):,} variables and "
                f"constraints. Reduce them to at most {MOST_PAIRS:,}."
            )
    each, free = _scenario_bytes(game), _free_bytes()
    if scenarios * each > free:
        fitting = int(0.9 * free / each)
        remedy = (
            f"Use at most {fitting:,}." if fitting else "Not even one fits, so make the followers' problems smaller."
        )
        raise InputError(
            f"{option}: {scenarios:,} would need about {scenarios * each / 2**30:.1f} GiB, and "
            f"{free / 2**30:.1f} GiB are free. {remedy}"
        )


def runs_that_fit(game: CompiledGame) -> int:
    """How many processes can each solve `game` at the same time."""
    return max(1, _free_bytes() // (_PROCESS_BYTES + game.scenarios * _scenario_bytes(game)))


def twins_that_fit(size: float) -> int:
    """How many leaders can be searched at a time, each on a twin of the backend that takes `size` bytes."""
    return max(1, int(_free_bytes() // (size + TILE_MEMORY)))


def _scenario_bytes(game: CompiledGame) -> int:
    """Three copies of the matrices, the first tableaus, the points and their slopes, and the pieces of a line."""
    numbers = sum(3 * len(stage.conditions.rows) + min(len(stage.names), 48) ** 2 for stage in game.stages)
    decisions = max(len(leader.decisions) for leader in game.leaders)
    return 8 * (numbers + game.width * (12 + 2 * decisions) + 2_000)


def _free_bytes() -> int:
    """The machine's free memory, or less in a container that has a limit."""
    free = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free.append(max(0, int(path.read_text()) - psutil.Process().memory_info().rss))
    return int(min(free))
