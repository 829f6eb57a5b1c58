"""The models and language models on offer. Clients know them by name and never reach a path."""

from pathlib import Path
from typing import Any

from ...engine import Endpointing, EscutaError, Options, Recognizer
from ...engine.text.normalise import base_language
from ...models import load_model
from ...models.store.files import read_text
from ...models.store.folder import DESCRIPTION, find_model, shipped_models
from ..errors import ServiceError
from ..settings import Settings
from .choices import Choices

DEFAULT_MODEL = "en"
HARDWARE_MODEL = "commands"


class Catalog:
    def __init__(self, settings: Settings) -> None:
        """Open everything, so that a damaged file is refused before the server listens."""
        shipped = sorted(shipped_models(), key=lambda name: name != DEFAULT_MODEL)
        named = _by_name(settings.model or shipped or [DEFAULT_MODEL], "--model")
        folders = {name: find_model(where) for name, where in named.items()}
        self.models = {name: load_model(folder) for name, folder in folders.items()}
        self.facts = {name: model.describe() for name, model in self.models.items()}
        self.asked_for = list(self.models)
        self.default = self.asked_for[0]
        if HARDWARE_MODEL in shipped and HARDWARE_MODEL not in folders and not self._for_hardware():
            folders[HARDWARE_MODEL] = find_model(HARDWARE_MODEL)
            self.models[HARDWARE_MODEL] = load_model(HARDWARE_MODEL)
            self.facts[HARDWARE_MODEL] = self.models[HARDWARE_MODEL].describe()

        lm_files = {name: Path(where) for name, where in _by_name(settings.lm, "--lm").items()}
        self.lms: dict[str, Any] = {}
        if lm_files:
            from ...models import load_lm

            self.lms = {name: load_lm(path) for name, path in lm_files.items()}

        files = [folder / DESCRIPTION for folder in folders.values()] + list(lm_files.values())
        self.versions = [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, files)]
        self.grammar = read_text(settings.grammar) if settings.grammar else None
        self._max_active = settings.max_active

    def for_language(self, language: str | None) -> str:
        """The first model of a language such as "pt" or "pt-BR"; the default for none."""
        if not language:
            return self.default
        languages = {name: self.models[name].language for name in self.asked_for}
        for name, its_language in languages.items():
            if base_language(its_language) == base_language(language):
                return name
        spoken = ", ".join(dict.fromkeys(languages.values()))
        raise ServiceError("unknown_model", f"language is {language[:80]!r}; this server has: {spoken}")

    def complete(self, choices: Choices) -> Choices:
        """Check the names, and fill in the model and grammar that the client left to the server."""
        name = choices.model
        if name is None:
            name = (self._for_hardware() if choices.mode == "hardware" else None) or self.default
        if name not in self.models:
            raise ServiceError(
                "unknown_model", f"model is {name!r}; this server has: {', '.join(self.models)}"
            )
        if choices.lm is not None and choices.lm not in self.lms:
            offer = ", ".join(self.lms) or "none (the operator adds them with --lm)"
            raise ServiceError("unknown_model", f"lm is {choices.lm!r}; this server has: {offer}")
        if (choices.max_active or 0) > self._max_active:
            limit = f"this server allows {self._max_active} at most"
            raise ServiceError("bad_options", f"max_active is {choices.max_active}; {limit}")
        fields: dict[str, Any] = {field: getattr(choices, field) for field in Choices.model_fields} | {
            "model": name
        }
        if not choices.has_source and self._shares_grammar(name):
            fields["grammar"] = self.grammar
        return Choices.model_construct(**fields)

    def compile(self, choices: Choices) -> Recognizer:
        """`choices` have been through `complete`."""
        fields = dict(choices)
        model = self.models[fields.pop("model")]
        fields["lm"] = None if choices.lm is None else self.lms[choices.lm]
        fields["endpointing"] = Endpointing(**dict(choices.endpointing))
        fields["dtmf"] = choices.dtmf and dict(choices.dtmf)
        fields["pronunciations"] = {
            word: [phones] if isinstance(phones, str) else phones
            for word, phones in choices.pronunciations.items()
        }
        return Recognizer(model, Options(**fields))

    def takes_dictation(self, choices: Choices) -> bool:
        """`choices` have been through `complete`."""
        is_continuous = self.facts[str(choices.model)]["kind"] == "continuous"
        return is_continuous and not (choices.grammar or choices.phrases or choices.keywords)

    def runs_in_hardware(self, name: str) -> bool:
        return bool(self.facts[name].get("hardware"))

    def _for_hardware(self) -> str | None:
        able = [name for name in self.models if self.runs_in_hardware(name)]
        return able[0] if able else None

    def _shares_grammar(self, name: str) -> bool:
        """The operator's grammar was written for the default model; it suits those like it."""
        return all(self.facts[name][fact] == self.facts[self.default][fact] for fact in ("kind", "language"))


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
