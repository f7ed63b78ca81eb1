"""Seeded electricity markets of any size."""

from pathlib import Path

import numpy as np

from epec.files import write_files

_FIRMS = 3


def write_network(buses: int, scenarios: int, folder: Path, seed: int = 1) -> Path:
    """Write a market on a ring of buses with a chord at every third. Returns the market file.

    Each bus's generator can cover its own load, so there is always a dispatch. Costs differ, so lines congest.
    """
    random, numbers = np.random.default_rng(seed), range(1, buses + 1)
    load = random.uniform(50, 150, buses)
    lines = [(bus, bus % buses + 1) for bus in numbers] + [
        (bus, (bus + buses // 3) % buses + 1) for bus in numbers[::3]
    ]
    tables = {
        "bus": [[bus, 3 if bus == 1 else 2, load[bus - 1], 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9] for bus in numbers],
        "gen": [[bus, 0, 0, 0, 0, 1, 100, 1, random.uniform(1.5, 3) * load[bus - 1], 0] for bus in numbers],
        "gencost": [[2, 0, 0, 3, random.uniform(0.02, 0.08), random.uniform(10, 40), 0] for _ in numbers],
        "branch": [
            [*ends, 0, random.uniform(0.04, 0.1), 0, random.uniform(40, 120), 0, 0, 0, 0, 1, -360, 360]
            for ends in lines
        ],
    }
    case = "function mpc = ring\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        case += f"mpc.{name} = [\n" + "".join(" ".join(f"{cell:g}" for cell in row) + ";\n" for row in rows) + "];\n"
    firms = "".join(f"Firm{firm + 1} = {list(numbers[firm :: 2 * _FIRMS])}\n" for firm in range(_FIRMS))
    settings = f"""application = "electricity"
case = "ring.m"
bid_cap = 90
scenarios = {{ common_sd = 0.08, load_sd = 0.04, count = {scenarios}, seed = {seed} }}

[firms]
{firms}"""
    return write_files(folder, {"market.toml": settings, "ring.m": case})[0]
