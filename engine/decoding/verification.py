"""What speaks for and against the winning hypothesis."""

import math

from .confidence import MAX_LEAD, Evidence
from .hypotheses import Hypothesis
from .meaning import Interpreter

MAX_HARMLESS_COMPETITORS = 4  # that are tried for their meaning; each costs a parse


def gather_evidence(
    winner: Hypothesis, interpreter: Interpreter, lm_weight: float, frame_seconds: float, with_pauses: bool
) -> Evidence:
    labels, frames, places = winner.labels, winner.frames, winner.word_places
    pauses = [fit for fit, label in zip(winner.fits, labels, strict=True) if not label and with_pauses]
    leads = [math.inf] * len(labels)
    for place in places:
        leads[place] = winner.leads[place] / lm_weight
    return Evidence(
        [winner.fits[place] / lm_weight for place in places],
        [winner.language[place] / lm_weight for place in places],
        [leads[place] for place in places],
        [(frames[place + 1] - frames[place]) * frame_seconds for place in places],
        [len(labels[place]) for place in places],
        _least_lead(winner, leads, interpreter),
        sum(pauses) / lm_weight,
        winner.shortfall / lm_weight,
        min((winner.fits[place] for place in _key_places(winner, interpreter)), default=0.0) / lm_weight,
    )


def _key_places(winner: Hypothesis, interpreter: Interpreter) -> list[int]:
    """The words of the slots, if every value was spoken as it stands; otherwise any word may matter."""
    values = {word for value in interpreter.meaning(winner.labels)[1].values() for word in value.split()}
    if values and values <= set(winner.labels):
        return [place for place in winner.word_places if winner.labels[place] in values]
    return winner.word_places


def _least_lead(winner: Hypothesis, leads: list[float], interpreter: Interpreter) -> float:
    """Doubt between "a" and "an" should not count against an order whose slots are certain."""
    labels, order = winner.labels, sorted(range(len(leads)), key=leads.__getitem__)
    if not order:
        return 0.0
    meaning = interpreter.meaning(labels) if leads[order[0]] < MAX_LEAD else (None, {})
    for place in order[:MAX_HARMLESS_COMPETITORS] if meaning[1] else ():
        changed = [*labels[:place], winner.competitors[place], *labels[place + 1 :]]
        if leads[place] >= MAX_LEAD or interpreter.meaning(changed, remember=False) != meaning:
            return leads[place]
    return leads[order[min(MAX_HARMLESS_COMPETITORS, len(order) - 1) if meaning[1] else 0]]
