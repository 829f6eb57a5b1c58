"""`escuta grammar`: try a grammar without speaking."""

import dataclasses
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ...engine.events import UNKNOWN_WORD
from ...engine.grammar import Grammar, GrammarError
from ...engine.grammar.authoring.sampling import random_sentences, sayable
from ...engine.grammar.authoring.typed import typed_sentence
from ...engine.intents import DEFAULT_THRESHOLD, Examples, Reading, build_classifier
from ...engine.intents.authoring import random_examples
from ...engine.intents.wording import request_wording
from ...engine.languages.normalise import normalise
from ...engine.languages.wording import normalised_phrases, wording_of
from ...models import load_model
from ...models.encoders import encoder_for
from ...models.grammar_check import Finding, check_grammar, compile_for
from .inputs import AsJson
from .messages import INPUT_FAILED, as_usage, complain, printable
from .recognition import Recognition, recognition_options

app = typer.Typer(no_args_is_help=True, help="Try a grammar without speaking.")

_ALTERNATIVES = 3
_WANTED = ("model", "grammar_format", "lists", "imports", "pronunciations", "skip_words")
grammar_options = recognition_options(
    without=tuple(field.name for field in dataclasses.fields(Recognition) if field.name not in _WANTED)
)
File = Annotated[Path, typer.Argument(metavar="FILE", help="A grammar in any format, or a builtin: URI.")]


@app.command()
@grammar_options
def check(file: File, recognition: Recognition, as_json: AsJson = False) -> int:
    """Report faults, guessed pronunciations, and phrases or examples that could be taken for others."""
    options = dataclasses.replace(recognition, grammar=file).options()
    with as_usage():
        model = load_model(recognition.model_name)
    findings = check_grammar(model, options)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        print(json.dumps([dataclasses.asdict(finding) for finding in findings], ensure_ascii=False))
    else:
        for finding in findings:
            print(_as_line(file, finding))
        warnings = len(findings) - errors
        print(
            printable(
                f"{file}: {_counted(errors, 'error')}, {_counted(warnings, 'warning')}"
                if findings
                else f"{file}: ok"
            )
        )
    return INPUT_FAILED if errors else 0


@app.command()
@grammar_options
def sample(
    file: File,
    recognition: Recognition,
    count: Annotated[
        int, typer.Option("--count", "-n", min=1, max=1_000_000, metavar="N", help="How many.")
    ] = 10,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed gives the same sentences.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each with its meaning, as JSON.")] = False,
) -> None:
    """Print random sentences, as they are said."""
    grammar, language = _compiled(file, recognition)
    if isinstance(grammar, Examples):
        sentences = random_examples(grammar, count, seed)
    else:
        sentences = map(sayable, random_sentences(grammar.automaton, count, seed))
    result_of = _interpreter(grammar, language) if as_json else None
    for words in sentences:
        print(json.dumps(result_of(words), ensure_ascii=False) if result_of else " ".join(words))


@app.command()
@grammar_options
def parse(
    file: File,
    recognition: Recognition,
    sentences: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SENTENCE]...", help="Each in quotes. Default: stdin's lines."),
    ] = None,
) -> int:
    """Print the meaning of typed sentences, as JSON."""
    grammar, language = _compiled(file, recognition)
    result_of, words_of = _interpreter(grammar, language), _reader(grammar, language, recognition)
    fault = "has none of the intents" if isinstance(grammar, Examples) else "is not a sentence of the grammar"
    status = 0
    for text in sentences or filter(str.strip, sys.stdin):
        words = words_of(text)
        result = {"cause": "no_match", "text": ""} if words is None else result_of(words)
        print(json.dumps({"heard": text.strip(), **result}, ensure_ascii=False), flush=True)
        if result["cause"] != "match":
            complain(result.get("error") or f"{text.strip()[:80]!r} {fault}")
            status = INPUT_FAILED
    return status


def _compiled(file: Path, recognition: Recognition) -> tuple[Grammar | Examples, str]:
    """With its language."""
    options = dataclasses.replace(recognition, grammar=file).options()
    with as_usage():
        model = load_model(recognition.model_name)
        return compile_for(model, options), model.language


def _reader(
    grammar: Grammar | Examples, language: str, recognition: Recognition
) -> Callable[[str], list[str] | None]:
    """From typed text to the words that would be heard, if any would."""
    if isinstance(grammar, Examples):
        return lambda text: normalise(text, language)
    skipped = recognition.options().skip_words
    if skipped is None:
        skipped = (*wording_of(language).default_skip_words(grammar.automaton.words), *grammar.skip_words)
    phrases = normalised_phrases(tuple(skipped), language)
    return lambda text: typed_sentence(grammar, text, language, phrases)


def _interpreter(grammar: Grammar | Examples, language: str) -> Callable[[list[str]], dict[str, Any]]:
    if isinstance(grammar, Grammar):
        return lambda words: _result(grammar, words, language)
    with as_usage():
        classifier = build_classifier(grammar, encoder_for(grammar.language))
    return lambda words: _understood(classifier.understand(words), words)


def _understood(readings: list[Reading], words: list[str]) -> dict[str, Any]:
    each = [
        {"intent": one.intent, "slots": one.slots, "value": one.value, "confidence": round(one.confidence, 4)}
        for one in readings[:_ALTERNATIVES]
    ]
    if readings and readings[0].confidence >= DEFAULT_THRESHOLD:
        return {"cause": "match", "text": " ".join(words), **each[0], "alternatives": each}
    return {"cause": "no_match", "text": "", "alternatives": each}


def _result(grammar: Grammar, words: list[str], language: str) -> dict[str, Any]:
    own = [words[place] for place in grammar.own_words(words) or ()]
    if len(own) < len(words) and request_wording(language).refuses(own, words):
        return {"cause": "no_match", "text": "", "error": f"{' '.join(words)[:80]!r} refuses its keyphrase"}
    try:
        meaning = dataclasses.asdict(grammar.meaning(words))
    except GrammarError as error:
        return {"cause": "no_match", "text": " ".join(words), "error": str(error)}
    del meaning["grammar"]
    if grammar.reports_unknown and not grammar.spells_out(words):
        words, meaning["written"] = [UNKNOWN_WORD], UNKNOWN_WORD
    return {"cause": "match", "text": " ".join(words), **meaning}


def _as_line(file: Path, finding: Finding) -> str:
    """As compilers write it, so that an editor can go to the place."""
    place = "".join(f":{number}" for number in (finding.line, finding.column) if number)
    source = file.parent / finding.source if finding.source else file
    return printable(f"{source}{place}: {finding.severity}: {finding.message}")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
