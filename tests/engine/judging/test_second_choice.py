"""A check digit chooses among close readings, and never makes a number up."""

from types import SimpleNamespace

import pytest

from escuta.engine import Options, Recognizer
from escuta.engine.decoding.hypotheses import Hypothesis
from escuta.engine.judging.second_choice import SecondChoice
from escuta.models import load_model, read_audio

NAMES = "zero one two three four five six seven eight nine".split()  # noqa: SIM905
VALID, OTHER_VALID, INVALID = "4539148803436467", "4539148803436459", "4539148803436457"


@pytest.fixture(scope="module")
def model():
    return load_model("en")


def chosen(setup, *readings):
    """Each reading is its digits, of which one after "+" is extra, and how far behind it is."""

    def hypothesis(digits, behind):
        texts = [NAMES[int(digit)] for digit in digits.replace("+", "")]
        labels = ["" if at == digits.find("+") else text for at, text in enumerate(texts)]
        score = -behind * setup.model.tuning.lm_weight
        return Hypothesis(labels, list(range(len(texts) + 1)), score, [5.0] * len(texts), texts=texts)

    found = [hypothesis(*reading) for reading in readings]
    reading = SimpleNamespace(winner=found[0], hypotheses=True, runners_up=lambda count: iter(found))
    SecondChoice().revise(SimpleNamespace(setup=setup, is_whole=True, progress={"cut_frame": 0}), reading)
    return "".join(str(NAMES.index(label)) for label in reading.winner.labels if label)


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([(INVALID, 0), (VALID, 1)], VALID),
        ([(INVALID, 0), (VALID, 1), (OTHER_VALID, 4)], VALID),
        ([(INVALID, 0), (VALID, 4)], INVALID),
        ([(INVALID, 0), (VALID, 1), (OTHER_VALID, 2)], INVALID),
        ([(VALID, 0), (OTHER_VALID, 0.1)], VALID),
    ],
)
def test_only_a_close_and_lone_valid_number_is_chosen(model, readings, expected):
    assert chosen(model.prepare(Options(grammar="builtin:grammar/creditcard")), *readings) == expected


def test_an_extra_digit_may_find_room_but_is_never_dropped(model):
    setup = model.prepare(Options(grammar="builtin:grammar/digits?minlength=3;maxlength=4"))
    assert chosen(setup, ("129+4", 0), ("1254", 1)) == "1254"
    assert chosen(setup, ("129+4", 0), ("125", 1)) == "129"


@pytest.mark.parametrize(
    ("name", "rule", "value"),
    [
        ("rejection-changes-the-search", "currency", "19.99"),
        ("plain-digits-as-phone", "phone?length=7", "8843648"),
    ],
)
def test_rejection_does_not_change_what_is_found(model, corpora, name, rule, value):
    samples = read_audio(corpora.parent / f"cases/callers/{name}.flac", 16000)[0]
    for reject in (True, False):
        stream = Recognizer(model, grammar=f"builtin:grammar/{rule}", reject=reject, partials=False).stream()
        assert [final.value for final in stream.feed(samples) + stream.finish()] == [value]
