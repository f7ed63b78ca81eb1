"""What is in service in a MATPOWER case, in MW and $/h."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epec import EpecWarning, InputError

from .matpower import Matrix, read_matrices

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_ISOLATED = 4  # a bus type
_PIECEWISE, _POLYNOMIAL = 1, 2  # cost models


@dataclass(frozen=True)
class Generators:
    numbers: Ints  # rows of the case's table, counted from 1
    bus: Ints  # positions among the buses
    least: Floats
    most: Floats
    fixed_cost: Floats
    linear_cost: Floats
    quadratic_cost: Floats


@dataclass(frozen=True)
class Lines:
    """Each carries susceptance · (angle at start − angle at end − shift) MW, with angles in radians."""

    numbers: Ints  # rows of the case's table, counted from 1
    start: Ints
    end: Ints
    susceptance: Floats
    shift: Floats
    rating: Floats  # infinite where there is none
    angle_range: Floats  # (2, lines): the flows at the limits on the difference of angles, the lower one first


@dataclass(frozen=True)
class Case:
    path: Path
    buses: Ints  # their numbers
    load: Floats
    shunt: Floats  # what each bus's shunt conductance draws
    generators: Generators
    lines: Lines
    listed_generators: int  # with those that are out of service


def read_case(path: Path) -> Case:
    """As in MATPOWER, an isolated bus takes its load, generators and lines out of service."""
    base, tables = read_matrices(path)
    bus = tables["bus"]
    numbers, load = bus.column("BUS_I"), bus.column("PD")
    bus.require((numbers % 1 == 0) & (np.abs(numbers) < 2**53), "BUS_I", "is not a whole number.")
    first = np.unique(numbers, return_index=True)[1]
    bus.require(np.isin(np.arange(len(numbers)), first), "BUS_I", "is there twice. Give each bus its own number.")
    live = bus.column("BUS_TYPE") != _ISOLATED
    if lost := [f"{number:.0f}" for number in numbers[~live & (load != 0)]]:
        warnings.warn(f"{path}: the load of each isolated bus ({', '.join(lost)}) is left out.", EpecWarning, 2)
    places = dict(zip(numbers.tolist(), np.where(live, np.cumsum(live) - 1, -1).tolist(), strict=True))
    generators = _generators(tables["gen"], tables["gencost"], places)
    lines = _lines(tables["branch"], places, base)
    buses = numbers[live].astype(np.int64)
    return Case(path, buses, load[live], bus.column("GS")[live], generators, lines, len(tables["gen"].rows))


def _positions(table: Matrix, column: str, places: dict[float, int]) -> Ints:
    """Each row's bus as a position among those in service, or −1."""
    numbers = table.column(column).tolist()
    table.require([number in places for number in numbers], column, "is not in mpc.bus. Correct the number.")
    return np.array([places[number] for number in numbers], dtype=np.int64)


def _generators(gen: Matrix, gencost: Matrix, places: dict[float, int]) -> Generators:
    bus, least, most = _positions(gen, "GEN_BUS", places), gen.column("PMIN"), gen.column("PMAX")
    live = (gen.column("GEN_STATUS") > 0) & (bus >= 0)
    if not live.any():
        raise InputError(f"{gen.path}, mpc.gen: no generator is in service. Set GEN_STATUS to 1 for at least one.")
    gen.require(~live | (least <= most), "PMIN", "is above PMAX. Correct one of them.")
    # A second block of rows holds the costs of reactive power, which a DC network has none of.
    if len(gencost.rows) not in (len(live), 2 * len(live)):
        raise InputError(
            f"{gen.path}, mpc.gencost: it has {len(gencost.rows)} rows for {len(live)} generators. Give one for each."
        )
    rows = np.flatnonzero(live)
    fixed, linear, quadratic = np.array([_cost(gencost, row) for row in rows.tolist()]).T
    return Generators(rows + 1, bus[live], least[live], most[live], fixed, linear, quadratic)


def _cost(gencost: Matrix, row: int) -> list[float]:
    """The coefficients of 1, the output and its square."""
    cells = gencost.rows[row]
    if cells[0] != _POLYNOMIAL:
        kind = "piecewise linear costs are" if cells[0] == _PIECEWISE else f"the cost model {cells[0]} is"
        raise gencost.error(row, "MODEL", f"{kind} not supported. Give a polynomial (model 2) of degree 2 at most.")
    count = cells[3] if len(cells) > 3 else None
    if not isinstance(count, int) or not 0 <= count <= len(cells) - 4 or any(cells[4 + count :]):
        raise gencost.error(row, "NCOST", "this is not the number of coefficients that follow. Correct it.")
    coefficients = [*reversed(cells[4 : 4 + count]), 0, 0, 0]
    for cell in coefficients:
        if isinstance(cell, str) or not np.isfinite(cell):
            raise gencost.error(row, "COST", f"{cell} is not a finite number.")
    if any(coefficients[3:]):
        raise gencost.error(row, "COST", "cubic and higher costs are not supported. Give a degree of 2 at most.")
    if coefficients[2] < 0:
        raise gencost.error(row, "COST", "concave costs are not supported. Give a quadratic coefficient of 0 or more.")
    return [float(cell) for cell in coefficients[:3]]


def _lines(branch: Matrix, places: dict[float, int], base: float) -> Lines:
    start, end = _positions(branch, "F_BUS", places), _positions(branch, "T_BUS", places)
    live = (branch.column("BR_STATUS") != 0) & (start >= 0) & (end >= 0)
    reactance, tap, rating = branch.column("BR_X"), branch.column("TAP"), branch.column("RATE_A", default=0.0)
    branch.require(~live | (reactance != 0), "BR_X", "is not supported as a reactance. Merge the two buses.")
    branch.require(~live | (rating >= 0), "RATE_A", "is negative. Give the rating in MW, or 0 for no limit.")
    susceptance = base / (reactance * np.where(tap == 0, 1.0, tap))[live]
    shift = np.radians(branch.column("SHIFT"))[live]
    angles = np.array([branch.column("ANGMIN", default=0.0), branch.column("ANGMAX", default=0.0)])[:, live]
    unlimited = (np.abs(angles) >= 360) | ~angles.any(axis=0)
    angles = np.where(unlimited, [[-np.inf], [np.inf]], np.radians(angles))
    return Lines(
        numbers=np.flatnonzero(live) + 1,
        start=start[live],
        end=end[live],
        susceptance=susceptance,
        shift=shift,
        rating=np.where(rating == 0, np.inf, rating)[live],
        angle_range=np.sort(susceptance * (angles - shift), axis=0),
    )
