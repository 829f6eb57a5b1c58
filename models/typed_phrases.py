"""Hardware mode for typed phrases and grammars: each language's phone Gaussians, and their folder."""

import bisect
import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.acoustic.units import MAX_CONTEXT_CLASSES, POSITIONS
from ..engine.decoding.skipping import skip_words_for
from ..engine.errors import NO_HARDWARE, EscutaError
from ..engine.grammar import Grammar, compile_options, compile_phrases
from ..engine.grammar.formats.builtin_uri import with_bare_rules
from ..engine.hardware import design
from ..engine.hardware.decoder import HardwareTask
from ..engine.hardware.fitting import CONTEXTS, Fitted, TooLargeError, fit
from ..engine.hardware.phone_graph import Tying
from ..engine.hardware.phone_model import Gaussians, PhoneModel
from ..engine.hardware.reader import Calibration
from ..engine.jit.checks import floats, integers, offsets
from ..engine.languages.normalise import base_language
from ..engine.languages.wording import wording_of
from ..engine.options import Endpointing, Options
from ..engine.search.editing import strung
from .lexicon.unit_lexicon import UnitLexicon
from .store.folder import PRETRAINED, read_model, write_model
from .store.validation import SMALL, Fields, refusing

FOLDER = PRETRAINED / "datapath"
LANGUAGES = ("en",)
VERSION = 1  # of the features and the layout
MAX_HEAD_START = design.SCALE_STEP / design.SCORE_UNIT
DIGITS_THRESHOLD = 0.65  # any digit can be taken for another, and no word around it tells
MAX_PHRASES_TRIED = 1024
_UNSUPPORTED = ("keywords", "lm", "boost", "beam", "max_active")


def takes_typed_phrases(language: str) -> bool:
    return base_language(language) in LANGUAGES


def prepare_typed(options: Options, lexicon: UnitLexicon) -> HardwareTask:
    """`lexicon` gives the language, and any pronunciations beyond the language's own."""
    language = lexicon.language
    if not takes_typed_phrases(language):
        raise EscutaError(NO_HARDWARE)
    for name in _UNSUPPORTED:
        if getattr(options, name) not in (None, (), []):
            raise EscutaError(f"{name} does not apply in hardware mode; leave it out, and give phrases")
    grammar = compile_options(with_bare_rules(options), language)
    if grammar is None:
        raise EscutaError(NO_HARDWARE)
    model = shipped(base_language(language))
    lexicon = dataclasses.replace(lexicon, kind="triphone", names=model.units)
    try:
        fitted = _fit(grammar, options, model, lexicon)
    except TooLargeError as error:
        if not (options.phrases and (count := _phrases_that_fit(options, model, lexicon))):
            raise
        raise EscutaError(f"only the first {count} of these phrases fit: {error}") from None
    if strung(grammar.automaton, wording_of(language).digits.split()):
        options = _for_digits(options)
    return model.prepare(options, grammar, fitted)


def _for_digits(options: Options) -> Options:
    """Defaults for strings of digits. The detector's one wait must bridge the pauses between their groups."""
    waits = options.endpointing
    if waits.complete == Endpointing.complete:
        waits = dataclasses.replace(waits, complete=max(waits.complete, waits.extendable))
    threshold = DIGITS_THRESHOLD if options.reject_threshold is None else options.reject_threshold
    return dataclasses.replace(options, endpointing=waits, reject_threshold=threshold)


def _fit(
    grammar: Grammar,
    options: Options,
    model: PhoneModel,
    lexicon: UnitLexicon,
    contexts: Sequence[int] = CONTEXTS,
) -> Fitted:
    pronounce = lexicon.for_grammar(grammar, options).pronounce
    knows = lexicon.phone_lexicon.knows
    skipped = skip_words_for(
        grammar, options, lexicon.language, lambda phrase: all(map(knows, phrase.split()))
    )
    phrases = [tuple(phrase.split()) for phrase in skipped]
    return fit(
        grammar, model.tying, pronounce, model.head_start, phrases, options.skip_words is not None, contexts
    )


def _phrases_that_fit(options: Options, model: PhoneModel, lexicon: UnitLexicon) -> int:
    phrases = list(options.phrases or ())[:MAX_PHRASES_TRIED]
    options = dataclasses.replace(options, skip_words=options.skip_words or ())

    def overflows(count: int) -> bool:
        try:
            _fit(compile_phrases(phrases[:count], lexicon.language), options, model, lexicon, ())
        except EscutaError as error:
            return isinstance(error, TooLargeError)
        return False

    return bisect.bisect_left(range(1, len(phrases) + 1), True, key=overflows)


@functools.cache
def shipped(language: str) -> PhoneModel:
    return load(FOLDER / language)


def save(model: PhoneModel, folder: Path, language: str, training: Mapping[str, Any]) -> None:
    description = {
        "kind": "datapath",
        "version": VERSION,
        "language": language,
        "units": model.units,
        "head_start": model.head_start,
        "calibration": dataclasses.asdict(model.calibration),
        "training": training,
    }
    arrays = dataclasses.asdict(model.gaussians) | dataclasses.asdict(model.tying)
    write_model(folder, description, arrays | {"table": model.tying.table.astype(np.uint16)})


def load(folder: Path) -> PhoneModel:
    description, arrays = read_model(folder)
    with refusing(folder):
        fields = Fields(description)
        fields.integer("version", VERSION, VERSION)
        units = fields.texts("units")
        count = len(units)
        fields.require("units", 1 < count <= MAX_CONTEXT_CLASSES, f"2 to {MAX_CONTEXT_CLASSES} names")
        bounds = offsets(arrays, "offsets")
        states = len(bounds) - 1
        size = int(bounds[-1])
        if size > design.MAX_GAUSSIANS or states + 2 * count - 1 > 1 << design.ROW_BITS:
            raise ValueError("it has more Gaussians or states than the circuit holds")
        hmm_states = integers(arrays, "hmm_states", (None, design.PHONE_STATES), 0, states - 1)
        table = integers(arrays, "table", (count, POSITIONS, count, count), 0, len(hmm_states) - 1)
        tying = Tying(table, hmm_states, floats(arrays, "phone_costs", (count,), 0))
        if len(tying.pools) != states or not np.isin(np.diff(tying.pools), (0, 1)).all():
            raise ValueError("hmm_states must number the states pool by pool")
        gaussians = Gaussians(
            floats(arrays, "projection", (design.TERMS, design.DIMENSIONS)),
            bounds,
            floats(arrays, "means", (size, design.DIMENSIONS)),
            floats(arrays, "scales", (size, design.DIMENSIONS), 0),
            floats(arrays, "constants", (size,)),
            floats(arrays, "loop_costs", (states,), 0),
        )
        weights = fields.section("calibration")
        calibration = Calibration(
            weights.number("slope", SMALL), weights.number("bias"), weights.number("reject_threshold", 0, 1)
        )
        head_start = fields.number("head_start", -MAX_HEAD_START, MAX_HEAD_START)
    return PhoneModel(units, tying, gaussians, head_start, calibration)
