"""Recordings of single words: where the word lies in each, and what is wrong with it."""

from dataclasses import dataclass

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import normalise

MAX_TAKE_SECONDS = 30
MAX_WORD_SECONDS = 4
MAX_LABEL_CHARACTERS = 100
STEPS_A_SECOND = 100
SHORTEST_WORD_STEPS = 8
LONGEST_GAP_STEPS = 30  # a longer pause, unless speech as loud follows it, ends the word
SILENT_DB = -85.0  # two 16-bit steps
LEAST_RISE_DB = 6.0
CLIPPED_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Take:
    label: str
    samples: Floats  # (n,), full scale 1.0
    sample_rate: int
    name: str  # what warnings call it
    speaker: str | None = None


def clean_label(label: str, language: str) -> str:
    """The text that results will give: lower case, with no punctuation, in any script."""
    cleaned = " ".join(normalise(label, language))
    if not cleaned:
        raise EscutaError(f"the label {label[:40]!r} has no letters or digits; name the word that is said")
    if len(cleaned) > MAX_LABEL_CHARACTERS:
        raise EscutaError(f"the label {label[:40]!r}... is longer than {MAX_LABEL_CHARACTERS} characters")
    return cleaned


def find_word(samples: Floats, rate: int) -> tuple[int, int] | None:
    """The first sample of the word and one past its last, or None for silence or steady noise."""
    step = rate // STEPS_A_SECOND
    if len(samples) < SHORTEST_WORD_STEPS * step:
        return None
    # A little pre-emphasis lifts fricatives above rumble.
    emphasised = samples - 0.7 * np.r_[samples[0], samples[:-1]]
    powers = emphasised[: len(samples) // step * step].reshape(-1, step).var(axis=1)
    levels = np.convolve(np.pad(10 * np.log10(powers + 1e-12), 1, "edge"), np.ones(3) / 3, "valid")
    peak = levels.max()
    floor = np.percentile(levels, 10)
    if peak < SILENT_DB or peak - levels.min() < LEAST_RISE_DB:
        return None
    # A short clip may have been trimmed already, so its quietest part is no guide to the noise.
    threshold = max(peak - 35, min(floor + 6, peak - (25 if len(levels) < 0.9 * STEPS_A_SECOND else 5)))
    loud = np.flatnonzero(levels > threshold)
    bursts = np.split(loud, np.flatnonzero(np.diff(loud) > LONGEST_GAP_STEPS // 2) + 1)
    weights = np.array([(10 ** (levels[burst] / 20)).sum() for burst in bursts])
    main = int(weights.argmax())
    first, last = bursts[main][0], bursts[main][-1]
    for index in [*range(main + 1, len(bursts)), *reversed(range(main))]:
        gap = max(bursts[index][0] - last, first - bursts[index][-1])
        if weights[index] > 0.25 * weights[main] or (
            gap < LONGEST_GAP_STEPS and weights[index] > 0.05 * weights[main]
        ):
            first, last = min(first, bursts[index][0]), max(last, bursts[index][-1])
    return (int(first) * step, int(last + 1) * step) if last + 1 - first >= SHORTEST_WORD_STEPS else None


def flaw(take: Take, span: tuple[int, int] | None) -> str | None:
    """Why the take cannot be used, given its `find_word`."""
    if span is None:
        return "is empty: no word stands out from the background"
    if span[1] - span[0] > MAX_WORD_SECONDS * take.sample_rate:
        return f"has more than {MAX_WORD_SECONDS} s of sound; a take holds one word or short phrase"
    return None


def is_clipped(samples: Floats) -> bool:
    """Whether many samples sit at the extremes, even if the level was changed afterwards."""
    sizes = abs(samples)
    flat = sizes >= min(0.98, 0.999 * sizes.max())
    return bool(sizes.max() > 0.1 and (flat[1:] & flat[:-1]).mean() > CLIPPED_SHARE)
