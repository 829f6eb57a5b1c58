"""What speaks for and against the winning hypothesis: its own scores, and the words that fit better."""

import math
import operator

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..jit.arrays import Records, float32
from ..jit.compiled import direct, kernel
from ..search.automaton import GARBAGE
from .clipping import is_clipped, is_implied
from .edits import Edit, extra_digits, find_edits
from .features import MAX_LEAD, Evidence
from .meaning import Interpreter, fails_check, has_check_digit
from .passes import Reading

MAX_HARMLESS_COMPETITORS = 4  # that are tried for their meaning; each costs a parse
MAX_RUNNERS_UP = 8
FLUENCY_SECONDS = 0.1  # added to the time that fluency is measured over, which may be none
STRAY_REACH_SECONDS = 0.8
STRAY_BELOW_DB = 10.0  # the speaker's level
STRAY_ABOVE_DB = 12.0  # the quietest moment, so that steady noise does not count
TRAILING_DB, TRAILING_SECONDS = 20.0, 0.15  # below the speaker's level; and the shortest word
DIGIT_STRING = 3  # digits, or letters
# The misfit of a real skip word, inside a sentence and beside it, where another voice may overlap it.
INNER_SKIP_MISFIT, OUTER_SKIP_MISFIT = 4.0, 11.0
PRIOR_PHONES, PRIOR_MISFIT = 3, 1.0  # steady the misfit of a short word


@direct
@kernel(allocates=False)
def quietest_and_faint(track: Records) -> tuple[float, bool]:
    """The lowest level of a track, in dB, and whether a faint voice is heard anywhere in it."""
    quietest, has_faint = float32(math.inf), False
    for row in range(len(track)):
        quietest, has_faint = min(quietest, track[row].recent), has_faint or track[row].faint != 0
    return quietest, has_faint


def _speaker_misfit(winner: Hypothesis, heard: Hypothesis, task: SearchSetup) -> float:
    """For each phone, of whichever fits better. A wildcard's fit says nothing of the speaker."""
    if heard is winner or not heard.misfits or GARBAGE in winner.labels:
        return 0.0
    least = max(0.0, min(sum(winner.misfits), sum(heard.misfits))) / task.model.tuning.lm_weight
    phones = sum(winner.phones[place] for place in winner.word_places)
    return (least + PRIOR_PHONES * PRIOR_MISFIT) / (phones + PRIOR_PHONES)


def _stray_seconds(winner: Hypothesis, utterance: Utterance) -> float:
    """The longest sound as loud as the speaker in a pause in or beside a string of digits.

    A scorer may take a slurred digit for noise, and nothing else in such a string would miss it.
    """
    task, progress = utterance.setup, utterance.progress
    digits = task.wording.digits.split()
    if sum(map(digits.__contains__, winner.labels)) < 2:
        return 0.0
    seconds = task.model.frame_seconds
    reach = round(STRAY_REACH_SECONDS / seconds)
    first = max(utterance.first_frame, winner.span[0] - reach)
    last = min(int(progress["frame"]), winner.frames[-1], winner.span[1] + reach)
    levels = utterance.track["sustained"][
        first - utterance.first_frame : max(0, last - utterance.first_frame)
    ]
    if not len(levels):
        return 0.0
    loud = levels > max(progress["foreground"] - STRAY_BELOW_DB, levels.min() + STRAY_ABOVE_DB)
    pauses = (
        loud[max(0, start - first) : max(0, end - first)]
        for text, start, end in zip(winner.texts, winner.frames, winner.frames[1:], strict=False)
        if not text
    )
    return seconds * max((int(pause.sum()) for pause in pauses), default=0)


def _trailing_seconds(winner: Hypothesis, utterance: Utterance) -> float:
    """Of faint speech straight after a number and nowhere else.

    The search passes it over as another voice, but it is more likely the caller's own, trailing off.
    """
    task, places, track = utterance.setup, winner.word_places, utterance.track
    if not places or winner.labels[places[-1]] not in task.numerals:
        return 0.0
    seconds, end = task.model.frame_seconds, winner.span[1] - utterance.first_frame
    faint = track["faint"].nonzero()[0]
    after, before = faint[faint >= end], faint[faint < winner.span[0] - utterance.first_frame]
    if len(before) or not len(after) or (after[-1] - end) * seconds > STRAY_REACH_SECONDS:
        return 0.0
    loud = seconds * int((track["recent"][after] > utterance.progress["foreground"] - TRAILING_DB).sum())
    return loud if loud >= TRAILING_SECONDS else 0.0


def _faint_seconds(winner: Hypothesis, utterance: Utterance) -> float:
    """In and beside a string of digits or letters, if no faint voice is heard further from it."""
    task, first = utterance.setup, utterance.first_frame
    if sum(label in task.symbols for label in winner.labels) < 2:
        return 0.0
    seconds = task.model.frame_seconds
    reach = STRAY_REACH_SECONDS / seconds
    faint = first + utterance.track["faint"].nonzero()[0]
    if not len(faint) or faint[0] < winner.span[0] - reach or faint[-1] > winner.span[1] + reach:
        return 0.0
    return seconds * len(faint)


def edits_between(
    winner: Hypothesis, heard: Hypothesis, interpreter: Interpreter, utterance: Utterance
) -> list[Edit]:
    task = utterance.setup
    scale = task.model.tuning.lm_weight
    extra = extra_digits(winner, task.skip_words, scale) if task.kind == "sentence" else []
    if heard is winner:
        return extra

    def keeps_meaning(labels: list[str]) -> bool:
        words = [label for label in labels if label]
        if task.grammar is None or not task.grammar.accepts(words):
            return False
        meaning = interpreter.meaning(winner.labels)
        return bool(meaning[1]) and interpreter.meaning(words, remember=False) == meaning

    edits = find_edits(winner, heard, task.skip_words, task.wording, scale, keeps_meaning)
    if edits:
        key_words = {winner.labels[place] for place in _key_places(winner, interpreter)}
        has_slots = bool(interpreter.meaning(winner.labels)[1])
        for edit in edits:
            has_key_word = not key_words.isdisjoint(edit.removed)
            edit.is_key = has_key_word if edit.removed else not edit.replaces_skip
            edit.is_in_slot = has_slots and has_key_word and not edit.is_slight
        first = edits[0]
        if task.grammar and is_clipped(winner, utterance) and not first.is_critical:
            is_first_word = first.removed == [winner.labels[winner.word_places[0]]] and len(first.added) < 2
            first.is_clipped = is_first_word and is_implied(winner, utterance, interpreter)
    return edits + extra


def gather_evidence(
    winner: Hypothesis,
    reading: Reading,
    edits: list[Edit],
    interpreter: Interpreter,
    utterance: Utterance,
    with_runners_up: bool,
) -> Evidence:
    """`winner` is the reading's, with any free text filled in. `with_runners_up` costs an n-best search."""
    task = utterance.setup
    labels, frames, places = winner.labels, winner.frames, winner.word_places
    lm_weight, frame_seconds = task.model.tuning.lm_weight, task.model.frame_seconds
    pauses = [fit for fit, text in zip(winner.fits, winner.texts, strict=True) if not text]
    fits = [winner.fits[place] for place in places]
    lengths = [frames[place + 1] - frames[place] for place in places]
    leads = [math.inf] * len(labels)
    for place in places:
        leads[place] = winner.leads[place] / lm_weight
    kept_fits, kept_lengths = fits.copy(), lengths.copy()
    for edit in edits:
        edit.words = tuple(
            [
                index
                for index, place in enumerate(places)
                if place in edit.places and labels[place] in edit.removed
            ]
        )
        for index in edit.words:
            kept_fits[index] = kept_lengths[index] = 0
    has_wildcard = GARBAGE in reading.winner.labels
    measured = places if len(winner.misfits) == len(labels) and not has_wildcard else []
    digits = sum(map(task.digits.__contains__, labels)) if task.grammar else 0
    letters = sum(map((task.symbols & task.wording.letters).__contains__, labels)) if task.grammar else 0
    is_checked = digits > 0 and has_check_digit(labels, task)
    quietest, has_faint = quietest_and_faint(utterance.track)
    stray_seconds = _stray_seconds(winner, utterance) if len(places) > 1 else 0.0
    pause_fits = pauses if pauses and task.kind != "keyword" else [0.0]
    skips = 0 if GARBAGE in labels else sum(map(operator.ne, winner.texts, labels))
    least_lead = _least_lead(winner, leads, interpreter)
    meaning_lead, is_plain = least_lead, winner.is_whole and not (has_wildcard or winner.missing)
    has_slots, key_places = bool(interpreter.meaning(labels)[1]), _key_places(winner, interpreter)
    if (with_runners_up or is_checked) and least_lead < MAX_LEAD and is_plain and has_slots:
        meaning_lead = _meaning_lead(reading, interpreter, task)
    return Evidence(
        [fit / lm_weight for fit in fits],
        [winner.language[place] / lm_weight for place in places],
        [leads[place] for place in places],
        [length * frame_seconds for length in lengths],
        [len(labels[place]) for place in places],
        least_lead,
        sum(pause_fits) / lm_weight,
        _shortfall(winner, utterance) / lm_weight,
        min([winner.fits[place] for place in key_places] or [0.0]) / lm_weight,
        edits,
        sum(kept_fits) / lm_weight / (sum(kept_lengths) * frame_seconds + FLUENCY_SECONDS),
        skips,
        stray_seconds=max(stray_seconds, _trailing_seconds(winner, utterance))
        if has_faint
        else stray_seconds,
        is_digit_string=digits >= DIGIT_STRING,
        skip_misfit=_skip_misfit(winner, lm_weight) if skips else 0.0,
        misfit=_speaker_misfit(reading.winner, reading.heard, task),
        misfits=[winner.misfits[place] / lm_weight for place in measured],
        meaning_lead=meaning_lead,
        pause_lead=_pause_lead(winner) / lm_weight if task.grammar else math.inf,
        has_wildcard=has_wildcard,
        is_checked=is_checked,
        is_clipped=is_clipped(winner, utterance),
        vocabulary=len(task.words),
        is_spelled=letters >= DIGIT_STRING,
        phones=[winner.phones[place] for place in measured],
        key_misfit=max([winner.misfits[at] for at in key_places if measured] or [0.0]) / lm_weight,
        worst_pause_fit=min(pause_fits) / lm_weight,
        noise_db=quietest - float(utterance.progress["foreground"]) if quietest < math.inf else -math.inf,
        has_slots=has_slots,
        faint_seconds=_faint_seconds(winner, utterance) if has_faint else 0.0,
        word_cost=task.model.tuning.grammar_word_penalty / lm_weight,
    )


def _shortfall(winner: Hypothesis, utterance: Utterance) -> float:
    """None, if the best path has the same words and is ahead only by a weight that it has yet to pay."""
    return winner.shortfall if winner.shortfall and utterance.leader.text != winner.text else 0.0


def _meaning_lead(reading: Reading, interpreter: Interpreter, task: SearchSetup) -> float:
    """Over the best whole sentence with another meaning, that has no digit too many and fails no check."""
    winner, lead, count = reading.winner, MAX_LEAD, 0
    meaning = interpreter.meaning(winner.labels)
    others = reading.runners_up(MAX_RUNNERS_UP, MAX_LEAD * task.model.tuning.lm_weight)
    for count, other in enumerate(others, 1):  # noqa: B007
        lead = (winner.score - other.score) / task.model.tuning.lm_weight
        if lead >= MAX_LEAD:
            return lead
        if extra_digits(other, task.skip_words, 1.0):
            continue
        if interpreter.meaning(other.labels, remember=False) != meaning and not fails_check(
            other.labels, task
        ):
            return lead
    return lead if count == MAX_RUNNERS_UP else MAX_LEAD


def _pause_lead(winner: Hypothesis) -> float:
    """Over the best path with one more word, and not merely a longer neighbour."""
    around = ["", *winner.labels, ""]
    return min(
        [
            lead
            for place, (lead, rival) in enumerate(zip(winner.leads, winner.competitors, strict=True))
            if not winner.labels[place] and rival not in ("", GARBAGE, around[place], around[place + 2])
        ]
        or [math.inf]
    )


def _skip_misfit(winner: Hypothesis, lm_weight: float) -> float:
    """A skip word that fits badly hides another word, even if the second search cannot tell which."""
    places = winner.word_places
    if not places or GARBAGE in winner.labels:
        return 0.0
    return sum(
        max(
            0.0,
            misfit / lm_weight - (INNER_SKIP_MISFIT if places[0] < at < places[-1] else OUTER_SKIP_MISFIT),
        )
        for at, misfit in enumerate(winner.misfits)
        if winner.texts[at] != winner.labels[at]
    )


def _key_places(winner: Hypothesis, interpreter: Interpreter) -> list[int]:
    """The words of the slots, if every value was spoken as it stands; otherwise any word may matter."""
    values = set(" ".join(interpreter.meaning(winner.labels)[1].values()).split())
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
