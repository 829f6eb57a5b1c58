"""A recogniser of enrolled words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..contracts import Task
from ..errors import NO_HARDWARE, EscutaError
from ..frontend import FrontendConfig
from ..options import Options
from .decoder import WordTask
from .matching import Calibration, Matcher
from .vocabulary import NotEnrolledError, choose_words

KINDS = ("mvq", "discrete", "semicontinuous", "dtw", "vq")
_UNSUPPORTED = ("keywords", "lm", "boost", "pronunciations", "beam", "max_active")


@dataclass(frozen=True, eq=False)
class WordModel:
    words: tuple[str, ...]
    language: str
    method: str  # one of KINDS
    frontend: FrontendConfig
    matcher: Matcher
    calibration: Calibration
    hardware: Any = None  # the same words for the FPGA datapath
    typed_phrases: Callable[[Options], Task] | None = None  # what hardware mode does with any other words

    def prepare(self, options: Options) -> Task:
        if options.mode != "hardware" or self.typed_phrases is None:
            return self._prepare_words(options)
        if options.pronunciations:
            return self.typed_phrases(options)
        try:
            return self._prepare_words(options)
        except NotEnrolledError:
            return self.typed_phrases(options)

    def _prepare_words(self, options: Options) -> Task:
        for name in _UNSUPPORTED:
            if getattr(options, name) not in (None, (), [], {}):
                raise EscutaError(
                    f"{name} does not apply to a word model, which compares every sound with all its "
                    "enrolled words; leave it out, or narrow the words with phrases"
                )
        vocabulary = choose_words(self.words, self.language, options)
        if options.mode == "hardware":
            if self.hardware is None:
                raise EscutaError(NO_HARDWARE)
            return self.hardware.prepare(options, vocabulary)
        return WordTask(self.words, self.frontend, self.matcher, self.calibration, vocabulary, options)

    def describe(self) -> dict[str, Any]:
        codebooks = self.matcher.codebooks
        chains = self.matcher.chains
        codewords = codebooks.codewords.shape[1]
        trained = codebooks.projection.size + codebooks.codewords.size
        if self.method not in ("dtw", "vq"):
            trained += codebooks.emissions.size + 3 * len(chains.log_stay)  # a transition and a duration
        return {
            "kind": "words",
            "method": self.method,
            "language": self.language,
            "words": list(self.words),
            "sample_rate": self.frontend.sample_rate,
            "features": self.frontend.kind,
            "states": len(chains.log_stay),
            "codewords": codewords,
            "gaussians": codewords if self.method == "semicontinuous" else 0,
            "parameters": trained,
            "operations_per_frame": self.matcher.operations(),
            "reject_threshold": self.calibration.threshold,
            "hardware": self.hardware is not None,
        }
