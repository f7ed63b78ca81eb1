"""Random small games, with an oracle that shares no code with epec: it tries every active set of each follower."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pyomo.environ as pyo

import epec

_CLEAR = 1e-7  # slacks and multipliers above this show that the follower has no other answer


@dataclass
class Follower:
    """Minimises ½·yᵀ·diag(curvature)·y + (costs @ u)·y subject to rows @ y ≤ sides @ u.

    u holds 1, the uncertain number, the decisions, and the variables of the followers before it.
    """

    curvature: np.ndarray
    costs: np.ndarray
    rows: np.ndarray
    sides: np.ndarray

    def answer(self, u):
        """For each row of `u`: y and the first row's multiplier, or NaN unless the answer is plainly unique."""
        count = len(self.curvature)
        found = np.full((len(u), count + 1), np.nan)
        for size in range(count + 1):
            for active in map(list, combinations(range(len(self.rows)), size)):
                rows = self.rows[active]
                kkt = np.block([[np.diag(self.curvature), rows.T], [rows, np.zeros((size, size))]])
                if abs(np.linalg.det(kkt)) < 1e-9:
                    continue
                solution = u @ np.linalg.solve(kkt, np.vstack([-self.costs, self.sides[active]])).T
                y, multipliers = solution[:, :count], solution[:, count:]
                slacks = np.delete(u @ self.sides.T - y @ self.rows.T, active, axis=1)
                right = (slacks > _CLEAR).all(axis=1) & (multipliers > _CLEAR).all(axis=1)
                found[right, :count] = y[right]
                found[right, count] = multipliers[right, 0] if 0 in active else 0.0
        return found


class RandomGame:
    """One or two leaders and stages, with whole-number data, so that ties, jumps and gaps are common.

    With z = [1, uncertain number, decisions, followers' variables, the first shadow price], each leader maximises
    zᵀ·payoff·z subject to constraints @ z ≥ 0.
    """

    def __init__(self, seed, bounded=True):
        random = self.random = np.random.default_rng(seed)

        def whole(*shape, share=0.6):
            return random.integers(-3, 4, shape) * (random.random(shape) < share) * 1.0

        leaders = random.integers(1, 3)
        self.owners = np.repeat(np.arange(leaders), random.integers(1, 5 - leaders, leaders))
        self.upper = [4.0 if bounded or random.random() < 0.5 else None for _ in self.owners]
        self.draws = random.integers(0, 3, random.integers(1, 4)) * 1.0
        self.followers, width = [], 2 + len(self.owners)
        for _ in range(random.integers(1, 3)):
            count, rows = random.integers(1, 3, 2)
            sides = np.vstack([whole(rows, width, share=0.5), np.zeros((2 * count, width))])
            sides[:, 0] = [*random.integers(1, 8, rows), *[0] * count, *random.integers(2, 7, count)]
            matrix = np.vstack([random.choice([-2.0, -1, 1, 2], (rows, count)), -np.eye(count), np.eye(count)])
            self.followers.append(Follower(random.choice([0.0, 1, 2], count), whole(count, width), matrix, sides))
            width += count
        self.payoffs, self.constraints = [], []
        for leader in range(self.owners.max() + 1):
            own, payoff = 2 + np.flatnonzero(self.owners == leader), np.zeros((width + 1, width + 1))
            payoff[0], payoff[own] = whole(width + 1), whole(len(own), width + 1, share=0.4)
            payoff[own, own] -= random.integers(0, 3)
            payoff[:, -1] *= random.random() < 0.3
            constraints = whole(int(random.random() < 0.4), width + 1)
            constraints[:, 0], constraints[:, own[0]], constraints[:, -1] = random.integers(2, 9), -1, 0
            constraints[:, 2 + len(self.owners) :] *= random.random() < 0.5
            constraints[:, 1] = 0
            self.payoffs.append(payoff)
            self.constraints.append(constraints)
        self.game = self._stated()

    def _stated(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.owners)), bounds=lambda _, i: (0, self.upper[i]))
        m.draw = pyo.Param(initialize=0.0, mutable=True)
        game, z, prices = epec.Game(m), [1, m.draw, *m.x.values()], []

        def linear(row, terms):
            return sum(float(c) * term for c, term in zip(row, terms, strict=True) if c)

        for stage, follower in enumerate(self.followers):
            count = len(follower.curvature)
            y = pyo.Var(range(count), bounds=lambda _, i, tops=follower.sides[-count:, 0]: (0, float(tops[i])))
            m.add_component(f"y{stage}", y)
            m.add_component(f"rows{stage}", rows := pyo.ConstraintList())
            for row, side in zip(follower.rows[: -2 * count], follower.sides, strict=False):
                rows.add(linear(row, y.values()) - linear(side, z) <= 0)
            cost = sum((float(follower.curvature[i]) / 2 * y[i] + linear(follower.costs[i], z)) * y[i] for i in y)
            maximizes = self.random.random() < 0.5
            objective = {"maximize": -cost} if maximizes else {"minimize": cost}
            game.add_follower(f"stage {stage}", [y], subject_to=[rows], after=["stage 0"][:stage], **objective)
            prices.append(game.dual(rows[1]) * (1 if maximizes else -1))
            z += y.values()
        z.append(prices[0])
        for leader, (payoff, constraints) in enumerate(zip(self.payoffs, self.constraints, strict=True)):
            m.add_component(f"limits{leader}", limits := pyo.ConstraintList())
            for row in constraints:
                limits.add(linear(row, z) >= 0)
            controls = [m.x[i] for i in m.x if self.owners[i] == leader]
            profit = sum(term * linear(row, z) for term, row in zip(z, payoff, strict=True) if row.any())
            game.add_leader(f"leader {leader}", controls, maximize=profit, subject_to=[limits])
        game.add_uncertainty(m.draw, self.draws)
        return game

    def payoff(self, leader, decisions):
        """The expected payoff of each row of `decisions`; NaN where they are impossible or a follower is tied."""
        total = 0.0
        for draw in self.draws:
            z, prices = np.column_stack([np.tile([1.0, draw], (len(decisions), 1)), decisions]), []
            for follower in self.followers:
                answer = follower.answer(z)
                z = np.hstack([z, answer[:, :-1]])
                prices.append(answer[:, -1])
            z = np.column_stack([z, prices[0]])
            allowed = (z @ self.constraints[leader].T >= 0).all(axis=1)
            total += np.where(allowed, ((z @ self.payoffs[leader]) * z).sum(axis=1), np.nan)
        return total / len(self.draws)

    def best_sampled(self, leader, decisions, count=3000):
        """The leader's best payoff among random deviations, each round closer to the best so far; −inf if none."""
        own, centre, best = self.owners == leader, np.array(decisions, float), -np.inf
        upper = np.array([top or 30.0 for top in self.upper])[own]
        for radius in (None, 0.3, 0.03, 1e-3):
            trials = np.tile(centre, (count, 1))
            spread = self.random.uniform(-1, 1, (count, own.sum()))
            moved = upper * (0.5 + 0.55 * spread) if radius is None else centre[own] + radius * spread
            trials[:, own] = np.clip(moved, 1e-6 * np.abs(spread), upper - 1e-6 * np.abs(spread))
            payoffs = np.nan_to_num(self.payoff(leader, trials), nan=-np.inf)
            if payoffs.max() > best:
                centre, best = trials[payoffs.argmax()], payoffs.max()
        return best
