"""Which intent a caller's words ask for."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import EscutaError
from ..jit.arrays import Array, Floats
from ..languages.normalise import normalise
from .calibration import CALIBRATIONS
from .examples import MAX_EXAMPLES, Example, Examples
from .similarity import BACKGROUND, NONE, Comparison, Similarity
from .slots import Filled, SlotFinder, SlotUse, slot_uses
from .wording import Request, request_wording

# On typed sets, it takes under 15% of the unlisted requests of a menu's own trade.
DEFAULT_THRESHOLD = 0.7
MAX_READINGS = 10
MAX_WORDS = 200  # of a request; the encoder reads fewer still

_CERTAIN = 0.99  # the most that a confidence can be, and that of an example's very words
_SECOND_THOUGHT = 0.25  # the confidence in another intent with which a repair displaces the first
_RETRIED = 3  # intents
_PULL = 0.25  # a score of the regression, in which an intent's own examples have 1
_TYPICAL_SHARE = 1 / 3  # of an intent's examples
# Cosines:
_COVERED = 0.55  # a background sentence so near an example may well be that intent
_SAME_MATTER = 0.4  # a refusal so near an example is about that intent
_PLAINER = 0.2  # unless what was asked is so much nearer
_OPPOSITE = 0.75  # a wish so near an example that refuses is its opposite


class Encoder(Protocol):
    """It must pickle and hash, and be safe to call from any thread."""

    @property
    def name(self) -> str:
        """Its key in CALIBRATIONS."""
        ...

    def encode(self, texts: Sequence[str]) -> Floats:
        """Unit vectors, (texts, dimensions)."""
        ...


@dataclass(frozen=True)
class Reading:
    intent: str
    confidence: float  # the chance that the intent is right
    slots: dict[str, str]
    value: Any  # as other grammars give it: the slots, if there are any
    grammar: str | None = None


class _Row(NamedTuple):
    text: str
    label: int
    refuses: bool = False
    grammar: str | None = None
    example: Example | None = None


def build_classifier(examples: Examples | Mapping[str, Examples], encoder: Encoder) -> "Classifier":
    """For one set of examples, or for several by name, which then compete as one set would."""
    return Classifier({None: examples} if isinstance(examples, Examples) else {**examples}, encoder)


@functools.lru_cache(maxsize=8)
def _background(encoder: Encoder, language: str) -> Floats:
    return encoder.encode(request_wording(language).background)


class Classifier:
    """Immutable. It pickles, with its vectors."""

    def __init__(self, sets: Mapping[str | None, Examples], encoder: Encoder) -> None:
        if (count := sum(len(each.examples) for each in sets.values())) > MAX_EXAMPLES:
            raise EscutaError(f"the grammars have {count:,} examples in all; the limit is {MAX_EXAMPLES:,}")
        self._sets, self._encoder = sets, encoder
        self.language = next(iter(sets.values())).language
        self.intents = tuple(dict.fromkeys(intent for each in sets.values() for intent in each.intents))
        wording = request_wording(self.language)
        labels = {None: NONE} | {intent: label for label, intent in enumerate(self.intents)}
        rows: dict[tuple[str, int], _Row] = {}
        grouped: dict[tuple[str | None, int], list[Example]] = {}
        self._verbatim: dict[str, list[_Row]] = {}
        for name, each in sets.items():
            for example in each.examples:
                request, label = wording.request(example.said), labels[example.intent]
                row = _Row(request.text, label, request.refuses, name, example)
                rows.setdefault((row.text, label), row)
                grouped.setdefault((name, label), []).append(example)
                self._verbatim.setdefault(row.text, []).append(row)
        self._uses = {key: slot_uses(examples, wording) for key, examples in grouped.items()}
        self._rows = list(rows.values())
        vectors = encoder.encode([row.text for row in self._rows])
        vectors = self._add_background(self._add_names(vectors))
        self._similarity = Similarity(
            [row.text for row in self._rows],
            vectors,
            np.array([row.label for row in self._rows], np.int32),
            np.array([row.refuses for row in self._rows]),
            _background(encoder, self.language).sum(axis=0) / max(1, len(wording.background)),
        )
        undoing = [not wording.undoing.isdisjoint(row.text.split()) for row in self._rows]
        self._undoes = self._similarity.shares(np.array(undoing)) > 0
        actions = [wording.actions(row.text.split()) for row in self._rows]
        # For each action, the share of each intent's examples that have it:
        self._doing = {
            action: self._similarity.shares(np.array([action in own for own in actions]))
            for action, _ in wording.opposites
        }

    def _add_names(self, vectors: Floats) -> Floats:
        """An intent's name is one more example, if it is like the others: "pay_bill", and not "opt3"."""
        spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", intent) for intent in self.intents)
        names = [" ".join(normalise(name, self.language)) for name in spaced]
        named = self._encoder.encode(names)
        kept = []
        for label, cosines in enumerate(named @ vectors.T):
            nearest = self._rows[cosines.argmax()]
            if nearest.label == label and not nearest.refuses and cosines.max() > _SAME_MATTER:
                kept.append(label)
                self._rows.append(_Row(names[label], label, grammar=nearest.grammar))
        return np.concatenate([vectors, named[kept]])

    def _add_background(self, vectors: Floats) -> Floats:
        background = _background(self._encoder, self.language)
        listed = vectors[[row.label >= 0 for row in self._rows]]
        kept = np.flatnonzero((background @ listed.T).max(axis=1) < _COVERED)
        self._rows += [_Row(request_wording(self.language).background[at], BACKGROUND) for at in kept]
        return np.concatenate([vectors, background[kept]])

    def understand(self, words: Sequence[str]) -> list[Reading]:
        """The likeliest intents for normalised words, best first. Those that are ruled out are left out.

        Take the first only if its confidence reaches a threshold.
        """
        wording = request_wording(self.language)
        request = wording.request(words[:MAX_WORDS])
        if not request.text:
            return []
        comparison = self._compare(request)
        confidences = self._confidences(request, comparison)
        finder = SlotFinder(request.words, wording)
        # A list may have thousands of names, which mean nothing to the encoder. Try one that it was shown.
        for label in np.argsort(-comparison.features["ridge"])[:_RETRIED].tolist():
            _, filled, uses = self._fill(label, comparison, finder)
            if (familiar := self._familiar(request, filled, uses)) != request:
                other = self._confidences(familiar, self._compare(familiar))
                confidences[label] = max(confidences[label], other[label])
        if wording.has_content(repair := wording.repair(request.words)) and not self._is_value(repair):
            second = wording.request(repair)
            others = self._confidences(second, self._compare(second))
            if others.max() > _SECOND_THOUGHT and others.argmax() != confidences.argmax():
                confidences = others  # "cancel it, no, reschedule it"
        confidences /= max(1.0, confidences.sum())
        best = [int(label) for label in np.argsort(-confidences, kind="stable")[:MAX_READINGS]]
        return [
            self._reading(label, float(confidences[label]), comparison, finder)
            for label in best
            if confidences[label] > 0
        ]

    def _is_value(self, words: Sequence[str]) -> bool:
        """Whether they could all belong to a slot, so that a repair with them leaves the intent alone."""
        wording = request_wording(self.language)
        return all(word in self._slot_words or word in wording.frame_words for word in words)

    @functools.cached_property
    def _slot_words(self) -> set[str]:
        slots = [slot for each in self._sets.values() for slot in each.slots.values()]
        listed = {word for slot in slots for words in slot.values for word in words}
        return listed.union(*(slot.grammar.automaton.words for slot in slots if slot.grammar))

    def features(self, words: Sequence[str]) -> dict[str, Array]:
        """What the confidence is computed from: for each name, (intents,). For fitting a calibration."""
        return self._compare(request_wording(self.language).request(words[:MAX_WORDS])).features

    def strays(self) -> list[tuple[Example, Example]]:
        """Each example that the others would give another intent, with the nearest example of that one."""
        similarity, found = self._similarity, []
        is_example = np.array([row.example is not None for row in self._rows])
        for row, vector, scores in zip(self._rows, similarity.vectors, similarity.left_out(), strict=True):
            if row.example is None:
                continue
            own, scores[row.label] = scores[row.label], -np.inf
            rival = NONE if scores.argmax() == len(self.intents) else scores.argmax()
            cosines = np.where(is_example & (similarity.labels == rival), similarity.vectors @ vector, -1)
            other = self._rows[cosines.argmax()].example
            if other and scores[rival] > max(own, _PULL):
                found.append((row.example, other))
        return found

    def _compare(self, request: Request) -> Comparison:
        vector = self._encoder.encode([request.text])[0]
        return self._similarity.compare(request.text, vector, request.refuses)

    def _probabilities(self, comparison: Comparison) -> Array:
        weights = CALIBRATIONS[self._encoder.name]
        logits = weights["bias"] + sum(weights[name] * value for name, value in comparison.features.items())
        return _CERTAIN / (1 + np.exp(-np.asarray(logits, float)))

    def _confidences(self, request: Request, comparison: Comparison) -> Array:
        """(intents,), with 0 for those that the words rule out."""
        similarity, wording = self._similarity, request_wording(self.language)
        confidences = self._probabilities(comparison) * similarity.has(request.refuses)
        wishes = similarity.nearest(comparison.meanings * ~similarity.refuses)
        refusals = similarity.nearest(comparison.meanings * similarity.refuses)
        if request.refuses:
            confidences *= refusals > wishes.max()
            if wording.asks_to_end(request.words):
                as_wish = self._probabilities(self._compare(request._replace(refuses=False)))
                confidences = np.maximum(confidences, as_wish * self._undoes * similarity.has(False))
        else:
            confidences *= refusals < np.maximum(_OPPOSITE, wishes)
            if wording.only_cancels(request.words):
                confidences *= self._undoes
        actions = wording.actions(request.words)
        for action, opposite in wording.opposites:  # an encoder finds "unfreeze" much like "freeze"
            if action in actions and opposite not in actions and not request.refuses:
                confidences *= (self._doing[action] > 0) | (self._doing[opposite] < _TYPICAL_SHARE)
        for row in self._verbatim.get(wording.affirmed(request.text), ()):
            if row.label >= 0 and row.text != request.text:  # "that's not right"
                confidences[row.label] = 0
        if same := self._verbatim.get(request.text):
            labels = {row.label for row in same if row.grammar == same[0].grammar}
            if labels == {NONE}:
                confidences[:] = 0
            elif len(labels) == 1:
                confidences *= (1 - _CERTAIN) / max(1.0, confidences.sum())
                confidences[same[0].label] = _CERTAIN
        if request.afterthought:  # "I got my bill, but I don't want to pay it"
            cosines = similarity.vectors @ self._encoder.encode([request.afterthought])[0]
            refused = similarity.nearest(cosines * ~similarity.refuses)
            # A plain request stands: "freeze my card, I don't want any more payments on it".
            least = np.maximum(wishes - _PLAINER, similarity.nearest(cosines * similarity.refuses))
            confidences *= refused < np.maximum(_SAME_MATTER, least)
        return confidences

    def _familiar(self, request: Request, filled: list[Filled], uses: Mapping[str, SlotUse]) -> Request:
        """The request with each slot's value as the intent's examples have it."""
        words = list(request.words)
        for each in reversed(filled):
            if each.support:
                words[each.start : each.end] = uses[each.slot].filling
        return request._replace(text=" ".join(request_wording(self.language).core(words)))

    def _fill(
        self, label: int, comparison: Comparison, finder: SlotFinder
    ) -> tuple[str | None, list[Filled], Mapping[str, SlotUse]]:
        """Several sets may have the intent. This is for the one with the nearest example, which it names."""
        own = np.where(self._similarity.labels == label, comparison.meanings, -np.inf)
        name = self._rows[own.argmax()].grammar
        return name, finder.find(self._sets[name].slots, self._uses[name, label]), self._uses[name, label]

    def _reading(self, label: int, confidence: float, comparison: Comparison, finder: SlotFinder) -> Reading:
        name, filled, _ = self._fill(label, comparison, finder)
        slots = {each.slot: each.value for each in filled}
        return Reading(self.intents[label], confidence, slots, {**slots} or None, name)
