"""Level Building (Myers and Rabiner), the search of Pessoa et al.

Level n holds, for every frame, the best ways to have said n words by then. It is finished over the whole
utterance before level n + 1 begins, so the last frame has a best sentence of each length. The graph,
contexts, pauses and durations are those of the one-pass search.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Ints
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .expansion import ANY_FOLLOWER, ONE
from .graph import LONE_UNIT, Graph
from .inventory import Inventory
from .tokens import BACKPOINTER, NO_BACKPOINTER, PAUSE

# A backpointer, with the contexts that it leaves for the next word.
END = np.dtype([*BACKPOINTER.descr, ("left", "i4"), ("level", "i4"), ("followers", "u8")])


class Track(NamedTuple):
    """For each count of frames from 0 to all: the best score at some place, and its backpointer."""

    scores: Floats
    origins: Ints


@kernel(allocates=False)
def _traverse(
    hmms: Array, number: int, emissions: Floats, entry: Track, exit_: Track, again: float, unfinished: float
) -> None:
    """Raise `exit_` to the scores of passing from `entry` through an HMM.

    `again` is the weight of passing through once more, and `unfinished` that of the audio's ending inside.
    """
    hmm, frames = hmms[number], emissions.shape[1]
    first = second = third = leaving = IMPOSSIBLE
    from0 = from1 = from2 = origin = np.int32(0)
    for frame in range(frames):
        if second + hmm.advance1 > third + hmm.stay2:
            from2 = from1
        if first + hmm.advance0 > second + hmm.stay1:
            from1 = from0
        third = max(second + hmm.advance1, third + hmm.stay2) + emissions[hmm.state2, frame]
        second = max(first + hmm.advance0, second + hmm.stay1) + emissions[hmm.state1, frame]
        first += hmm.stay0
        if leaving + again > first:
            first, from0 = np.float32(leaving + again), origin
        if entry.scores[frame] > first:
            first, from0 = entry.scores[frame], entry.origins[frame]
        first += emissions[hmm.state0, frame]
        least = np.float32(unfinished) if frame == frames - 1 else IMPOSSIBLE
        leaving, origin = first + max(hmm.leave0, least), from0
        if second + max(hmm.leave1, least) > leaving:
            leaving, origin = second + max(hmm.leave1, least), from1
        if third + max(hmm.leave2, least) > leaving:
            leaving, origin = third + max(hmm.leave2, least), from2
        if leaving > exit_.scores[frame + 1]:
            exit_.scores[frame + 1], exit_.origins[frame + 1] = leaving, origin


class LevelBuilder:
    """`emissions` has shape (tied states, frames). `limits` is a record of `tokens.LIMITS`."""

    def __init__(
        self,
        graph: Graph,
        inventory: Inventory,
        limits: Array,
        emissions: Floats,
        cut_short: float,
        max_ends: int,
    ) -> None:
        self._graph, self._inventory, self._limits, self._max_ends = graph, inventory, limits, max_ends
        self._emissions, self._frames, self._cut_short = emissions, emissions.shape[1], cut_short
        self._ends = np.zeros(1, END)
        self._ends[["pronunciation", "state", "previous", "followers"]] = (
            PAUSE,
            graph.start,
            NO_BACKPOINTER,
            ANY_FOLLOWER,
        )
        self._best = self._track().scores  # in the level being built

    def build(self, levels: int) -> tuple[Array, Ints]:
        """The backpointers, in time order, and the number of words up to each."""
        first = 0
        for level in range(levels + 1):
            if level:
                self._best = self._track().scores
                starts, first = list(self._starts(first)), len(self._ends)
                self._add([ends for start in starts for ends in self._words_from(*start)], level)
            self._add(list(self._pauses(first)), level)
        order = np.argsort(self._ends["frame"], kind="stable")
        ends, backpointers = self._ends[order], np.zeros(len(order), BACKPOINTER)
        backpointers[:] = ends[list(BACKPOINTER.names or ())]
        backpointers["previous"][1:] = np.argsort(order)[ends["previous"][1:]]
        return backpointers, ends["level"]

    def _add(self, found: list[Array], level: int) -> None:
        """Keep, for each frame, the best ends within the beam."""
        ends = np.frombuffer(
            bytearray().join(part.tobytes() for part in found), END
        )  # far faster than concatenate
        ends["level"] = level
        kept = np.flatnonzero(self._in_beam(ends["frame"], ends["score"]))
        kept = kept[np.lexsort((-ends["score"][kept], ends["frame"][kept]))]
        frames = ends["frame"][kept]
        ranks = np.arange(len(kept)) - np.searchsorted(frames, frames)
        self._ends = np.concatenate(
            [self._ends, ends[kept[(ranks < self._max_ends) | (frames == self._frames)]]]
        )

    def _in_beam(self, frames: Array, scores: Array) -> Array:
        """Only paths of one level compete. At the last frame all stay, since few may end a sentence."""
        return (scores > self._best[frames] - self._limits["beam"]) | (frames == self._frames)

    def _track(self, ends: Array | None = None, scores: Array | None = None) -> Track:
        """Empty, or starting at each of `ends`, which are sorted by rising score so that the best stays."""
        track = Track(np.full(self._frames + 1, -np.inf, np.float32), np.zeros(self._frames + 1, np.int32))
        if ends is not None:
            frames = self._ends["frame"][ends]
            track.scores[frames], track.origins[frames] = scores, ends
        return track

    def _through(
        self,
        hmm: int,
        entry: Track,
        onto: Track | None = None,
        again: float = -np.inf,
        unfinished: float = -np.inf,
    ) -> Track:
        onto = onto or self._track()
        _traverse(
            self._inventory.hmms, int(hmm), self._emissions, entry, onto, float(again), float(unfinished)
        )
        return onto

    def _by_state(self, ends: Array) -> Iterator[tuple[int, Array]]:
        ends = ends[np.lexsort((self._ends["score"][ends], self._ends["state"][ends]))]
        states, firsts = np.unique(self._ends["state"][ends], return_index=True)
        return zip(states.tolist(), np.split(ends, firsts[1:]), strict=False)

    def _pauses(self, first: int) -> Iterator[Array]:
        penalty = -float(self._limits["silence_penalty"])
        for state, ends in self._by_state(first + np.flatnonzero(self._ends["followers"][first:] & ONE)):
            entry = self._track(ends, self._ends["score"][ends] + penalty)
            track = self._through(self._inventory.loop[0]["hmm"], entry, again=penalty, unfinished=0)
            pauses = self._ending(track, PAUSE, state, 0, ANY_FOLLOWER)
            pauses["spoken"] = self._ends["spoken"][pauses["previous"]]
            yield pauses

    def _starts(self, first: int) -> Iterator[tuple[int, Array, Array]]:
        """Each state in which the next word can begin, with the ends that reach it and their scores there."""
        graph, reached = self._graph, defaultdict(list)
        for state, ends in self._by_state(first + np.flatnonzero(self._ends["frame"][first:] < self._frames)):
            reached[state].append((ends, 0.0))
            for epsilon in range(*graph.states["first_epsilon"][state : state + 2]):
                reached[int(graph.epsilon_targets[epsilon])].append((ends, graph.epsilon_weights[epsilon]))
        for state, ways in reached.items():
            scores = np.concatenate([self._ends["score"][ends] + weight for ends, weight in ways])
            order = np.argsort(scores, kind="stable")
            yield state, np.concatenate([ends for ends, _ in ways])[order], scores[order]

    def _words_from(self, state: int, ends: Array, scores: Array) -> Iterator[Array]:
        graph, (low, high) = self._graph, self._graph.states["first_arc"][state : state + 2]
        followers, lefts = self._ends["followers"][ends], self._ends["left"][ends]
        roots = (
            np.searchsorted(
                graph.nodes["low"][: graph.roots[-1]], graph.arc_pronunciations[low:high], "right"
            )
            - 1
        )
        for root in np.unique(roots).tolist():
            right = np.uint64(np.searchsorted(graph.roots, root, "right") - 1)
            fits, node = (followers >> right & ONE).astype(bool), graph.nodes[root]
            arcs = low + np.flatnonzero(roots == root)
            # Contexts that call for the same first HMM are searched together.
            kinds = lefts if node["hmm"] == LONE_UNIT else self._inventory.openings[node["hmm"], lefts]
            opened = self._track()
            for kind in np.unique(kinds[fits]).tolist():
                chosen = fits & (kinds == kind)
                entry = self._track(ends[chosen], scores[chosen])
                if node["hmm"] == LONE_UNIT:
                    yield from self._last_units(arcs, kind, entry)
                else:
                    self._through(kind, entry, opened)
            yield from self._below(node, arcs, opened)

    def _below(self, node: Array, arcs: Array, entry: Track) -> Iterator[Array]:
        """The word ends under a node of the prefix tree, given the scores on leaving it."""
        if entry.scores.max() == -np.inf:
            return
        words = self._graph.arc_pronunciations[arcs]
        yield from self._last_units(arcs[words < node["leaves"]], 0, entry)
        for child in self._graph.nodes[node["first_child"] : node["last_child"]]:
            if (inside := (child["low"] <= words) & (words < child["high"])).any():
                yield from self._below(child, arcs[inside], self._through(child["hmm"], entry))

    def _last_units(self, arcs: Array, left: int, entry: Track) -> Iterator[Array]:
        graph, inventory = self._graph, self._inventory
        for arc in arcs.tolist():
            number, target = int(graph.arc_pronunciations[arc]), int(graph.arc_targets[arc])
            word = graph.pronunciations[number]
            low, high = inventory.fan_offsets[word["fan"] + left : word["fan"] + left + 2]
            fans = inventory.fans[low:high]
            for fan in fans[fans["followers"] & (graph.states["followers"][target] | ONE) > 0]:
                track = self._through(fan["hmm"], entry, unfinished=-self._cut_short)
                track.scores[:] += graph.arc_weights[arc]
                if not fan["followers"] & ONE:
                    track.scores[-1] = -np.inf
                if word["duration_weight"]:
                    lengths = np.arange(self._frames + 1) - self._ends["frame"][track.origins]
                    costs = word["duration_weight"] * (lengths - word["mean"]) ** 2
                    track.scores[:] -= np.minimum(costs, self._limits["longest_word_cost"])
                yield self._ending(track, number, target, word["leaves_as"], fan["followers"])

    def _ending(self, track: Track, pronunciation: int, state: int, left: int, followers: int) -> Array:
        np.maximum(self._best, track.scores, out=self._best)
        frames = np.flatnonzero(track.scores > -np.inf)
        frames = frames[self._in_beam(frames, track.scores[frames])]
        ends = np.zeros(len(frames), END)
        ends["pronunciation"], ends["state"], ends["left"], ends["followers"] = (
            pronunciation,
            state,
            left,
            followers,
        )
        ends["frame"] = ends["spoken"] = frames
        ends["score"], ends["previous"] = track.scores[frames], track.origins[frames]
        return ends
