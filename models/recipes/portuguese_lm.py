"""The shipped Portuguese language model: `python -m escuta.models.recipes.portuguese_lm CORPORA`."""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from ...engine.languages.normalise import normalise
from ..corpus.manifest import read_manifest
from ..language import Text, kneser_ney, perplexity, prune, read_lm, write_lm
from ..language.plan import describe
from ..language.sentences import read_sentences
from ..language.storage import SHIPPED
from ..language.text import MARKS
from .dictated_values import sentences_of_values
from .held_out import resembles

Sentences = list[list[str]]

TEXTS = ("text/pt/bosque.tagged.xz", "text/pt/gsd.tagged.xz", "text/pt/everyday.txt.xz")
VALUES = 1800  # sentences of numbers, dates and spelling, which the texts have few of

_PORTUGUESE = re.compile("[a-zçãõáéíóúâêôàü']{1,30}")

# Half of Bosque is from Portugal and all of it is from the 1990s. These turn its spellings into Brazil's
# of today: "acção", "económico", "idéia", "vôo", "cinqüenta".
_RESPELLINGS = (
    ("(?<=[aeiouáéíóú])([cp](?=[çt][aeiouãõáéíóúr])|c(?=c[ei]))", ""),
    ("ó(?=[mn][aeiou])", "ô"),
    ("é(?=[mn][aeiou])", "ê"),
    ("é(?=i(as?|cos?)$)", "e"),
    ("ó(?=i(as?|cos?|o)$)", "o"),
    ("ô(?=os?$)", "o"),
    ("ê(?=em$)", "e"),
    ("ü", "u"),
)
_SOUNDED = re.compile("(r?apto|repto|pacto|copta)s?")  # without the consonant these are other words


def transcripts(manifest: Path) -> Sentences:
    return [normalise(clip.text or "", "pt") for clip in read_manifest(manifest)]


def respeller(modern: Iterable[Sequence[str]]) -> Callable[[str], str]:
    """Respell a word only if the modern text prefers the result, so that "adepto" keeps its p."""
    counts = Counter(word for sentence in modern for word in sentence)
    known: dict[str, str] = {}

    def respell(word: str) -> str:
        if word not in known:
            new = word
            for old_form, new_form in _RESPELLINGS:
                new = re.sub(old_form, new_form, new)
            known[word] = new if counts[new] > 3 * counts[word] and not _SOUNDED.fullmatch(word) else word
        return known[word]

    return respell


def training_text(corpora: Path, values: int = 0) -> Text:
    """The texts, transcripts and drawn values, less any sentence that resembles one of `lapsbm/dev`."""
    texts = {name: list(read_sentences(corpora / name, "pt")) for name in TEXTS}
    respell = respeller(texts[TEXTS[1]] + texts[TEXTS[2]])
    sentences = [sentence for name in TEXTS for sentence in texts[name]]
    sentences += transcripts(corpora / "lapsbm/train.jsonl")
    is_held_out = resembles(transcripts(corpora / "lapsbm/dev.jsonl"))
    kept = [list(map(respell, sentence)) for sentence in sentences if not is_held_out(sentence)]
    print(
        f"{len(sentences) - len(kept)} of {len(sentences):,} sentences resemble one of lapsbm/dev",
        file=sys.stderr,
    )
    text = Text.of([*kept, *sentences_of_values("pt", values)])
    return text.within(MARKS + tuple(filter(_PORTUGUESE.fullmatch, text.words)))


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the Portuguese language model.")
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--out", type=Path, default=SHIPPED / "pt.lm")
    parser.add_argument("--max-ngrams", type=int, default=550_000)
    options = parser.parse_args()

    text = training_text(options.corpora, VALUES)
    write_lm(prune(kneser_ney(text, 3), max_ngrams=options.max_ngrams, caution=1), options.out)

    model = read_lm(options.out)
    print(f"{options.out}: {options.out.stat().st_size:,} bytes, {describe(model)}")
    print(f"lapsbm/dev: {perplexity(model, Text.of(transcripts(options.corpora / 'lapsbm/dev.jsonl')))}")


if __name__ == "__main__":
    main()
