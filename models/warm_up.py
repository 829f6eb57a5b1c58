"""All that a model needs from the cache, as jobs that separate processes can do at once."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..engine import EscutaError, Recognizer
from ..engine.contracts import Model
from ..engine.judging.rescoring import Rescoring
from ..engine.languages.wording import wording_of
from ..engine.search.automaton import WordAutomaton
from ..engine.search.rescoring import Rescorer
from ..engine.warm_up import warm_up_common, warm_up_pass, warm_up_results, warm_up_scoring, warm_up_search
from .continuous import ContinuousModel
from .language import lm_fingerprint, load_lm
from .language.neural import neural_lm_for
from .loading import load_model


class WarmUp(NamedTuple):
    """It names files, so that it is cheap to send to another process."""

    part: str
    model: Path
    lm: Path | None = None

    def run(self, model: Model | None = None, lm: WordAutomaton | None = None) -> None:
        """Compile or load this part. Give the model and language model if they are already open."""
        with contextlib.suppress(EscutaError):  # whoever asks for what the model cannot do is told why
            _PARTS[self.part](model or load_model(self.model), lm or (self.lm and load_lm(self.lm)))


def warm_ups_for(model: Model, folder: Path, mode: str, dictates: bool, lm: Path | None) -> list[WarmUp]:
    """The longest come first."""
    if not isinstance(model, ContinuousModel):
        return [WarmUp("hardware" if mode == "hardware" else "words", folder), WarmUp("input", folder)]
    jobs = [WarmUp(part, folder) for part in ("search", "vocabulary", "scoring", "results", "input")]
    is_abridged = model.acoustics.scorer.defaults.verifying_words
    shares_graph = lm is None and model.lm == model.verifying_lm and not is_abridged
    if not dictates:
        return jobs
    jobs.insert(-1, WarmUp("rescoring", folder))
    return jobs if shares_graph else [*jobs, WarmUp("dictation", folder, lm)]


def _vocabulary(model: ContinuousModel, _: Any) -> None:
    if vocabulary := model.open_vocabulary():
        vocabulary.warm_up()
    model.lexicon.pronounce("zorblax")
    wording_of(model.language).number_words  # noqa: B018 - or the first final would wait for them


def _rescoring(model: ContinuousModel, _: Any) -> None:
    if (lm := model.verifying_lm) and (neural_lm := neural_lm_for(lm_fingerprint(lm))):
        warm_up_pass(model.acoustics, Rescoring(lambda _: Rescorer(neural_lm)))


_PARTS: dict[str, Callable[[Any, Any], Any]] = {
    "search": lambda model, _: warm_up_search(model.acoustics),
    "scoring": lambda model, _: warm_up_scoring(model.acoustics),
    "results": lambda model, _: warm_up_results(model.acoustics),
    "vocabulary": _vocabulary,
    "rescoring": _rescoring,
    "dictation": lambda model, lm: Recognizer(model, lm=lm),
    "words": lambda model, _: Recognizer(model).task.warm_up(),
    "hardware": lambda model, _: Recognizer(model, mode="hardware").task.warm_up(),
    "input": lambda *_: warm_up_common(),
}
