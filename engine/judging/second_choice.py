"""The pass that takes a close runner-up, if the winner fails its check digit or has a digit too many."""

from dataclasses import replace

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from .edits import extra_digits
from .meaning import fails_check, is_allowed
from .passes import Reading

# In units of the language-model weight. One number in ten passes Luhn's check, so a wider search would find
# one for a caller who has really said a wrong number.
FURTHEST_BEHIND = 3.0
LEAST_LEAD = 2.0  # over the next that passes too
CHOICES = 12


class SecondChoice:
    def warm_up(self, setup: SearchSetup) -> None:
        pass

    def revise(self, utterance: Utterance, reading: Reading) -> None:
        setup, grammar, winner = utterance.setup, utterance.setup.grammar, reading.winner
        if not (grammar and reading.hypotheses and utterance.is_whole) or utterance.progress["cut_frame"]:
            return
        scale = setup.model.tuning.lm_weight

        def has_extra_digit(hypothesis: Hypothesis) -> bool:
            return bool(extra_digits(hypothesis, setup.skip_words, scale))

        if winner.missing or not (has_extra_digit(winner) or fails_check(winner.labels, setup)):
            return
        least = winner.score - (FURTHEST_BEHIND + LEAST_LEAD) * scale
        close = [other for other in reading.runners_up(CHOICES) if other.score >= least]
        allowed = [
            other for other in close if not has_extra_digit(other) and is_allowed(other.labels, grammar)
        ]
        # An extra digit must turn out to be some word of the sentence, and never a pause.
        if not allowed or _spoken(allowed[0], setup) < _spoken(winner, setup):
            return
        chosen, behind = allowed[0], winner.score - allowed[0].score
        meaning = grammar.interpret(_words(chosen))
        rivals = [other.score for other in allowed[1:] if grammar.interpret(_words(other)) != meaning]
        lead = chosen.score - max(rivals, default=least)
        if behind <= FURTHEST_BEHIND * scale and lead >= LEAST_LEAD * scale:
            reading.winner = reading.heard = replace(
                chosen,
                leads=[lead] * len(chosen.labels),
                competitors=[""] * len(chosen.labels),
                shortfall=winner.shortfall + behind,
            )


def _words(hypothesis: Hypothesis) -> list[str]:
    return [label for label in hypothesis.labels if label]


def _spoken(hypothesis: Hypothesis, setup: SearchSetup) -> int:
    return sum(text in setup.numerals for text in hypothesis.texts)
