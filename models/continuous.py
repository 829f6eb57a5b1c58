"""Models of continuous speech: sounds, a way to spell any word with them, and a language model."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..engine.acoustic.model import AcousticModel
from ..engine.decoding.task import SearchTask, inventory_of
from ..engine.errors import NO_HARDWARE, EscutaError
from ..engine.grammar import Grammar, GrammarError, compile_options, compile_phrases
from ..engine.jit.arrays import Array
from ..engine.options import Options
from ..engine.search.automaton import GARBAGE, WordAutomaton
from ..engine.search.editing import boosted, spotting
from ..engine.search.graph import compile_graph
from ..engine.text.normalise import normalise
from .language import lm_fingerprint, load_lm
from .lexicon.speller import UNIT_KINDS, Speller
from .store.acoustic_arrays import describe_acoustics, read_acoustics
from .store.folder import write_model
from .store.graph_cache import Compiled, cached_graph, graph_key
from .store.validation import Fields, read_language

OWN_LM = "language.lm"
MAX_BOOSTED_WORDS = 20_000


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    acoustics: AcousticModel
    speller: Speller
    lm: str | Path | None = None  # for dictation: the name of a shipped language model, or a file
    training: Mapping[str, Any] = field(default_factory=dict)  # data and licences

    @property
    def language(self) -> str:
        return self.speller.language

    def prepare(self, options: Options) -> SearchTask:
        if options.mode == "hardware":
            raise EscutaError(NO_HARDWARE)
        speller = self.speller.with_pronunciations(options.pronunciations)
        grammar = compile_options(options, self.language)
        if options.keywords is not None:
            compiled = self._compile(
                spotting(compile_phrases(options.keywords, self.language).automaton), speller
            )
        elif grammar is not None:
            speller = self._speller_for(grammar, options)
            compiled = self._compile(grammar.automaton, speller)
        else:
            compiled = self._dictation(options, speller)
        return SearchTask(self.acoustics, *compiled, grammar, options)

    def _speller_for(self, grammar: Grammar, options: Options) -> Speller:
        """The user's entries outrank the grammar's lexicons. A word with no sound is named at its line."""
        own = {word for written in options.pronunciations for word in normalise(written, self.language)}
        from_lexicons = {word: ways for word, ways in grammar.pronunciations.items() if word not in own}
        speller = self.speller.with_pronunciations({**from_lexicons, **options.pronunciations})
        lexicon = speller.lexicon
        for word in grammar.automaton.words:
            if word in grammar.places and (speller.kind == "word" or not lexicon.knows(word)):
                try:
                    speller.spell(word)
                except EscutaError as error:
                    raise GrammarError(grammar.places[word], str(error)) from None
        return speller

    def _compile(
        self, automaton: WordAutomaton, speller: Speller, on_failure: Callable[[str], None] | None = None
    ) -> Compiled:
        """In a grammar, a word that cannot be spelt is an error. Dictation hands it to `on_failure`."""
        spellings = []
        for word in automaton.words:
            try:
                spellings.append([] if word == GARBAGE else speller.spell(word))
            except EscutaError:
                if on_failure is None:
                    raise
                on_failure(word)
                spellings.append([])
        if not any(spellings) and GARBAGE not in automaton.words:
            raise EscutaError("the grammar or language model has no word that this model can pronounce")
        tuning = self.acoustics.tuning if on_failure else self.acoustics.tuning.for_grammars()
        graph = compile_graph(automaton, spellings, self.acoustics, inventory_of(self.acoustics), tuning)
        return graph, automaton.words

    def _dictation(self, options: Options, speller: Speller) -> Compiled:
        if options.lm is None and self.lm is None:
            raise EscutaError("this model has no language model; give a grammar, phrases or a language model")
        phrases = [words for phrase in options.boost if (words := normalise(phrase, self.language))]
        if sum(map(len, phrases)) > MAX_BOOSTED_WORDS:
            raise EscutaError(f"the boosted phrases have more than {MAX_BOOSTED_WORDS:,} words")
        for word in {word for words in phrases for word in words}:
            speller.spell(word)

        def build() -> Compiled:
            automaton, lost = options.lm or load_lm(self.lm or ""), list[str]()
            compiled = self._compile(
                boosted(automaton, phrases) if phrases else automaton, speller, lost.append
            )
            if lost:
                message = "%d words of the language model cannot be pronounced and are left out, such as: %s"
                logging.getLogger("escuta").warning(message, len(lost), " ".join(lost[:5]))
            return compiled

        fingerprint = options.lm.fingerprint if options.lm else lm_fingerprint(self.lm or "")
        # What a client sends is never written to disk.
        if phrases or options.pronunciations or not fingerprint:
            return build()
        return cached_graph(
            graph_key(self.acoustics, fingerprint, speller.kind, speller.lexicon.fingerprint), build
        )

    def describe(self) -> dict[str, Any]:
        scorer = self.acoustics.scorer
        return {
            "kind": "continuous",
            "language": self.language,
            "scorer": scorer.kind,
            "units": self.speller.kind,
            "states": self.acoustics.units.state_count,
            "gaussians": len(scorer.gaussians[1]),
            "parameters": scorer.parameters,
            "sample_rate": self.acoustics.frontend.sample_rate,
            "lm": self.lm.name if isinstance(self.lm, Path) else self.lm,
            "hardware": False,
        }

    def save(self, folder: str | Path, files: Mapping[str, bytes] | None = None) -> None:
        acoustic, arrays = describe_acoustics(self.acoustics)
        description = {
            "kind": "continuous",
            "language": self.language,
            "units": {"kind": self.speller.kind, "names": self.speller.names},
            "lm": OWN_LM if isinstance(self.lm, Path) else self.lm,
            "training": self.training,
            **acoustic,
            "pronunciations": self.speller.pronunciations,
        }
        own = {OWN_LM: self.lm.read_bytes()} if isinstance(self.lm, Path) else {}
        write_model(folder, description, arrays, {**own, **(files or {})})


def restore(description: Mapping[str, Any], arrays: Mapping[str, Array], folder: Path) -> ContinuousModel:
    fields = Fields(description)
    units = fields.section("units")
    names = units.texts("names")
    lm = None if description["lm"] is None else fields.text("lm")
    entries = fields.section("pronunciations")
    for word, variants in entries.values.items():
        if not isinstance(variants, str):
            entries.texts(word)
    speller = Speller(read_language(fields), units.text("kind", UNIT_KINDS), names, entries.values)
    if entries.values:
        try:
            speller.lexicon  # noqa: B018
        except EscutaError as error:
            raise ValueError(f"pronunciations: {error}") from None
    acoustics = read_acoustics(names, description, arrays)
    return ContinuousModel(
        acoustics,
        speller,
        folder.resolve() / OWN_LM if lm == OWN_LM else lm,
        description["training"],
    )
