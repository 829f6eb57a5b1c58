"""Models of continuous speech: sounds, a lexicon that pronounces words with them, and a language model."""

import functools
import itertools
import logging
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, cast

from ..engine.acoustic.mixtures import Mixtures
from ..engine.acoustic.model import AcousticModel
from ..engine.acoustic.tuning import Tuning
from ..engine.contracts import Task
from ..engine.decoding.setup import inventory_of
from ..engine.decoding.skipping import skip_words_for, with_detours
from ..engine.errors import EscutaError
from ..engine.grammar import Grammar, compile_options, compile_phrases
from ..engine.grammar.syntax import ANY_WORD
from ..engine.intents import Classifier, Examples
from ..engine.intents.sets import split_examples
from ..engine.intents.steering import steering_phrases
from ..engine.jit.arrays import Array
from ..engine.judging.open_vocabulary import OpenVocabulary
from ..engine.judging.passes import Pass
from ..engine.judging.requests import Requests
from ..engine.judging.rescoring import Rescoring
from ..engine.judging.sample_rate import SampleRate
from ..engine.judging.second_choice import SecondChoice
from ..engine.judging.spelling import Spelling
from ..engine.judging.verification import Verification
from ..engine.judging.wildcards import KeyphraseRecovery, takes_free_text
from ..engine.languages.normalise import base_language, normalise
from ..engine.options import Options
from ..engine.search.automaton import GARBAGE, WordAutomaton
from ..engine.search.editing import boosting, renamed, spotting
from ..engine.search.graph import compile_graph
from ..engine.search.overlay import detours, joined
from ..engine.search_task import RequestTask, SearchTask
from .encoders import encoder_for
from .language import lm_fingerprint, load_lm, read_lm, to_automaton
from .language.neural import rescorer_for
from .language.ngrams import NGrams
from .language.pruning import abridged
from .language.storage import shipped_lms
from .large.local import LocalModel
from .lexicon.unit_lexicon import UNIT_KINDS, UnitLexicon
from .store.acoustic_arrays import describe_acoustics, read_acoustics
from .store.folder import write_model
from .store.graph_cache import MAX_GRAPHS, Compiled, cached_graph, graph_key
from .store.validation import Fields, read_language

OWN_LM = "language.lm"
MAX_BOOSTED_WORDS = 20_000
MAX_PHRASE_VARIANTS = 3
BIGRAMS_A_WORD = 5  # in an abridged language model


@dataclass(frozen=True, eq=False)
class ContinuousModel:
    acoustics: AcousticModel
    lexicon: UnitLexicon
    lm: str | Path | None = None  # for dictation: the name of a shipped language model, or a file
    training: Mapping[str, Any] = field(default_factory=dict)  # data and licences

    @property
    def language(self) -> str:
        return self.lexicon.language

    def prepare(self, options: Options) -> Task:
        task, large = self._first_pass(options), options.second_pass
        if not (large and task.takes_second_pass):
            return task
        return task.asking(LocalModel(large, self.language) if isinstance(large, str) else large)

    def _first_pass(self, options: Options) -> Task:
        if options.mode == "hardware":
            from .typed_phrases import prepare_typed

            return prepare_typed(options, self.lexicon)
        inventory_of(self.acoustics)  # first, so that what follows reuses the memory that building it frees
        lexicon = self.lexicon.with_pronunciations(options.pronunciations)
        if options.keywords is not None:
            automaton = spotting(compile_phrases(options.keywords, self.language).automaton)
            compiled = self._compile(automaton, lexicon)
            return SearchTask(
                self.acoustics, *compiled, None, options, passes=[Verification(self.open_vocabulary)]
            )
        examples, others = split_examples(options, self.language)
        if examples:
            return self._requests(examples, others, options, lexicon)
        grammar = compile_options(options, self.language)
        if grammar is None:
            phrases = [words for phrase in options.boost if (words := normalise(phrase, self.language))]
            spelled = [words for text in options.pronunciations if (words := normalise(text, self.language))]
            return replace(self._dictation(options, lexicon, phrases), favoured=[*phrases, *spelled])
        return self._sentences(grammar, options, self.lexicon.for_grammar(grammar, options))

    def open_vocabulary(self) -> OpenVocabulary | None:
        """What a grammar's results are verified against: the language's model, else this model's own."""
        known = _vocabularies.setdefault(self, {})
        if None not in known:
            lm, words = self.verifying_lm, self.acoustics.scorer.defaults.verifying_words
            known[None] = None if lm is None else self._language_graph(lm, logging.DEBUG, words)
        return known[None]

    def is_in_dictionary(self, word: str) -> bool:
        return self.lexicon.phone_lexicon.knows(word)

    @property
    def verifying_lm(self) -> str | Path | None:
        if self.lexicon.kind == "word":
            return None
        language = base_language(self.language)
        return language if language in shipped_lms() else self.lm

    def _sentences(self, grammar: Grammar, options: Options, lexicon: UnitLexicon) -> SearchTask:
        automaton = grammar.automaton
        if takes_free_text(grammar):
            if self.lexicon.kind == "word":
                raise EscutaError("a whole-word model cannot take free text; use a model such as en")
            automaton = renamed(automaton, ANY_WORD, GARBAGE)
        skip_words = skip_words_for(grammar, options, self.language, functools.partial(_can_say, lexicon))
        searched = with_detours(automaton, skip_words, self.acoustics.tuning.skip_cost, self.language)
        graph, words = self._compile(searched, lexicon)
        overlay = None if searched is automaton else (detours(graph, automaton.state_count), words)
        passes: list[Pass] = [
            SecondChoice(),
            Spelling(self.open_vocabulary, self.is_in_dictionary),
            Verification(self.open_vocabulary),
            SampleRate(),
        ]
        if GARBAGE in automaton.words and not (grammar.reports_unknown or takes_free_text(grammar)):
            passes.append(KeyphraseRecovery())
        return SearchTask(
            self.acoustics,
            graph,
            words,
            grammar,
            options,
            overlay,
            frozenset(skip_words),
            self.language,
            passes,
        )

    def _requests(
        self,
        examples: Mapping[str | None, Examples],
        others: Options | None,
        options: Options,
        lexicon: UnitLexicon,
    ) -> RequestTask:
        if self.lm is None or self.lexicon.kind == "word":
            raise EscutaError("examples need a model that takes dictation, such as en")
        classifier = Classifier(examples, encoder_for(self.language))
        can_say = functools.cache(functools.partial(_can_say, lexicon))
        phrases = [
            own for own in steering_phrases(examples.values(), MAX_BOOSTED_WORDS) if all(map(can_say, own))
        ]
        hearing = self._dictation(replace(options, reject_threshold=None, alternatives=0), lexicon, phrases)
        exact = cast(SearchTask, self._first_pass(others)) if others else None
        requests = Requests(classifier, options, exact and (exact, exact.passes))
        settings = {setting.name: getattr(hearing, setting.name) for setting in fields(hearing)}
        slots = [slot for own in examples.values() for slot in own.slots.values()]
        settings["favoured"] = [words for slot in slots for words in slot.values if words]
        return RequestTask(**settings, requests=requests)

    def _dictation(
        self, options: Options, lexicon: UnitLexicon, phrases: Sequence[Sequence[str]]
    ) -> SearchTask:
        lm = options.lm or self.lm
        if lm is None:
            raise EscutaError("this model has no language model; give a grammar, phrases or a language model")
        if sum(map(len, phrases)) > MAX_BOOSTED_WORDS:
            raise EscutaError(f"the boosted phrases have more than {MAX_BOOSTED_WORDS:,} words")
        boosted_words = {word for words in phrases for word in words}
        overridden = {word for text in options.pronunciations for word in normalise(text, self.language)}
        source = None
        # What a client sends is never written to disk.
        if overridden - boosted_words or (options.lm and not options.lm.fingerprint):
            vocabulary = OpenVocabulary(*self._compile_lm(lm, lexicon, logging.WARNING))
        else:
            source = functools.partial(self._language_graph, lm, logging.WARNING)
            vocabulary = source()
        rescoring = Rescoring(functools.partial(rescorer_for, _fingerprint(lm)))
        task = SearchTask(
            self.acoustics,
            vocabulary.graph,
            vocabulary.words,
            None,
            options,
            language=self.language,
            passes=[rescoring],
            shared_graph=source,
        )
        if not phrases:
            return task
        automaton, ends = boosting(phrases)
        graph, words = self._compile(automaton, lexicon, self.acoustics.tuning)
        exits = {state: vocabulary.state_after(word) for state, word in ends.items()}
        passes = [replace(rescoring, boosted=vocabulary.pronunciations_for(graph, words))]
        return replace(task, overlay=(joined(graph, exits), words), passes=passes)

    def _language_graph(
        self, lm: WordAutomaton | str | Path, log_level: int, words: int = 0
    ) -> OpenVocabulary:
        """Built once, kept on disk, and mapped once in a process. With so many `words`, it is abridged."""
        fingerprint = _fingerprint(lm) + f" {words} words" * bool(words)
        known, lexicon = _vocabularies.setdefault(self, {}), self.lexicon
        if (vocabulary := known.get(fingerprint)) is None:
            key = graph_key(self.acoustics, fingerprint, lexicon.kind, lexicon.phone_lexicon.fingerprint)
            compiled = cached_graph(key, lambda: self._compile_lm(_abridged(lm, words), lexicon, log_level))
            vocabulary = OpenVocabulary(*compiled)
            if len(known) >= MAX_GRAPHS:
                known.clear()
            known[fingerprint] = vocabulary
        return vocabulary

    def _compile_lm(self, lm: WordAutomaton | str | Path, lexicon: UnitLexicon, log_level: int) -> Compiled:
        automaton, lost = lm if isinstance(lm, WordAutomaton) else load_lm(lm), list[str]()
        compiled = self._compile(automaton, lexicon, self.acoustics.tuning, lost.append)
        if lost:
            message = "%d words of the language model cannot be pronounced and are left out, such as: %s"
            logging.getLogger("escuta").log(log_level, message, len(lost), " ".join(lost[:5]))
        return compiled

    def _compile(
        self,
        automaton: WordAutomaton,
        lexicon: UnitLexicon,
        tuning: Tuning | None = None,
        on_failure: Callable[[str], None] | None = None,
    ) -> Compiled:
        """A word that cannot be pronounced is an error, unless there is an `on_failure` to hand it to."""
        pronunciations = []
        for word in automaton.words:
            try:
                pronunciations.append([] if word == GARBAGE else _pronounce(lexicon, word))
            except EscutaError:
                if on_failure is None:
                    raise
                on_failure(word)
                pronunciations.append([])
        if not any(pronunciations) and GARBAGE not in automaton.words:
            raise EscutaError("the grammar or language model has no word that this model can pronounce")
        tuning = tuning or self.acoustics.tuning.for_grammars()
        graph = compile_graph(automaton, pronunciations, self.acoustics, inventory_of(self.acoustics), tuning)
        return graph, automaton.words

    def describe(self) -> dict[str, Any]:
        scorer = self.acoustics.scorer
        return {
            "kind": "continuous",
            "language": self.language,
            "scorer": scorer.kind,
            "units": self.lexicon.kind,
            "states": self.acoustics.units.state_count,
            "gaussians": len(scorer.weights) if isinstance(scorer, Mixtures) else 0,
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
            "units": {"kind": self.lexicon.kind, "names": self.lexicon.names},
            "lm": OWN_LM if isinstance(self.lm, Path) else self.lm,
            "training": self.training,
            **acoustic,
            "pronunciations": self.lexicon.pronunciations,
        }
        own = {OWN_LM: self.lm.read_bytes()} if isinstance(self.lm, Path) else {}
        write_model(folder, description, arrays, {**own, **(files or {})})


# Each model's graphs, by their language model's fingerprint. None stands for its open vocabulary.
_vocabularies = weakref.WeakKeyDictionary[ContinuousModel, dict[str | None, OpenVocabulary | None]]()


def _fingerprint(lm: WordAutomaton | str | Path) -> str:
    return lm.fingerprint if isinstance(lm, WordAutomaton) else lm_fingerprint(lm)


def _abridged(lm: WordAutomaton | str | Path, words: int) -> WordAutomaton | str | Path:
    if isinstance(lm, WordAutomaton) or not words or not isinstance(model := read_lm(lm), NGrams):
        return lm
    return to_automaton(abridged(model, words, BIGRAMS_A_WORD * words))


def _pronounce(lexicon: UnitLexicon, phrase: str) -> list[tuple[int, ...]]:
    """A skip phrase is searched as one word."""
    if " " not in phrase:
        return lexicon.pronounce(phrase)
    ways = itertools.product(*map(lexicon.pronounce, phrase.split()))
    return [sum(way, ()) for way in itertools.islice(ways, MAX_PHRASE_VARIANTS)]


def _can_say(lexicon: UnitLexicon, phrase: str) -> bool:
    try:
        return bool(_pronounce(lexicon, phrase))
    except EscutaError:
        return False


def restore(description: Mapping[str, Any], arrays: Mapping[str, Array], folder: Path) -> ContinuousModel:
    fields = Fields(description)
    units = fields.section("units")
    names = units.texts("names")
    lm = None if description["lm"] is None else fields.text("lm")
    entries = fields.section("pronunciations")
    for word, variants in entries.values.items():
        if not isinstance(variants, str):
            entries.texts(word)
    lexicon = UnitLexicon(read_language(fields), units.text("kind", UNIT_KINDS), names, entries.values)
    if entries.values:
        try:
            lexicon.phone_lexicon  # noqa: B018
        except EscutaError as error:
            raise ValueError(f"pronunciations: {error}") from None
    acoustics = read_acoustics(names, description, arrays)
    return ContinuousModel(
        acoustics,
        lexicon,
        folder.resolve() / OWN_LM if lm == OWN_LM else lm,
        description["training"],
    )
