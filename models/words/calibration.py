"""Turning scores into probabilities, from takes that the model was not trained on and from impostors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Doubles, Floats
from ...engine.words.matching import EVIDENCE, Calibration, Match, Matcher
from ..calibration.regression import logistic_regression
from ..corpus.augment import excerpt
from .examples import Example, frames_around, frames_of, other_sound

THRESHOLD = 0.05
IMPOSTOR_ODDS = 0.25  # of each kind against an enrolled word, before anything is heard
UNTESTED_TRUST = 0.3
SHORTEST_SOUND = 25  # frames
RIDGE = 3.0
FEWEST_SOUNDS, MOST_SOUNDS = 100, 1500  # of each kind of impostor
USUAL_TEMPERATURE = 12.0  # frames overlap and are not independent, so scores overstate their evidence


@dataclass
class Trials:
    heard: list[tuple[Example, Match]] = field(default_factory=list)
    other_words: list[Doubles] = field(default_factory=list)  # the evidence for each
    other_speech: list[Doubles] = field(default_factory=list)
    noises: list[Doubles] = field(default_factory=list)

    def run(
        self,
        matcher: Matcher,
        held_out: Sequence[Example],
        speech: Sequence[Floats],
        noises: Sequence[Floats],
    ) -> None:
        """`speech` and `noises` hold frames of sounds that are no enrolled word."""
        self.heard += [(example, matcher.match(example.frames)) for example in held_out]
        originals = [example for example in held_out if example.original]
        around = frames_around(originals)
        noises = [*noises, *(part for part in around if len(part) >= SHORTEST_SOUND)]
        if matcher.chains.words[-1] > 0:
            # To a model without its word, a take is another word by the same voice.
            self.other_words += [matcher.match(e.frames, without=e.word).evidence for e in originals]
        self.other_speech += [matcher.match(frames).evidence for frames in speech]
        self.noises += [matcher.match(frames).evidence for frames in noises]

    def calibrate(self, blind: bool) -> Calibration:
        """Unless the judges were `blind` to the takes, new ones will score far worse than these did."""
        right = [match.evidence for example, match in self.heard if match.scores.argmax() == example.word]
        words = np.array(right or [match.evidence for _, match in self.heard])
        impostors = [kind for kind in (self.other_words, self.other_speech, self.noises) if kind]
        weights = np.array([_log_odds(words, np.array(kind)) for kind in impostors], np.float32)
        if not blind:
            weights *= UNTESTED_TRUST
        return Calibration(weights, self._temperature(), THRESHOLD)

    def _temperature(self) -> float:
        """The likeliest, with a prior, because a few takes may hold no mistake to learn from."""
        scores = np.array([match.scores - match.scores.max() for _, match in self.heard])
        said = np.array([match.scores[e.word] - match.scores.max() for e, match in self.heard])
        choices = USUAL_TEMPERATURE * np.geomspace(0.25, 8, 31)
        losses = [
            np.minimum(np.log(np.exp(scores / choice).sum(axis=1)) - said / choice, 10).sum()
            + 4 * np.log(choice / USUAL_TEMPERATURE) ** 2
            for choice in choices
        ]
        return round(float(choices[np.argmin(losses)]), 2)


def _log_odds(words: Doubles, impostors: Doubles) -> Doubles:
    """A weight for each column of the evidence, and a constant.

    A column whose weight goes against its plain meaning has met a quirk of the impostors, and is dropped.
    """
    evidence = np.concatenate([words, impostors])
    mean = evidence.mean(axis=0)
    spread = np.maximum(evidence.std(axis=0), 0.3)
    inputs = np.c_[(evidence - mean) / spread, np.ones(len(evidence))]
    targets = np.arange(len(evidence)) >= len(words)
    counts = np.where(targets, IMPOSTOR_ODDS * len(words) / len(impostors), 1.0)
    favours_words = np.array([*EVIDENCE.values(), 0])
    ridge = np.array([RIDGE] * len(EVIDENCE) + [1e-3])  # the constant is hardly penalised
    while True:
        weights = logistic_regression(inputs, targets, ridge, counts=counts)
        contrary = weights * favours_words
        if not contrary.max() > 0:
            break
        inputs[:, contrary.argmax()] = 0
    return np.r_[weights[:-1] / spread, weights[-1] - (weights[:-1] * mean / spread).sum()]


def impostor_sounds(
    words: Sequence[Floats], config: FrontendConfig, noises: Sequence[Floats], speech: Sequence[Floats]
) -> tuple[list[Floats], list[Floats]]:
    """The frames of pieces of other speech, and of noise. Without `speech`, the `words` are jumbled."""
    random = np.random.default_rng(1)
    rate = config.sample_rate
    count = int(np.clip(len(words) // 2, FEWEST_SOUNDS, MOST_SOUNDS))
    pieces = []
    for index in range(count):
        if speech:
            sound = speech[int(random.integers(len(speech)))]
            first = random.integers(max(len(sound) - rate, 1))
            pieces.append(sound[first : first + rate])
        elif index % 4 == 0:
            pieces.append(words[int(random.integers(len(words)))][::-1])
        else:
            parts = [words[pick] for pick in random.integers(len(words), size=6)]
            pieces.append(np.concatenate([excerpt(part, len(part) // 2, random) for part in parts]))
    sounds = [other_sound(rate, random, noises) for _ in range(count)]
    return [frames_of(piece, config) for piece in pieces], [frames_of(sound, config) for sound in sounds]
