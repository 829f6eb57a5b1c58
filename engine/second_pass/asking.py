"""The pass that asks a large model: for its words in dictation, and as a judge of a grammar's sentences."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from ..audio.resampler import resample
from ..decoding.segmenter import Segmenter
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Ending, Utterance
from ..grammar import Grammar
from ..judging.confidence import log_odds_of, logistic
from ..judging.judge import Judge
from ..judging.passes import Choice, Pass, Reading
from ..judging.wildcards import takes_free_text
from ..large_model import RATE, LargeModel, Transcript
from ..search.automaton import GARBAGE
from ..work import Dispensable, Work
from .candidates import Candidate, find_candidates, labels_among, sentence_of
from .excerpt import AFTER_SECONDS, excerpt_of
from .favouring import find_swaps
from .weighing import WEIGHTS, FirstOpinion, ranked, sentence_features, word_features
from .words import Timed, as_said, hypothesis_of, in_place_of, retimed, texts_of, timed_words

SURE = 0.95  # a sentence with this confidence needs no second pass
# It is asked this long before an endpoint, and this much more for each second of speech.
HEAD_START, HEAD_START_A_SECOND = 0.3, 0.2

Answer = TypeVar("Answer")


class Heard(NamedTuple):
    transcript: Transcript
    words: list[Timed]
    span: tuple[int, int]  # the frames that it heard


class SecondPass:
    """One stream's. What it hears depends on the utterance alone, so an early start changes no result."""

    def __init__(
        self, model: LargeModel, earlier: Sequence[Pass], favoured: Sequence[Sequence[str]], live: bool
    ) -> None:
        """`earlier` are the passes before it, none of which waits."""
        self._model, self._earlier, self._favoured, self._live = model, earlier, favoured, live
        self._asked: tuple[tuple[int, int], Dispensable[Transcript | None]] | None = None  # by its samples
        self._pause = 0  # the frame at which the last pause that was acted on began
        # Set this to a list to be given the features of each result, with its words, for calibration.
        self.evidence: list[tuple[Sequence[str], list[dict[str, float]]]] | None = None

    def warm_up(self, setup: SearchSetup) -> None:
        pass

    def anticipate(self, setup: SearchSetup, segmenter: Segmenter) -> None:
        """Ask as soon as the speaker pauses, so that the wait for the endpoint hides the model's time."""
        count, frame = segmenter.search.count, setup.model.frame_seconds
        if not (self._live and count("sounding")) or count("last_sound") == self._pause:
            return
        self.forget()  # the speaker went on
        quiet, spoken = count("frame") - count("last_sound"), count("frame") - segmenter.first_frame
        if (
            quiet < round(AFTER_SECONDS / frame)
            or count("pausing") > HEAD_START / frame + HEAD_START_A_SECOND * spoken
        ):
            return
        utterance = segmenter.so_far(Ending.SILENCE)
        if (span := excerpt_of(utterance))[1] == count("frame"):
            return  # it may yet grow
        self._pause = count("last_sound")
        if setup.grammar:
            reading = Reading(utterance, False)
            if not any(reading.winner.labels) and count("sounding") < setup.limits["least_sound"][0]:
                return
            for earlier in self._earlier:
                earlier.revise(utterance, reading)
            if not _doubt(utterance, reading):
                return
        self._transcribing(utterance, span)

    def forget(self) -> None:
        """Nothing of an utterance is kept once it has been judged."""
        if self._asked:
            self._asked[1].cancel()
        self._asked, self._pause = None, 0

    def revise(self, utterance: Utterance, reading: Reading) -> Work[None]:
        grammar = utterance.setup.grammar
        if grammar is None:
            if (heard := (yield from self._hear(utterance, reading))) and heard.words:
                yield from self._dictate(utterance, reading, heard)
        elif (first := _doubt(utterance, reading)) and (heard := (yield from self._hear(utterance, reading))):
            yield from self._choose(utterance, reading, heard, first, grammar)

    def _transcribing(self, utterance: Utterance, span: tuple[int, int]) -> Dispensable[Transcript | None]:
        clock = utterance.clock
        key = clock.sample_of(span[0]), clock.sample_of(span[1])
        if not (self._asked and self._asked[0] == key and _is_hopeful(self._asked[1])):
            if self._asked:
                self._asked[1].cancel()
            kept = clock.sample_of(utterance.first_frame)
            samples = resample(utterance.samples[key[0] - kept : key[1] - kept], clock.rate, RATE)
            self._asked = key, self._model.transcribe(samples)
        return self._asked[1]

    def _awaited(self, answer: Dispensable[Answer | None]) -> Work[Answer | None]:
        self._model.hurry(answer)
        try:
            yield answer
            return None if answer.cancelled() else answer.result()
        finally:
            answer.cancel()  # the stream may have been dropped

    def _hear(self, utterance: Utterance, reading: Reading) -> Work[Heard | None]:
        span, seconds = excerpt_of(utterance), utterance.clock.frame_seconds
        if span[0] >= span[1] or not (
            transcript := (yield from self._awaited(self._transcribing(utterance, span)))
        ):
            return None
        first = timed_words(reading.heard)
        words = as_said(transcript.words, span[0], seconds, first, utterance.setup.language)
        return Heard(transcript, retimed(words, first, seconds, span), span)

    def _gaps(self, heard: Heard, sentences: Sequence[Sequence[str]]) -> Work[list[float] | None]:
        """How much likelier the large model finds its own words than each of these, as natural logs."""
        own, texts = " ".join(texts_of(heard.words)), [" ".join(filter(None, words)) for words in sentences]
        others = [text for text in texts if text != own]
        scores = (
            (yield from self._awaited(self._model.score(heard.transcript.frames, others))) if others else []
        )
        if scores is None:
            return None
        gaps = {text: heard.transcript.score - score for text, score in zip(others, scores, strict=True)}
        return [gaps.get(text, 0.0) for text in texts]

    def _dictate(self, utterance: Utterance, reading: Reading, heard: Heard) -> Work[None]:
        setup, words, start = utterance.setup, heard.words, heard.span[0]
        first, wanted = timed_words(reading.winner), setup.options.alternatives
        swaps = find_swaps(words, first, self._favoured)
        listed = reading.hypotheses.n_best(wanted) if wanted > 1 and reading.hypotheses else ()
        others = [own for hypothesis in listed if (own := timed_words(hypothesis))]
        gaps = yield from self._gaps(
            heard, [*(texts_of(swap.made_in(words)) for swap in swaps), *map(texts_of, others)]
        )
        if gaps is None:
            return
        for swap, gap in reversed(list(zip(swaps, gaps, strict=False))):
            # A word that no dictionary has is the large model's attempt to spell what it does not know.
            is_guess = any(word.text not in setup.words for word in words[swap.places])
            words = swap.made_in(words) if is_guess or gap < swap.bonus else words
        words = retimed(words, first, utterance.clock.frame_seconds, heard.span) if swaps else words
        shares = [_chance(word) for word in words]
        confidence = round(sum(shares) / len(shares), 4)
        reading.heard = hypothesis_of(words, texts_of(words), start)
        reading.choices = choices = [Choice(reading.heard, confidence, shares)]
        for gap, other in sorted(zip(gaps[len(swaps) :], others, strict=True)):
            if texts_of(other) != texts_of(words):
                chance = round(confidence * math.exp(-max(gap, 0.0)), 4)
                choices.append(
                    Choice(hypothesis_of(other, texts_of(other), start), chance, [chance] * len(other))
                )
        if self.evidence is not None:
            self.evidence.append((texts_of(words), [word_features(word) for word in words]))

    def _choose(
        self, utterance: Utterance, reading: Reading, heard: Heard, first: FirstOpinion, grammar: Grammar
    ) -> Work[None]:
        """With no sentence to choose from, the first pass's result stands."""
        candidates = find_candidates(utterance, reading, heard.words, grammar)
        if not (gaps := (yield from self._gaps(heard, [own.words for own in candidates]))):
            return
        order = ranked(candidates, gaps)
        features = sentence_features(order, heard.words, first, utterance.setup)
        confidence = logistic(log_odds_of(features, WEIGHTS["sentence"]))
        distinct = {tuple(sentence_of(own.candidate.labels)): own for own in reversed(order)}
        best, *others = sorted(distinct.values(), key=order.index)[
            : max(1, utterance.setup.options.alternatives)
        ]
        odds = [math.exp(best.cost - other.cost) for other in others]
        spare = min(confidence, (1 - confidence) / max(sum(odds), 1e-30))
        chances = [confidence, *(own * spare for own in odds)]
        reading.choices = [
            _timed_choice(own.candidate, chance, heard, reading, utterance)
            for own, chance in zip([best, *others], chances, strict=True)
        ]
        reading.winner = reading.choices[0].hypothesis
        labels = labels_among(texts_of(heard.words), best.candidate.labels)
        reading.heard = hypothesis_of(heard.words, labels, heard.span[0])
        if self.evidence is not None:
            self.evidence.append((sentence_of(best.candidate.labels), [features]))


def _is_hopeful(answer: Dispensable) -> bool:
    """A model that was too busy at the pause may have room by the endpoint."""
    return not answer.done() or not (answer.cancelled() or answer.exception() or answer.result() is None)


def _doubt(utterance: Utterance, reading: Reading) -> FirstOpinion | None:
    """None if a grammar's result needs no second pass, or is only part of a sentence."""
    if not utterance.is_whole or utterance.progress["cut_frame"]:
        return None
    finals = Judge(utterance.setup).decide(utterance, reading)
    has_free_text = GARBAGE in reading.winner.labels and takes_free_text(utterance.setup.grammar)
    if not finals or finals[0].error or (finals[0].confidence >= SURE and not has_free_text):
        return None
    return FirstOpinion(finals[0].confidence, reading.winner.labels, reading.heard.text.split())


def _chance(word: Timed) -> float:
    return logistic(log_odds_of(word_features(word), WEIGHTS["word"]))


def _timed_choice(
    candidate: Candidate, confidence: float, heard: Heard, reading: Reading, utterance: Utterance
) -> Choice:
    words = in_place_of(candidate.words, heard.words, heard.span[0])
    words = retimed(words, timed_words(reading.winner), utterance.clock.frame_seconds, heard.span)
    own = [word for word, label in zip(words, candidate.labels, strict=True) if label not in ("", GARBAGE)]
    shares = [_chance(word) if word.confidence and len(own) > 1 else confidence for word in own]
    return Choice(hypothesis_of(words, candidate.labels, heard.span[0]), round(confidence, 4), shares)
