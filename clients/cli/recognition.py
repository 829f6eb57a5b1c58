"""The recognition options, defined once for every command that recognises."""

import dataclasses
import functools
import inspect
import os
import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from ...engine import Dtmf, Endpointing, Options, Recognizer
from ...models.store.grammar_files import load_grammar
from .inputs import panel
from .messages import UsageError, as_usage

_listen_for = panel("What to listen for")
_results = panel("Results")
_endpointing = panel("Endpointing")
_turn = panel("A caller's turn")
_search = panel("Search")
TURN_FLAGS = ("events", "no_input", "sensitivity", "dtmf", "dtmf_interdigit", "dtmf_terminator")


@dataclasses.dataclass(frozen=True)
class Recognition:
    """The options as typed. Each field is a flag."""

    model: Annotated[
        str | None,
        _listen_for("A shipped name or a folder. Default: en; commands in hardware mode.", "MODEL"),
    ] = None
    grammar: Annotated[Path | None, _listen_for("A grammar in any format, or a builtin: URI.", "FILE")] = None
    grammars: Annotated[
        list[str] | None,
        _listen_for("One of several grammars; results name the one that matched.", "[NAME=]FILE"),
    ] = None
    grammar_format: Annotated[
        Literal["jsgf", "srgs", "phrases", "hassil", "rhasspy", "examples"] | None,
        _listen_for("The grammar's format. Default: by its content."),
    ] = None
    lists: Annotated[Path | None, _listen_for("JSON or YAML values for the grammar's lists.", "FILE")] = None
    imports: Annotated[
        list[str] | None,
        _listen_for("A file that the grammar refers to, from elsewhere.", "[NAME=]FILE"),
    ] = None
    phrases: Annotated[
        list[str] | None, _listen_for('Whole phrases, such as "lights on,lights off".', "LIST")
    ] = None
    keywords: Annotated[list[str] | None, _listen_for("Phrases to spot among other speech.", "LIST")] = None
    skip_words: Annotated[
        list[str] | None,
        _listen_for('Phrases that change no sentence; "" for none. Default: the usual ones.', "LIST"),
    ] = None
    lm: Annotated[str | None, _listen_for("A language model for dictation.", "FILE")] = None
    boost: Annotated[list[str] | None, _listen_for("Phrases to favour in dictation.", "LIST")] = None
    pronunciations: Annotated[
        Path | None, _listen_for("Your own pronunciations: a word and its phones a line.", "FILE")
    ] = None
    mode: Annotated[Literal["software", "hardware"], _listen_for("Hardware emulates the FPGA datapath.")] = (
        "software"
    )
    second_pass: Annotated[
        str | None, _listen_for("Also ask a large model: large, a Hugging Face name or a folder.", "MODEL")
    ] = None
    reject: Annotated[bool, _results("--no-reject returns the best path, however poor the match.")] = True
    reject_threshold: Annotated[
        float | None, _results("The least confidence accepted. Default: the model's.", "0..1")
    ] = None
    alternatives: Annotated[int, _results("How many hypotheses of each utterance to list.", "N")] = 0
    partials: Annotated[bool, _results("Report guesses before an utterance ends.")] = True
    endpoint_complete: Annotated[
        float, _endpointing("Silence that ends a phrase that nothing can follow.", "SECONDS")
    ] = Endpointing.complete
    endpoint_extendable: Annotated[
        float, _endpointing("Silence that ends a whole phrase that could go on.", "SECONDS")
    ] = Endpointing.extendable
    endpoint_incomplete: Annotated[
        float, _endpointing("Silence that ends an unfinished phrase.", "SECONDS")
    ] = Endpointing.incomplete
    max_utterance: Annotated[
        float, _endpointing("Longer speech is cut into several utterances.", "SECONDS")
    ] = Endpointing.max_utterance
    events: Annotated[list[str] | None, _turn("Further events to report: speech_start, dtmf.", "LIST")] = None
    no_input: Annotated[
        float | None, _turn("The time within which speech or a key must begin.", "SECONDS")
    ] = None
    sensitivity: Annotated[
        float, _turn("Higher takes fainter speech for a caller's, and not for echo.", "0..1")
    ] = Options.sensitivity
    dtmf: Annotated[
        str | None, _turn("A grammar for keys, or a URI such as builtin:dtmf/digits.", "FILE")
    ] = None
    dtmf_interdigit: Annotated[float, _turn("The wait for a further key.", "SECONDS")] = Dtmf.interdigit
    dtmf_terminator: Annotated[str, _turn("A key that ends an entry.", "KEY")] = Dtmf.terminator
    beam: Annotated[
        float | None, _search("Wider is slower and more exact. Default: the model's.", "NATS")
    ] = None
    max_active: Annotated[int | None, _search("The most states kept a frame. Default: the model's.", "N")] = (
        None
    )
    word_count: Annotated[
        str | None, _search("Each file holds this many words, such as 4 or 8-11.", "N[-M]")
    ] = None
    clock_hz: Annotated[float | None, _search("The datapath's clock in hardware mode.", "HZ")] = None

    @property
    def model_name(self) -> str:
        return self.model or ("commands" if self.mode == "hardware" else "en")

    def options(self) -> Options:
        """The engine's options, with the files read."""
        with as_usage():
            files: dict[str, Any] = {}
            if self.grammar:
                files["grammar"], files["imports"] = load_grammar(self.grammar)
            if self.grammars:
                files["grammars"], files["imports"] = _read_grammars(self.grammars)
            keys = self.dtmf
            if keys and not keys.startswith("builtin:"):
                keys, imports = load_grammar(Path(keys))
                files["imports"] = files.get("imports", {}) | imports
            keypad = Dtmf(keys, self.dtmf_interdigit, self.dtmf_terminator)
            if self.lists:
                from ...models.store.lists_file import read_lists

                files["lists"] = read_lists(self.lists)
            if self.imports:
                files["imports"] = files.get("imports", {}) | _read_imports(self.imports)
            if self.lm:
                from ...models import load_lm

                files["lm"] = load_lm(self.lm)
            if self.pronunciations:
                from ...models.lexicon import read_pronunciations

                files["pronunciations"] = read_pronunciations(self.pronunciations)
            return Options(
                **files,
                grammar_format=self.grammar_format,
                phrases=_split("--phrases", self.phrases),
                keywords=_split("--keywords", self.keywords),
                boost=_split("--boost", self.boost) or (),
                skip_words=[] if self.skip_words == [""] else _split("--skip-words", self.skip_words),
                mode=self.mode,
                second_pass=self.second_pass,
                reject=self.reject,
                reject_threshold=self.reject_threshold,
                alternatives=self.alternatives,
                partials=self.partials,
                endpointing=Endpointing(
                    self.endpoint_complete,
                    self.endpoint_extendable,
                    self.endpoint_incomplete,
                    self.max_utterance,
                ),
                events=_split("--events", self.events) or (),
                no_input=self.no_input,
                sensitivity=self.sensitivity,
                dtmf=None if keypad == Dtmf() else keypad,
                beam=self.beam,
                max_active=self.max_active,
                clock_hz=self.clock_hz,
            )

    def recognizer(self, **changes: Any) -> Recognizer:
        """Load the model and compile the options. `changes` are fields of `Options`."""
        from ...models import load_model

        options = self.options()
        with as_usage():
            model = load_model(self.model_name)
            if self.word_count is not None:
                from ...engine.word_count import LevelBuilding

                if not (counts := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", self.word_count)):
                    raise UsageError("--word-count takes a number or a range, such as 4 or 8-11")
                model = LevelBuilding(model, int(counts[1]), int(counts[2] or counts[1]))
            return Recognizer(model, options, **changes)

    def remote_settings(self) -> dict[str, Any]:
        """The fields of a `start` message: only what differs from the defaults, so the server's own apply."""
        if self.lm:
            raise UsageError("--lm names a local file; give it to 'escuta serve' instead")
        defaults = dataclasses.asdict(Options())
        settings = {k: v for k, v in dataclasses.asdict(self.options()).items() if v != defaults[k]}
        if self.second_pass:  # the server has chosen the model
            settings["second_pass"] = True
        return {"model": self.model, **settings} if self.model else settings


def recognition_options(*, without: tuple[str, ...] = ()) -> Callable[[Callable[..., Any]], Any]:
    """Give a command the flags, gathered into its `recognition: Recognition` parameter."""
    shared = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(Recognition).parameters.values()
        if parameter.name not in without
    ]

    def decorate(command: Callable[..., Any]) -> Any:
        @functools.wraps(command)
        def gather(**values: Any) -> Any:
            recognition = Recognition(**{parameter.name: values.pop(parameter.name) for parameter in shared})
            return command(recognition=recognition, **values)

        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p.name != "recognition"] + shared
        vars(gather)["__signature__"] = inspect.Signature(parameters)
        gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return gather

    return decorate


def _read_grammars(entries: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The options `grammars` and `imports`. A grammar with no name takes its file's, less the ending."""
    grammars: dict[str, str] = {}
    imports: dict[str, str] = {}
    for entry in entries:
        is_bare = entry.startswith("builtin:") or os.path.exists(entry) or "=" not in entry
        name, _, file = ("", "", entry) if is_bare else entry.partition("=")
        name = name or (file if file.startswith("builtin:") else Path(file).stem)
        if name in grammars:
            raise UsageError(f"two of --grammars are named {name!r}; write one as NAME={file}")
        grammars[name], others = load_grammar(file)
        imports |= {f"{name}/{other}": text for other, text in others.items()}
    return grammars, imports


def _read_imports(entries: list[str]) -> dict[str, str]:
    """Each file under its own name or the one given, with what it refers to in its turn."""
    imports: dict[str, str] = {}
    for entry in entries:
        name, _, file = ("", "", entry) if os.path.exists(entry) else entry.rpartition("=")
        text, others = load_grammar(file)
        imports |= {posixpath.join(posixpath.dirname(name), other): its for other, its in others.items()}
        imports[name or Path(file).name] = text
    return imports


def _split(flag: str, lists: list[str] | None) -> list[str] | None:
    """The phrases of a flag that may be repeated, each time with a comma-separated list."""
    if not lists:
        return None
    phrases = [phrase.strip() for text in lists for phrase in text.split(",") if phrase.strip()]
    if not phrases:
        raise UsageError(f'{flag} is empty; give a list such as "lights on,lights off"')
    return phrases
