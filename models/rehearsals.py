"""All that a model needs from the cache, as jobs that separate processes can do at once."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..engine import EscutaError, Recognizer
from ..engine.contracts import Model
from ..engine.decoding.rehearsal import (
    rehearse_rescoring,
    rehearse_results,
    rehearse_scoring,
    rehearse_search,
)
from ..engine.search.automaton import WordAutomaton
from ..engine.search.rescoring import Rescorer
from .continuous import ContinuousModel
from .evaluation.transcription import warm_up_input
from .language import lm_fingerprint, load_lm
from .language.neural import neural_lm_for
from .loading import load_model


class Rehearsal(NamedTuple):
    """It names files, so that it is cheap to send to another process."""

    part: str
    model: Path
    lm: Path | None = None

    def run(self, model: Model | None = None, lm: WordAutomaton | None = None) -> None:
        """Compile or load this part. Give the model and language model if they are already open."""
        with contextlib.suppress(EscutaError):  # whoever asks for what the model cannot do is told why
            _PARTS[self.part](model or load_model(self.model), lm or (self.lm and load_lm(self.lm)))


def rehearsals_for(model: Model, folder: Path, mode: str, dictates: bool, lm: Path | None) -> list[Rehearsal]:
    """The longest come first."""
    if not isinstance(model, ContinuousModel):
        return [Rehearsal("hardware" if mode == "hardware" else "words", folder), Rehearsal("input", folder)]
    jobs = [Rehearsal(part, folder) for part in ("search", "vocabulary", "scoring", "results", "input")]
    shares_graph = lm is None and model.lm == model.verifying_lm
    if not dictates:
        return jobs
    jobs.insert(-1, Rehearsal("rescoring", folder))
    return jobs if shares_graph else [*jobs, Rehearsal("dictation", folder, lm)]


def _vocabulary(model: ContinuousModel, _: Any) -> None:
    if vocabulary := model.open_vocabulary():
        vocabulary.warm_up()
    model.lexicon.pronounce("zorblax")


def _rescoring(model: ContinuousModel, _: Any) -> None:
    if (lm := model.verifying_lm) and (neural_lm := neural_lm_for(lm_fingerprint(lm))):
        rehearse_rescoring(model.acoustics, Rescorer(neural_lm))


_PARTS: dict[str, Callable[[Any, Any], Any]] = {
    "search": lambda model, _: rehearse_search(model.acoustics),
    "scoring": lambda model, _: rehearse_scoring(model.acoustics),
    "results": lambda model, _: rehearse_results(model.acoustics),
    "vocabulary": _vocabulary,
    "rescoring": _rescoring,
    "dictation": lambda model, lm: Recognizer(model, lm=lm),
    "words": lambda model, _: Recognizer(model).task.warm_up(),
    "hardware": lambda model, _: Recognizer(model, mode="hardware").task.warm_up(),
    "input": lambda *_: warm_up_input(),
}
