"""Released names that have since moved, and the import hook that keeps them working.

Nothing is imported until a former name is asked for. A new home may itself be a former name.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

# A package takes its modules with it. A module that became a package names the module that has its contents.
MODULES = {
    "engine.arrays": "engine.jit.arrays",
    "engine.compiled": "engine.jit.compiled",
    "engine.grammar.builtins": "engine.grammar.builtins.rules",
    "engine.grammar.digits": "engine.grammar.builtins.digits",
    "engine.grammar.expansion": "engine.grammar.compilation.expansion",
    "engine.grammar.graph": "engine.grammar.compilation.graph",
    "engine.grammar.jsgf": "engine.grammar.formats.jsgf",
    "engine.grammar.meaning": "engine.grammar.semantics.paths",
    "engine.grammar.optimise": "engine.grammar.compilation.optimise",
    "engine.grammar.parsing": "engine.grammar.formats.parsing",
    "engine.grammar.references": "engine.grammar.compilation.references",
    "engine.grammar.slots": "engine.grammar.semantics.slots",
    "engine.grammar.srgs_abnf": "engine.grammar.formats.srgs_abnf",
    "engine.grammar.srgs_xml": "engine.grammar.formats.srgs_xml",
    "engine.grammar.tags": "engine.grammar.formats.tags",
    "engine.pinned": "engine.jit.pinned",
    "engine.search.confidence": "engine.decoding.confidence",
    "engine.search.decoder": "engine.decoding.decoder",
    "engine.search.reporting": "engine.decoding.reporting",
    "engine.search.task": "engine.decoding.task",
    "engine.search.word_count": "engine.decoding.word_count",
    "engine.simd": "engine.jit.simd",
    "models.acoustic_arrays": "models.store.acoustic_arrays",
    "models.cluster": "models.parallel.cluster",
    "models.dask_cluster": "models.parallel.dask_cluster",
    "models.evaluation": "models.evaluation.scoring",
    "models.files": "models.store.files",
    "models.graph_cache": "models.store.graph_cache",
    "models.jobs": "models.parallel.jobs",
    "models.ordering": "models.parallel.ordering",
    "models.progress": "models.parallel.progress",
    "engine.search.filler": "engine.search.phone_loop",
    "engine.search.endpoint": "engine.decoding.endpoint",
    "engine.acoustic.stillness": "engine.acoustic.voice_activity",
    "models.results": "models.evaluation.results",
    "models.selection": "models.pruning",
    "models.speller": "models.lexicon.speller",
    "models.storage": "models.store.folder",
    "models.transcription": "models.evaluation.transcription",
    "models.corpus.audio_level": "models.corpus.audio",
    "models.pruning.rivals": "models.pruning.baselines",
    "models.hardware.recording": "models.hardware.trace",
    "models.hardware.part": "models.words.hardware_part",
    "models.parallel.ordering": "models.parallel.jobs",
    "clients.cli.tables": "clients.cli.messages",
    "models.language.counting": "models.language.smoothing",
    "engine.words.judge": "engine.words.matching",
    "engine.words.surroundings": "engine.words.matching",
    "engine.words.history": "engine.words.context",
    "models.lexicon.speller": "models.lexicon.unit_lexicon",
    "models.lexicon.spelling": "models.lexicon.pronouncer",
    "service.access": "service.transport.access",
    "service.audio_frames": "service.transport.websocket",
    "service.catalog": "service.grammars.catalog",
    "service.choices": "service.grammars.options",
    "service.compiler": "service.grammars.compiler",
    "service.containers": "service.streams.containers",
    "service.hub": "service.streams.hub",
    "service.intake": "service.streams.intake",
    "service.logs": "service.runtime.logs",
    "service.mailbox": "service.transport.websocket",
    "service.metrics": "service.runtime.metrics",
    "service.process": "service.runtime.process",
    "service.recognizers": "service.grammars.recognizers",
    "service.scheduler": "service.streams.scheduler",
    "service.session": "service.streams.session",
    "service.supervisor": "service.runtime.supervisor",
    "service.transport": "service.transport.connections",
    "service.warming": "service.grammars.recognizers",
    "service.worker": "service.server",
}

# "module:name" to "module:name", or to "name" in the same module.
ATTRIBUTES: dict[str, str] = {
    "models.recipes.english:TRAINING": "models.recipes.english_corpora:TRAINING",
    "models.recipes.english:TUNING": "models.recipes.english_corpora:TUNING",
    # engine
    "engine.decoding.task:inventory_of": "engine.decoding.setup:inventory_of",
    "engine.grammar.meaning:interpret": "engine.grammar.semantics.interpreter:interpret",
    "engine.search.editing:boosted": "boosting",
    "engine.search.tokens:Beam": "SearchState",
    "engine.search.tokens:new_beam": "new_search",
    "engine.search.lattice:readings": "n_best",
    "engine.search.expansion:add_link": "add_backpointer",
    "engine.search.viterbi:search": "engine.decoding.endpoint:search_to_endpoint",
    "engine.decoding.endpoint:leading_link": "engine.search.traceback:leading_backpointer",
    "engine.decoding.decoder:Scorer": "engine.decoding.frames:FrameSource",
    "engine.acoustic.network_batch:Batch": "StepBatch",
    "engine.hardware:NO_HARDWARE": "engine.errors:NO_HARDWARE",
    # models
    "models.hardware.part:train_part": "models.hardware.training:train_part",
    "models.hardware.recording:Recording": "Trace",
    "models.language.plan:Plan": "LanguageModelPlan",
    "models.parallel.ordering:Runner": "models.parallel.dask_cluster:Runner",
    "models.pruning.importance:find_rivals": "find_competitors",
    "models.pruning.importance:RIVALS": "COMPETITORS",
    "models.pruning.mmi:Batch": "SegmentGroup",
    "models.pruning.mmi:Contest": "MmiStatistics",
    "models.pruning.mmi:hold_contests": "accumulate",
    "clients.load.callers:Plan": "LoadPlan",
    "clients.load.callers:Recording": "CallerAudio",
    "models.language.automaton:Skips": "Epsilons",
    "models.language.class_automaton:MAX_CLASS_SKIPS": "MAX_CLASS_EPSILONS",
    "engine.words.judge:Judge": "Matcher",
    "engine.words.judge:Hearing": "Match",
    "models.words.training:train_judge": "train_matcher",
    "models.pruning.sweep:Judge": "Evaluator",
    "models.speller:Speller": "UnitLexicon",
    "models.lexicon.spelling:Spelling": "Pronouncer",
    "models.lexicon.syllables:spell": "to_units",
    "models.training.mixture_training:Plan": "MixturePlan",
    # service
    "service.choices:Choices": "ClientOptions",
    "service.protocols.native:Flush": "Request",
    "service.supervisor:supervise": "service.server:supervise",
    "service.transport:WebSocketConnection": "service.transport.websocket:WebSocketConnection",
    # clients
}

# "module:Class.member", by the class's present name and home, to the member's new name.
MEMBERS: dict[str, str] = {
    "service.streams.session:Session.hurry": "note_request",
    "engine.decoding.task:SearchTask.load_rare_kernels": "warm_up",
    "engine.search.tokens:SearchState.links": "backpointers",
    "engine.search.lattice:Lattice.links": "backpointers",
    "engine.search.automaton:WordAutomaton.skip_offsets": "epsilon_offsets",
    "engine.search.automaton:WordAutomaton.skip_weights": "epsilon_weights",
    "engine.search.automaton:WordAutomaton.skip_targets": "epsilon_targets",
    "engine.search.graph:Graph.skip_weights": "epsilon_weights",
    "engine.search.graph:Graph.skip_targets": "epsilon_targets",
    "models.pruning.mmi:MmiStatistics.spoken": "numerator",
    "models.pruning.mmi:MmiStatistics.rival": "denominator",
    "models.pruning.study:Study.rivals": "competitors",
    "models.language.automaton:Histories.skips": "epsilons",
    "engine.words.matching:Matcher.hear": "match",
    "engine.words.model:WordModel.judge": "matcher",
    "engine.words.decoder:WordTask.judge": "matcher",
    "models.lexicon.unit_lexicon:UnitLexicon.spell": "pronounce",
    "models.lexicon.unit_lexicon:UnitLexicon.lexicon": "phone_lexicon",
    "models.continuous:ContinuousModel.speller": "lexicon",
    "models.training.mixture_training:MixtureTraining.speller": "lexicon",
    "models.hardware.report:Measurements.recordings": "traces",
}

# "module:function.argument", "module:Class.argument" or "module:Class.method.argument", likewise.
ARGUMENTS: dict[str, str] = {
    "engine.words.model:WordModel.judge": "matcher",
    "engine.words.decoder:WordTask.judge": "matcher",
    "models.continuous:ContinuousModel.speller": "lexicon",
    "engine.search.automaton:WordAutomaton.skip_offsets": "epsilon_offsets",
    "engine.search.automaton:WordAutomaton.skip_weights": "epsilon_weights",
    "engine.search.automaton:WordAutomaton.skip_targets": "epsilon_targets",
    "engine.search.graph:compile_graph.spellings": "pronunciations",
    "engine.words.matching:Calibration.confidences.hearing": "match",
    "models.hardware.export:export.recording": "trace",
    "models.hardware.export:vectors.recording": "trace",
    "models.hardware.precision:stage_errors.recordings": "traces",
    "models.hardware.report:Measurements.recordings": "traces",
    "models.hardware.timeline:draw_timeline.recording": "trace",
    "models.hardware.waveform:write_vcd.recording": "trace",
    "models.language.automaton:assemble.skips": "epsilons",
    "models.lexicon.lexicon:Lexicon.spelling": "pronouncer",
    "models.pruning.baselines:correct_shares.rivals": "competitors",
    "models.pruning.importance:measure_importance.rivals": "competitors",
    "models.pruning.mmi:MmiStatistics.rival": "denominator",
    "models.pruning.mmi:MmiStatistics.spoken": "numerator",
    "models.pruning.mmi:extended_baum_welch.contest": "statistics",
    "models.pruning.sweep:Sweep.judge": "evaluator",
    "models.training.corpus:Transcripts.speller": "lexicon",
    "models.training.corpus:read_recordings.speller": "lexicon",
    "models.training.flat_start:uniform_states.speller": "lexicon",
    "models.training.mixture_training:MixtureTraining.speller": "lexicon",
    "models.training.network.training:NetworkTraining.speller": "lexicon",
    "models.training.pipeline:aligned_examples.speller": "lexicon",
    "models.training.pipeline:train_network.speller": "lexicon",
    "models.words.calibration:Trials.run.judge": "matcher",
    "service.grammars.catalog:Catalog.compile.choices": "options",
    "service.grammars.catalog:Catalog.complete.choices": "options",
    "service.grammars.catalog:Catalog.takes_dictation.choices": "options",
    "service.grammars.recognizers:Recognizers.get.choices": "options",
    "service.streams.session:Session.start.choices": "options",
}

_ROOT = "escuta."


def _new_home(module: str) -> str | None:
    if module in MODULES:
        return MODULES[module]
    package, _, child = module.rpartition(".")
    if package in MODULES and not MODULES[package].startswith(package + "."):
        return f"{MODULES[package]}.{child}"
    return None


def _moved_attributes() -> dict[str, dict[str, str]]:
    """For each module, where the names that it once had are now."""
    moved: dict[str, dict[str, str]] = {}
    for former in MODULES:
        package, _, child = former.rpartition(".")
        moved.setdefault(package, {})[child] = former
    for former, home in ATTRIBUTES.items():
        module, _, name = former.partition(":")
        home = home if ":" in home else f"{module}:{home}"
        while module:
            moved.setdefault(module, {})[name] = home
            module = _new_home(module)
    return moved


class _Member:
    """A class's member under its former name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> object:
        return getattr(owner if instance is None else instance, self._name)


class _AliasLoader(SourceFileLoader):
    """Gives the very module that a former one became, so that classes and state are shared."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.name)

    def get_code(self, fullname: str) -> CodeType:
        """What `python -m` runs."""
        source = f"import runpy; runpy.run_module({self.name!r}, run_name='__main__', alter_sys=True)"
        return compile(source, f"<{fullname}>", "exec")


class _AmendingLoader(SourceFileLoader):
    """Loads a module as usual, and then adds its former names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        here = module.__name__.removeprefix(_ROOT)
        own_getattr = vars(module).get("__getattr__")

        def former_attribute(name: str) -> object:
            if name in _MOVED.get(here, ()):
                home, _, attribute = _MOVED[here][name].partition(":")
                found = import_module(_ROOT + home)
                return getattr(found, attribute) if attribute else found
            if here in MODULES and not name.startswith("__") and not _is_submodule(module, name):
                return getattr(import_module(_ROOT + MODULES[here]), name)
            if own_getattr:
                return own_getattr(name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = former_attribute
        for former, name in MEMBERS.items():
            home, _, member = former.partition(":")
            if home == here:
                owner, _, former_name = member.partition(".")
                setattr(getattr(module, owner), former_name, _Member(name))
        for former, name in ARGUMENTS.items():
            home, _, argument = former.partition(":")
            if home == here:
                *path, former_name = argument.split(".")
                _rename_argument(module, path, former_name, name)


def _rename_argument(owner: Any, path: list[str], former: str, present: str) -> None:
    """Let the function or class at `path` within `owner` take the keyword `former` for `present`."""
    from functools import wraps

    *outer, name = path
    for part in outer:
        owner = getattr(owner, part)
    if isinstance(getattr(owner, name), type):
        owner = getattr(owner, name)
        name = "__new__" if issubclass(owner, tuple) else "__init__"
    held = vars(owner)[name]
    function = getattr(held, "__func__", held)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if former in keywords:
            keywords[present] = keywords.pop(former)
        return function(*arguments, **keywords)

    setattr(owner, name, call if held is function else type(held)(call))


def _is_submodule(package: ModuleType, name: str) -> bool:
    return PathFinder.find_spec(name, getattr(package, "__path__", [])) is not None


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        here = name.removeprefix(_ROOT)
        home = _new_home(here)
        if home is None and here not in _AMENDED:
            return None
        spec = PathFinder.find_spec(name, path)
        if home is not None and not (here in MODULES and spec and spec.origin):
            from importlib.util import find_spec

            exists = here in MODULES or find_spec(_ROOT + home)
            return ModuleSpec(name, _AliasLoader(_ROOT + home, "")) if exists else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AmendingLoader(name, spec.loader.path)
        return spec


_MOVED = _moved_attributes()
_AMENDED = {*_MOVED, *(former.partition(":")[0] for former in (*MEMBERS, *ARGUMENTS))}


def install() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
