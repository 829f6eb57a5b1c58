"""A calibration that was saved as lists of numbers, as weights by name.

Those lists went with some fixed penalties, which become weights here. A few of them were not linear in the
log odds, so they are matched near the threshold.
"""

import math
from collections.abc import Mapping, Sequence

_SENTENCE = "bias fit_rate fit worst_fit pause_fit shortfall root_lead lead seconds words"
_WORD = "bias root_lead lead fit_rate fit seconds language neighbours_lead whole_fit_rate"
ORDERS = {
    name: order.split()
    for name, order in {
        "sentence": _SENTENCE,
        "keyword": _SENTENCE,
        "sentence_word": f"{_WORD} sentence",
        "dictation_word": _WORD,
        "edit": "bias gain first_gain language removed_letters added_words critical insertion deletion "
        "fluency edits likeness",
        "edit_setting": "accent long_sentence close",
        "caution": "bias in_slot slight",
        "misfit": "tolerance weight",
        "thresholds": "sentence keyword dictation",
    }.items()
}
# What stood for a list that was left out, for mixtures and for a network.
_EDIT = [-2.8, 4.0, 0.0, 1.0, -1.0, -1.0, 3.5, 0.5, 0.5, 0.4, -0.5, 0.0]
_USUAL = {
    False: {"edit": _EDIT, "edit_setting": [0.0, 0.0, 0.0], "caution": [0.5, 0.0, 0.0]},
    True: {"edit": _EDIT, "edit_setting": [-0.7, -1.0, 1.1], "caution": [0.7, 0.6, -1.5]},
}
_PENALTIES = {"overlong": -8.0, "skips": -0.5, "stray_sound": -6.0, "skip_misfit": -0.8}
_DIGITS = {"digits_close": -0.7, "digits_shortfall": -2.5, "digits_skips": -1.0}
_ADDED_GAINS = {
    "lost": (0.0, 15.0),
    "extra_digit": (5.0, 10.0),
    "hides_in_skip": (5.0, 12.0),
}  # typical: from, to
_SHARES = {"slight_gain": 0.25, "side_gain": 0.75}  # of its gain that such an edit counted for
_TYPICAL_GAIN = 15.0
_CLIPPED = -2.5  # the lists had no weight for what is left of a first word


def by_name(lists: Mapping[str, Sequence[float]], is_network: bool) -> dict[str, dict[str, float]]:
    """The parts that `lists` has weights for."""
    every = {**_USUAL[is_network], **lists}
    named = {name: dict(zip(ORDERS[name], values, strict=True)) for name, values in every.items()}
    unfit = {"unfit": -named.pop("misfit")["weight"]} if "misfit" in named else {}
    edit = _edit(named.pop("edit") | named.pop("edit_setting"), named.pop("caution"))
    further = {
        "sentence": _PENALTIES | _DIGITS | unfit,
        "keyword": _PENALTIES,
        "sentence_word": unfit,
        "dictation_word": {"overlong": _PENALTIES["overlong"]},
    }
    parts = {name: weights | further.get(name, {}) for name, weights in named.items()}
    return parts | {"sentence_edit": edit, "keyword_edit": dict(edit)} if lists else {}


def _edit(weights: dict[str, float], caution: dict[str, float]) -> dict[str, float]:
    def worth(gain: float) -> float:
        return weights["gain"] * 0.1 * gain + weights["first_gain"] * math.asinh(0.3 * gain)

    weights = weights | caution | {"bias": weights["bias"] + caution["bias"], "clipped": _CLIPPED}
    weights |= {name: worth(after) - worth(before) for name, (before, after) in _ADDED_GAINS.items()}
    for name, share in _SHARES.items():
        weights[name] = (worth(share * _TYPICAL_GAIN) - worth(_TYPICAL_GAIN)) / (0.1 * _TYPICAL_GAIN)
    return {name: round(weight, 4) for name, weight in weights.items()}
