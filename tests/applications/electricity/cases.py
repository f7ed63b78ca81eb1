"""MATPOWER cases as arrays, and their dispatch in the textbook form with angles, by other solvers."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import epec


@dataclass
class Grid:
    bus: np.ndarray
    gen: np.ndarray
    branch: np.ndarray
    gencost: np.ndarray

    def text(self):
        tables = {
            name: "".join("\t" + "\t".join(f"{cell:.12g}" for cell in row) + ";\n" for row in rows)
            for name, rows in vars(self).items()
        }
        head = "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        return head + "".join(f"mpc.{name} = [\n{rows}];\n" for name, rows in tables.items())


def grid(loads, generators, lines):
    """From {bus: load}, rows of (bus, capacity, cost) and rows of (from, to, reactance, rating)."""
    tables = (
        [[bus, 1, load, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for bus, load in loads.items()],
        [[bus, 0, 0, 0, 0, 1, 100, 1, most, 0] for bus, most, _ in generators],
        [[start, end, 0, x, 0, rating, 0, 0, 0, 0, 1, -360, 360] for start, end, x, rating in lines],
        [[2, 0, 0, 3, 0, cost, 0] for *_, cost in generators],
    )
    return Grid(*(np.array(table, float).reshape(-1, n) for table, n in zip(tables, (13, 10, 13, 7), strict=True)))


def pjm5():
    """The five buses of Li and Bo, "Small test systems for power system economic studies" (2010)."""
    lines = [(1, 2, 0.0281, 400), (1, 4, 0.0304, 0), (1, 5, 0.0064, 0), (2, 3, 0.0108, 0), (3, 4, 0.0297, 0)]
    generators = [(1, 40, 14), (1, 170, 15), (3, 520, 30), (4, 200, 40), (5, 600, 10)]
    return grid({1: 0, 2: 300, 3: 300, 4: 400, 5: 0}, generators, [*lines, (4, 5, 0.0297, 240)])


def random_grid(seed, size=118, quadratic=False):
    """A meshed network with all that real cases have, rated so that some lines bind and the load can be served."""
    random = np.random.default_rng(seed)
    numbers, places = random.permutation(3 * size)[:size] + 1, random.random((size, 2))
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    links = [(k, distance[k, :k].argmin()) for k in range(1, size)]
    links += [(k, distance[k].argsort()[random.integers(1, 6)]) for k in random.choice(size, size // 2)]
    lines = [(numbers[i], numbers[j], 0.01 + 0.6 * distance[i, j], 0) for i, j in links]
    loads = (random.uniform(5, 80, size) * (random.random(size) < 0.85)).round(1)
    count = max(size * 54 // 118, 6)
    capacity = random.uniform(0.2, 1.8, count) * (np.arange(count) < max(count * 19 // 54, 5))
    capacity = (1.7 * loads.sum() * capacity / capacity.sum()).round()
    units = zip(random.choice(numbers, count), capacity, random.uniform(10, 60, count).round(3), strict=True)
    made = grid(dict(zip(numbers, loads, strict=True)), list(units), lines + lines[: size // 12])
    made.bus[:3, 4] = 2, -1, 0.5
    made.gen[1, 9], made.gen[2, 7] = 0.2 * capacity[1], 0
    made.gencost[:, 4], made.gencost[0, 6] = quadratic * random.uniform(0, 0.03, count).round(4), 150
    made.branch[::9, 8], made.branch[size, 9], made.branch[size + 1, 10] = 0.95, 3, 0
    even = Grid(**vars(made) | {"gencost": np.tile([2, 0, 0, 3, 0, 0, 0.0], (count, 1))})
    even.gencost[:, 4] = 1 / np.maximum(capacity, 1)
    made.branch[:, 5] = (1.3 * np.abs(dispatch(even).flows) + random.uniform(25, 200, len(made.branch))).round()
    made.branch[5::17, 5] = 0
    return made


@dataclass
class Dispatch:
    output: np.ndarray
    prices: np.ndarray
    flows: np.ndarray
    profits: np.ndarray
    cost: float


def dispatch(case, bids=None, loads=None):
    """The least-cost dispatch, where `bids` replace linear costs by generator number."""
    place = {number: k for k, number in enumerate(case.bus[:, 0])}
    eye, count, on = np.eye(len(place)), len(case.gen), case.gen[:, 7] > 0
    at = eye[[place[bus] for bus in case.gen[:, 0]]]
    incidence = eye[[place[bus] for bus in case.branch[:, 0]]] - eye[[place[bus] for bus in case.branch[:, 1]]]
    b = 100 * case.branch[:, 10] / case.branch[:, 3] / np.where(case.branch[:, 8], case.branch[:, 8], 1)
    # Angles are in hundredths of a radian, which keeps the columns alike in size.
    flow, shifted = (
        np.hstack([np.zeros((len(b), count)), b[:, None] * incidence / 100]),
        -b * np.radians(case.branch[:, 9]),
    )
    balance = np.hstack([at.T, 0 * eye]) - incidence.T @ flow
    demand = (case.bus[:, 2] if loads is None else loads) + case.bus[:, 4] + incidence.T @ shifted
    rated, own = case.branch[:, 5] > 0, np.eye(count, count + len(eye))
    rating, (most, least) = case.branch[:, 5], on * case.gen[:, 8:10].T
    # An interior-point method needs an interior, and a single answer: idle units and one angle are fixed.
    free = least < most
    rows = np.vstack([flow[rated], -flow[rated], own[free], -own[free]])
    room = np.concatenate([(rating - shifted)[rated], (rating + shifted)[rated], most[free], -least[free]])
    balance = np.vstack([balance, own[~free], np.eye(1, own.shape[1], count)])
    demand = np.concatenate([demand, most[~free], [0]])
    square, linear, fixed = case.gencost[:, 4:].T
    offered = [(bids or {}).get(k + 1, cost) for k, cost in enumerate(linear)]
    x, prices = _minimise(own.T * 2 * square @ own, offered @ own, balance, demand, rows, room)
    prices = prices[: len(eye)]
    costs = on * (fixed + linear * x[:count] + square * x[:count] ** 2)
    return Dispatch(x[:count], prices, flow @ x + shifted, at @ prices * x[:count] - costs, costs.sum())


def _minimise(hessian, cost, balance, demand, rows, room):
    if not hessian.any():
        answer = linprog(cost, rows, room, balance, demand, bounds=(None, None))
        assert answer.success, answer.message
        return answer.x, answer.eqlin.marginals
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = False, 1e-11, 1e-12, 1e-11
    cones = [clarabel.ZeroConeT(len(demand)), clarabel.NonnegativeConeT(len(room))]
    matrix, limits = sparse.csc_array(np.vstack([balance, rows])), np.append(demand, room)
    answer = clarabel.DefaultSolver(sparse.csc_array(hessian), cost, matrix, limits, cones, settings).solve()
    assert "Solved" in str(answer.status)
    return np.array(answer.x), -np.array(answer.z[: len(demand)])


def write_market(folder, case, firms, more="", loads=None):
    """A market file, with a case given as a `Grid` or as text, and perhaps the text of a table of loads."""
    (folder / "grid.m").write_text(case if isinstance(case, str) else case.text(), encoding="utf-8")
    if loads is not None:
        (folder / "loads.csv").write_text(loads, encoding="utf-8")
        more += '\n[scenarios]\nloads = "loads.csv"'
    owners = ", ".join(f'"{firm}" = {list(own)}' for firm, own in firms.items())
    text = f'application = "electricity"\ncase = "grid.m"\nbid_cap = 100\nfirms = {{ {owners} }}\n{more}\n'
    (folder / "market.toml").write_text(text, encoding="utf-8")
    return folder / "market.toml"


def evaluate(path, bids=None, **options):
    """The result of some bids by generator number, with the others at cost."""
    game = epec.load_game(path)
    return epec.evaluate(game, {bid.name: (bids or {}).get(n, bid.lb) for n, bid in game.model.bid.items()}, **options)
