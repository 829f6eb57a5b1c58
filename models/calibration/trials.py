"""Recognition trials whose right answers are known, made from any transcribed speech and noise.

Users' grammars are unknown, so the trials draw their own: phrase lists of many sizes, sentences with slots,
word loops and built-in rules, with speech inside them, a word away from them, and far outside.
"""

import dataclasses
import difflib
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...engine.audio.resampler import resample
from ...engine.grammar import compile_grammar
from ...engine.jit.arrays import Floats
from ...engine.languages.wording import wording_of
from ...engine.options import Options
from ..corpus.augment import LEVEL_SECONDS, Conditions, voice_levels
from ..training.copies import noise_recording
from ..training.corpus import Recording
from ..training.segments import Segments, cut_phrases
from .prompts import MENUS, RULES

RATE = 16000
IN_GRAMMAR = 0.8  # the rest is unrelated speech or other sound
NEAR_MISS = 0.3  # of the sentences, which the grammar has with one word changed
SHORT_ANSWERS = 0.12  # of the grammars, which are <yesno> or a few single words
COUNTED = 0.5  # of those over a closed vocabulary, which want so many words, as a PIN does
WITH_SLOTS = 0.45  # of the grammars of sentences
DISTORTED = 0.45
WRONG_RATE = 0.04  # of the trials, whose audio is played at half its speed
CLIPPED = 0.06  # of the sentences, which lose their first sound
LONG_LIST = 3000  # names
TRIALS_A_GRAMMAR = 12
SENTENCE_SECONDS = 7  # the longest that is listed whole
LONG_SECONDS = 5  # the shortest that phrases are cut from
CLOSED_VOCABULARY = 150  # a corpus with fewer words is also tried with a loop of them all

Example = tuple[Recording, Segments]


@dataclass(frozen=True)
class Trial:
    options: Options  # the same object for trials that share a grammar
    samples: Floats
    words: tuple[str, ...]  # what was said
    speaker: str | None


class Trials:
    def __init__(
        self,
        corpora: Sequence[Sequence[Example]],
        conditions: Conditions,
        seed: int = 0,
        sounds: Sequence[Recording] = (),
        language: str = "en",
    ) -> None:
        """`sounds` are recordings with no speech, such as coughs."""
        self._sounds, self._language, self._wording = sounds, language, wording_of(language)
        self._random = np.random.default_rng(seed)
        self._conditions = dataclasses.replace(
            conditions, snr_db=(5.0, 25.0), noise=0.7, room=0.2, telephone=0.5
        )
        recordings = [[recording for recording, _ in corpus] for corpus in corpora]
        self._short = [
            short for own in recordings if (short := [r for r in own if len(r.pcm) < SENTENCE_SECONDS * RATE])
        ]
        long = [
            example for corpus in corpora for example in corpus if len(example[0].pcm) >= LONG_SECONDS * RATE
        ]
        self._phrases = [
            phrase for example in long for phrase, _ in cut_phrases(*example, RATE, 8, self._random)
        ]
        # Trimmed to the word, as a voice detector in front of the recogniser would leave them.
        self._trimmed = [
            [phrase for example in corpus for phrase, _ in cut_phrases(*example, RATE, 2, self._random)]
            for corpus, own in zip(corpora, recordings, strict=True)
            if len(_vocabulary(own)) < CLOSED_VOCABULARY
        ]
        self._running = [r for own in recordings if len(_vocabulary(own)) >= CLOSED_VOCABULARY for r in own]
        self._words = _vocabulary(self._running or [r for own in recordings for r in own])

    def of_every_kind(self, grammars: int, keyword_lists: int, dictated_clips: int) -> list[Trial]:
        return [*self.sentences(grammars), *self.keywords(keyword_lists), *self.dictation(dictated_clips)]

    def sentences(self, grammars: int) -> Iterator[Trial]:
        random = self._random
        pools = [pool for pool in (*self._short, *self._trimmed, self._phrases) if pool]
        for number in range(grammars):
            pool = pools[number % len(pools)]
            spoken = _draw(pool, TRIALS_A_GRAMMAR, random)
            if random.random() < SHORT_ANSWERS:
                yield from self._short_answers(pools)
                continue
            if any(pool is own for own in self._trimmed) and random.random() < COUNTED:
                yield from self._counted(pool)
                continue
            options = self._grammar(spoken, pool)
            for recording in spoken:
                if random.random() < IN_GRAMMAR:
                    yield self._trial(options, recording)
                else:
                    others = [other for other in pools if other is not pool] or pools
                    yield self._trial(options, self._other_sound(others))

    def long_lists(self, lists: int) -> Iterator[Trial]:
        """Some entry of so many fits almost anything."""
        random = self._random
        brief = [
            phrase for phrase in self._phrases if len(phrase.words) < 4 and len("".join(phrase.words)) > 6
        ]
        for _ in range(lists):
            spoken, words = _draw(brief, 5 * TRIALS_A_GRAMMAR, random), [w for w in self._words if len(w) > 2]
            names = [
                " ".join(words[at] for at in random.integers(len(words), size=size))
                for size in random.integers(1, 3, LONG_LIST)
            ]
            names += [" ".join(phrase.words) for phrase in spoken if random.random() < IN_GRAMMAR]
            options = _options(f"public <trial> = ({_choice(names)}) {{name}};")
            yield from (self._trial(options, phrase) for phrase in spoken)

    def keyphrases(self, count: int) -> Iterator[Trial]:
        """A word or two among wildcards, which half the time were not said."""
        random = self._random
        sentences = [recording for own in self._short for recording in own if len(recording.words) > 3]
        for recording in _draw(sentences, count, random):
            words = (recording if random.random() < 0.5 else _draw(sentences, 1, random)[0]).words
            at = int(np.argmax([len(word) + 4 * random.random() for word in words]))
            phrase = " ".join(words[at : at + random.integers(1, 3)])
            yield self._trial(_options(f"public <trial> = <GARBAGE> {phrase} <GARBAGE>;"), recording)

    def answers(self, recordings: Sequence[Recording], times: int) -> list[Trial]:
        """Each of them `times`, mostly to a question that it answers, or would but for one word."""
        random, trials = self._random, list[Trial]()
        options = functools.cache(_options)
        questions = [
            *(MENUS if self._language == "en" else ()),
            *(f"builtin:grammar/{rule}" for rule in RULES),
        ]
        grammars = {question: compile_grammar(question, self._language) for question in questions}
        skipped, digits = self._wording.default_skip_words(()), self._wording.digits.split()
        for recording in recordings:
            words = [word for word in recording.words if word not in skipped or word == "oh"]
            fitting = [
                question
                for question, grammar in grammars.items()
                if grammar.spells_out(words or recording.words)
            ]
            is_string = len(words) > 2 and {*words} <= {*digits, self._wording.spoken_zeros}
            if checked := [question for question in fitting if "creditcard" in question and len(words) > 12]:
                fitting, is_string = checked, False
            for _ in range(times):
                is_apt, is_near = fitting and random.random() > 0.08, random.random() < NEAR_MISS
                (question,) = _draw(fitting if is_apt else questions, 1, random)
                if is_apt and is_string and random.random() < COUNTED:
                    length = len(words) + is_near * random.choice([-1, 1])
                    question = f"builtin:grammar/{random.choice(['digits', 'phone'])}?length={length}"
                elif is_apt and is_near and question in MENUS:
                    question = _without_choice(question, words, random)
                trials.append(self._trial(options(question), recording, 0.75))
        return sorted(trials, key=lambda trial: str(trial.options.grammar))

    def _short_answers(self, pools: Sequence[Sequence[Recording]]) -> Iterator[Trial]:
        """Short words are the easiest to hear in anything."""
        random = self._random
        brief = [[recording for recording in pool if len(recording.words) <= 2] for pool in pools]
        words = _draw([word for word in self._words if len(word) <= 4], 8, random)
        rule = (
            "<yesno>" if self._wording.negations and random.random() < 0.6 else _choice(words or self._words)
        )
        options = _options(f"public <trial> = {rule};")
        for _ in range(TRIALS_A_GRAMMAR):
            yield self._trial(options, self._other_sound([pool for pool in brief if pool] or pools, 0.4))

    def _counted(self, pool: Sequence[Recording]) -> Iterator[Trial]:
        """Strings of words, some of which have one too many or too few."""
        random = self._random
        singles = _draw([recording for recording in pool if len(recording.words) == 1], 24, random)
        if not singles:
            return
        count = int(random.integers(3, 6))
        rule = f"({_choice(_vocabulary(singles))}) " * count
        options = _options(f"public <trial> = {rule};")
        for _ in range(TRIALS_A_GRAMMAR):
            said = _draw(singles, count + random.choice([-1, 0, 0, 0, 1]), random)
            parts = [np.pad(recording.samples, (0, int(random.integers(RATE // 4)))) for recording in said]
            words = [recording.words[0] for recording in said]
            yield self._trial(options, Recording.of("string", words, np.concatenate(parts)))

    def _near_miss(self, words: tuple[str, ...], vocabulary: Sequence[str]) -> tuple[str, ...]:
        """`words` with one left out (a negation, if any), added, or replaced by any or a like one."""
        random = self._random
        place, kind = int(random.integers(len(words))), random.random()
        negations = [at for at, word in enumerate(words) if word in self._wording.negations.split()]
        other = _draw(vocabulary, 1, random)
        if len(words) > 1 and (negations or kind < 0.25):
            place = negations[0] if negations else place
            return (*words[:place], *words[place + 1 :])
        if kind < 0.4:
            return (*words[:place], *other, *words[place:])
        if kind < 0.65:
            alike = difflib.get_close_matches(words[place], _draw(self._words, 300, random), 3, 0.4)
            other = _draw([word for word in alike if word != words[place]], 1, random) or other
        return (*words[:place], *other, *words[place + 1 :])

    def keywords(self, lists: int) -> Iterator[Trial]:
        random = self._random
        for _ in range(lists):
            spoken = _draw(self._running, TRIALS_A_GRAMMAR, random)
            chosen = _draw([word for word in _vocabulary(spoken) if len(word) > 3], 15, random)
            chosen += _draw([word for word in self._words if len(word) > 3], 15, random)
            sources = spoken + _draw(self._running, TRIALS_A_GRAMMAR, random)
            pairs = [pair for recording in sources for pair in itertools.pairwise(recording.words)]
            chosen += _draw([" ".join(pair) for pair in pairs if min(map(len, pair)) > 2], 20, random)
            options = Options(keywords=sorted(set(chosen)), reject_threshold=0, partials=False)
            yield from (self._trial(options, recording) for recording in spoken)

    def dictation(self, clips: int) -> Iterator[Trial]:
        options = Options(reject_threshold=0, partials=False)
        running = _draw(self._running, clips, self._random)
        for recording in running + _draw(self._short[-1] if self._short else [], clips // 3, self._random):
            yield self._trial(options, recording, DISTORTED / 2)
        yield from (self._trial(options, self._noise()) for _ in range(clips // 2))

    def _grammar(self, spoken: Sequence[Recording], pool: Sequence[Recording]) -> Options:
        random, vocabulary = self._random, _vocabulary(pool)
        said = sorted({recording.words for recording in spoken})
        single = all(len(words) == 1 for words in said)
        sentences = {
            self._near_miss(words, vocabulary) if random.random() < NEAR_MISS else words for words in said
        }
        if not single and len(vocabulary) < CLOSED_VOCABULARY and random.random() < 0.2:
            rule = f"({_choice(vocabulary)})+"
        elif not single and random.random() < WITH_SLOTS:
            rule = " | ".join(self._with_slots(words, said) for words in sorted(sentences))
        else:
            others = _draw(self._phrases, random.choice([0, 0, 0, 20, 100, 500]), random)
            rule = _choice(
                [" ".join(words) for words in sentences | {recording.words for recording in others}]
            )
        return _options(f"public <trial> = {rule};")

    def _with_slots(self, words: tuple[str, ...], said: Sequence[tuple[str, ...]]) -> str:
        """Longer words become slots with other values, some optional. Short ones may get a synonym."""
        random, parts = self._random, list[str]()
        spoken = {word for sentence in said for word in sentence}
        for place, word in enumerate(words):
            choice = _choice(
                [
                    word,
                    *(
                        self._words[at]
                        for at in random.integers(len(self._words), size=random.integers(1, 6))
                    ),
                ]
            )
            if word not in spoken or (len(word) > 3 and random.random() < 0.6):
                parts.append(
                    ("[({}) {{s{}}}]" if place and random.random() < 0.3 else "({}) {{s{}}}").format(
                        choice, place
                    )
                )
            else:
                parts.append(f"({choice})" if random.random() < 0.2 else word)
        return " ".join(parts)

    def _other_sound(self, pools: Sequence[Sequence[Recording]], wordless: float = 0.3) -> Recording:
        if self._random.random() < wordless:
            return self._noise()
        return _draw(pools[int(self._random.integers(len(pools)))], 1, self._random)[0]

    def _noise(self) -> Recording:
        if self._sounds and self._random.random() < 0.6:
            return _draw(self._sounds, 1, self._random)[0]
        recorded = self._conditions.noises if self._random.random() < 0.6 else ()
        conditions = dataclasses.replace(self._conditions, noises=recorded)
        return noise_recording(conditions, 5 * RATE, RATE, self._random)

    def _trial(self, options: Options, recording: Recording, distorted: float = DISTORTED) -> Trial:
        samples = recording.samples
        if options.grammar and len(recording.words) > 2 and self._random.random() < CLIPPED:
            onset = np.argmax(voice_levels(samples, RATE) > -15) * LEVEL_SECONDS
            samples = samples[round((onset + self._random.uniform(0.02, 0.12)) * RATE) :]
        elif options.grammar and len(samples) < 4 * RATE and self._random.random() < WRONG_RATE:
            samples = resample(samples, RATE // 2, RATE)
        elif recording.words and self._random.random() < distorted:
            padding = (self._random.uniform(0, 2.5, 2) * RATE).astype(int) * (self._random.random() < 0.6)
            samples = self._conditions.apply(np.pad(samples, padding), RATE, self._random)
        return Trial(options, samples, recording.words, recording.speaker)


def _options(grammar: str) -> Options:
    return Options(grammar=grammar, reject_threshold=0, partials=False)


def _without_choice(menu: str, words: Sequence[str], random: Generator) -> str:
    """`menu` without one of its values that is among `words`."""
    patterns = [
        rf"(?<=[(|=] ){word} \| |(?<=\(){word} \| | \| {word}(?=[);])" for word in words if len(word) > 2
    ]
    found = [pattern for pattern in patterns if re.search(pattern, menu)]
    return re.sub(_draw(found, 1, random)[0], "", menu) if found else menu


def _vocabulary(recordings: Sequence[Recording]) -> list[str]:
    return sorted({word for recording in recordings for word in recording.words})


def _choice(phrases: Sequence[str]) -> str:
    return " | ".join(sorted(set(phrases)))


def _draw(items: Sequence, count: int, random: Generator) -> list:
    return [items[index] for index in random.choice(len(items), min(count, len(items)), replace=False)]
