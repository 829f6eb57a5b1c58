"""From a caller's words to an intent, its slots and a confidence, given a few example sentences.

`reading` makes `Examples` of a file. `classifier` takes a request out of its `wording`, has `similarity`
measure it against the examples, turns that into a probability by `calibration`, and has `slots` filled.
"""

from .classifier import DEFAULT_THRESHOLD, Classifier, Encoder, Reading, build_classifier
from .examples import Examples
from .reading import read_examples
from .wording import is_opening_only, is_unfinished

__all__ = [
    "DEFAULT_THRESHOLD",
    "Classifier",
    "Encoder",
    "Examples",
    "Reading",
    "build_classifier",
    "is_opening_only",
    "is_unfinished",
    "read_examples",
]
