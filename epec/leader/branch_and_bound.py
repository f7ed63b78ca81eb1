"""A leader's global optimum by spatial branch and bound over the critical regions of all scenarios.

1. Tile each scenario on the leader's whole domain.
2. Take the node of the highest bound. Split it along an axis, or at a jump that its scenarios share, and cut its tiles
   likewise. A scenario that is one quadratic on a node leaves that node's list for good, unless the leader has a risk.
3. Value promising decisions by a checked solve. Stop when no bound is more than the gap above the best payoff.

Discrete decisions are split between their steps, and the bound of a node is that of its relaxation. Once a node fixes
all of them, they are valued exactly, ties included: by a checked solve, or by a tree over the continuous ones.

A node whose tiles would not fit in memory is split first, and its parts are tiled when their turn comes.
"""

import heapq
import math
import time
from contextlib import suppress
from itertools import count, product

import numpy as np

from ..jit import in_threads, split
from ..lower_level.deadline import OutOfTime, check_time
from ..lower_level.matrices import Floats, Ints
from ..lower_level.polytopes import Polytope, Tiles, blank_tiles, box, joined, part_of, size_in_bytes
from ..lower_level.solver import TooManyTiles
from ..lower_level.steps import nearest_step
from ..runtime.limits import TILE_MEMORY
from ..tolerances import FEASIBLE, JUMP_STEP, TIGHT
from .line_search import search_line
from .nodes import (
    CannotVouch,
    Node,
    Scales,
    assessed,
    axis_plane,
    children,
    children_on_steps,
    is_point,
    step_range,
    widest_axis,
)
from .problem import LeaderProblem, improves
from .reply import Reply

_CHUNK = 2**24  # bytes of tiles that are asked for at a time
_BATCH = 4  # large nodes that are split side by side; fixed, so that the cores change no digit
_LARGE = 2**18  # bytes of tiles
_WIDEST = 1e4  # times its distance from zero: in a wider polytope, a tile's near end would lose its digits
_REPORT_SECONDS = 1.0
_MOST_UNTILED = 4096  # points on the steps that are valued one by one where tiling fails


def points_to_enumerate(lower: Floats, upper: Floats, steps: Floats) -> float:
    """The number of points in a box, where valuing each is less work than tiling it. Otherwise inf."""
    points = _lattice_size(lower, upper, steps)
    return points if points <= 3 ** len(steps) else math.inf


def _lattice_size(lower: Floats, upper: Floats, steps: Floats) -> float:
    return float(np.prod(np.round((upper - lower) / steps) + 1)) if steps.all() else math.inf


def maximise(problem: LeaderProblem, start: Reply, axes: Ints, lower: Floats, upper: Floats) -> Reply:
    """The best decisions that differ from `start` at `axes` only, within finite bounds on those.

    The reply's bound holds for all such decisions, also if the deadline of the work in hand cuts the search short.
    """
    tree = _Tree(problem, start, axes, lower, upper)
    try:
        with suppress(OutOfTime):
            tree.search()
            tree.approach_peak()
    except CannotVouch:
        return Reply(tree.best.decisions, tree.best.payoff)
    return Reply(tree.best.decisions, tree.best.payoff, tree.bound if tree.bound < math.inf else None)


class _Tree:
    def __init__(self, problem: LeaderProblem, start: Reply, axes: Ints, lower: Floats, upper: Floats) -> None:
        self.problem, self.start, self.axes, self.best = problem, start, axes, Reply(start.decisions, start.payoff)
        self.box, self.peak = box(lower, upper), start.decisions
        self.present = problem.payoff(problem.current)
        size = abs(start.payoff) if math.isfinite(start.payoff) else 0.0
        sizes = np.minimum(upper - lower, _WIDEST * np.maximum(np.abs(start.decisions[axes]), 1.0))
        self.steps, self.has_steps = problem.steps[axes], bool(problem.steps[axes].any())
        probabilities, risk = problem.game.probabilities, problem.leader.risk
        negligible = 0.05 * self._wanted_gap() * probabilities
        self.scales = Scales(sizes, size or 1.0, negligible, self.steps, probabilities, risk)
        self.finished: set[bytes] = set()  # values of the discrete decisions that have had their own tree
        self.queue: list[tuple[float, int, Node]] = []
        self.stack: list[Node] = []  # the parts of a node that is being finished depth first
        self.diving = False
        self.closed = -math.inf  # the highest bound of a node that is done
        self.in_hand = math.inf  # that of the nodes being worked on
        self.held = 0  # bytes
        self._order, self._gap = count(), self._wanted_gap()

    @property
    def allowed(self) -> float:
        return self.problem.allowed_gain(self.best.payoff if math.isfinite(self.best.payoff) else 0.0)

    def _wanted_gap(self) -> float:
        """A share of the allowed regret, or less where the verdict hangs on it."""
        allowed = self.allowed
        room = self.present + allowed - self.best.payoff
        return min(TIGHT * allowed / 2, max(room / 2, 1e-3 * allowed) if room > 0 else math.inf)

    @property
    def _target(self) -> float:
        """Nodes with a bound up to this are done."""
        return self.best.payoff + self._gap

    @property
    def bound(self) -> float:
        waiting = [*self.stack, *(entry[2] for entry in self.queue[:1])]
        return max(self.best.payoff, self.closed, self.in_hand, *(node.bound for node in waiting))

    def search(self) -> None:
        d, problem = len(self.axes), self.problem
        if len((domain := self._domain()).masks):
            self._push(Node(domain, np.zeros((d + 1, d + 1)), problem.followers.everyone))
        self.in_hand, visits, due, reported = -math.inf, 0, 1, time.monotonic()
        while self.stack or (self.queue and -self.queue[0][0] > self._target):
            check_time()
            nodes = self._next_nodes()
            self.in_hand, visits = max(node.bound for node in nodes), visits + 1
            if self.has_steps:
                nodes = [node for node in nodes if not self._finish_on_steps(node)]
            if nodes and visits >= due and nodes[0].peaks:
                self._try(nodes[0])
                due = visits + 1 + visits // 4
            for node in sorted(self._expanded(nodes) if nodes else [], key=lambda node: node.bound):
                self._take(node)
            self.in_hand = -math.inf
            if time.monotonic() > reported + _REPORT_SECONDS and self.bound < math.inf:
                reported, share = time.monotonic(), (self.bound - self.best.payoff) * problem.tol / self.allowed
                problem.report(f"Bounding the regret of {problem.leader.name}: a gap of {share:.3%} is left")

    def approach_peak(self) -> None:
        """The best decisions were kept well clear of any jump. Go as near to it as the margin allows."""
        if math.isfinite(self.best.payoff):
            way = np.where(self.problem.steps > 0, 0.0, self.peak - self.best.decisions)
            found = search_line(self.problem, self.best, way, 2 * JUMP_STEP, 0.0)
            self.best = Reply(found.decisions, found.payoff)

    def _finish_on_steps(self, node: Node) -> bool:
        """Deal with a node that has few enough values of the discrete decisions left. Returns whether it had."""
        low, high = step_range(node.polytope, self.steps)
        if (low > high).any():
            return True
        if node.bound <= self._target:
            return False
        if not self.steps.all():
            if is_fixed := bool((low == high)[self.steps > 0].all()):
                self._search_continuous(low)
            return is_fixed
        if is_few := (low == high).all() or (
            node.plane is None and points_to_enumerate(low, high, self.steps) < math.inf
        ):
            self._enumerate(low, high)
        return bool(is_few)

    def _enumerate(self, low: Floats, high: Floats) -> None:
        for counts in product(*map(range, np.round((high - low) / self.steps).astype(int) + 1)):
            check_time()
            decisions = self.start.decisions.copy()
            decisions[self.axes] = nearest_step(low + counts * self.steps, self.steps)
            self._offer(decisions, decisions)

    def _search_continuous(self, values: Floats) -> None:
        """Over the whole range of the continuous decisions, so that other nodes with these `values` are done too."""
        decisions, free = self.start.decisions.copy(), self.steps == 0
        decisions[self.axes[~free]] = values[~free]
        if decisions.tobytes() in self.finished:
            return
        lower, upper = self.box.vertices.min(axis=0)[free], self.box.vertices.max(axis=0)[free]
        tree = _Tree(self.problem, Reply(decisions, self.best.payoff), self.axes[free], lower, upper)
        tree.best, tree.peak = self.best, self.peak
        try:
            tree.search()
        finally:
            self.best, self.peak = tree.best, tree.peak
            self._gap = self._wanted_gap()
        self.closed = max(self.closed, tree.bound)
        self.finished.add(decisions.tobytes())

    def _domain(self) -> Polytope:
        problem, domain = self.problem, self.box
        fixed = problem.among_all(self.start.decisions)
        own = problem.leader.decisions[self.axes]
        fixed[own] = 0.0
        reach = np.abs(domain.vertices).max(axis=0).clip(None, self.scales.sizes)
        for limit in problem.leader.limits:
            plane = np.append(limit @ np.append(1.0, fixed), limit[1 + own])
            size = np.abs(limit) @ np.append(1.0, np.abs(fixed)) + np.abs(plane[1:]) @ reach
            if (part := part_of(domain, plane / (FEASIBLE * (size or 1.0)), 1)) is None:
                raise CannotVouch
            domain = part
        return domain

    def _next_nodes(self) -> list[Node]:
        """Those of the highest bounds. While memory is short, one that holds tiles is finished depth first."""
        if not self.stack and self.held > TILE_MEMORY / 2:
            entry = min(entry for entry in self.queue if entry[2].bytes)
            self.queue.remove(entry)
            heapq.heapify(self.queue)
            self.stack.append(entry[2])
        self.diving, nodes = bool(self.stack), list[Node]()
        while len(nodes) < _BATCH and (self.stack if self.diving else self.queue):
            following = self.stack[-1] if self.diving else self.queue[0][2]
            if nodes and min(nodes[0].bytes, following.bytes) < _LARGE:
                break
            nodes.append(self.stack.pop() if self.diving else heapq.heappop(self.queue)[2])
        self.held -= sum(node.bytes for node in nodes)
        return nodes

    def _expanded(self, nodes: list[Node]) -> list[Node]:
        if len(nodes) == 1 and nodes[0].bound <= self._target:
            return nodes
        if nodes[0].plane is None:
            return self._tiled_or_enumerated(nodes[0])

        def parts_of(node: Node) -> list[Node]:
            assert node.plane is not None
            if node.bound <= self._target and self.has_steps:
                return [node]
            if self.has_steps:
                return children_on_steps(node, self.scales, self._target)
            return children(node, node.plane, self.scales)

        def work(thread: int, part: slice) -> list[Node]:
            return [child for node in nodes[part] for child in parts_of(node)]

        parts = split(len(nodes), nodes[0].bytes, self.problem.followers.jobs)
        return [child for found in in_threads(work, parts) for child in found]

    def _tiled_or_enumerated(self, node: Node) -> list[Node]:
        try:
            return self._tiled(node)
        except CannotVouch:
            low, high = step_range(node.polytope, self.steps)
            if _lattice_size(low, high, self.steps) > _MOST_UNTILED:
                raise
        self._enumerate(low, high)
        return []

    def _tiled(self, node: Node) -> list[Node]:
        """The node with its tiles and bound, or else its halves, if it is too wide or its tiles are too many."""
        vertices = node.polytope.vertices
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        near = np.maximum(np.abs(np.clip(0.0, low, high)), 1.0)
        for axis in np.flatnonzero(high - low > 2 * _WIDEST * near).tolist():
            place = math.pi / 4 * _WIDEST * near[axis] * (1.0 if high[axis] > -low[axis] else -1.0)
            return children(node, axis_plane(node.polytope, axis, place), self.scales)
        try:
            tiles = self._tiles(node)
        except TooManyTiles:
            if is_point(node.polytope, self.scales):
                raise CannotVouch from None
            return children(node, axis_plane(node.polytope, widest_axis(node.polytope, self.scales)), self.scales)
        found = assessed(node, tiles, self.scales)
        if found and found.plane is None:
            raise CannotVouch
        return [found] if found else []

    def _tiles(self, node: Node) -> Tiles:
        problem, parts, done, size, step = self.problem, [blank_tiles(len(self.axes), 0, 0)], 0, 0, 2
        decisions, axes = problem.among_all(self.start.decisions), problem.leader.decisions[self.axes]
        while done < len(node.scenarios):
            scenarios = node.scenarios[done : done + step]
            tiles = problem.followers.backend.tile(decisions, axes, node.polytope, problem.leader.payoff, scenarios)
            if tiles is None:
                raise CannotVouch
            problem.followers.solves += int(tiles.filled[0])
            parts, done, size = [*parts, tiles], done + len(scenarios), size + size_in_bytes(tiles)
            if size / done * len(node.scenarios) > TILE_MEMORY / 4:
                raise TooManyTiles
            step = max(2, _CHUNK * done // size)
        return joined(parts)

    def _take(self, node: Node) -> None:
        if node.least > self.best.payoff + self._gap / 4 and not self.has_steps:
            self._try(node)
        # What a relaxation attains says nothing of the steps.
        is_attained = node.bound - node.least <= self._gap / 4 or (node.peaks and is_point(node.polytope, self.scales))
        if node.bound <= self._target or (is_attained and not self.has_steps):
            self.closed = max(self.closed, node.bound)
        else:
            self._push(node)

    def _push(self, node: Node) -> None:
        if self.diving:
            self.stack.append(node)
        else:
            heapq.heappush(self.queue, (-node.bound, next(self._order), node))
        self.held += node.bytes

    def _try(self, node: Node) -> None:
        """Value the node's peaks. The first may lie on a jump, so begin a little inside the node."""
        problem, start = self.problem, self.start.decisions
        centre, peak, *on_jump = places = np.tile(start, (1 + len(node.peaks), 1))
        places[:, self.axes] = node.polytope.vertices.mean(axis=0), *node.peaks
        share = JUMP_STEP / max(np.abs((centre - peak) / problem.sizes(peak)).max(), JUMP_STEP)
        inside = problem.project(peak + share * (centre - peak))
        fell_short = problem.payoff(inside) < node.least - self._gap / 4
        for decisions in [inside, *map(problem.project, [peak] * (fell_short or not node.least > -math.inf) + on_jump)]:
            self._offer(decisions, peak)

    def _offer(self, decisions: Floats, peak: Floats) -> None:
        if improves(payoff := self.problem.payoff(decisions), self.best.payoff):
            self.best, self.peak = Reply(decisions, payoff), peak
            self._gap = self._wanted_gap()
