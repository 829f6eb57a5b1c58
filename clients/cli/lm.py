"""`escuta lm`: a language model from text."""

from pathlib import Path
from typing import Annotated

import typer

from ...models.language import perplexity, read_lm, write_lm
from ...models.language.arpa import is_arpa_name
from ...models.language.ngrams import MAX_ORDER
from ...models.language.plan import LanguageModelPlan, Method, describe
from ...models.language.sentences import guess_language, read_texts
from ...models.language.storage import NO_CLASSES_IN_ARPA, is_lm
from .inputs import panel
from .messages import UsageError, as_usage, printable

app = typer.Typer()

_mixing = panel("Mixing")
_classes = panel("Word classes")
_size = panel("Size")


@app.command()
def build(
    texts: Annotated[
        list[str],
        typer.Argument(
            metavar="TEXT...",
            help="Files of one sentence a line, plain or compressed; or one language model to convert, "
            "prune, mix or measure.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it: ARPA if it ends in .arpa, .gz or .xz."),
    ] = None,
    order: Annotated[
        int | None, typer.Option(min=1, max=MAX_ORDER, metavar="N", help="Words in an n-gram. Default: 3.")
    ] = None,
    method: Annotated[Method, typer.Option(help="How to estimate the n-grams.")] = "kneser-ney",
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="For spelling out numbers. Default: en or pt, guessed.")
    ] = None,
    dev: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Other text, on which to report perplexity.")
    ] = None,
    mix: Annotated[
        str | None,
        _mixing(
            "Interpolate with a shipped model (en, pt) or a file, so that other words are heard too.", "LM"
        ),
    ] = None,
    weight: Annotated[float | None, _mixing("Your text's share with --mix. Default: 0.5.", "0..1")] = None,
    classes: Annotated[
        str | None,
        _classes(
            "A class bigram, from N automatic classes or from text written as word/TAG. "
            "With --order or --mix it is interpolated with the word n-gram.",
            "N|tags",
        ),
    ] = None,
    class_weight: Annotated[
        float | None, _classes("The classes' share of that mixture. Default: 0.3.", "0..1")
    ] = None,
    seed: Annotated[int, _classes("For the annealing.", "N", min=0)] = 0,
    max_words: Annotated[int | None, _size("Keep the text's N commonest words.", "N", min=1)] = None,
    max_ngrams: Annotated[
        int | None, _size("Keep the N most useful n-grams, besides the words.", "N", min=0)
    ] = None,
    prune: Annotated[
        float | None,
        _size("Drop n-grams that change perplexity by less than this fraction, such as 1e-8.", "LOSS"),
    ] = None,
) -> None:
    """Build a language model from text, for dictation with --lm."""
    if not out and not dev:
        raise UsageError("give --out FILE to write a model, or --dev FILE to measure one")
    existing = any(map(is_lm, texts))
    if existing and len(texts) > 1:
        raise UsageError("give texts or one language model, not both; --mix joins them")
    if existing and (order or classes or max_words or method != "kneser-ney"):
        raise UsageError("--order, --method, --classes and --max-words need text, not a language model")
    count = int(classes) if classes and classes.isdecimal() and len(classes) < 9 else classes
    with as_usage():
        plan = LanguageModelPlan(
            method, order, mix, weight, count, class_weight, seed, max_words, max_ngrams, prune
        )
    if out:
        if classes and is_arpa_name(out):
            raise UsageError(NO_CLASSES_IN_ARPA)
        if out.is_dir() or (out.exists() and out.stat().st_size and not is_lm(out)):
            raise UsageError(f"{out} exists and is not a language model; choose another --out")

    sources = [*([] if existing else texts), *(dev or [])]
    language = language or next((name for name in (mix, texts[0]) if name in ("en", "pt")), None)
    language = language or guess_language(sources)
    measuring = [(printable(str(path)), read_texts([path], language)) for path in dev or []]
    if existing:
        model = plan.refine(read_lm(texts[0]))
    else:
        model, text = plan.build(texts, language)
        measuring.insert(0, ("training text", text))
    if out:
        write_lm(model, out)
        model = model if is_arpa_name(out) else read_lm(out)  # as rounded in the file
    print(describe(model))
    for name, text in measuring:
        print(f"{name} ({printable(language)}): {perplexity(model, text)}")
    if out:
        print(f"wrote {printable(str(out))}, {out.stat().st_size:,} bytes")
