"""What a stream listened for, in the form that is saved beside its recordings and replayed."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from ...engine import Options, Recognizer
from ...engine.options import Endpointing
from ...models import load_lm
from ...models.store.folder import find_model, shipped_models
from ..grammars.catalog import Catalog
from ..grammars.options import GRAMMAR_SOURCES, ClientOptions
from .folder import FORMAT_VERSION

_USUAL = Options()


@dataclass(frozen=True)
class Question:
    recognizer: Recognizer
    options: ClientOptions  # from `Catalog.complete`
    live: bool


@dataclass(frozen=True)
class Setup:
    grammar: str  # the name under which its utterances are counted
    file: str
    contents: bytes


def setup_of(question: Question, catalog: Catalog, default_name: str) -> Setup:
    """`default_name` is for the grammar of `--grammar`."""
    asked, options = question.options, question.recognizer.options
    fields = {name: value for name, value in vars(options).items() if value != getattr(_USUAL, name)}
    if asked.lm is not None:
        fields["lm"] = str(catalog.lm_files[asked.lm].absolute())
    name = str(asked.model)
    is_shipped = name in shipped_models() and find_model(name) == catalog.folders[name]
    contents = _json(
        {
            "format_version": FORMAT_VERSION,
            "model": name if is_shipped else str(catalog.folders[name].absolute()),
            "language": question.recognizer.model.language,
            "live": question.live,
            "options": fields,
        }
    )
    if options.dtmf and options.dtmf.only:
        grammar = "keys"
    elif options.grammars:
        grammar = "+".join(options.grammars)[:200]
    elif asked.source is None:
        grammar = "dictation"
    elif options.grammar is not None and options.grammar == catalog.grammar:
        grammar = default_name
    else:
        sources = _json([fields.get(source) for source in GRAMMAR_SOURCES])
        grammar = catalog.grammar_name(asked) or f"unnamed-{_digest(sources)[:8]}"
    return Setup(grammar, f"{_digest(contents)[:16]}.json", contents)


def options_of(fields: dict[str, Any]) -> Options:
    """From a saved setup's `options`."""
    objects: dict[str, Any] = {"endpointing": Endpointing(**fields.get("endpointing", {}))}
    if fields.get("lm"):
        objects["lm"] = load_lm(fields["lm"])
    return Options(**fields | objects)


def _json(value: Any) -> bytes:
    return json.dumps(value, default=dataclasses.asdict).encode()


def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()
