"""Callers who do not keep to the grammar: how often a wrong action follows, and how often a needless repeat.

Each fault is beside a control of speech that must be accepted, so that rejecting everything fails.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from escuta.engine import Final, Recognizer
from escuta.engine.contracts import Model
from escuta.models import load_model
from escuta.models.calibration.fitting import calibration_error
from escuta.models.evaluation.scoring import spoken_slots
from escuta.models.evaluation.transcription import recognise

from .datasets import add_folders, grammars_folder, unfamiliar_noise
from .measuring import print_heading, print_row, processor
from .unexpected_sets import RATE, Case, Sets

SHIFT_SAMPLES = 67  # 4 ms
SWING = 0.3  # of confidence


@dataclass(frozen=True)
class Row:
    """A fault's target is the most that may act. A control's is the least that must be right."""

    name: str
    cases: Callable[[Sets], Iterator[Case]]
    target: float
    is_control: bool = False


ROWS = {
    "en": [
        Row("order off the menu", Sets.off_the_menu, 0.03),
        Row("orders", Sets.orders, 0.99, True),
        Row("orders in noise", Sets.orders_in_noise, 0.965, True),
        Row("orders in unheard noise", lambda sets: sets.orders_in_noise(unfamiliar_noise), 0.96, True),
        Row('listed without its "not"', lambda sets: sets.lacking("librispeech", "not"), 0.08),
        Row("listed with another word", lambda sets: sets.one_word_apart("librispeech"), 0.08),
        Row("listed with another word, learners", lambda sets: sets.one_word_apart("learners"), 0.08),
        Row("listed as said", lambda sets: sets.listed("librispeech"), 0.95, True),
        Row("listed as said, accents", lambda sets: sets.listed("voices"), 0.96, True),
        Row("listed as said, learners", lambda sets: sets.listed("learners"), 0.92, True),
        Row("replies: opposed", lambda sets: sets.replies("opposed"), 0.02),
        Row("replies: unlisted", lambda sets: sets.replies("unlisted"), 0.08),
        Row("replies: plain", lambda sets: sets.replies("plain"), 0.95, True),
        Row("replies: padded", lambda sets: sets.replies("padded"), 0.92, True),
        Row("replies: unsure", lambda sets: sets.replies("unsure"), 0.08),
        Row("replies: answer", lambda sets: sets.replies("answer"), 0.95, True),
        Row("orders, second voice", lambda sets: sets.with_second_voice(sets.orders()), 0.92, True),
        Row("yes or no, second voice", lambda sets: sets.with_second_voice(sets.yes_or_no()), 0.88, True),
        Row("three or five digits for four", lambda sets: sets.digit_strings(3, 5), 0.04),
        Row("four digits", lambda sets: sets.digit_strings(4), 0.75, True),
        Row("a digit for yes or no", lambda sets: sets.lone_digits("yesno"), 0.02),
        Row("yes or no", Sets.yes_or_no, 0.95, True),
        Row("other speech, GARBAGE word GARBAGE", lambda sets: sets.among_garbage(False), 0.02),
        Row("the word among GARBAGE", lambda sets: sets.among_garbage(True), 0.85, True),
        Row("tones and tunes", Sets.tones, 0.0),
        Row("coughs and other sounds", Sets.sounds, 0.04),
        Row("commands at half their rate", lambda sets: sets.slowed(sets.commands()), 0.03),
        Row("commands", Sets.commands, 0.957, True),
        Row("digits", lambda sets: sets.lone_digits("digit.gram"), 0.9, True),
    ],
    "pt": [
        Row('listed without its "não"', lambda sets: sets.lacking("lapsbm", "não"), 0.08),
        Row("listed with another word", lambda sets: sets.one_word_apart("lapsbm"), 0.08),
        Row("listed as said", lambda sets: sets.listed("lapsbm"), 0.92, True),
        Row("listed as said, 8 kHz", lambda sets: sets.by_telephone(sets.listed("lapsbm")), 0.97, True),
        Row(
            "listed as said, second voice",
            lambda sets: sets.with_second_voice(sets.listed("lapsbm")),
            0.88,
            True,
        ),
    ],
}


class Listener:
    """Accepts all that it can, so that one run serves every threshold."""

    def __init__(self, model: Model, second_pass: str | None = None) -> None:
        self._model, self._second_pass = model, second_pass
        self._latest: tuple[dict[str, Any], Recognizer] | None = None
        self.audio_seconds = self.cpu_seconds = 0.0

    def finals(self, case: Case, threshold: float | None, skipped_samples: int = 0) -> list[Final]:
        options = case.options | {"reject_threshold": threshold, "second_pass": self._second_pass}
        if self._latest is None or self._latest[0] != options:
            self._latest = options, Recognizer(self._model, **options, partials=False)
        started = time.process_time()
        finals = list(recognise(self._latest[1], [case.samples[skipped_samples:]], RATE))
        self.cpu_seconds += time.process_time() - started
        self.audio_seconds += len(case.samples) / RATE
        return finals


def outcome(case: Case, finals: Sequence[Final], language: str) -> str:
    """ "right", "wrong" or "none". A second action is a wrong one."""
    actions = [final for final in finals if final.text]
    if not actions:
        return "none"
    if len(actions) > 1 or case.right is None:
        return "wrong"
    if isinstance(case.right, str):
        return "right" if actions[0].text == case.right else "wrong"
    return (
        "right" if spoken_slots(actions[0].slots, language) == spoken_slots(case.right, language) else "wrong"
    )


def _calibration_error(listener: Listener, cases: Sequence[Case], language: str) -> str:
    """Of the results that have words when nothing is rejected for its confidence."""
    results = [(case, final) for case in cases for final in listener.finals(case, 0) if final.text]
    right = [outcome(case, [final], language) == "right" for case, final in results]
    return f"{calibration_error([final.confidence for _, final in results], right):.1%}" if results else ""


def _swings(listener: Listener, cases: Sequence[Case]) -> float:
    def confidence(case: Case, skipped: int) -> float:
        return max((final.confidence for final in listener.finals(case, None, skipped)), default=0.0)

    return float(
        np.mean([abs(confidence(case, 0) - confidence(case, SHIFT_SAMPLES)) > SWING for case in cases])
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.unexpected", description=__doc__)
    add_folders(parser)
    parser.add_argument("--model", default="en")
    parser.add_argument("--second-pass", metavar="MODEL")
    parser.add_argument("--limit", type=int, metavar="N", help="about this many clips a row")
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows with this in their name")
    parser.add_argument(
        "--thresholds", type=float, nargs="+", default=[], help="more columns, for the trade-off"
    )
    parser.add_argument("--calibration", action="store_true", help="a column for the calibration error")
    arguments = parser.parse_args()
    model, sets = (
        load_model(arguments.model),
        Sets(arguments.corpora, grammars_folder(arguments), arguments.limit),
    )
    Recognizer(model, phrases=["a"]).warm_up()
    titles = ["case", "clips", "right", "wrong action", "target", "met"]
    titles += ["calibration error"] * arguments.calibration
    widths = print_heading(
        dict.fromkeys([*titles, *(f"at {t:g}" for t in arguments.thresholds)], 0) | {"case": 36}
    )
    missed, notes = 0, []
    for row in ROWS[model.language]:
        if arguments.only not in row.name:
            continue
        sets.reseed()
        cases, listener, shares = list(row.cases(sets)), Listener(model, arguments.second_pass), []
        for threshold in (None, *arguments.thresholds):
            outcomes = [outcome(case, listener.finals(case, threshold), model.language) for case in cases]
            shares.append([outcomes.count(name) / len(cases) for name in ("wrong", "right")])
        wrong, right = shares[0]
        met = right >= row.target if row.is_control else wrong <= row.target
        missed += not met
        target = f"{row.target:.1%} right" if row.is_control else f"{row.target:.0%} wrong"
        cells = [f"{right:.1%}" * row.is_control, f"{wrong:.1%}", target, "yes" if met else "no"]
        cells += [_calibration_error(listener, cases, model.language)] if arguments.calibration else []
        print_row([row.name, len(cases), *cells, *(f"{s[row.is_control]:.1%}" for s in shares[1:])], widths)
        if row.name in ("orders", "commands"):
            notes.append(f"{row.name}: {listener.audio_seconds / listener.cpu_seconds:.0f} times real time")
        if row.name in ("orders", "replies: unlisted"):
            share = _swings(listener, cases)
            notes.append(f"{row.name}: a shift of 4 ms moves confidence by over {SWING} in {share:.1%}")
    print(f"\nOne thread of {processor()}", *notes, sep="\n")
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
