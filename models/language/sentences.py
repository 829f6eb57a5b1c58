"""Users' text files, plain or tagged as `word/TAG`, as the words that would be spoken."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...engine.errors import EscutaError
from ...engine.languages.language import language_codes, language_of
from ...engine.languages.letters import unify
from ...engine.languages.normalise import normalise
from .classes import ClassBigram
from .text import END, Text, read_lines

Tagged = list[tuple[str, str]]  # a sentence's words, each with its tag

_TAG = re.compile(r"/[^\s/]+(?!\S)")
_MARK = re.compile(r"</?s>|<unk>", re.IGNORECASE)
_SAMPLE_LINES = 200


def _sample(path: str | Path) -> list[str]:
    if Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir()):
        raise EscutaError(f"{path} can be read only once; save the text in a file")
    return list(islice((line[:2000] for line in read_lines(path) if line.strip()), _SAMPLE_LINES))


def is_tagged(path: str | Path) -> bool:
    tokens = " ".join(_sample(path)).split()
    return sum("/" in token[1:-1] for token in tokens) > 0.8 * len(tokens)


def guess_language(paths: Sequence[str | Path]) -> str:
    """Of the languages that have a folder, by their commonest words and letters."""
    sample = unify(" ".join(line for path in paths for line in _sample(path)))
    patterns = {code: pattern for code in language_codes() if (pattern := language_of(code).telltales)}
    return max(patterns, key=lambda code: len(re.findall(patterns[code], sample)))


def read_texts(paths: Sequence[str | Path], language: str) -> Text:
    """Files of one sentence a line. The tags of a tagged file are left out."""
    return Text.of(sentence for path in paths for sentence in read_sentences(path, language))


def read_sentences(path: str | Path, language: str) -> Iterator[list[str]]:
    unspoken = _TAG if is_tagged(path) else _MARK
    found = False
    for line in read_lines(path):
        sentence = normalise(unspoken.sub(" ", line), language)
        found = found or bool(sentence)
        yield sentence
    if not found:
        raise EscutaError(f"{path} has no words; give one sentence a line")


def read_tagged(path: str | Path, language: str) -> Iterator[Tagged]:
    """An item that is spoken as several words, such as a number, gives its tag to each."""
    spoken: dict[str, Tagged] = {}
    for number, line in enumerate(read_lines(path), 1):
        sentence: Tagged = []
        for token in line.split():
            if token not in spoken:
                item, _, tag = token.rpartition("/")
                if not (item and tag) and normalise(token, language):
                    raise EscutaError(f"{path}, line {number}: {token[:40]!r} has no tag; write word/TAG")
                spoken[token] = [(word, tag.upper()) for word in normalise(item, language)]
            sentence += spoken[token]
        yield sentence


def tag_bigram(sentences: Iterable[Tagged]) -> ClassBigram:
    """The class bigram whose classes are the tags (Pessoa et al., section 3)."""
    sentences = list(sentences)
    text = Text.of([word for word, _ in sentence] for sentence in sentences)
    classes = np.zeros(len(text.tokens), np.int64)
    tags = [tag for sentence in sentences for _, tag in sentence]
    numbers = {tag: number for number, tag in enumerate(sorted(set(tags)), 1)}
    classes[text.tokens > END] = [numbers[tag] for tag in tags]
    return ClassBigram.count(text, classes)
