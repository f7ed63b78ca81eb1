"""The `convex` backend: memory, threads and the hand-over to `qp` around the compiled kernels."""

import math
from collections.abc import Callable
from copy import copy
from typing import Self, TypeVar

import numpy as np

from epec.jit import in_threads, split
from epec.lower_level.check import state
from epec.lower_level.continuity import is_continuous, positions_that_matter
from epec.lower_level.lanes import aligned_zeros, padded
from epec.lower_level.matrices import Bools, CompiledGame, Floats, Ints, Quadratic
from epec.lower_level.packed import Packed, PackedPayoff, pack, pack_payoff
from epec.lower_level.pieces import GUARD_END, as_pieces
from epec.lower_level.polytopes import Polytope, Tiles, blank_tiles, joined
from epec.lower_level.solver import Availability, Capability, LowerLevelSolver, Pieces, Response, TooManyTiles

from .active_set import FAILED, NO_NULL_ROOM, NO_ROOM, SOLVED
from .batch import differentiate_batch, solve_batch
from .halting import call_haltably
from .parametric import INEXACT, TABLE_FULL, Ray, trace_batch
from .piece import TRACE_ROWS
from .state import COLD, STALE, Memory, Rows, allocate, duplicate, index_rows
from .tableau import SIZE
from .tiling import TOO_MANY, Task, blank_work, tile_batch

_FIRST_ROOM, _FIRST_NULL_ROOM = 48, 8
_LONG = 1e7  # entries of all tableaus, from which one call of the kernels may outlast a time limit

_TILE_BYTES = 2**26  # for the vertices of one thread's tiles in one call, and as much for their payoffs

_T = TypeVar("_T")


class ConvexSolver(LowerLevelSolver):
    """Keeps a tableau for each scenario and stage, so a solve near the last one takes a few pivots."""

    name = "convex"
    capabilities = frozenset({Capability.DERIVATIVES, Capability.TRACE, Capability.REGIONS})

    @classmethod
    def availability(cls) -> Availability:
        from numba import __version__

        return Availability(detail=f"Numba {__version__}")

    def load(self, game: CompiledGame, jobs: int = 1) -> None:
        super().load(game, jobs)
        self._packed, self._stated = pack(game), state(game)
        self._rows = index_rows(game, self._packed)
        self._largest = max((len(stage.names) for stage in game.stages), default=0)
        self._memory = allocate(game, game.scenarios + jobs, min(self._largest, _FIRST_ROOM), _FIRST_NULL_ROOM)
        self._scratch = [aligned_zeros(TRACE_ROWS, padded(game.width)) for _ in range(jobs)]
        self._warm = False
        self._continuous: dict[bytes, bool] = {}
        self._solved: Floats | None = None  # the decisions at which every scenario stands solved, if any
        used = np.diff(self._packed.starts[:, 1 : 2 + len(game.decision_names)], axis=1) > 0
        self._entered = (~used).cumprod(axis=0).sum(axis=0)  # the first stage that each decision enters

    def close(self) -> None:
        super().close()
        for name in ("_packed", "_stated", "_rows", "_memory", "_scratch"):
            vars(self).pop(name, None)

    def twin_bytes(self) -> float:
        # A subclass may keep state of its own, which its twins would share.
        return sum(array.nbytes for array in self._memory) if type(self) is ConvexSolver else math.inf

    def twin(self) -> Self:
        twin = copy(self)
        twin._memory, twin._rows = duplicate(self._memory), self._rows._replace(halt=np.zeros_like(self._rows.halt))
        twin._scratch = [aligned_zeros(*scratch.shape) for scratch in self._scratch]
        return twin

    def solve(self, decisions: Floats, scenarios: Ints) -> Response:
        decisions = np.array(decisions, dtype=float)
        if not self._warm:
            self._warm_up(decisions)
        response = Response(np.empty((len(scenarios), self.game.width)), np.empty(len(scenarios), np.int64))
        first = 0 if self._solved is None else int(self._first_stages(decisions - self._solved))
        self._solved = None

        def work(thread: int, part: slice) -> int:
            answer = response.points[part], response.unsolvable[part]
            return solve_batch(*self._state, decisions[None], first, scenarios[part], *answer, self._scratch[thread])

        while self._made_room(self._run(work, len(scenarios), 1)):
            first = 0
        if len(scenarios) == self.game.scenarios and np.isfinite(response.points[:, -1]).all():
            self._solved = decisions
        return response

    def solve_each(self, decisions: Floats, scenarios: Ints) -> Response:
        decisions = np.ascontiguousarray(decisions, dtype=float)
        if not self._warm:
            self._warm_up(decisions[0])
        response = Response(np.empty((len(scenarios), self.game.width)), np.empty(len(scenarios), np.int64))
        self._solved = None

        def work(thread: int, rows: slice) -> int:
            # A scenario's tableau is one thread's, so the parts end where scenarios do.
            part = slice(
                *np.searchsorted(scenarios, np.append(scenarios, self.game.scenarios)[[rows.start, rows.stop]])
            )
            answer = response.points[part], response.unsolvable[part]
            return solve_batch(*self._state, decisions[part], 0, scenarios[part], *answer, self._scratch[thread])

        while self._made_room(self._run(work, len(scenarios), 1)):
            pass
        return response

    def repair(self, decisions: Floats, scenarios: Ints) -> Response:
        from ..qp import QpSolver

        self._memory.counts[scenarios, :, SIZE], self._solved = COLD, None
        fallback = QpSolver()
        fallback.load(self.game)
        return fallback.solve(decisions, scenarios)

    def derivatives(self, decisions: Floats, directions: Floats) -> Floats:
        slopes = np.empty((len(directions), self.game.scenarios, self.game.width))
        solved = self._stand_at(decisions)
        slopes[:, ~solved] = np.nan
        scenarios, directions = np.flatnonzero(solved), np.ascontiguousarray(directions, dtype=float)
        firsts = self._first_stages(directions)

        def work(thread: int, part: slice) -> None:
            differentiate_batch(*self._state, directions, firsts, scenarios[part], slopes, self._scratch[thread])

        self._run(work, len(scenarios), len(directions) / 3)
        return slopes

    def trace(self, decisions: Floats, direction: Floats, length: float, payoff: Quadratic, ties: bool) -> Pieces:
        is_solved = bool(self._stand_at(decisions).all())
        first = int(self._first_stages(direction)) if is_solved else 0
        ray = Ray(np.array(decisions, float), np.array(direction, float), float(length), bool(ties), first, is_solved)
        everyone = np.arange(self.game.scenarios)
        packed_payoff, statuses = pack_payoff(self._packed, payoff), np.zeros(len(everyone), np.int64)

        def work(thread: int, part: slice) -> Floats:
            return self._trace_scenarios(thread, everyone[part], ray, packed_payoff, statuses[part])

        tables = self._run(work, len(everyone), 4)
        if self._made_room(np.unique(statuses).tolist()):
            return self.trace(decisions, direction, length, payoff, ties)
        return as_pieces(np.concatenate(tables), np.flatnonzero(statuses == FAILED), not (statuses == INEXACT).any())

    def tile(self, decisions: Floats, axes: Ints, domain: Polytope, payoff: Quadratic, scenarios: Ints) -> Tiles | None:
        self._stand_at(decisions)
        matters, d = positions_that_matter(self.game, payoff), len(axes)
        if (key := axes.tobytes() + matters.tobytes()) not in self._continuous:
            self._continuous[key] = is_continuous(self.game, axes, matters)
        task = Task(domain, pack_payoff(self._packed, payoff), self.game.probabilities, matters, self._continuous[key])

        def work(thread: int, part: slice) -> tuple[int, Tiles]:
            tiles = blank_tiles(d, _TILE_BYTES // (8 * (d + 1) ** 2), _TILE_BYTES // (8 * (d + 1)))
            space, slot = blank_work(decisions, axes, self.game.width), self.game.scenarios + thread
            arguments = self._stated, slot, scenarios[part], task, space, tiles, self._scratch[thread]
            return tile_batch(self._packed, self._rows, self._memory, *arguments), tiles

        parts = split(len(scenarios), 10**d * len(self._packed.rows), self.jobs)
        statuses, tiles = zip(*call_haltably(lambda: in_threads(work, parts), self._rows.halt), strict=True)
        if self._made_room(list(statuses)):
            return self.tile(decisions, axes, domain, payoff, scenarios)
        if TOO_MANY in statuses and FAILED not in statuses:
            raise TooManyTiles
        return joined(list(tiles)) if set(statuses) == {SOLVED} else None

    @property
    def _state(self) -> tuple[Packed, Rows, Memory]:
        return self._packed, self._rows, self._memory

    def _first_stages(self, changes: Floats) -> Ints:
        """For each change of the decisions, the first stage that it moves."""
        firsts: Ints = np.where(changes != 0, self._entered, len(self.game.stages)).min(
            axis=-1, initial=len(self.game.stages)
        )
        return firsts

    def _stand_at(self, decisions: Floats) -> Bools:
        """Bring every scenario to `decisions`. Returns which of them are solved there."""
        if self._solved is not None and np.array_equal(self._solved, decisions):
            return np.ones(self.game.scenarios, bool)
        solved: Bools = np.isfinite(self.solve(decisions, np.arange(self.game.scenarios)).points[:, -1])
        return solved

    def _trace_scenarios(self, thread: int, scenarios: Ints, ray: Ray, payoff: PackedPayoff, statuses: Ints) -> Floats:
        tables, size, slot = [], 1000 + 32 * len(scenarios), self.game.scenarios + thread
        while True:
            table = np.empty((size, GUARD_END + 1))
            done, filled = trace_batch(
                *self._state, self._stated, slot, scenarios, ray, payoff, table, statuses, self._scratch[thread]
            )
            tables.append(table[:filled])
            if done == len(scenarios) or statuses[done] != TABLE_FULL:
                return np.concatenate(tables)
            scenarios, statuses, size = scenarios[done:], statuses[done:], 2 * size

    def _warm_up(self, decisions: Floats) -> None:
        """Solve the first scenario from nothing, and start all others from its answer."""
        self._warm = True
        if np.isfinite(self.solve(decisions, np.zeros(1, np.int64)).points).all():
            for array in (self._memory.points, self._memory.conditions, self._memory.sides):
                array[1:] = array[0]
            self._memory.counts[1:, :, SIZE] = STALE

    def _run(self, work: Callable[[int, slice], _T], count: int, solves: float) -> list[_T]:
        """`work(thread, part)` for the parts of `count` scenarios, each of which takes about so many solves."""
        parts, room = split(count, solves * len(self._packed.rows), self.jobs), self._memory.inputs.shape[-1]
        if count * room**2 * max(room / _FIRST_ROOM, 1) < _LONG:
            return in_threads(work, parts)
        return call_haltably(lambda: in_threads(work, parts), self._rows.halt)

    def _made_room(self, statuses: list[int]) -> bool:
        """Enlarge the tableaus if a kernel has asked for that."""
        room, null_room = self._memory.inputs.shape[-1], self._memory.nulls.shape[-1]
        if NO_ROOM in statuses:
            room = min(self._largest, room + room // 4 + 8)
        elif NO_NULL_ROOM in statuses:
            null_room = min(self._largest, 2 * null_room)
        else:
            return False
        self._memory = allocate(self.game, len(self._memory.points), room, null_room, self._memory)
        self._solved = None
        return True
