"""The shipped English language model: `python -m escuta.models.recipes.english_lm CORPORA`.

A model of written text is built first. With `--speech`, models of what callers say are then mixed into it.
"""

import argparse
import random
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...engine.languages.normalise import normalise
from ..corpus.manifest import read_manifest
from ..language.interpolation import interpolate
from ..language.ngrams import NGrams
from ..language.plan import describe
from ..language.pruning import prune
from ..language.scoring import perplexity
from ..language.smoothing import kneser_ney
from ..language.storage import SHIPPED, read_lm, write_lm
from ..language.text import Text, most_frequent, positions, read_lines
from ..lexicon import load_lexicon
from ..lexicon.english import English
from .dictated_values import sentences_of_values
from .english_corpora import CALLS, is_set_aside
from .held_out import resembles

WEIGHTS = {"books": 0.75, "transcripts": 0.06, "everyday": 0.13, "requests": 0.06}
VOICES_WEIGHT = 0.05  # of Common Voice's transcripts, whose sentences are modern; the others share the rest
SPOKEN_WEIGHTS = {"calls": 0.08, "hesitant": 0.05, "values": 0.015}  # the written model has the rest
HELD_OUT = 50  # one line in this many of the everyday text and the requests is kept for measuring

_VOCABULARY_WEIGHTS = {"books": 1, "transcripts": 3, "everyday": 1.5, "requests": 3, "voices": 3}
_DICTIONARY_BONUS = 2.5
_PASSAGE_WORDS = 20_000
_VALUES = 20_000
# The chances of a hesitation before a sentence and before any later word, of a restart at a word, and that
# another sentence follows without a pause.
_HESITATES_FIRST, _HESITATES, _RESTARTS, _GOES_ON = 0.12, 0.025, 0.012, 0.3
_HESITATIONS = {"um": 6, "uh": 5, "er": 0.5, "ah": 0.5}

# People pause where they run out of breath, not at every full stop, so books are cut into utterances at
# random. These are the chances of a cut after a sentence and after each kind of mark.
_CUT_AT_END = 0.5
_CUT_AT_MARK = {";": 0.3, ":": 0.3, "--": 0.15, ",": 0.06}
_MARK = re.compile(r"(;|:|--|,)(?![0-9])")
# Old editions print "is n't"; plays and chapters start with a name or a title in capitals.
_SPLIT_ENDING = re.compile(r" (n't|'ll|'ve|'re|'d|'s|'m)\b")
_HEADING = re.compile(r"^(?:[A-Z]{2,}\b[ .]*)+")


def utterances(lines: Iterable[str]) -> Iterator[list[str]]:
    chance = random.Random(0).random
    words: list[str] = []
    for line in lines:
        first, *rest = _MARK.split(_SPLIT_ENDING.sub(r"\1", _HEADING.sub("", line)))
        for mark, clause in zip(rest[::2], rest[1::2], strict=True):
            if chance() < _CUT_AT_MARK[mark]:
                yield words + normalise(first, "en")
                words, first = [], clause
            else:
                first += mark + clause
        words += normalise(first, "en")
        if chance() < _CUT_AT_END:
            yield words
            words = []
    yield words


def hesitant(sentences: Sequence[Sequence[str]], seed: int = 0) -> Iterator[list[str]]:
    """Written sentences as if unrehearsed: shuffled, run together, and with hesitations and restarts."""
    chance, words = random.Random(seed), list[str]()
    for sentence in chance.sample(sentences, len(sentences)):
        for place, word in enumerate(sentence):
            if chance.random() < (_HESITATES if place else _HESITATES_FIRST):
                words += chance.choices(list(_HESITATIONS), list(_HESITATIONS.values()))
            if chance.random() < _RESTARTS * (3 if place <= 2 else 1):
                words += sentence[max(0, place - chance.choice([1, 1, 2, 3])) : place]
            words.append(word)
        if chance.random() >= _GOES_ON:
            yield words
            words = []
    yield words


def _sentences(manifest: Path) -> list[list[str]]:
    return [normalise(clip.text or "", "en") for clip in read_manifest(manifest)]


def _transcripts(manifest: Path) -> Text:
    return Text.of(_sentences(manifest))


def read_texts(corpora: Path) -> tuple[dict[str, Text], dict[str, Text]]:
    """The texts to train on, and the texts to measure on."""
    training = {
        "books": Text.of(utterances(read_lines(corpora / "text/en/books.txt.xz"))),
        "transcripts": _transcripts(corpora / "librispeech/train.jsonl"),
    }
    measuring = {"librispeech/dev": _transcripts(corpora / "librispeech/dev.jsonl")}
    for name in ("everyday", "requests"):
        training[name], measuring[name] = map(Text.of, _split_lines(corpora, name))
    return training, measuring


def _split_lines(corpora: Path, name: str) -> tuple[list[list[str]], list[list[str]]]:
    sentences = [normalise(line, "en") for line in read_lines(corpora / f"text/en/{name}.txt.xz")]
    held_out = sentences[::HELD_OUT]
    del sentences[::HELD_OUT]
    return sentences, held_out


def calls_text(speech: Path, set_aside: bool) -> Text:
    clips = read_manifest(speech / f"{CALLS}.jsonl")
    own = (clip for clip in clips if is_set_aside(CALLS, clip.speaker, clip.path) == set_aside)
    return Text.of(normalise(clip.text or "", "en") for clip in own)


def spoken_texts(corpora: Path, speech: Path) -> dict[str, Text]:
    return {
        "calls": calls_text(speech, set_aside=False),
        "hesitant": Text.of(hesitant(_split_lines(corpora, "requests")[0])),
        "values": Text.of(sentences_of_values("en", _VALUES)),
    }


def with_spoken(written: NGrams, texts: dict[str, Text]) -> NGrams:
    """It has the same words in the same order, so the network that rescored `written` can learn further."""
    parts = [kneser_ney(texts[name].within(written.words), 3) for name in SPOKEN_WEIGHTS]
    return interpolate([written, *parts], [1 - sum(SPOKEN_WEIGHTS.values()), *SPOKEN_WEIGHTS.values()])


def voices_text(corpora: Path, speech: Path) -> Text:
    """Each training sentence of Common Voice once, less any that resembles one of `voices/dev`."""
    manifests = [speech / "voices/train.jsonl", speech / "voices/labelled.jsonl"]
    sentences = {tuple(words) for manifest in manifests for words in _sentences(manifest)}
    is_held_out = resembles(_sentences(corpora / "voices/dev.jsonl"))
    return Text.of(sentence for sentence in sorted(sentences) if not is_held_out(sentence))


def dictionary_words() -> tuple[str, ...]:
    """Mostly names. Where no text has one, it gets the share that smoothing leaves for unseen words."""
    return tuple(dict.fromkeys(word for word, _ in English().entries() if _looks_like_a_word(word)))


def choose_words(texts: dict[str, Text], limit: int) -> tuple[str, ...]:
    """Rank words by the number of passages that use them, so that one novel's hero counts for little."""
    words = tuple(dict.fromkeys(word for text in texts.values() for word in text.words))
    scores = np.zeros(len(words))
    for name, text in texts.items():
        passages = np.split(text.tokens, range(_PASSAGE_WORDS, len(text.tokens), _PASSAGE_WORDS))
        uses = np.bincount(np.concatenate([np.unique(passage) for passage in passages]))
        scores[positions(text.words, words)] += _VOCABULARY_WEIGHTS[name] * uses
    lexicon = load_lexicon("en")
    scores *= [_DICTIONARY_BONUS if lexicon.knows(word) else _looks_like_a_word(word) for word in words]
    return most_frequent(words, scores, limit)


def _looks_like_a_word(word: str) -> bool:
    roman_numeral = re.fullmatch("c{0,3}(x[cl]|l?x{0,3})(i[xv]|v?i{0,3})", word)
    return bool(re.fullmatch("[a-z']{2,22}", word) and re.search("[aeiouy]", word) and not roman_numeral)


def _written_model(training: dict[str, Text], options: argparse.Namespace) -> NGrams:
    training = {name: training[name] for name in options.texts}
    weights = [WEIGHTS[name] for name in training]
    if options.speech:
        training["voices"] = voices_text(options.corpora, options.speech)
        weights = [*((1 - VOICES_WEIGHT) * weight for weight in weights), VOICES_WEIGHT]
    words = choose_words(training, options.words)
    if options.dictionary:
        words = tuple(dict.fromkeys(words + dictionary_words()))
    parts = [kneser_ney(text.within(words), options.order) for text in training.values()]
    return interpolate(parts, weights)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the English language model.")
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--out", type=Path, default=SHIPPED / "en.lm")
    parser.add_argument("--texts", nargs="+", choices=list(WEIGHTS), default=list(WEIGHTS))
    parser.add_argument("--words", type=int, default=65_000)
    parser.add_argument("--dictionary", action="store_true", help="add every other word of CMUdict")
    parser.add_argument("--speech", type=Path, help="the further training speech, for its transcripts")
    parser.add_argument("--start", metavar="LM", help="a model of written text, instead of building one")
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--max-ngrams", type=int, default=3_350_000)
    options = parser.parse_args()

    training, measuring = read_texts(options.corpora)
    mixed = read_lm(options.start) if options.start else _written_model(training, options)
    assert isinstance(mixed, NGrams)
    if options.speech:
        mixed = with_spoken(mixed, spoken_texts(options.corpora, options.speech))
        measuring["calls, set aside"] = calls_text(options.speech, set_aside=True)
    write_lm(prune(mixed, max_ngrams=options.max_ngrams, caution=1), options.out)

    model = read_lm(options.out)
    print(f"{options.out}: {options.out.stat().st_size:,} bytes, {describe(model)}")
    for name, text in measuring.items():
        print(f"{name}: {perplexity(model, text)}")


if __name__ == "__main__":
    main()
