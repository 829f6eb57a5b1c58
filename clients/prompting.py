"""Recording takes of words at the microphone, one prompt at a time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..engine.errors import EscutaError
from ..engine.jit.arrays import Floats
from ..models.corpus.audio import write_audio
from ..models.words.sources import recordings_in
from ..models.words.takes import MAX_WORD_SECONDS, Take, find_word, flaw, is_clipped

PATIENCE_SECONDS = 5.0
CLOSING_SECONDS = 0.7  # of quiet, which end a take
LEAST_RISE = 4.0  # of the word's amplitude over that quiet
ATTEMPTS = 3


def record_takes(
    blocks: Iterator[Floats],
    rate: int,
    words: Sequence[str],
    count: int,
    folder: Path,
    say: Callable[[str], None],
) -> None:
    """Prompt until `folder`/WORD holds `count` takes of each word. Each is saved at once.

    The words come in turn, as repeats in a row sound more alike than they will in use.
    """
    for number, word in itertools.product(range(1, count + 1), words):
        if len(recordings_in(folder / word)) < number:
            samples = _prompt(blocks, rate, f"Say '{word}' ({number} of {count})", say)
            path = next(p for n in itertools.count(1) if not (p := folder / word / f"{n}.wav").exists())
            write_audio(path, samples, rate)


def _prompt(blocks: Iterator[Floats], rate: int, prompt: str, say: Callable[[str], None]) -> Floats:
    for attempt in range(1, ATTEMPTS + 1):
        say(prompt)
        samples, span = _listen(blocks, rate)
        problem = flaw(Take("", samples, rate, ""), span)
        if not problem and span and attempt < ATTEMPTS and is_clipped(samples[slice(*span)]):
            problem = "is clipped; speak more softly, or move back"
        if not problem:
            return samples
        say(f"That take {problem}")
    raise EscutaError("no word was heard; check the microphone and run this again: the takes so far are kept")


def _listen(blocks: Iterator[Floats], rate: int) -> tuple[Floats, tuple[int, int] | None]:
    """Read until a word is followed by quiet, or until none can be."""
    samples = np.zeros(0, np.float32)
    for block in blocks:
        samples = np.concatenate([samples, block])
        span = find_word(samples, rate) if len(samples) >= rate else None
        if span and len(samples) - span[1] >= CLOSING_SECONDS * rate:
            if samples[slice(*span)].std() >= LEAST_RISE * samples[span[1] :].std():
                return samples, span
            span = None
        if len(samples) > (PATIENCE_SECONDS + (MAX_WORD_SECONDS if span else 0)) * rate:
            return samples, None
    raise EscutaError("the microphone stopped; run this again: the takes so far are kept")
