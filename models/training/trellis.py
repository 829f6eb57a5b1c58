"""Forced alignment (Yared 3.3.3) and forward-backward (3.3.4) over a transcript, within a beam."""

import math
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, fill_block, score_state
from ...engine.acoustic.units import ADVANCE, LEAVE, STAY, Units
from ...engine.jit.arrays import Array, Doubles, Floats, Ints, int64
from ...engine.jit.compiled import kernel
from ...engine.jit.simd import LANES
from .transcript import TranscriptGraph

BEAMS = (110.0, 450.0)  # natural log; the second is for clips that the first loses
SMALLEST_POSTERIOR = 1e-3


class Occupancy(NamedTuple):
    """Where a clip's frames lie, in time order. A best path has one entry a frame, of weight 1."""

    frames: Ints
    nodes: Ints  # of the transcript graph
    steps: Ints  # the place in the node's HMM
    states: Ints  # tied states
    weights: Floats  # posterior probabilities
    stays: Floats  # the part of each weight that came from the same state
    log_likelihood: float


@kernel
def _forward(
    graph: TranscriptGraph,
    windows: Ints,
    states: Ints,
    moves: Doubles,
    features: Floats,
    offsets: Ints,
    packed: Floats,
    beam: float,
    best_only: bool,
) -> tuple[Doubles, Ints, float]:
    """Scaled forward variables, a band of nodes a frame.

    Row t of the bands is: first node, one past the last, and the band's first row among the variables.
    With no Gaussians, `features` are the states' log likelihoods themselves.
    """
    count, length = states.shape
    alphas, bands = np.empty((len(features) * 16 + count, length)), np.zeros((len(features), 3), np.int32)
    block, parts = (
        np.zeros((features.shape[1], LANES), np.float32),
        np.empty((MAX_GAUSSIANS, LANES), np.float32),
    )
    scores, scored = np.empty((len(moves), LANES), np.float32), np.full(len(moves), -1, np.int32)
    exits, emissions = np.zeros(count + 1), np.empty((count, length))  # the last exit is the start's
    exits[-1] = 1.0
    low = high = previous = used = 0
    total, floor = 0.0, math.exp(-beam)
    for t in range(len(features)):
        if t % LANES == 0 and len(packed):
            fill_block(features, t, block)
        top = graph.reach[high] + 1
        if used + top - low > len(alphas):
            alphas = np.concatenate((alphas, np.empty_like(alphas)))
        peak = -np.inf
        for node in range(low, top):
            arriving = 0.0
            for link in range(graph.source_offsets[node], graph.source_offsets[node + 1]):
                mass = exits[graph.sources[link]]
                arriving = max(arriving, mass) if best_only else arriving + mass
            for k in range(length):
                state, before = states[node, k], alphas[previous + node - low, k] if node < high else 0.0
                staying = before * moves[state, STAY]
                mass = max(arriving, staying) if best_only else arriving + staying
                mass = mass if windows[node, 0] <= t < windows[node, 1] else 0.0
                alphas[used + node - low, k], arriving = mass, before * moves[state, ADVANCE]
                if mass > 0:
                    if len(packed) and scored[state] != t // LANES:
                        scored[state] = t // LANES
                        first, last = int64(offsets[state]), int64(offsets[state + 1])
                        score_state(block, packed, first, last, parts, scores, state * LANES)
                    emissions[node, k] = scores[state, t % LANES] if len(packed) else features[t, state]
                    peak = max(peak, emissions[node, k])
        largest = 0.0
        for node in range(low, top):
            for k in range(length):
                if alphas[used + node - low, k] > 0:
                    alphas[used + node - low, k] *= math.exp(emissions[node, k] - peak)
                    largest = max(largest, alphas[used + node - low, k])
        if not largest > 1e-300:
            return alphas, bands, -np.inf
        total += peak + math.log(largest)
        new_low, new_high, exits[-1] = top, low, 0.0
        for node in range(low, top):
            exits[node] = 0.0
            for k in range(length):
                alpha = alphas[used + node - low, k] / largest
                alpha = alphas[used + node - low, k] = alpha if alpha > floor else 0.0
                if alpha > 0:
                    new_low, new_high = min(new_low, node), node + 1
                    leaving = alpha * moves[states[node, k], LEAVE]
                    exits[node] = max(exits[node], leaving) if best_only else exits[node] + leaving
        previous = used + new_low - low
        used, low, high = used + new_high - low, new_low, new_high
        bands[t, 0], bands[t, 1], bands[t, 2] = low, high, previous
    ending = 0.0
    for node in graph.ends:
        ending = max(ending, exits[node]) if best_only else ending + exits[node]
    return alphas, bands, total + math.log(ending) if ending > 0 else -np.inf


@kernel
def _backward(
    graph: TranscriptGraph,
    states: Ints,
    moves: Doubles,
    alphas: Doubles,
    bands: Ints,
    best_only: bool,
    least: float,
) -> tuple[Ints, Floats]:
    """Hand each state's posterior back to its predecessors, in proportion to what each contributed.

    That equals alpha times beta, needs no emission score, and visits only the states that matter.
    Returns rows of (frame, node, step) and of (weight, stays), latest first.
    """
    count, length = states.shape
    places, masses = (
        np.empty((4 * len(bands) + states.size, 3), np.int32),
        np.empty((4 * len(bands) + states.size, 2), np.float32),
    )
    gammas = np.zeros(count * length)
    ways, shares = np.empty(count * length + 2, np.int64), np.empty(count * length + 2)
    places[0, 0], places[0, 1], places[0, 2], masses[0, 0] = len(bands), count, 0, 1.0  # the end, as a node
    done, used = 0, 1
    for t in range(len(bands) - 1, -1, -1):
        low, high, row = bands[t, 0], bands[t, 1], bands[t, 2] - bands[t, 0]
        for entry in range(done, used):
            node, step, found = places[entry, 1], places[entry, 2], 1
            ways[0], shares[0] = node * length + step, 0.0
            if low <= node < high:
                shares[0] = alphas[row + node, step] * moves[states[node, step], STAY]
                if step > 0:
                    ways[1], found = node * length + step - 1, 2
                    shares[1] = alphas[row + node, step - 1] * moves[states[node, step - 1], ADVANCE]
            if step == 0:
                offsets = graph.source_offsets
                for source in (
                    graph.ends if node == count else graph.sources[offsets[node] : offsets[node + 1]]
                ):
                    for k in range(length if low <= source < high else 0):
                        ways[found] = source * length + k
                        shares[found] = alphas[row + source, k] * moves[states[source, k], LEAVE]
                        found += 1
            winner, whole = 0, 0.0
            for way in range(found):
                winner, whole = way if shares[way] > shares[winner] else winner, whole + shares[way]
            for way in range(found):
                part = masses[entry, 0] * ((way == winner) * 1.0 if best_only else shares[way] / whole)
                if way == 0:
                    masses[entry, 1] = part
                if part > 0:
                    gammas[ways[way]] += part
        if used + (high - low) * length > len(places):
            places, masses = np.concatenate((places, places)), np.concatenate((masses, masses))
        done = used
        for way in range(low * length, high * length):
            if gammas[way] > least:
                places[used, 0], places[used, 1], places[used, 2] = t, way // length, way % length
                masses[used, 0], masses[used, 1] = gammas[way], 0.0
                used += 1
            gammas[way] = 0.0
    return places[1:used], masses[1:used]


class Aligner:
    """Aligns clips to their transcripts. With no `mixtures`, it is given log likelihoods as features."""

    def __init__(self, units: Units, mixtures: Mixtures | None, beams: tuple[float, ...] = BEAMS) -> None:
        self.units, self.beams = units, beams
        self._moves = np.exp(units.transitions.astype(np.float64))
        self._offsets = mixtures.offsets if mixtures else np.zeros(1, np.int32)
        self._packed = mixtures.packed if mixtures else np.zeros((0, 1), np.float32)

    def best_path(
        self, graph: TranscriptGraph, features: Floats, windows: Array | None = None
    ) -> Occupancy | None:
        """The Viterbi path for `features`, shape (frames, dimensions), or None if none reaches the end.

        `windows`, shape (nodes, 2), holds each node to a first frame and one past a last.
        """
        return self._run(graph, features, windows, True, 0.5)

    def posteriors(
        self, graph: TranscriptGraph, features: Floats, least: float = SMALLEST_POSTERIOR
    ) -> Occupancy | None:
        return self._run(graph, features, None, False, least)

    def _run(
        self, graph: TranscriptGraph, features: Floats, windows: Array | None, best_only: bool, least: float
    ) -> Occupancy | None:
        states = self.units.hmm_states[self.units.hmms(graph.contexts)]
        spans = np.empty((len(states), 2), np.int32)
        spans[:] = (0, len(features)) if windows is None else windows
        for beam in self.beams if len(features) else ():
            alphas, bands, total = _forward(
                graph, spans, states, self._moves, features, self._offsets, self._packed, beam, best_only
            )
            if total > -np.inf:
                places, masses = _backward(graph, states, self._moves, alphas, bands, best_only, least)
                frames, nodes, steps = np.ascontiguousarray(places[::-1].T)
                weights, stays = np.ascontiguousarray(masses[::-1].T)
                return Occupancy(frames, nodes, steps, states[nodes, steps], weights, stays, total)
        return None
