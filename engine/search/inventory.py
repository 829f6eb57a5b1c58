"""A model's HMMs as the search reads them. Built once for each model."""

from typing import NamedTuple

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.units import ADVANCE, ALONE, FIRST, LAST, LEAVE, MAX_HMM_STATES, SILENCE, STAY
from ..jit.arrays import Array, Floats, Ints, Records
from ..jit.pinned import pin

HMM = np.dtype(
    [(f"state{k}", "u4") for k in range(3)]
    + [(f"{move}{k}", "f4") for move in ("stay", "advance", "leave") for k in range(3)]
)
# The last unit of a word is searched once for each HMM that the next word's first unit could call for.
FAN = np.dtype([("followers", "u8"), ("hmm", "i8")])
LOOP_HMM = np.dtype([("hmm", "u4"), ("leaves_as", "u4")])
LOOP_ENTRY = np.dtype([("index", "u4"), ("state", "u4")])  # an HMM of the loop, and its first tied state


class Inventory(NamedTuple):
    """Units from the model's own count on are wildcards: the filler's version of each unit."""

    hmms: Records  # of HMM
    first_states: Array  # (hmms,) uint32: their `state0`, close enough together to stay in the cache
    left_classes: Ints  # (units,)
    right_classes: Ints
    openings: Ints  # (kinds, left classes): the HMM of a word's first unit, by what precedes it
    opening_of: Ints  # (units, right classes) to a kind
    fan_offsets: Ints  # ((2 * unit + alone) * left classes + left class) to a range of `fans`
    fans: Records  # of FAN
    fan_states: Ints  # as `fan_offsets`: the first tied state of the range's HMMs, or -1 if they differ
    loop: Records  # of LOOP_HMM: the phone loop, silence first
    loop_entries: Records  # (left classes, units) of LOOP_ENTRY
    gaussian_offsets: Ints  # as `AcousticModel.gaussians`
    gaussians: Floats
    grid: Floats
    stand_ins: Array  # (states,) uint32: the filler's state for the same part of the same phone


def _hmm_records(model: AcousticModel) -> tuple[Array, int]:
    """The model's HMMs followed by the filler's, and the index of the first of those."""
    units, filler = model.units, model.filler_units
    states = units.hmm_states if filler is units else np.concatenate([units.hmm_states, filler.hmm_states])
    records = np.zeros(len(states), HMM)
    for k in range(MAX_HMM_STATES):
        exists = k < units.hmm_length
        records[f"state{k}"] = states[:, k if exists else 0]
        for name, move in (("stay", STAY), ("advance", ADVANCE), ("leave", LEAVE)):
            records[f"{name}{k}"] = filler.transitions[states[:, k], move] if exists else -np.inf
    return records, len(states) - len(filler.hmm_states)


def _stand_ins(model: AcousticModel) -> Array:
    units, filler = model.units, model.filler_units
    stand_ins = np.arange(len(filler.transitions), dtype=np.uint32)
    if filler is not units:
        own_hmms = filler.table[units.state_units()[units.hmm_states[:, 0]], ALONE, 0, 0]
        stand_ins[units.hmm_states] = filler.hmm_states[own_hmms]
    return stand_ins


def _fans(table: Ints, first_states: Array) -> tuple[Ints, Array, Ints]:
    rows = table[:, [LAST, ALONE]].reshape(-1, table.shape[-1]).astype(np.int64)
    order = np.argsort(rows, axis=1, kind="stable")
    hmms = np.take_along_axis(rows, order, axis=1)
    fresh = np.diff(hmms, axis=1, prepend=-1) != 0
    fans = np.zeros(fresh.sum(), FAN)
    fans["hmm"] = hmms[fresh]
    fans["followers"] = np.bitwise_or.reduceat(
        np.uint64(1) << order.ravel().astype(np.uint64), np.flatnonzero(fresh)
    )
    firsts = first_states[rows].astype(np.int32)
    shared = np.where(firsts.min(axis=1) == firsts.max(axis=1), firsts[:, 0], np.int32(-1))
    return np.concatenate([[0], fresh.sum(axis=1).cumsum()]).astype(np.int32), fans, shared


def build_inventory(model: AcousticModel) -> Inventory:
    units, filler = model.units, model.filler_units
    hmms, first_filler = _hmm_records(model)
    table = np.concatenate([units.table, np.broadcast_to(filler.table + first_filler, units.table.shape)])
    columns = np.ascontiguousarray(table[:, FIRST].transpose(0, 2, 1)).reshape(-1, table.shape[2])
    kinds: dict[bytes, int] = {}
    opening_of = np.array([kinds.setdefault(column.tobytes(), len(kinds)) for column in columns], np.int32)
    by_left = filler.table[:, ALONE, :, SILENCE]
    loop_hmms, firsts, entries = np.unique(by_left, return_index=True, return_inverse=True)
    order = np.argsort(firsts)  # silence first
    loop = np.zeros(len(order), LOOP_HMM)
    loop["hmm"], loop["leaves_as"] = (
        loop_hmms[order] + first_filler,
        filler.left_classes[firsts[order] // by_left.shape[1]],
    )
    loop_entries = np.zeros(by_left.shape[::-1], LOOP_ENTRY)
    loop_entries["index"] = np.argsort(order)[entries.reshape(by_left.shape)].T
    loop_entries["state"] = hmms["state0"][loop["hmm"][loop_entries["index"]]]
    inventory = Inventory(
        hmms,
        hmms["state0"].copy(),
        np.concatenate([units.left_classes, filler.left_classes]),
        np.concatenate([units.right_classes, filler.right_classes]),
        np.frombuffer(b"".join(kinds), columns.dtype).reshape(len(kinds), -1).astype(np.int32),
        opening_of.reshape(len(table), -1),
        *_fans(table, hmms["state0"]),
        loop,
        loop_entries,
        *model.gaussians,
        _stand_ins(model),
    )
    return pin(inventory)
