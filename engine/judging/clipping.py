"""A sentence whose first sound is missing, because the audio began too late."""

from ..decoding.hypotheses import Hypothesis
from ..decoding.utterance import Utterance
from .meaning import Interpreter

CLIPPED_DB = 12.0  # the most that the first frame is below the speaker's level
MAX_OPENINGS = 200  # words that are tried in the first one's place


def is_clipped(winner: Hypothesis, utterance: Utterance) -> bool:
    """Whether the audio begins loudly, with the sentence's first word."""
    clock, places = utterance.clock, winner.word_places
    if clock.frames or utterance.first_frame or utterance.scores is None or not places:
        return False
    if winner.frames[places[0]] > 1:
        return False
    return bool(utterance.track["recent"][0] > utterance.progress["foreground"] - CLIPPED_DB)


def could_be_another(winner: Hypothesis, utterance: Utterance, interpreter: Interpreter) -> bool:
    """Whether its first word is the end of one with another meaning, as "lock" is of "unlock"."""
    first = winner.labels[winner.word_places[0]]
    longer = [word for word in _openings(utterance) if word != first and word.endswith(first)]
    # "Stone" does not end in the sound of "one", nor "eight" in that of "t".
    if first in utterance.setup.numerals or len(first) < 3:
        return False
    return _changes_meaning(longer, winner, utterance, interpreter)


def is_implied(winner: Hypothesis, utterance: Utterance, interpreter: Interpreter) -> bool:
    """Whether the rest of the sentence has the same meaning after any first word that the grammar allows."""
    openings = _openings(utterance)
    if len(winner.word_places) < 2 or len(openings) > MAX_OPENINGS:
        return False
    return not _changes_meaning(openings, winner, utterance, interpreter)


def _openings(utterance: Utterance) -> list[str]:
    return sorted(utterance.setup.next_words(utterance.setup.graph.start))


def _changes_meaning(
    openings: list[str], winner: Hypothesis, utterance: Utterance, interpreter: Interpreter
) -> bool:
    grammar, (first, *rest) = utterance.setup.grammar, filter(None, winner.labels)
    meaning = interpreter.meaning(winner.labels)
    return any(
        not meaning[1] or interpreter.meaning([word, *rest], remember=False) != meaning
        for word in openings
        if grammar and word != first and grammar.spells_out([word, *rest])
    )
