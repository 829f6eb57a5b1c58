"""Recognition trials whose right answers are known, made from any transcribed speech and noise.

Users' grammars are unknown, so the trials draw their own: phrase lists of many sizes, sentences with slots,
word loops and built-in rules, with speech inside them, a word away from them, and far outside.
"""

import dataclasses
import difflib
import functools
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...engine.audio.resampler import resample
from ...engine.grammar import compile_grammar
from ...engine.jit.arrays import Floats
from ...engine.languages.wording import wording_of
from ...engine.options import Options
from ..corpus.augment import LEVEL_SECONDS, Conditions, add_noise, excerpt, voice_levels
from ..training.copies import noise_recording
from ..training.corpus import Recording
from ..training.segments import Segments, cut_phrases, cut_words
from .prompts import MENUS, RULES

RATE = 16000
IN_GRAMMAR = 0.8  # the rest is unrelated speech or other sound
NEAR_MISS = 0.35  # of the sentences, which the grammar has with one word changed
SHORT_ANSWERS = 0.12  # of the grammars, which are <yesno> or a few single words
COUNTED = 0.5  # of those over a closed vocabulary, which want so many words, as a PIN does
WITH_SLOTS = 0.45  # of the grammars of sentences
DISTORTED = 0.45
WRONG_RATE = 0.06  # of the short trials, whose audio is played at half its speed
SECOND_VOICE = 0.12  # of the distorted ones, in which somebody else is talking faintly
SECOND_VOICE_DB = (15.0, 30.0)
FAINT_WORD, FAINT_WORD_DB = 0.2, (6.0, 20.0)  # of the strings, in which the voice drops for one word
LIKE_WORDS = 8  # spoken by one speaker, of which a loop is made
CLIPPED = 0.06  # of the sentences, which lose their first sound
LONG_LIST = 3000  # names
TRIALS_A_GRAMMAR = 12
SENTENCE_SECONDS = 7  # the longest that is listed whole
LONG_SECONDS = 5  # the shortest that phrases are cut from
CLOSED_VOCABULARY = 150  # a corpus with fewer words is also tried with a loop of them all
YES_OR_NO = "public <trial> = <yesno>;"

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
            spoken = _of_many_speakers(pool, TRIALS_A_GRAMMAR, random)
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

    def strings(self, lists: int) -> Iterator[Trial]:
        """Any string of one speaker's short words: the nearest thing to digits that most corpora have."""
        random, by_speaker = self._random, defaultdict[str | None, list[Recording]](list)
        for phrase in self._phrases:
            if len(phrase.words) == 1 and 2 < len(phrase.words[0]) < 7 and len(phrase.pcm) > RATE // 3:
                by_speaker[phrase.speaker].append(phrase)
        speakers = [own for own in by_speaker.values() if len(own) >= LIKE_WORDS]
        for _ in range(lists if speakers else 0):
            singles = _draw(_draw(speakers, 1, random)[0], LIKE_WORDS, random)
            words = _vocabulary(singles)
            words += [self._like(word) or word for word in _draw(words, random.choice([2, 6]), random)]
            yield from self._strung(singles, f"({_choice(words)})")

    def digit_strings(self, examples: Sequence[Example], lists: int) -> Iterator[Trial]:
        """Digits cut out of `examples`, some too tightly: in strings, and alone, also for a yes or no."""
        random, digits = self._random, self._wording.digits.split()
        by_speaker = defaultdict[str | None, list[Recording]](list)
        for recording, segments in examples:
            for at, word in enumerate(recording.words):
                cut = word in digits and cut_words(recording, segments, range(at, at + 1), RATE, random, 0.3)
                by_speaker[recording.speaker] += [cut[0]] if cut else []
        speakers, yes_or_no = [own for own in by_speaker.values() if len(own) > 3], _options(YES_OR_NO)
        one_digit = _options(f"public <trial> = {_choice(digits)};")
        for _ in range(lists if speakers else 0):
            singles = _draw(speakers, 1, random)[0]
            yield from self._strung(singles, None)
            yield from (self._trial(yes_or_no, single, 0.75) for single in _draw(singles, 4, random))
            yield from (self._trial(one_digit, single, 1.0) for single in _draw(singles, 20, random))

    def _strung(self, singles: Sequence[Recording], choice: str | None) -> Iterator[Trial]:
        """Of any `choice`, or else digits. If the grammar counts them, some have one too many or too few."""
        random = self._random
        count, is_counted = int(random.integers(3, 6)), random.random() < COUNTED
        if choice:
            rule = f"{choice} " * count if is_counted else f"{choice}+"
        else:
            rule = f"<digits?length={count}>" if is_counted else "<digits>"
        options = _options(f"public <trial> = ({rule}) {{string}};")
        for _ in range(TRIALS_A_GRAMMAR):
            length = count + random.choice([-1, 0, 0, 0, 0, 0, 0, 1])
            said = [singles[at] for at in random.integers(len(singles), size=length)]
            levels_db = random.normal(-26, 2, length)
            levels_db[random.integers(length)] -= random.uniform(*FAINT_WORD_DB) * (
                random.random() < FAINT_WORD
            )
            parts = [
                np.pad(
                    own.samples * (10 ** (level / 20) / own.samples.std()),
                    (0, int(random.integers(RATE // 4))),
                )
                for own, level in zip(said, levels_db.tolist(), strict=True)
            ]
            words, samples = [own.words[0] for own in said], np.pad(np.concatenate(parts), RATE // 5)
            string = dataclasses.replace(Recording.of("string", words, samples), speaker=said[0].speaker)
            yield self._trial(options, string)

    def keyphrases(self, count: int) -> Iterator[Trial]:
        """A word or two among wildcards, which mostly were not said."""
        random = self._random
        sentences = [recording for own in self._short for recording in own if len(recording.words) > 3]
        for _ in range(count if sentences else 0):
            recording, other = _of_many_speakers(sentences, 2, random)
            words = (recording if random.random() < 0.25 else other).words
            at = _telling_place(words, random)
            phrase = " ".join(words[at : at + random.choice([1, 1, 2])])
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
            if {*map(len, words)} == {1}:
                fitting = [question for question in fitting if "letters" in question] * 3 + fitting
            if checked := [question for question in fitting if "creditcard" in question and len(words) > 12]:
                fitting, is_string = checked, False
            for _ in range(times):
                is_apt, is_near = fitting and random.random() > 0.1, random.random() < NEAR_MISS
                (question,) = _draw(fitting if is_apt else questions, 1, random)
                if is_apt and is_string and random.random() < COUNTED:
                    length = len(words) + is_near * random.choice([-1, 1])
                    question = f"builtin:grammar/{random.choice(['digits', 'phone'])}?length={length}"
                elif is_apt and is_near and question in MENUS:
                    question = _without_choice(question, words, random)
                elif not is_apt and len(words) < 3:
                    question = YES_OR_NO
                trials.append(self._trial(options(question), recording, 0.7))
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
        if singles := _draw([recording for recording in pool if len(recording.words) == 1], 24, self._random):
            yield from self._strung(singles, f"({_choice(_vocabulary(singles))})")

    def _like(self, word: str) -> str | None:
        alike = difflib.get_close_matches(word, _draw(self._words, 300, self._random), 3, 0.4)
        return next(iter(_draw([other for other in alike if other != word], 1, self._random)), None)

    def _near_miss(self, words: tuple[str, ...], pool: Sequence[Recording]) -> tuple[str, ...]:
        """`words` with one left out (a negation, if any), added, or replaced by any or a like one."""
        random = self._random
        place, kind = _telling_place(words, random), random.random()
        negations = [at for at, word in enumerate(words) if word in self._wording.negations.split()]
        other = _draw(_draw(pool, 1, random)[0].words, 1, random)  # as often as it is said
        if len(words) > 1 and (negations or kind < 0.25):
            place = negations[0] if negations else place
            return (*words[:place], *words[place + 1 :])
        if kind < 0.35:
            return (*words[:place], *other, *words[place:])
        if kind < 0.6:
            other = [self._like(words[place]) or other[0]]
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
        sentences = {self._near_miss(words, pool) if random.random() < NEAR_MISS else words for words in said}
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
            onset = np.argmax(voice_levels(samples, RATE) > -22) * LEVEL_SECONDS
            samples = samples[round((onset + self._random.uniform(0.02, 0.12)) * RATE) :]
        elif options.grammar and 0 < len(recording.words) < 6 and self._random.random() < WRONG_RATE:
            wide = dataclasses.replace(self._conditions, telephone=0, noise=0.3)
            samples = resample(wide.apply(samples, RATE, self._random), RATE // 2, RATE)
        elif recording.words and self._random.random() < distorted:
            padding = (self._random.uniform(0, 2.5, 2) * RATE).astype(int) * (self._random.random() < 0.6)
            samples = np.pad(samples, padding)
            if options.grammar and self._running and self._random.random() < SECOND_VOICE:
                voice = excerpt(_draw(self._running, 1, self._random)[0].samples, len(samples), self._random)
                samples = add_noise(samples, voice, self._random.uniform(*SECOND_VOICE_DB), RATE)
            samples = self._conditions.apply(samples, RATE, self._random)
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


def _telling_place(words: Sequence[str], random: Generator) -> int:
    """A word that matters is seldom one of the shortest."""
    return int(np.argmax([min(len(word), 4) + 3 * random.random() for word in words]))


def _of_many_speakers(recordings: Sequence[Recording], count: int, random: Generator) -> list[Recording]:
    """One who has a hundred times the clips is drawn ten times as often."""
    clips = Counter(recording.speaker for recording in recordings)
    odds = np.array([clips[recording.speaker] ** -0.5 for recording in recordings])
    drawn = random.choice(len(odds), min(count, len(odds)), replace=False, p=odds / odds.sum())
    return [recordings[at] for at in drawn]


def _draw(items: Sequence, count: int, random: Generator) -> list:
    return [items[index] for index in random.choice(len(items), min(count, len(items)), replace=False)]
