"""From text files to a finished model: the choices of `escuta lm`, and which of them go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...engine.errors import EscutaError
from .annealing import anneal
from .bigrams import backoff_bigram, word_pairs
from .classes import MAX_CLASSES, ClassBigram, ClassMixture, LanguageModel, with_classes
from .interpolation import interpolate
from .ngrams import NGrams
from .pruning import prune
from .sentences import read_tagged, read_texts, tag_bigram
from .smoothing import kneser_ney
from .storage import find_lm, read_lm
from .text import MARKS, Text, most_frequent

Method = Literal["kneser-ney", "backoff-bigram", "word-pairs"]


@dataclass(frozen=True)
class LanguageModelPlan:
    """Each field is the flag of the same name; None means that it was not given."""

    method: Method = "kneser-ney"
    order: int | None = None
    mix: str | None = None
    weight: float | None = None
    classes: int | str | None = None
    class_weight: float | None = None
    seed: int = 0
    max_words: int | None = None
    max_ngrams: int | None = None
    prune: float | None = None

    def __post_init__(self) -> None:
        if self.classes not in (None, "tags", *range(1, MAX_CLASSES + 1)):
            raise EscutaError(f"--classes takes 'tags' or a number from 1 to {MAX_CLASSES}")
        shares = {"--weight": self.weight, "--class-weight": self.class_weight, "--prune": self.prune or None}
        for flag, share in shares.items():
            if share is not None and not 0 < share < 1:
                raise EscutaError(f"{flag} is {share}; it must be between 0 and 1")
        if self.weight and not self.mix:
            raise EscutaError("--weight needs --mix")
        if self.class_weight and not self.classes:
            raise EscutaError("--class-weight needs --classes")
        if self._prunes and not self._has_ngrams:
            raise EscutaError("a class bigram alone has nothing to prune; add --order")
        if self.method != "kneser-ney" and self.order not in (None, 2):
            raise EscutaError(f"--method {self.method} has order 2; remove --order")
        if self.method == "word-pairs" and (self.mix or self.classes or self._prunes):
            raise EscutaError("word pairs have no probabilities to mix or prune; choose another --method")
        if self.max_words and self.classes == "tags":
            raise EscutaError("--max-words cannot be used with --classes tags; remove it")
        if self.mix:
            find_lm(self.mix)

    @property
    def _prunes(self) -> bool:
        return self.prune is not None or self.max_ngrams is not None

    @property
    def _has_ngrams(self) -> bool:
        return (
            not self.classes
            or bool(self.order or self.mix or self.class_weight)
            or self.method != "kneser-ney"
        )

    def build(self, paths: Sequence[str | Path], language: str) -> tuple[LanguageModel, Text]:
        """The model, and the text that it was made from."""
        classes = None
        if self.classes == "tags":
            tagged = [sentence for path in paths for sentence in read_tagged(path, language)]
            text = whole = Text.of([word for word, _ in sentence] for sentence in tagged)
            classes = tag_bigram(tagged)
        else:
            whole = read_texts(paths, language)
            text = whole.within(most_frequent(whole.words, whole.counts(), self.max_words))
            if self.classes:
                classes = anneal(text, int(self.classes), self.seed)
        if classes and not self._has_ngrams:
            return classes, whole
        if self.method == "kneser-ney":
            ngrams = kneser_ney(text, self.order or 3)
        else:
            ngrams = word_pairs(text) if self.method == "word-pairs" else backoff_bigram(text)
        ngrams = self._mix_and_prune(ngrams)
        return with_classes(ngrams, classes, self.class_weight or 0.3) if classes else ngrams, whole

    def refine(self, model: LanguageModel) -> LanguageModel:
        """Mix and prune a finished model. Its classes stay as they are."""
        if not self.mix and not self._prunes:
            return model
        ngrams = self._mix_and_prune(_ngrams_of(model))
        return (
            with_classes(ngrams, model.classes, model.class_weight)
            if isinstance(model, ClassMixture)
            else ngrams
        )

    def _mix_and_prune(self, model: NGrams) -> NGrams:
        if self.mix:
            weight = self.weight or 0.5
            model = interpolate([model, _ngrams_of(read_lm(self.mix))], [weight, 1 - weight])
        return prune(model, self.prune or 0.0, self.max_ngrams) if self._prunes else model


def _ngrams_of(model: LanguageModel) -> NGrams:
    if isinstance(model, ClassBigram):
        raise EscutaError("a class bigram alone cannot be mixed or pruned; build it again with --order")
    ngrams = model.ngrams if isinstance(model, ClassMixture) else model
    if ngrams.levels[0].log_probs.max() == 0:
        raise EscutaError("word pairs have no probabilities to mix or prune; build with another --method")
    return ngrams


def describe(model: LanguageModel) -> str:
    parts = [f"{len(model.words) - len(MARKS):,} words"]
    ngrams, classes = (model.ngrams, model.classes) if isinstance(model, ClassMixture) else (model, model)
    if isinstance(ngrams, NGrams):
        parts += [f"{size:,} {order}-grams" for order, size in enumerate(ngrams.sizes[1:], 2)]
    if isinstance(classes, ClassBigram):
        parts.append(f"{len(classes.transitions) - 1:,} classes")
    return ", ".join(parts)
