"""From the links of an utterance to its Final: words, times, confidence, meaning and rejection."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..events import Alternative, Final, Word
from ..jit.arrays import Array, Floats, Ints
from ..search.automaton import GARBAGE
from ..search.editing import shortest_completion
from ..search.endpoint import leading_link
from ..search.lattice import Lattice, build_lattice, find_endings, path_evidence, readings
from ..search.tokens import NO_LINK, PAUSE, Beam
from ..search.traceback import path_to
from .confidence import MAX_LEAD, Evidence, confidences

if TYPE_CHECKING:
    from .task import SearchTask

UNKNOWN = "[unk]"
MAX_HARMLESS_RIVALS = 4  # that are tried for their meaning; each costs a parse
MAX_EARLIER_WORDS = 1000  # of a sentence that forced cuts have split; a longer one gets no slots
_EVERY_LINK = np.zeros(0, bool)

Meaning = tuple[str | None, dict[str, str]]  # intent and slots


class Reporter:
    def __init__(self, task: "SearchTask", time_of: Callable[[int], float]) -> None:
        self._task, self._time_of = task, time_of
        self._earlier: list[str] = []
        self._parsed: tuple[list[str], Meaning] = ([], (None, {}))  # the best reading's is needed twice
        # Set this to a list to be given the evidence behind each Final, for calibration.
        self.evidence: list[Evidence] | None = None

    def forget(self) -> None:
        self._earlier = []

    def ended(
        self, beam: Beam, first_closing: int, insist: bool, allowed: Array = _EVERY_LINK
    ) -> list[Final]:
        """Links from `first_closing` on end the paths. `insist` wants words even if silence fits better.

        `allowed` marks the closing links that have the right number of words, if that matters.
        """
        task, progress = self._task, beam.progress[0]
        links = beam.links[: progress["links"]]
        endings = np.empty(len(links), np.float32)
        best, last = find_endings(task.pinned_graph, links, first_closing, allowed, endings)
        if best == NO_LINK:
            best = leading_link(beam) if progress["tokens"] else 0
        insist = insist and task.grammar is not None
        if links["spoken"][best] <= progress["cut_frame"] and not insist:
            heard = progress["sounding"] >= beam.limits["least_sound"][0] and not progress["cut_frame"]
            return (
                self._rejected(0.0, int(progress["first_sound"]), int(progress["last_sound"]))
                if heard
                else []
            )
        missing: list[str] = []
        if last == NO_LINK:  # no sentence is complete
            endings[best], last = 0, best
            if task.grammar and task.options.reject:
                return self._rejected(
                    0.0, int(max(progress["words_from"], progress["cut_frame"])), int(links["spoken"][best])
                )
            if task.grammar:
                missing = shortest_completion(task.grammar.automaton, int(links["state"][best]))
        lattice = self._lattice(beam, links, endings)
        return self._final(
            lattice, path_to(links, last), float(links["score"][best] - links["score"][last]), missing
        )

    def cut(self, beam: Beam, path: Ints, last: int) -> list[Final]:
        """Report `path`, the best so far, up to its entry `last`."""
        links = beam.links[: beam.progress["links"][0]]
        endings = np.where(links["frame"] == links["frame"][path[-1]], 0, -np.inf).astype(np.float32)
        return self._final(self._lattice(beam, links, endings), path[: last + 1], 0.0, [], whole=False)

    def _lattice(self, beam: Beam, links: Array, endings: Floats) -> Lattice:
        width = float(beam.limits["word_beam"][0])
        return build_lattice(
            self._task.pinned_graph, links, endings, width, self._task.options.alternatives > 1
        )

    def _rejected(self, confidence: float, first: int, last: int) -> list[Final]:
        if self._task.kind == "keyword":
            return []
        start, end = self._time_of(first), self._time_of(last)
        if self._task.grammar and self._task.grammar.reports_unknown:
            return [Final(UNKNOWN, confidence, start, end, (Word(UNKNOWN, start, end, confidence),))]
        return [Final("", confidence, start, end)]

    def _final(
        self, lattice: Lattice, path: Ints, shortfall: float, missing: list[str], whole: bool = True
    ) -> list[Final]:
        task, labels = self._task, self._labels(lattice, path)
        spoken = [place for place, label in enumerate(labels) if label]
        if not spoken and not missing:
            return []
        frames = lattice.links["frame"][path].tolist()
        first, last = (frames[spoken[0]], frames[spoken[-1] + 1]) if spoken else (frames[-1], frames[-1])
        evidence = self._evidence(lattice, path, labels, frames, shortfall)
        if not evidence.fits and not missing:
            return self._rejected(0.0, first, last)
        confidence, shares = (
            confidences(task.kind, evidence, task.calibration) if evidence.fits else (0.0, [])
        )
        confidence = 0.0 if missing else round(confidence, 4)
        best = self._reading(labels, frames, confidence, shares, missing)
        alternatives = [best][: task.options.alternatives]
        if task.options.alternatives > 1 and whole and not missing:
            alternatives += self._alternatives(lattice, best, float(lattice.totals[path[-1]]))
        if not whole and task.grammar and len(self._earlier) <= MAX_EARLIER_WORDS:
            self._earlier += filter(None, labels)
        if confidence < task.threshold:
            return self._rejected(confidence, first, last)
        if self.evidence is not None:
            self.evidence.append(evidence)
        start, end = best.words[0].start, best.words[-1].end
        return [
            Final(best.text, confidence, start, end, best.words, best.intent, best.slots, tuple(alternatives))
        ]

    def _labels(self, lattice: Lattice, path: Ints) -> list[str]:
        """The word of each link after the root; empty for a pause."""
        words, indices = self._task.words, self._task.graph.pronunciations["word"]
        return [
            "" if own == PAUSE else words[indices[own]]
            for own in lattice.links["pronunciation"][path[1:]].tolist()
        ]

    def _evidence(
        self, lattice: Lattice, path: Ints, labels: list[str], frames: list[int], shortfall: float
    ) -> Evidence:
        task, totals = self._task, lattice.totals[path].tolist()
        scale, frame_seconds = task.model.tuning.lm_weight, task.model.frame_seconds
        rows = path_evidence(task.pinned_graph, lattice.links, lattice.totals, path)
        fits, language, rivals, rival_words = rows.T.tolist()
        real = [place for place, label in enumerate(labels) if label not in ("", GARBAGE)]
        pauses = [
            fit for fit, label in zip(fits, labels, strict=True) if not label and task.kind != "keyword"
        ]
        total, leads = max(totals[-1], -1e9), [math.inf] * len(labels)
        for place in real:
            leads[place] = (total - rivals[place]) / scale
        return Evidence(
            [fits[place] / scale for place in real],
            [language[place] / scale for place in real],
            [leads[place] for place in real],
            [(frames[place + 1] - frames[place]) * frame_seconds for place in real],
            [len(labels[place]) for place in real],
            self._least_lead(labels, leads, rival_words),
            sum(pauses) / scale,
            shortfall / scale,
            min((fits[place] for place in self._key_places(labels, real)), default=0.0) / scale,
        )

    def _key_places(self, labels: list[str], real: list[int]) -> list[int]:
        """The words of the slots, if every value was spoken as it stands; otherwise any word may matter."""
        values = {word for value in self._meaning(labels)[1].values() for word in value.split()}
        if values and values <= set(labels):
            return [place for place in real if labels[place] in values]
        return real

    def _least_lead(self, labels: list[str], leads: list[float], rival_words: list[float]) -> float:
        """Doubt between "a" and "an" should not count against an order whose slots are certain."""
        order = sorted(range(len(leads)), key=leads.__getitem__)
        if not order:
            return 0.0
        meaning = self._meaning(labels) if leads[order[0]] < MAX_LEAD else (None, {})
        for place in order[:MAX_HARMLESS_RIVALS] if meaning[1] else ():
            rival = "" if rival_words[place] == PAUSE else self._task.words[int(rival_words[place])]
            if (
                leads[place] >= MAX_LEAD
                or self._meaning([*labels[:place], rival, *labels[place + 1 :]], False) != meaning
            ):
                return leads[place]
        return leads[order[min(MAX_HARMLESS_RIVALS, len(order) - 1) if meaning[1] else 0]]

    def _meaning(self, labels: list[str], remember: bool = True) -> Meaning:
        if not self._task.grammar or len(self._earlier) > MAX_EARLIER_WORDS:
            return None, {}
        sentence = [*self._earlier, *filter(None, labels)]
        if sentence == self._parsed[0]:
            return self._parsed[1][0], dict(self._parsed[1][1])
        pairs = zip(sentence, ["", *sentence], strict=False)
        meaning = self._task.grammar.interpret(
            [word for word, before in pairs if not word == before == GARBAGE]
        )
        if remember:
            self._parsed = sentence, (meaning[0], dict(meaning[1]))
        return meaning

    def _reading(
        self,
        labels: list[str],
        frames: list[int],
        confidence: float,
        shares: Sequence[float],
        missing: list[str],
    ) -> Alternative:
        grammar, remaining, words = self._task.grammar, (round(share, 4) for share in shares), []
        for label, first, last in zip(labels, frames, frames[1:], strict=False):
            if label == GARBAGE and grammar and grammar.reports_unknown:
                start = words.pop().start if words and words[-1].word == UNKNOWN else self._time_of(first)
                words.append(Word(UNKNOWN, start, self._time_of(last), 0.0))
            elif label not in ("", GARBAGE):
                words.append(Word(label, self._time_of(first), self._time_of(last), next(remaining)))
        end = self._time_of(frames[-1])
        words += [Word(word, end, end, 0.0) for word in missing if word != GARBAGE]
        intent, slots = self._meaning(labels + missing)
        return Alternative(" ".join(word.word for word in words), confidence, tuple(words), intent, slots)

    def _alternatives(self, lattice: Lattice, best: Alternative, best_score: float) -> list[Alternative]:
        """The runners-up. They share what confidence the best leaves, as far as their scores allow."""
        task, found = self._task, []
        for score, path in itertools.islice(readings(task.graph, lattice), task.options.alternatives + 2):
            found.append((math.exp(min(0, score - best_score) / task.model.tuning.lm_weight), path))
        spare = (
            (1 - best.confidence) / max(sum(odds for odds, _ in found[1:]), 1e-30)
            if task.kind != "dictation"
            else 1
        )
        others = []
        for odds, path in found:
            labels, confidence = self._labels(lattice, path), round(odds * min(best.confidence, spare), 4)
            frames = lattice.links["frame"][path].tolist()
            reading = self._reading(labels, frames, confidence, [confidence] * len(labels), [])
            if reading.text not in ("", best.text):
                others.append(reading)
        return others[: task.options.alternatives - 1]
