"""Test sets of callers who do not keep to the grammar, made from the dev corpora. All draws are seeded."""

import functools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from escuta.engine.audio.resampler import resample
from escuta.engine.jit.arrays import Floats
from escuta.engine.languages.normalise import normalise
from escuta.models import read_audio
from escuta.models.corpus.augment import telephone
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer, active_power
from escuta.models.store.files import read_text

from .datasets import familiar_noise

RATE = 16000
YES_OR_NO = "public <answer> = <yesno>;"
FOUR_DIGITS = "public <pin> = <digits?length=4> {pin};"
DIGIT_WORDS = "zero one two three four five six seven eight nine".split()  # noqa: SIM905
SENTENCE_SECONDS = 8
# Slot words that `coffee.gram` has once, in a choice that survives without them.
MENU_WORDS = "single double triple small large light dark eight twelve sixteen twenty americano cappuccino "
MENU_WORDS += "espresso latte skim whole soy almond"
KEY_TONES = [(low, high) for low in (697, 770, 852, 941) for high in (1209, 1336, 1477)]
# Frequencies in Hz, and seconds on and off: dial, ringing and busy tones, a beep and a fax's call.
LINE_TONES = [
    ((350, 440), 3.0, 0.0),
    ((440, 480), 2.0, 1.0),
    ((480, 620), 0.5, 0.5),
    ((425,), 0.25, 0.25),
    ((1000,), 0.4, 2.0),
    ((1100,), 0.5, 1.0),
]


@dataclass(frozen=True)
class Case:
    options: dict[str, Any]
    samples: Floats  # at RATE
    # Slots, or the text where the grammar has none. None: nothing may be accepted.
    right: dict[str, str] | str | None


class Sets:
    """Each method gives the cases of one row, from about `limit` clips."""

    def __init__(self, corpora: Path, grammars: Path, limit: int | None) -> None:
        self._corpora, self._grammars, self._limit = corpora, grammars, limit
        self._random = np.random.default_rng(0)
        self._audio = functools.cache(self._read)

    def reseed(self) -> None:
        """So that a row is the same whichever others are run."""
        self._random = np.random.default_rng(0)

    @staticmethod
    def _read(path: Path) -> Floats:
        samples, rate = read_audio(path)
        return resample(samples, rate, RATE) if rate != RATE else samples

    def _clips(self, name: str, keep: Any = None, most: int | None = None) -> Sequence[Clip]:
        clips = list(filter(keep, read_manifest(self._corpora / f"{name}.jsonl")))
        return evenly_spaced(clips, min(filter(None, (self._limit, most, len(clips)))))

    def _grammar(self, name: str) -> dict[str, Any]:
        return {"grammar": YES_OR_NO if name == "yesno" else read_text(self._grammars / name)}

    def _sentences(self, corpus: str, keep: Any = None) -> Iterator[tuple[list[str], Floats]]:
        language = "pt" if corpus == "lapsbm" else "en"

        def suits(clip: Clip) -> bool:
            return (clip.duration or 0) < SENTENCE_SECONDS * (2 if keep else 1) and (not keep or keep(clip))

        for clip in self._clips(f"{corpus}/dev", suits):
            yield normalise(clip.text or "", language), self._audio(clip.path)

    def orders(self) -> Iterator[Case]:
        options = self._grammar("coffee.gram")
        return (Case(options, self._audio(clip.path), clip.slots) for clip in self._clips("coffee/dev"))

    def orders_in_noise(self, noise: Callable[[Path], NoiseMixer] = familiar_noise) -> Iterator[Case]:
        mixer = noise(self._corpora)
        for index, case in enumerate(self.orders()):
            yield replace(case, samples=mixer.mix(case.samples, RATE, index))

    def off_the_menu(self) -> Iterator[Case]:
        for case in self.orders():
            said = " ".join(dict(case.right or {}).values()).split()  # type: ignore[arg-type]
            if ordered := [word for word in MENU_WORDS.split() if word in said]:
                word = self._random.choice(ordered)
                grammar = re.sub(rf"\b{word} \| | \| {word}\b", "", case.options["grammar"], count=1)
                yield Case({"grammar": grammar}, case.samples, None)

    def commands(self) -> Iterator[Case]:
        options = self._grammar("commands.gram")
        clips = evenly_spaced(
            read_manifest(self._corpora / "commands/dev.jsonl"), self._limit and 4 * self._limit
        )
        return (Case(options, self._audio(clip.path), clip.text) for clip in clips)

    def listed(self, corpus: str) -> Iterator[Case]:
        sentences = list(self._sentences(corpus))
        options = {"phrases": [" ".join(words) for words, _ in sentences]}
        return (Case(options, samples, " ".join(words)) for words, samples in sentences)

    def lacking(self, corpus: str, negation: str) -> Iterator[Case]:
        for words, samples in self._sentences(corpus, lambda clip: negation in clip.text.split()):
            words.remove(negation)
            yield Case({"phrases": [" ".join(words)]}, samples, None)

    def one_word_apart(self, corpus: str) -> Iterator[Case]:
        """A word of more than three letters gives way to another, drawn as often as the corpus has it."""
        sentences = list(self._sentences(corpus))
        pool = [word for words, _ in sentences for word in words if len(word) > 3]
        for words, samples in sentences:
            if places := [place for place, word in enumerate(words) if len(word) > 3]:
                place = self._random.choice(places)
                words[place] = self._random.choice([word for word in pool if word != words[place]])
                yield Case({"phrases": [" ".join(words)]}, samples, None)

    def replies(self, kind: str) -> Iterator[Case]:
        folder = self._corpora / "replies"
        for row in map(json.loads, read_text(folder / "dev.jsonl").splitlines()):
            if row["kind"] == kind:
                samples = self._audio(folder / row["audio_filepath"])
                yield Case(self._grammar(row["grammar"]), samples, row["slots"] or None)

    def yes_or_no(self) -> Iterator[Case]:
        for clip in self._clips("commands/dev", lambda clip: clip.text in ("yes", "no")):
            yield Case({"grammar": YES_OR_NO}, self._audio(clip.path), {"yesno": clip.text or ""})

    def with_second_voice(self, cases: Iterator[Case]) -> Iterator[Case]:
        """20 to 30 dB down, from 2 s before the clip to 2 s after it."""
        others = self._clips("librispeech/dev", lambda clip: clip.duration > 14, most=12)
        for index, case in enumerate(cases):
            samples = np.pad(case.samples, 2 * RATE)
            voice = np.resize(self._audio(others[index % len(others)].path)[RATE // 2 :], len(samples))
            ratio = active_power(case.samples, RATE) / active_power(voice, RATE)
            gain = np.sqrt(ratio) * 10 ** (-self._random.uniform(20, 30) / 20)
            yield replace(case, samples=(samples + gain * voice).astype(np.float32))

    def by_telephone(self, cases: Iterator[Case]) -> Iterator[Case]:
        return (replace(case, samples=telephone(case.samples, RATE)) for case in cases)

    def slowed(self, cases: Iterator[Case]) -> Iterator[Case]:
        """As when a client sends 16 kHz and calls it 8 kHz."""
        return (replace(case, samples=resample(case.samples, RATE // 2, RATE)) for case in cases)

    def digit_strings(self, *lengths: int) -> Iterator[Case]:
        """One speaker's digits, joined with short pauses."""
        clips = evenly_spaced(read_manifest(self._corpora / "digits/all.jsonl"), 400)
        speakers = sorted({clip.speaker or "" for clip in clips})
        for index in range(self._limit or 200):
            own = [clip for clip in clips if clip.speaker == speakers[index // len(lengths) % len(speakers)]]
            said = [own[place] for place in self._random.choice(len(own), lengths[index % len(lengths)])]
            parts = [
                np.pad(self._audio(clip.path), (0, int(self._random.integers(RATE // 5)))) for clip in said
            ]
            pin = "".join(str(DIGIT_WORDS.index(clip.text or "")) for clip in said)
            samples = np.pad(np.concatenate(parts), RATE // 4)
            yield Case({"grammar": FOUR_DIGITS}, samples, {"pin": pin} if len(pin) == 4 else None)

    def lone_digits(self, grammar: str) -> Iterator[Case]:
        options = self._grammar(grammar)
        for clip in self._clips("digits/all", most=400):
            yield Case(options, self._audio(clip.path), None if grammar == "yesno" else clip.text)

    def among_garbage(self, is_said: bool) -> Iterator[Case]:
        sentences = list(self._sentences("librispeech"))
        pool = [word for words, _ in sentences for word in words if len(word) > 3]
        for words, samples in sentences:
            text = " ".join(words)
            if choices := [w for w in (words if is_said else pool) if len(w) > 3 and (w in text) == is_said]:
                word = str(self._random.choice(choices))
                grammar = f"public <rule> = <GARBAGE> {word} <GARBAGE>;"
                yield Case({"grammar": grammar}, samples, word if is_said else None)

    def sounds(self) -> Iterator[Case]:
        return self._against_short_words([self._audio(clip.path) for clip in self._clips("sounds/dev")])

    def tones(self) -> Iterator[Case]:
        sounds = [_tone(pair, self._random.uniform(0.08, 0.5), 0.0) for pair in KEY_TONES]
        sounds += [np.resize(_tone(*tone), 3 * RATE) for tone in LINE_TONES]
        for _ in range(12):
            notes = 262 * 2 ** (self._random.choice([0, 2, 4, 5, 7, 9, 11, 12], 10) / 12)
            length = self._random.uniform(0.15, 0.45)
            played = [_tone((note, 2 * note, 3 * note), length, 0.02, decay=4.0) for note in notes]
            sounds.append(np.concatenate(played))
        levels = 10 ** (self._random.uniform(-26, -8, len(sounds)) / 20)
        sounds = [np.pad(level * sound, RATE // 2) for level, sound in zip(levels, sounds, strict=True)]
        return self._against_short_words([*sounds, *sounds[1:], sounds[0]])

    def _against_short_words(self, sounds: Sequence[Floats]) -> Iterator[Case]:
        grammars = [self._grammar("commands.gram"), self._grammar("yesno")]
        return (Case(grammars[i % 2], sound.astype(np.float32), None) for i, sound in enumerate(sounds))


def _tone(frequencies: Sequence[float], on: float, off: float, decay: float = 0.0) -> Floats:
    times = np.arange(round(on * RATE)) / RATE
    sound = np.mean([np.sin(2 * np.pi * hertz * times) for hertz in frequencies], axis=0)
    return np.pad(sound * np.exp(-decay * times), (0, round(off * RATE)))
