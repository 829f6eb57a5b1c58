"""The models and language models on offer. Clients know them by name and never reach a path."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

from ...engine import EscutaError, Options, Recognizer
from ...engine.contracts import Model
from ...engine.languages.normalise import base_language
from ...engine.search_task import RequestTask
from ...models import load_model
from ...models.continuous import ContinuousModel
from ...models.store.folder import find_model, shipped_models
from ...models.typed_phrases import takes_typed_phrases
from ..errors import ServiceError
from ..second_pass.keeper import Offer
from ..settings import Settings
from .hints import pronounceable_fields
from .library import Library
from .options import GRAMMAR_SOURCES, SOURCES, ClientOptions, parse

DEFAULT_MODEL = "en"
HARDWARE_MODEL = "commands"
MAX_BEAM_RATIO = 1.25  # to the model's own
# The operator wrote these for the default model, so they suit only models of its kind and language.
_WORDED_OPTIONS = {*SOURCES, "boost", "pronunciations", "skip_words", "lists", "imports", "grammar_format"}


class Catalog:
    def __init__(self, settings: Settings) -> None:
        """Open everything, so that a damaged file is refused before the server listens."""
        shipped = sorted(shipped_models(), key=lambda name: name != DEFAULT_MODEL)
        named = _by_name(settings.model or shipped or [DEFAULT_MODEL], "--model")
        self.folders = {name: find_model(where) for name, where in named.items()}
        self.models = {name: load_model(folder) for name, folder in self.folders.items()}
        self.facts = {name: model.describe() for name, model in self.models.items()}
        self.asked_for = list(self.models)
        self.default = self.asked_for[0]
        if HARDWARE_MODEL in shipped and HARDWARE_MODEL not in self.folders and not self._for_hardware():
            self.folders[HARDWARE_MODEL] = find_model(HARDWARE_MODEL)
            self.models[HARDWARE_MODEL] = load_model(HARDWARE_MODEL)
            self.facts[HARDWARE_MODEL] = self.models[HARDWARE_MODEL].describe()

        self.lm_files = {name: Path(where) for name, where in _by_name(settings.lm, "--lm").items()}
        self.lms: dict[str, Any] = {}
        if self.lm_files:
            from ...models import load_lm

            self.lms = {name: load_lm(path) for name, path in self.lm_files.items()}

        self._wants_second_pass = bool(settings.second_pass)
        self.second_pass: Offer | None = None  # once its process has started
        self._max_active = settings.max_active
        self.own_defaults: dict[str, ClientOptions] = {}  # a model's, over the operator's
        self.library = Library(settings.grammars)
        self.reloads: list[Library] = []  # those since, for a new worker to try, the latest first
        self.grammar = self.library.read(settings.grammar) if settings.grammar else None
        self._read_defaults(settings)

    def __getstate__(self) -> dict[str, Any]:
        """Workers get a pickled copy, so all serve the same, whatever has since become of the files."""
        return {name: value for name, value in vars(self).items() if name != "defaults"}

    @property
    def grammars(self) -> dict[str, str]:
        return self.library.texts

    @cached_property
    def defaults(self) -> ClientOptions:
        return ClientOptions().updated(parse(ClientOptions, self._default_fields))

    def for_language(self, language: str | None, *others: str) -> str:
        """The first model of a language such as "pt-BR", or else of `others`; the default for none."""
        if not language:
            return self.default
        languages = {name: self.models[name].language for name in self.asked_for}
        for wanted in (language, *others):
            for name, its_language in languages.items():
                if base_language(its_language) == base_language(wanted):
                    return name
        spoken = ", ".join(dict.fromkeys(languages.values()))
        raise ServiceError("unknown_model", f"language is {language[:80]!r}; this server has: {spoken}")

    def with_hints(self, options: ClientOptions, hints: list[str]) -> ClientOptions:
        """Phrases that a client expects are boosted in dictation, and mean nothing beside a grammar."""
        if not hints or not self.takes_dictation(complete := self.complete(options)):
            return options
        return options.updated(ClientOptions(boost=complete.boost + hints, omit_unpronounceable=True))

    def complete(self, options: ClientOptions) -> ClientOptions:
        """Check the names, and fill in the model and the options that the client left to the server."""
        options = ClientOptions.of().updated(options)
        name = options.model
        if name is None:
            mode = options.given().get("mode", self.defaults.mode)
            name = (self._for_hardware() if mode == "hardware" else None) or self.default
        if name not in self.models:
            raise ServiceError(
                "unknown_model", f"model is {name!r}; this server has: {', '.join(self.models)}"
            )
        options = self._defaults_for(name).updated(options)
        if options.lm is not None and options.lm not in self.lms:
            offer = ", ".join(self.lms) or "none (the operator adds them with --lm)"
            raise ServiceError("unknown_model", f"lm is {options.lm!r}; this server has: {offer}")
        if options.second_pass and not self._wants_second_pass:
            remedy = "the operator adds one with --second-pass"
            raise ServiceError(
                "bad_options", f"second_pass is true, but this server has no large model; {remedy}"
            )
        if (options.max_active or 0) > self._max_active:
            limit = f"this server allows {self._max_active} at most"
            raise ServiceError("bad_options", f"max_active is {options.max_active}; {limit}")
        for grammar in options.grammars if isinstance(options.grammars, list) else ():
            self.library.require(grammar)
        return options.model_copy(update={"model": name} | self._narrower_beam(name, options))

    def engine_fields(self, options: ClientOptions, library: Library | None = None) -> dict[str, Any]:
        """What `build_recognizer` takes. `options` have been through `complete`."""
        return (library or self.library).resolve(options.for_engine())

    def grammar_name(self, options: ClientOptions, matched: str | None = None) -> str:
        """A named or built-in grammar among those in use, or "". So there are few, whatever clients send."""
        several = options.grammars or ()
        given = [*(several.values() if isinstance(several, dict) else several), options.grammar]
        if matched and several:
            given = [several.get(matched) if isinstance(several, dict) else matched]
        for grammar in filter(None, given):
            if grammar in self.grammars:
                return grammar
            if builtin := re.match(r"builtin:(?:\w+/)?([a-z-]{1,20})(?:\?|$)", grammar):
                return f"builtin:{builtin[1]}"
        return ""

    def is_sensitive(self, options: ClientOptions) -> bool:
        """`options` have compiled. A grammar that merely mentions such a rule counts too."""
        fields = self.engine_fields(options)
        grammars = [fields.get(name) for name in (*GRAMMAR_SOURCES, "imports", "lists", "dtmf")]
        return options.sensitive or bool(re.search(r"(?i)creditcard|cpf", repr(grammars)))

    def takes_dictation(self, options: ClientOptions) -> bool:
        """`options` have been through `complete`."""
        return self.facts[str(options.model)]["kind"] == "continuous" and options.source is None

    def has_second_pass(self, name: str) -> bool:
        return self.second_pass is not None and name in self.second_pass.models

    def runs_in_hardware(self, name: str) -> bool:
        return bool(self.facts[name].get("hardware"))

    def takes_hardware_phrases(self, name: str) -> bool:
        """Whether it runs in hardware mode on phrases that were never recorded."""
        model = self.models[name]
        if self.facts[name]["kind"] == "continuous":
            return takes_typed_phrases(model.language)
        return getattr(model, "typed_phrases", None) is not None

    def _narrower_beam(self, name: str, options: ClientOptions) -> dict[str, float]:
        """The lattice grows exponentially with the beam, and is read in one step."""
        model = self.models[name]
        if options.beam is None or not isinstance(model, ContinuousModel):
            return {}
        tuning = model.acoustics.tuning
        widest = MAX_BEAM_RATIO * (tuning.grammar_beam if options.source else tuning.beam)
        return {"beam": min(options.beam, max(widest, self.defaults.beam or 0))}

    def _for_hardware(self) -> str | None:
        able = [name for name in self.models if self.runs_in_hardware(name)]
        return able[0] if able else None

    def _read_defaults(self, settings: Settings) -> None:
        fields = settings.defaults | ({"grammar": self.grammar} if settings.grammar else {})
        if settings.home_assistant and not fields.keys() & {*SOURCES, "boost"}:
            fields["grammar"] = "builtin:home-assistant"
        if "model" in fields:
            raise EscutaError("--defaults has a model; the first --model is the default")
        self._default_fields = fields
        try:
            self.complete(ClientOptions())
            Options(**self.defaults.for_engine())
        except EscutaError as error:
            raise EscutaError(f"the recognition options are wrong: {error}") from None

    def _defaults_for(self, name: str) -> ClientOptions:
        is_alike = all(
            self.facts[name][fact] == self.facts[self.default][fact] for fact in ("kind", "language")
        )
        is_typed = self.defaults.mode == "hardware" and self.defaults.has_source
        is_typed = is_typed and self.takes_hardware_phrases(name)
        unsuited = set() if is_alike or is_typed else set(_WORDED_OPTIONS)
        if not (self.runs_in_hardware(name) or is_typed):
            unsuited |= {"mode", "clock_hz"}
        fields = {field: value for field, value in self.defaults.given().items() if field not in unsuited}
        defaults = ClientOptions.of(**fields)
        return defaults.updated(self.own_defaults[name]) if name in self.own_defaults else defaults


def build_recognizer(models: dict[str, Model], lms: dict[str, Any], fields: dict[str, Any]) -> Recognizer:
    recognizer = Recognizer(*model_and_options(models, lms, fields))
    if isinstance(
        task := recognizer.task, RequestTask
    ):  # it looked like a grammar, and is searched as dictation
        widest = MAX_BEAM_RATIO * task.model.tuning.beam
        if (recognizer.options.beam or 0) > widest:
            return Recognizer(recognizer.model, recognizer.options, beam=widest)
    return recognizer


def model_and_options(
    models: dict[str, Model], lms: dict[str, Any], fields: dict[str, Any]
) -> tuple[Model, Options]:
    """`fields` are those of `Options`, with a name for `model` and for `lm`."""
    fields = fields | {"lm": lms[fields["lm"]] if "lm" in fields else None}
    model = models[fields.pop("model")]
    if fields.pop("omit_unpronounceable", False) and isinstance(model, ContinuousModel):
        fields |= pronounceable_fields(model, fields)
    return model, Options(**fields)


def _by_name(entries: list[str], flag: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for entry in entries:
        name, equals, where = entry.partition("=")
        if not equals or Path(entry).exists():
            path = Path(entry).absolute()
            name, where = (path.name.split(".")[0] if path.is_file() else path.name), entry
        if not name or named.setdefault(name, where) != where:
            raise EscutaError(f"{flag} {entry} needs a name of its own; write it as NAME={where}")
    return named
