"""What the kernels read, and what they keep for each scenario between solves."""

from typing import Any, NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

from epec.errors import UnsupportedError
from epec.jit import inlined, inner_kernel, kernel
from epec.lower_level.lanes import aligned_zeros, padded
from epec.lower_level.matrices import CompiledGame, Floats, Ints, Stage
from epec.lower_level.packed import Packed
from epec.tolerances import TIE_WEIGHT_RATIO

from .tableau import NULLITY, SIZE, Tableau

BASIC, AT_LOWER, AT_UPPER, FIXED = 0, 1, -1, 2
"""Where a z is. At a bound, side · F ≥ 0."""

COLD, STALE = -2, -1
"""In place of a tableau's size: nothing is known yet, or only the sides are."""

ANY_TIE, NULL_SPACE, NO_TIE = range(3)
"""Ties that are left to `repair`: also those at a bound, only those among free variables, or none."""


class Rows(NamedTuple):
    """The stages' own blocks by row, as places in `Packed.values`, and the tie weights."""

    starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    entries: NDArray[np.uint32]
    weights: Floats
    unreliable_ties: Ints  # by stage, the kind of tie from which the weights cannot be trusted
    halt: NDArray[np.int8]  # (1,): set by another thread to make the kernels return


class Memory(NamedTuple):
    """A slot for each scenario, then a spare one for each thread. Tableaus are by slot and stage."""

    points: Floats
    conditions: Floats
    sides: NDArray[np.int8]
    entries: Floats
    inputs: NDArray[np.int32]
    outputs: NDArray[np.int32]
    counts: Ints
    nulls: NDArray[np.int32]
    basis: Floats
    gram: Floats


def index_rows(game: CompiledGame, packed: Packed) -> Rows:
    columns = np.concatenate([np.zeros(0, np.int64), *(stage.conditions.columns for stage in game.stages)])
    own = np.flatnonzero(columns >= packed.first[np.searchsorted(packed.first, packed.rows, side="right") - 1])
    own = own[np.argsort(packed.rows[own], kind="stable")]
    starts = np.searchsorted(packed.rows[own], np.arange(game.width + 1))
    weights = np.concatenate([np.zeros(packed.first[0]), *(stage.tie_weights for stage in game.stages)])
    unreliable_ties = np.array([_unreliable_ties(stage) for stage in game.stages], np.int64)
    row_starts, row_columns, entries = (indices.astype(np.uint32) for indices in (starts, columns[own], own))
    return Rows(row_starts, row_columns, entries, weights, unreliable_ties, halt=np.zeros(1, np.int8))


def _unreliable_ties(stage: Stage) -> int:
    kinds = [stage.unit[kind] ** 2 for kind in (stage.is_dual, ~stage.is_dual) if kind.any()]
    # Outside one program, small weights on shadow prices only come close to "variables first".
    mixed = len(kinds) == 2 and not stage.is_program
    if any(weights.max() > (TIE_WEIGHT_RATIO**0.5 if mixed else TIE_WEIGHT_RATIO) * weights.min() for weights in kinds):
        return ANY_TIE
    return NULL_SPACE if mixed else NO_TIE


def allocate(game: CompiledGame, slots: int, room: int, null_room: int, old: Memory | None = None) -> Memory:
    """Memory for tableaus of `room` variables with `null_room` ties. It keeps the sides that `old` has reached."""
    each, room, null_room = (slots, len(game.stages)), padded(room), padded(null_room)
    needed, available = 8 * slots * len(game.stages) * (room + null_room) ** 2, psutil.virtual_memory().available
    if needed > available:
        fitting = game.scenarios * available // (2 * needed)
        remedy = f"Use at most {fitting} scenarios." if fitting else 'Try the sparse backend "qp", or a smaller model.'
        raise UnsupportedError(
            f'The backend "convex" needs {needed / 2**30:.1f} GiB for {game.scenarios} scenarios, and '
            f"{available / 2**30:.1f} GiB are free. {remedy}"
        )
    counts = np.zeros((*each, 3), np.int64)
    counts[..., SIZE] = COLD if old is None else np.minimum(old.counts[..., SIZE], STALE)
    return Memory(
        points=np.zeros((slots, game.width)) if old is None else old.points,
        conditions=np.zeros((slots, game.width)) if old is None else old.conditions,
        sides=np.zeros((slots, game.width), np.int8) if old is None else old.sides,
        entries=aligned_zeros(*each, room, room),
        inputs=np.zeros((*each, room), np.int32),
        outputs=np.zeros((*each, room), np.int32),
        counts=counts,
        nulls=np.zeros((*each, null_room), np.int32),
        basis=aligned_zeros(*each, room, null_room),
        gram=aligned_zeros(*each, null_room, null_room),
    )


def duplicate(memory: Memory) -> Memory:
    def copied(array: Any) -> Any:
        twin = aligned_zeros(*array.shape) if array.dtype == float else np.empty_like(array)
        np.copyto(twin, array)
        return twin

    return Memory._make(map(copied, memory))


@inlined
def tableau_of(memory: Memory, slot: int, stage: int) -> Tableau:
    return Tableau(
        memory.entries[slot, stage],
        memory.inputs[slot, stage],
        memory.outputs[slot, stage],
        memory.counts[slot, stage],
        memory.nulls[slot, stage],
        memory.basis[slot, stage],
        memory.gram[slot, stage],
    )


@kernel
def copy_slot(memory: Memory, source: int, target: int, first: int) -> None:
    """Copy the answer, and the tableaus of the stages from `first` on."""
    for i in range(memory.points.shape[1]):
        memory.points[target, i] = memory.points[source, i]
        memory.conditions[target, i] = memory.conditions[source, i]
        memory.sides[target, i] = memory.sides[source, i]
    for stage in range(first, memory.counts.shape[1]):
        old, new = tableau_of(memory, source, stage), tableau_of(memory, target, stage)
        for k in range(len(old.counts)):
            new.counts[k] = old.counts[k]
        size, nullity = old.counts[SIZE], old.counts[NULLITY]
        for b in range(size):
            new.inputs[b], new.outputs[b] = old.inputs[b], old.outputs[b]
            _copy(new.entries[b], old.entries[b], size)
            _copy(new.basis[b], old.basis[b], nullity)
        for k in range(nullity):
            new.nulls[k] = old.nulls[k]
            _copy(new.gram[k], old.gram[k], nullity)


@inner_kernel
def _copy(target: Floats, source: Floats, count: int) -> None:
    for k in range(np.uint64(max(count, 0))):
        target[k] = source[k]
