"""Takes each utterance through the passes, weighs the evidence, and decides what the caller is told."""

import math
from collections.abc import Collection, Sequence
from concurrent.futures import Future
from dataclasses import replace

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Ending, Utterance
from ..events import Final
from ..grammar import Grammar
from ..search.automaton import GARBAGE
from ..work import Work
from .acceptance import Acceptance
from .clipping import could_be_another, is_clipped
from .confidence import confidences, default_threshold
from .context import Spoken, adds_nothing, continues, follows_closely
from .corrections import is_corrected_within
from .edits import meant_words
from .evidence import edits_between, gather_evidence
from .features import MEANING_LEADS, Evidence
from .meaning import Interpreter
from .passes import Choice, Pass, Reading
from .wildcards import is_refused, takes_free_text, with_free_text

DOUBTED = 0.5  # below this confidence, what the open vocabulary found is the better guess at what was said
SPEAKER_SECONDS = 10.0  # for which the level of an accepted utterance is remembered
HISTORY_WORDS = 16  # that rescoring remembers across a forced cut


class Judge:
    """One stream's. It remembers the utterance before, and the parts of one that forced cuts have split."""

    def __init__(self, setup: SearchSetup, passes: Sequence[Pass] = ()) -> None:
        self._setup, self._passes = setup, passes
        self._interpreter = Interpreter(setup.grammar)
        self._threshold = threshold_of(setup)
        self.before: Spoken | None = None
        self.deadline = math.inf  # when to call `release`, if nobody has spoken by then
        self.held_words: list[str] = []  # with which partials begin
        self._answered = False  # since the last flush
        self._ceiling = 1.0  # the least confidence among the parts
        self._history: list[int] = []  # the pronunciations of their last words
        # Set this to a list to be given each Final that rests on evidence, for calibration.
        self.evidence: list[tuple[Final, Evidence]] | None = None

    @property
    def is_holding(self) -> bool:
        """Whether it has finals that wait for what follows."""
        return self.deadline < math.inf

    def release(self) -> list[Final]:
        """The finals that it holds, now that nothing has followed."""
        return []

    def start_afresh(self) -> None:
        """What comes next has nothing to do with what came before."""
        self.before, self._answered = None, False

    def judge(self, utterance: Utterance) -> Work[list[Final]]:
        if not utterance.progress["cut_frame"]:
            self._interpreter.forget()
            self._ceiling, self._history = 1.0, []
        force_sentence = utterance.ending == Ending.FLUSH and not (
            self._setup.options.reject or self._answered
        )
        reading = Reading(utterance, force_sentence, self._history)
        if self._needs_no_answer(utterance, reading.winner):
            return []
        for further in self._passes:
            if isinstance(later := further.revise(utterance, reading), Future):
                yield later
                later.result()  # it raises what the pass did
            elif later:
                yield from later
        finals = self._follow(utterance, reading) if reading.choices else self.decide(utterance, reading)
        if utterance.ending == Ending.TOO_LONG and self._setup.kind != "keyword":
            finals = [final.unfinished("too_long") for final in finals]
            spoken = [reading.winner.pronunciations[place] for place in reading.winner.word_places]
            self._history = (self._history + spoken)[-HISTORY_WORDS:]
        self._answered |= bool(finals)
        return finals

    def _needs_no_answer(self, utterance: Utterance, winner: Hypothesis) -> bool:
        """Whether it has no words, nor enough sound to be worth a rejection."""
        if self._setup.kind == "keyword":
            return not winner.word_places
        if any(winner.labels) or winner.missing:
            return False
        progress, least = utterance.progress, self._setup.limits["least_sound"][0]
        return not utterance.is_whole or progress["cut_frame"] or progress["sounding"] < least

    def decide(self, utterance: Utterance, reading: Reading) -> list[Final]:
        """By the first pass's own evidence."""
        setup, grammar, winner, heard = self._setup, self._setup.grammar, reading.winner, reading.heard
        if not (any(winner.labels) or winner.missing):
            return self._wordless(utterance, reading)
        has_free_text = GARBAGE in winner.labels and takes_free_text(grammar)
        if reading.hypotheses is None or not (winner.word_places or winner.missing or has_free_text):
            return self._rejected(utterance, 0.0, winner.span, heard)
        if (weighed := self._weigh(utterance, reading)) is None:
            return self._rejected(utterance, 0.0, winner.span, heard)
        (winner, confidence, shares), evidence = weighed
        edits = evidence.edits
        is_ruled_out = bool(winner.missing or not evidence.fits)
        if grammar and setup.options.reject:
            stands = self._stands(utterance, reading, winner, heard if edits else winner, grammar)
            if stands is None:
                return []
            is_ruled_out |= not stands
            is_ruled_out |= evidence.is_clipped and could_be_another(winner, utterance, self._interpreter)
        confidence = 0.0 if is_ruled_out else round(min(confidence, self._ceiling), 4)
        acceptance = self._acceptance(utterance)
        best = acceptance.alternative(winner, confidence, shares)
        alternatives, wanted = [best], setup.options.alternatives
        if wanted > 1 and winner.is_whole and not winner.missing and not has_free_text:
            found = list(reading.hypotheses.n_best(wanted + 2))
            scale, exclusive = setup.model.tuning.lm_weight, setup.kind != "dictation"
            alternatives += acceptance.runners_up(best, winner.score, found, scale, exclusive)
        threshold = threshold_of(setup, evidence.sentence_kind) if grammar else self._threshold
        if not winner.is_whole:
            self._interpreter.carry_over(winner.labels)
            if grammar and confidence < threshold:
                self._ceiling = confidence  # the last part stands for the whole sentence
        if confidence < threshold:
            return self._rejected(utterance, confidence, winner.span, heard)
        if grammar and winner.is_whole:
            self.before = _spoken(utterance, [label for label in winner.labels if label], winner.span, True)
        said = heard if not edits or confidence < DOUBTED else winner
        final = acceptance.accepted(best, alternatives[:wanted], said.text)
        if self.evidence is not None and final.text and not is_ruled_out:
            self.evidence.append((final, evidence))
        return [final]

    def _weigh(self, utterance: Utterance, reading: Reading) -> tuple[Choice, Evidence] | None:
        """The winner, with any free text filled in; None if that has no words."""
        setup, grammar, winner, heard = self._setup, self._setup.grammar, reading.winner, reading.heard
        if reading.weighed and reading.weighed[0] is winner and reading.weighed[1] is heard:
            return reading.weighed[2:]
        edits = edits_between(winner, heard, self._interpreter, utterance)
        if grammar and GARBAGE in winner.labels and takes_free_text(grammar) and not winner.missing:
            winner = with_free_text(winner, heard, grammar)
            if winner is None or not winner.word_places:
                return None
        weights = setup.model.confidence_weights
        with_runners_up = self.evidence is not None or not MEANING_LEADS.isdisjoint(weights["sentence"])
        evidence = gather_evidence(winner, reading, edits, self._interpreter, utterance, with_runners_up)
        choice = Choice(winner, *(confidences(setup.kind, evidence, weights) if evidence.fits else (0.0, [])))
        reading.weighed = reading.winner, heard, choice, evidence
        return choice, evidence

    def _follow(self, utterance: Utterance, reading: Reading) -> list[Final]:
        """The second pass has weighed its choices, and only what was said around them can overrule it."""
        setup, grammar, heard = self._setup, self._setup.grammar, reading.heard
        winner, confidence, shares = reading.choices[0]
        if grammar and setup.options.reject:
            stands = self._stands(utterance, reading, winner, heard, grammar)
            if stands is None or self._is_background(_spoken(utterance, [], winner.span)):
                return []
            is_cut = is_clipped(winner, utterance) and could_be_another(winner, utterance, self._interpreter)
            confidence *= stands and not is_cut
        if confidence < self._threshold:
            finals = self._rejected(utterance, confidence, winner.span, heard)
        else:
            if grammar:
                self.before = _spoken(
                    utterance, [label for label in winner.labels if label], winner.span, True
                )
            acceptance, wanted = self._acceptance(utterance), setup.options.alternatives
            best = acceptance.alternative(winner, confidence, shares)
            others = [acceptance.alternative(*choice) for choice in reading.choices[1 : max(1, wanted)]]
            finals = [acceptance.accepted(best, [best, *others][:wanted], winner.text)]
        return [replace(final, second_pass=True) for final in finals]

    def _stands(
        self, utterance: Utterance, reading: Reading, winner: Hypothesis, said: Hypothesis, grammar: Grammar
    ) -> bool | None:
        """Whether it is a sentence of its own, not slowed or taken back; None if it rounds off the last."""
        if before := self._just_before(utterance, winner.span):
            now = _spoken(utterance, self._meant(said, winner.labels), said.extent or winner.span)
            if adds_nothing(before, now, grammar):
                return None
            if continues(before, now, grammar, self._setup.wording):
                return False
        return not (reading.is_slowed or self._is_taken_back(reading, grammar))

    def _is_taken_back(self, reading: Reading, grammar: Grammar) -> bool:
        if GARBAGE in reading.winner.labels:
            return is_refused(reading.winner, reading.heard, self._setup.language)
        return is_corrected_within(reading.heard, self._setup, grammar)

    def _acceptance(self, utterance: Utterance) -> Acceptance:
        reports_unknown = bool(self._setup.grammar and self._setup.grammar.reports_unknown)
        return Acceptance(reports_unknown, self._interpreter, utterance.clock.time_of)

    def _wordless(self, utterance: Utterance, reading: Reading) -> list[Final]:
        if self._needs_no_answer(utterance, reading.winner):
            return []
        span = int(utterance.progress["first_sound"]), int(utterance.progress["last_sound"])
        before, heard = self._just_before(utterance, span), reading.heard
        if before and before.was_accepted and heard.text and not self._meant(heard, ()):
            return []  # "thank you" after a command needs no answer
        return self._rejected(utterance, 0.0, span, heard)

    def _rejected(
        self, utterance: Utterance, confidence: float, span: tuple[int, int], heard: Hypothesis
    ) -> list[Final]:
        if self._setup.kind == "keyword" or self._is_background(_spoken(utterance, [], span)):
            return []
        if self._setup.grammar:
            self.before = _spoken(utterance, self._meant(heard, ()), heard.extent or span)
        return [self._acceptance(utterance).rejected(confidence, *(heard.extent or span), heard.text)]

    def _meant(self, heard: Hypothesis, sentence: Collection[str]) -> list[str]:
        words = meant_words(heard, self._setup.skip_words, sentence)
        return [word for own in words for word in own if word != GARBAGE]

    def _is_background(self, now: Spoken) -> bool:
        """Whether this is a voice far below that of a command just accepted, which needs no answer."""
        before = self.before
        if before is None or not before.was_accepted or now.start - before.end > SPEAKER_SECONDS:
            return False
        return now.level < before.level - self._setup.limits["faint_db"][0]

    def _just_before(self, utterance: Utterance, span: tuple[int, int]) -> Spoken | None:
        """The same speaker's last utterance, if this one follows it closely."""
        if (before := self.before) is None:
            return None
        setup, now = self._setup, _spoken(utterance, [], span)
        if before.level < now.level - setup.limits["faint_db"][0]:
            return None
        return before if follows_closely(before, now.start, setup.options.endpointing.incomplete) else None


def threshold_of(setup: SearchSetup, kind: str = "") -> float:
    """The least confidence that is accepted."""
    chosen, weights = setup.options.reject_threshold, setup.model.confidence_weights
    return (
        default_threshold(kind or setup.kind, weights) if chosen is None else chosen
    ) * setup.options.reject


def _spoken(
    utterance: Utterance, words: list[str], span: tuple[int, int], was_accepted: bool = False
) -> Spoken:
    start, end = map(utterance.clock.time_of, span)
    return Spoken(words, start, end, was_accepted, float(utterance.progress["foreground"]))
