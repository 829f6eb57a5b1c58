"""From a few takes of each word to a model, with a measure of how well it will do."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.audio.resampler import resample
from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Floats
from ...engine.words.model import KINDS, WordModel
from ..parallel.progress import progress
from .calibration import Trials, impostor_sounds
from .examples import Example, background_frames, make_examples
from .takes import Take, clean_label, find_word, flaw, is_clipped
from .training import Design, train_matcher

FEATURES = ("mfcc", "plp", "lpcc", "lpc")
MAX_WORDS = 200
ADVISED_TAKES = 3
MAX_COPIES = 7
EXAMPLES_A_WORD = 300  # copies are added until a word has about this many
FEW_TAKES = 300
MAX_ROUNDS = 10
ROUNDS_FOR_MANY = 3
CONFUSED_SHARE = 0.05  # of two words' takes
DITHER = 0.3  # 16-bit steps; low, so that very quiet takes keep their shape


@dataclass(frozen=True, eq=False)
class Corpus:
    """The usable takes, at one sample rate."""

    words: tuple[str, ...]
    takes: list[Take]
    spans: list[tuple[int, int]]  # the samples of each take's word
    sample_rate: int

    def samples_by_word(self) -> list[list[Floats]]:
        return [[take.samples for take in self.takes if take.label == word] for word in self.words]


@dataclass(frozen=True)
class Check:
    """How takes were recognised by models trained without them."""

    method: str
    tested: int
    mistakes: tuple[tuple[str, str, str], ...]  # the take's name, its word, and the word heard

    @property
    def accuracy(self) -> float | None:
        return round(1 - len(self.mistakes) / self.tested, 4) if self.tested else None

    def __str__(self) -> str:
        if self.accuracy is None:
            return "accuracy: unknown, as it takes two takes of a word to check one"
        right = self.tested - len(self.mistakes)
        return f"{self.method} accuracy: {self.accuracy:.1%} ({right} of {self.tested})"


def gather(takes: Sequence[Take], language: str, warn: Callable[[str], None]) -> Corpus:
    """Trim the takes, and leave out those that hold no word."""
    if not takes:
        raise EscutaError("there are no recordings to learn from")
    labels = [clean_label(take.label, language) for take in takes]
    words = tuple(sorted(set(labels)))
    if len(words) > MAX_WORDS:
        raise EscutaError(
            f"there are {len(words)} different labels, and the limit is {MAX_WORDS}; see 'escuta train'"
        )
    rate = 16000 if min(take.sample_rate for take in takes) >= 16000 else 8000
    kept = []
    spans = []
    for original, label in zip(takes, labels, strict=True):
        samples = resample(original.samples, original.sample_rate, rate)
        take = Take(label, samples, rate, original.name, original.speaker)
        span = find_word(samples, rate)
        if (problem := flaw(take, span)) or span is None:
            warn(f"{take.name} {problem} (left out)")
            continue
        scale = original.sample_rate / rate
        if is_clipped(original.samples[int(span[0] * scale) : int(span[1] * scale)]):
            warn(f"{take.name} is clipped; record it again at a lower level")
        kept.append(take)
        spans.append(span)
    counts = Counter(take.label for take in kept)
    if missing := [word for word in words if not counts[word]]:
        raise EscutaError(f"no usable take of {', '.join(map(repr, missing))}; record it again")
    for word in words:
        if counts[word] < ADVISED_TAKES:
            warn(
                f"{word!r} has only {counts[word]} usable take{'s' * (counts[word] > 1)}; five do much better"
            )
    return Corpus(words, kept, spans, rate)


def frontend_for(sample_rate: int, features: str = "mfcc", differences: int = 2) -> FrontendConfig:
    wide = sample_rate > 8000
    return FrontendConfig(
        kind=features,
        sample_rate=sample_rate,
        window=sample_rate // 40,
        hop=sample_rate // 100,
        preemphasis=0.8,
        low_hz=20.0,
        dither=DITHER,
        filters=26 if wide else 23,
        high_hz=7600.0 if wide else 3800.0,
        differences=differences,
    )


def corpus_examples(
    corpus: Corpus, config: FrontendConfig, noises: Sequence[Floats] = (), copies: int | None = None
) -> list[Example]:
    if copies is None:
        copies = int(np.clip(EXAMPLES_A_WORD * len(corpus.words) // len(corpus.takes), 2, MAX_COPIES))
    examples = []
    for index, take in enumerate(progress(corpus.takes, "Analysing", len(corpus.takes))):
        word = corpus.words.index(take.label)
        examples += make_examples(take.samples, corpus.spans[index], word, index, config, copies, noises)
    return examples


def enroll(
    corpus: Corpus,
    design: Design,
    features: str = "mfcc",
    language: str = "und",
    noises: Sequence[Floats] = (),
    speech: Sequence[Floats] = (),
) -> tuple[WordModel, Check]:
    """`noises` and `speech`, at the corpus's rate, are optional examples of what to reject."""
    if design.kind not in KINDS or features not in FEATURES:
        raise EscutaError(
            f"kind must be one of {', '.join(KINDS)}, and features one of {', '.join(FEATURES)}"
        )
    config = frontend_for(corpus.sample_rate, features)
    examples = corpus_examples(corpus, config, noises)
    trimmed = [take.samples[slice(*span)] for take, span in zip(corpus.takes, corpus.spans, strict=True)]
    other_speech, sounds = impostor_sounds(trimmed, config, noises, speech)
    noise = background_frames(config, sounds[::5])
    sounds = [s for i, s in enumerate(sounds) if i % 5]
    matcher = train_matcher(examples, noise, config, design)
    rounds, method = _rounds(corpus)
    trials = Trials()
    for index, held in enumerate(progress(rounds, "Checking", len(rounds))):
        blind = train_matcher([e for e in examples if e.take not in held], noise, config, design)
        share = slice(index, None, len(rounds))
        trials.run(blind, [e for e in examples if e.take in held], other_speech[share], sounds[share])
    tested = [(e, int(match.scores.argmax())) for e, match in trials.heard if e.original]
    mistakes = [
        (corpus.takes[e.take].name, corpus.words[e.word], corpus.words[h]) for e, h in tested if h != e.word
    ]
    if not rounds:
        trials.run(matcher, examples, other_speech, sounds)
    calibration = trials.calibrate(blind=bool(rounds))
    model = WordModel(corpus.words, language, design.kind, config, matcher, calibration)
    return model, Check(method, len(tested), tuple(mistakes))


def _rounds(corpus: Corpus) -> tuple[list[set[int]], str]:
    """The takes that each round leaves out, and the method's name. No round leaves out all of a word."""
    by_word = [[i for i, take in enumerate(corpus.takes) if take.label == word] for word in corpus.words]
    most = max(map(len, by_word))
    if most <= MAX_ROUNDS and len(corpus.takes) <= FEW_TAKES:
        method = "leave-one-out"
        groups = [set[int]() for _ in range(most)]
    else:
        count = MAX_ROUNDS // 2 if len(corpus.takes) <= FEW_TAKES else ROUNDS_FOR_MANY
        method = f"{count}-fold"
        groups = [set[int]() for _ in range(count)]
    speakers = {name: i for i, name in enumerate(dict.fromkeys(take.speaker for take in corpus.takes))}
    by_speaker = method != "leave-one-out" and None not in speakers and len(speakers) >= 2 * len(groups)
    for own in by_word:
        for order, index in enumerate(own):
            groups[(speakers[corpus.takes[index].speaker] if by_speaker else order) % len(groups)].add(index)
        for group in groups:
            if group.issuperset(own):
                group.difference_update(own)
    return [group for group in groups if group], method + " (by speaker)" * by_speaker


def confusions(corpus: Corpus, check: Check) -> list[str]:
    """A warning for each pair of words that are often taken for each other."""
    counts = Counter(take.label for take in corpus.takes)
    pairs = Counter((min(said, heard), max(said, heard)) for _, said, heard in check.mistakes)
    warnings = []
    for (first, second), count in pairs.most_common():
        total = counts[first] + counts[second]
        if count >= CONFUSED_SHARE * total:
            name = next(name for name, *words in check.mistakes if set(words) == {first, second})
            warnings.append(
                f"{first!r} and {second!r} were confused in {count} of {total} takes, "
                f"such as {name}; check it, add takes, or choose words that sound less alike"
            )
    return warnings
