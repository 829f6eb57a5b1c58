"""Which word a stretch of sound is, and how likely it is to be a word at all."""

from dataclasses import dataclass

import numpy as np

from ..acoustic.discrete import Codebooks
from ..jit.arrays import Doubles, Floats
from .chains import Alignment, Chains, align, background_scores
from .context import LEVEL
from .finder import LOUD_RISE

MARGIN = 12  # frames either side of a word that show whether it stands alone
CUT_COST = 30.0  # natural log, for all of a word lying outside the frames
LONGEST_SLOWED = 40  # frames
LARGEST_DEVIATION = 3.0  # standard deviations; one odd state must not sink a word
# 1 if more of it speaks for an enrolled word, and -1 if against.
EVIDENCE = {
    "fit": 1,  # the word's score a frame
    "gain": 1,  # that, above the background's
    "order": 1,  # that, above each frame's best state: 0 if the sounds come in the right order
    "lead": 1,  # over the next word, or over no word
    "stretch": -1,  # from the word's usual length
    "prominence": 1,
    "crowding": -1,
    "chatter": -1,  # how much more like speech than like background its surroundings are
}

# Doubts that come from the half second either side of a word. Enrolled takes stand alone, so they cannot
# teach these. Levels are natural-log energies.
SHADOW_LEVEL = 3.0  # about 13 dB
SHADOW_WEIGHT = 1.5
RUN_UP_LEVEL = 4.0
RUN_UP_ALLOWED = 4  # frames
RUN_UP_WEIGHT = 0.25
# A word less sure than this, so close to another, is more often a piece of it than a word.
TOUCHING_FRAMES = 25
SURE = 0.4


@dataclass(frozen=True, eq=False)
class Durations:
    """Segura's post-processor (section 3): how a word's time is shared between its states."""

    share_means: Floats  # (states,) fractions of the word
    share_deviations: Floats  # (states,)
    typical: Floats  # (chains,) frames in the word
    weight: float

    def log_scores(self, chains: Chains, alignment: Alignment) -> Doubles:
        """Shape (chains,)."""
        firsts = chains.offsets[:-1]
        lengths = np.maximum(np.add.reduceat(alignment.durations, firsts), 1)
        shares = alignment.durations / np.repeat(lengths, np.diff(chains.offsets))
        deviations = np.minimum(abs(shares - self.share_means) / self.share_deviations, LARGEST_DEVIATION)
        return -0.5 * self.weight * np.add.reduceat(deviations**2, firsts)


@dataclass(frozen=True, eq=False)
class Match:
    """How one stretch of sound matches every word."""

    scores: Doubles  # (words,) natural log, above that of background throughout
    start: int  # the frames of the best word
    end: int
    evidence: Doubles  # one value for each name in EVIDENCE


@dataclass(frozen=True, eq=False)
class Matcher:
    codebooks: Codebooks
    chains: Chains
    durations: Durations

    def operations(self) -> int:
        """What scoring a frame takes, and an addition and a comparison for each transition."""
        chains = self.chains
        moves = np.isfinite([chains.log_stay, chains.log_next, chains.log_skip]).sum()
        return self.codebooks.operations() + 2 * int(moves)

    def match(self, frames: Floats, without: int | None = None) -> Match:
        """Match `frames` from `in_context`, at least one, as if word `without` had never been enrolled."""
        chains = self.chains
        sizes = np.diff(chains.offsets)
        # A sound with too few frames to pass through the chains is slowed down, within reason.
        needed = (sizes if np.isinf(chains.log_skip[0]) else sizes // 2 + 1)[chains.words != without]
        repeats = -(-int(max(needed.min(), min(needed.max(), LONGEST_SLOWED))) // len(frames))
        frames = np.repeat(frames, repeats, axis=0) if repeats > 1 else frames
        scores = self.codebooks.score(frames)
        if without is not None:
            scores[:, np.flatnonzero(np.repeat(chains.words == without, sizes))] = -1e6
        alignment = align(chains, scores, background_scores(scores), CUT_COST)
        totals = alignment.totals + self.durations.log_scores(chains, alignment)
        by_word = np.full(chains.words[-1] + 1, -np.inf)
        np.maximum.at(by_word, chains.words, totals)
        by_word /= repeats
        best = int(totals.argmax())
        states = np.arange(chains.offsets[best], chains.offsets[best + 1])
        path = np.repeat(states, alignment.durations[states])
        start, end = int(alignment.starts[best]), int(alignment.starts[best]) + len(path)
        own = scores[np.arange(start, end), path].mean()
        runner_up = np.partition(np.append(by_word, 0.0), -2)[-2]
        evidence = [
            own,
            own - scores[start:end, -1].mean(),
            own - scores[start:end].max(axis=1).mean(),
            np.log1p(max(by_word.max() - runner_up, 0)),
            abs(np.log(len(path) / repeats / self.durations.typical[best])),
            *_level_evidence(frames[:, LEVEL], start, end),
            _beside(np.clip(scores[:, :-1].max(axis=1) - scores[:, -1], -2, 6), start, end, -2.0),
        ]
        return Match(by_word, start // repeats, -(-end // repeats), np.array(evidence))


def _level_evidence(levels: Floats, start: int, end: int) -> tuple[float, float]:
    """How far the word rises above its quietest part, and how near its surroundings come to its peak."""
    peak = levels[start:end].max()
    floor = levels[max(start - MARGIN, 0) : end + MARGIN].min()
    return min(peak - floor, 3.0), _beside(levels - peak, start, end, -3.0)


def _beside(values: Floats, start: int, end: int, least: float) -> float:
    """The greater of the means of `values` just before and just after a word."""
    sides = [values[max(start - MARGIN, 0) : start], values[end : end + MARGIN]]
    return max([least, *(float(side.mean()) for side in sides if len(side) > MARGIN // 2)])


@dataclass(frozen=True, eq=False)
class Calibration:
    """Fitted at enrolment, on takes that the model had not been trained on."""

    weights: Floats  # (kinds of impostor, evidence + 1): the log odds of each against an enrolled word
    temperature: float
    threshold: float  # the least confidence accepted by default

    def confidences(self, match: Match, doubt: float = 0.0) -> Doubles:
        """For each word, the probability that it was said. What is left over is the chance that none was.

        `doubt` is added to the natural-log odds of that.
        """
        log_odds = self.weights @ np.append(match.evidence, 1.0) + doubt
        odds = np.exp(np.minimum(log_odds, 50))
        shares = np.exp((match.scores - match.scores.max()) / self.temperature)
        return shares / shares.sum() / (1 + odds.sum())


def doubt(levels: Floats, start: int, end: int, explained: int) -> float:
    """Natural-log odds against the word in `levels[start:end]`. Accepted words end at frame `explained`."""
    peak = levels[start:end].max()
    # Scores ignore level, so a breath beside a word could pass for another.
    shadow = max(levels.max() - peak - SHADOW_LEVEL, 0)
    # A word that follows other speech as loud as itself is probably the end of a sentence.
    loud = levels[max(explained, 0) : start] > max(peak - RUN_UP_LEVEL, levels.min() + LOUD_RISE)
    return float(SHADOW_WEIGHT * shadow + RUN_UP_WEIGHT * max(np.count_nonzero(loud) - RUN_UP_ALLOWED, 0))


def when_touching(confidences: Doubles) -> Doubles:
    return confidences * min(confidences.max() / SURE, 1) ** 2
