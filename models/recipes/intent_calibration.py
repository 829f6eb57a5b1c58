"""Fits `engine/intents/calibration.py`: the chance that an intent is right, for each sentence encoder.

    python -m escuta.models.recipes.intent_calibration CLINC BANKING

The two are checkouts of github.com/clinc/oos-eval and github.com/PolyAI-LDN/task-specific-datasets. No test
sentence of either is used. Each trial draws a menu of 1 to 120 intents with 1 to 12 examples each, and asks
it listed requests, unlisted ones of the same trade, and things beside the point, all padded and misheard.
"""

import argparse
import json
import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from ...engine.intents import Encoder, build_classifier, calibration, read_examples
from ..corpus.typed_requests import Mishearing, Requests, clinc_domains, clinc_prose, read_banking, read_clinc
from ..encoders import Remembering, encoder_for
from ..store.files import replacing

_EXAMPLES, _QUESTIONS = 12, 10  # of each intent
_LISTED, _UNLISTED, _BESIDE = 80, 16, 12  # questions in a trial
_CANDIDATES = 3  # the runners-up need a confidence too


class Trial(NamedTuple):
    examples: Requests
    questions: list[tuple[str, str | None]]  # each with its intent, if that is listed


def draw_trials(
    requests: Requests, trades: list[list[str]], beside: list[str], count: int, seed: int = 0
) -> Iterator[Trial]:
    """`trades` are groups of intents that one menu might have. `beside` are sentences that belong to none."""
    chance = random.Random(seed)
    mishear = Mishearing((sentence for each in requests.values() for sentence in each), seed)
    drawn = {intent: chance.sample(each, _EXAMPLES + _QUESTIONS) for intent, each in requests.items()}
    asked = {intent: [*map(mishear, each[_EXAMPLES:])] for intent, each in drawn.items()}
    beside = [*map(mishear, beside)]
    for _ in range(count):
        trade = chance.choice(trades)
        trade = chance.sample(trade, len(trade))
        size = max(1, round(len(trade) * chance.choice([0.05, 0.12, 0.25, 0.5, 0.65, 0.8])))
        shots = chance.choice([1, 2, 3, 5, 5, 8, 8, 10, 12])
        examples = {intent: chance.sample(drawn[intent][:_EXAMPLES], shots) for intent in trade[:size]}
        questions: list[tuple[str, str | None]] = [
            (chance.choice(asked[intent]), intent) for intent in chance.choices(trade[:size], k=_LISTED)
        ]
        questions += [
            (chance.choice(asked[other]), None) for other in chance.choices(trade[size:], k=_UNLISTED)
        ]
        questions += [(sentence, None) for sentence in chance.choices(beside, k=_BESIDE)]
        if chance.random() < 0.2:
            examples["none"] = [drawn[other][0] for other in trade[size : size + 5]]
        yield Trial(examples, questions)


def typed_trials(clinc: Path, banking: Path, count: int, seed: int = 0) -> Iterator[Trial]:
    general, bank = read_clinc(clinc, "train"), read_banking(banking, "train")
    bank = {f"{intent}_": each for intent, each in bank.items()}  # two names are in both
    beside = (
        read_clinc(clinc, "oos_val")["oos"]
        + read_clinc(clinc, "oos_train")["oos"]
        + clinc_prose(clinc)[::100]
    )
    trades = [*clinc_domains(clinc).values(), [*general], [*general], [*bank], [*bank], [*bank]]
    return draw_trials(general | bank, trades, beside, count, seed)


def fit(trials: Sequence[Trial], encoder: Encoder) -> dict[str, float]:
    rows: list[dict[str, float]] = []
    is_right: list[bool] = []
    for examples, questions in trials:
        classifier = build_classifier(read_examples(json.dumps({"examples": examples}), "en"), encoder)
        for sentence, intent in questions:
            features = classifier.features(sentence.split())
            for label in np.argsort(-features["ridge"])[:_CANDIDATES]:
                rows.append({name: float(values[label]) for name, values in features.items()})
                is_right.append(classifier.intents[label] == intent)
    model = LogisticRegression(C=10, solver="newton-cholesky").fit(
        [[*row.values()] for row in rows], is_right
    )
    weights = np.append(model.intercept_, model.coef_).round(3).tolist()
    return dict(zip(["bias", *rows[0]], weights, strict=True))


def source_of(calibrations: dict[str, dict[str, float]]) -> str:
    lines = [
        '"""Logistic weights for each encoder. `models/recipes/intent_calibration.py` writes this file."""'
    ]
    lines += ["", "CALIBRATIONS = {"]
    for name, weights in calibrations.items():
        lines += [
            f'    "{name}": {{',
            *(f'        "{key}": {value},' for key, value in weights.items()),
            "    },",
        ]
    return "\n".join([*lines, "}", ""])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clinc", type=Path)
    parser.add_argument("banking", type=Path)
    arguments = parser.parse_args()
    trials = list(typed_trials(arguments.clinc, arguments.banking, 200))
    encoders = [encoder_for(language) for language in ("en", "pt")]
    source = source_of({encoder.name: fit(trials, Remembering(encoder)) for encoder in encoders})
    with replacing(calibration.__file__) as draft:
        draft.write_text(source, "utf-8")


if __name__ == "__main__":
    main()
