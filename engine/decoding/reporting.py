"""Takes an ended utterance through its steps: hypotheses, verification, confidence and acceptance."""

from collections.abc import Callable, Collection

from ..events import Final
from ..jit.arrays import Array, Floats, Ints, Records
from ..search.automaton import GARBAGE
from ..search.editing import shortest_completion
from ..search.tokens import NO_BACKPOINTER, SearchState
from ..search.traceback import leading_backpointer, path_to
from .acceptance import Acceptance
from .confidence import Evidence, confidences
from .edits import meant_words
from .frames import KeptFrames
from .hypotheses import EVERY_ENDING, Hypotheses, Hypothesis, open_endings
from .interruption import Spoken, adds_nothing, continues, follows_closely
from .meaning import Interpreter
from .setup import SearchSetup
from .verification import Verifier, gather_evidence
from .wildcards import takes_free_text, with_free_text

DOUBTED = 0.5  # below this confidence, what the open vocabulary found is the better guess at what was said
SPEAKER_SECONDS = 10.0  # for which the level of an accepted utterance is remembered
LEAD_IN_SECONDS = 1.0  # that are kept of what comes before the first sign of speech
HISTORY_WORDS = 16  # that rescoring remembers across a forced cut


class Reporter:
    """One stream's. Without the `kept` frames, nothing is verified against an open vocabulary."""

    def __init__(
        self, task: SearchSetup, time_of: Callable[[int], float], kept: KeptFrames | None = None
    ) -> None:
        self._task, self._time_of = task, time_of
        self._interpreter = Interpreter(task.grammar)
        self._verifier = Verifier(task, kept, self._interpreter)
        reports_unknown = bool(task.grammar and task.grammar.reports_unknown)
        self._acceptance = Acceptance(task.threshold, reports_unknown, self._interpreter, time_of)
        self._lead_in = round(LEAD_IN_SECONDS / task.model.frame_seconds)
        self._before: Spoken | None = None
        self._level = 0.0  # of the utterance's speaker, in dB
        self._ceiling = 1.0  # the least confidence among the parts of a sentence that forced cuts have split
        self._cut_off: list[int] = []  # the pronunciations of the last words of those parts
        # Set this to a list to be given the evidence behind each Final, for calibration.
        self.evidence: list[Evidence] | None = None

    def forget(self) -> None:
        """The utterance is over."""
        self._interpreter.forget()
        self._ceiling, self._cut_off = 1.0, []

    def start_afresh(self) -> None:
        """What comes next has nothing to do with what came before."""
        self._before = None

    def earliest_frame(self, search: SearchState) -> int:
        """The first that a second search may need. It never falls during an utterance."""
        progress = search.progress[0]
        first = progress["words_from"]
        if progress["sounding"]:
            first = min(first, progress["first_sound"])
        return int(max(first - self._lead_in, progress["cut_frame"]))

    def ended(
        self, search: SearchState, first_closing: int, force_sentence: bool, allowed: Array = EVERY_ENDING
    ) -> list[Final]:
        """Backpointers from `first_closing` on end the paths.

        `force_sentence` wants words even if silence fits better. `allowed` marks the closing backpointers
        that have the right number of words, if that matters.
        """
        task, progress = self._task, search.progress[0]
        self._level = float(progress["foreground"])
        backpointers = search.backpointers[: progress["backpointers"]]
        endings, best, last = task.space.endings(backpointers, first_closing, allowed)
        if best == NO_BACKPOINTER:
            best = leading_backpointer(search) if progress["tokens"] else 0
        if best != last or backpointers["spoken"][best] <= progress["cut_frame"]:
            leader = task.space.hypothesis(backpointers, path_to(backpointers, best))
            if not any(leader.labels) and not (force_sentence and task.grammar):
                return self._wordless(search, leader)
            if last == NO_BACKPOINTER and task.grammar and task.options.reject:
                return self._rejected(0.0, leader.span, self._listen(search, leader))
        missing: list[str] = []
        if last == NO_BACKPOINTER:  # no sentence is complete
            endings[best], last = 0, best
            if task.grammar:
                missing = shortest_completion(task.grammar.automaton, int(backpointers["state"][best]))
        hypotheses = self._hypotheses(backpointers, endings)
        winner = hypotheses.along(hypotheses.path_to(hypotheses.best_ending(last)))
        winner.shortfall = float(backpointers["score"][best] - backpointers["score"][last])
        winner.missing = missing
        return self._judged(search, winner, hypotheses)

    def cut(self, search: SearchState, path: Ints, last: int) -> list[Final]:
        """Report `path`, the best so far, up to its entry `last`."""
        self._level = search.progress["foreground"].item()
        backpointers = search.backpointers[: search.progress["backpointers"][0]]
        hypotheses = self._hypotheses(
            backpointers, open_endings(backpointers, backpointers["frame"][path[-1]])
        )
        winner = hypotheses.along(hypotheses.path_to(int(path[last])))
        winner.is_whole = False
        spoken = [winner.pronunciations[place] for place in winner.word_places]
        self._cut_off = (self._cut_off + spoken)[-HISTORY_WORDS:]
        return self._judged(search, winner, hypotheses)

    def _hypotheses(self, backpointers: Records, endings: Floats) -> Hypotheses:
        task = self._task
        width, rescorer = float(task.limits["word_beam"][0]), task.rescorer
        with_runners_up = rescorer is not None or task.options.alternatives > 1
        hypotheses = Hypotheses(task.space, backpointers, endings, width, with_runners_up)
        if rescorer:
            hypotheses.rescore(rescorer, task.model.tuning, self._cut_off)
        return hypotheses

    def _listen(self, search: SearchState, winner: Hypothesis) -> Hypothesis:
        return self._verifier.listen(winner, search.progress[0], self.earliest_frame(search))

    def _wordless(self, search: SearchState, leader: Hypothesis) -> list[Final]:
        progress = search.progress[0]
        if progress["sounding"] < search.limits["least_sound"][0] or progress["cut_frame"]:
            return []
        if self._task.kind == "keyword":
            return []
        span = int(progress["first_sound"]), int(progress["last_sound"])
        heard = self._listen(search, leader)
        before = self._just_before(span)
        if before and before.was_accepted and heard.text and not self._meant(heard, ()):
            return []  # "thank you" after a command needs no answer
        return self._rejected(0.0, span, heard)

    def _rejected(self, confidence: float, span: tuple[int, int], heard: Hypothesis) -> list[Final]:
        if self._task.kind == "keyword":
            return []
        if self._is_background(span):
            return []
        if self._task.grammar:
            self._before = self._spoken(self._meant(heard, ()), heard.extent or span)
        return [self._acceptance.rejected(confidence, *span, heard.text)]

    def _judged(self, search: SearchState, winner: Hypothesis, hypotheses: Hypotheses) -> list[Final]:
        task, acceptance, grammar = self._task, self._acceptance, self._task.grammar
        has_free_text = GARBAGE in winner.labels and takes_free_text(grammar)
        if not (winner.word_places or winner.missing or has_free_text):
            if not any(winner.labels) or task.kind == "keyword":
                return self._wordless(search, winner) if winner.is_whole else []
            return self._rejected(0.0, winner.span, self._listen(search, winner))
        heard = self._listen(search, winner)
        edits, misfit = self._verifier.edits(winner, heard), self._verifier.misfit(winner, heard)
        if grammar and has_free_text and not winner.missing:
            filled = with_free_text(winner, heard, grammar)
            if filled is None or not filled.word_places:
                return self._rejected(0.0, winner.span, heard)
            winner = filled
        stray = self._verifier.stray_seconds(winner, search.progress[0], self.earliest_frame(search))
        evidence = gather_evidence(winner, edits, self._interpreter, task)
        evidence = evidence._replace(stray_seconds=stray, misfit=misfit)
        confidence, shares = (
            confidences(task.kind, evidence, task.calibration) if evidence.fits else (0.0, [])
        )
        if grammar and task.options.reject and (before := self._just_before(winner.span)):
            said = heard if edits else winner
            now = self._spoken(self._meant(said, winner.labels), said.extent or winner.span)
            if adds_nothing(before, now, grammar):
                return []
            if continues(before, now, grammar, task.wording):
                confidence = 0.0
        if winner.missing:
            confidence = 0.0
        confidence = round(min(confidence, self._ceiling), 4)
        best = acceptance.alternative(winner, confidence, shares)
        alternatives, wanted = [best], task.options.alternatives
        if wanted > 1 and winner.is_whole and not winner.missing and not has_free_text:
            found = list(hypotheses.n_best(wanted + 2))
            scale, exclusive = task.model.tuning.lm_weight, task.kind != "dictation"
            alternatives += acceptance.runners_up(best, winner.score, found, scale, exclusive)
        if not winner.is_whole:
            self._interpreter.carry_over(winner.labels)
            if grammar and (best.intent or best.slots) and not acceptance.accepts(confidence):
                self._ceiling = confidence  # the last part would report this one's slots
        if not acceptance.accepts(confidence):
            return self._rejected(confidence, winner.span, heard)
        if self.evidence is not None:
            self.evidence.append(evidence)
        if grammar and winner.is_whole:
            self._before = self._spoken([label for label in winner.labels if label], winner.span, True)
        said = heard if not edits or confidence < DOUBTED else winner
        return [acceptance.accepted(best, alternatives[:wanted], said.text)]

    def _meant(self, heard: Hypothesis, sentence: Collection[str]) -> list[str]:
        words = meant_words(heard, self._task.skip_words, sentence)
        return [word for own in words for word in own if word != GARBAGE]

    def _spoken(self, words: list[str], span: tuple[int, int], was_accepted: bool = False) -> Spoken:
        return Spoken(words, self._time_of(span[0]), self._time_of(span[1]), was_accepted, self._level)

    def _is_background(self, span: tuple[int, int]) -> bool:
        """Whether this is a voice far below that of a command just accepted, which needs no answer."""
        before = self._before
        if before is None or not before.was_accepted or self._time_of(span[0]) - before.end > SPEAKER_SECONDS:
            return False
        return self._level < before.level - self._task.limits["faint_db"][0]

    def _just_before(self, span: tuple[int, int]) -> Spoken | None:
        """The same speaker's last utterance, if this one follows it closely."""
        task, before = self._task, self._before
        if before is None or before.level < self._level - task.limits["faint_db"][0]:
            return None
        is_close = follows_closely(before, self._time_of(span[0]), task.options.endpointing.incomplete)
        return before if is_close else None
