"""A calibration that was saved as lists gives the confidence that it gave then."""

import json
import shutil

import pytest

from escuta.engine import EscutaError
from escuta.engine.judging.confidence import confidences, default_threshold
from escuta.engine.judging.edits import Edit
from escuta.engine.judging.features import Evidence
from escuta.models import load_model

LISTS = {
    "sentence": [-3.5988, 1.1151, 1.5335, -0.6048, 4.1273, -0.6622, 1.5557, -0.1122, 0.7334, -2.0545],
    "edit": [
        -2.5671,
        3.4672,
        -0.2413,
        1.5798,
        -0.7217,
        -1.1232,
        3.2351,
        0.4903,
        0.583,
        0.3997,
        -0.5841,
        0.0297,
    ],
    "edit_setting": [-1.0243, -1.1756, 1.1573],
    "keyword": [-3.0551, 1.3845, 0.2978, 0.8563, 0.0, 0.0521, -0.435, 0.3036, 0.8446, 0.2649],
    "sentence_word": [-4.4642, 0.4276, 0.0767, 0.2463, 0.7149, 0.0139, -0.5289, 0.643, 1.0722, 0.0811],
    "dictation_word": [-0.8903, 0.7477, 0.273, 0.5204, -0.1809, -0.129, 0.4692, 0.2907, 0.1221],
    "caution": [0.7, 0.6, -1.5],
    "thresholds": [0.4, 0.5, 0.2],
}


@pytest.fixture
def saved_with(repository, tmp_path):
    def load(calibration):
        folder = shutil.copytree(
            repository / "tests/project/released/network", tmp_path / "a", dirs_exist_ok=True
        )
        description = json.loads((folder / "model.json").read_text("utf-8"))
        (folder / "model.json").write_text(json.dumps(description | {"calibration": calibration}), "utf-8")
        return load_model(folder)

    return load


def evidence_of(gain=None, edit=(), **others):
    edits = (
        [] if gain is None else [Edit(["tea"], ["toffee"], gain, -2.0, range(1), words=(1,), **dict(edit))]
    )
    columns = [9.0, 6.0, 11.0], [-2.4] * 3, [12.0, 5.0, 9.0], [0.3, 0.4, 0.5], [4, 3, 6]
    return Evidence(*columns, 5.0, -1.0, 0.5, 6.0, edits, 20.0, misfit=0.9)._replace(**others)


# The figures are those of the formula that the lists were saved for. Some of its terms are only approximated.
@pytest.mark.parametrize(
    ("kind", "evidence", "expected", "tolerance"),
    [
        ("sentence", evidence_of(), [0.8260, 0.9698], 0.001),
        ("keyword", evidence_of(9.0), [0.3145, 0.3145], 0.001),
        ("dictation", evidence_of(), [0.9737, 0.9392], 0.001),
        ("sentence", evidence_of(9.0, {"is_in_slot": True}), [0.1920, 0.2254], 0.001),
        ("sentence", evidence_of(3.0, {"is_critical": True}), [0.1012, 0.1188], 0.001),
        ("sentence", evidence_of(skips=2, stray_seconds=0.09), [0.2240, 0.9624], 0.001),
        ("sentence", evidence_of(12.0, {"is_slight": True}), [0.7771, 0.9124], 0.05),
        ("sentence", evidence_of(12.0, {"is_key": False}), [0.4296, 0.5044], 0.05),
        ("sentence", evidence_of(4.0, {"hides_in_skip": True}), [0.1851, 0.2173], 0.05),
        ("sentence", evidence_of(is_digit_string=True, pause_fit=0, shortfall=0), [0.4079, 0.9715], 0.1),
        ("sentence", evidence_of(skip_misfit=4.0, pause_fit=0, shortfall=0), [0.4079, 0.9715], 0.15),
    ],
)
def test_confidence_is_as_it_was(saved_with, kind, evidence, expected, tolerance):
    weights = saved_with(LISTS).acoustics.confidence_weights
    whole, words = confidences(kind, evidence, weights)
    assert [whole, words[1]] == pytest.approx(expected, abs=tolerance)
    assert default_threshold("sentence", weights) == 0.4


def test_it_is_saved_again_by_name(saved_with, tmp_path):
    model = saved_with({"sentence": LISTS["sentence"], "misfit": [3.0, 1.9]})
    model.save(tmp_path / "b")
    assert model.acoustics.calibration["sentence"]["unfit"] == -1.9
    assert load_model(tmp_path / "b").acoustics.calibration == model.acoustics.calibration


@pytest.mark.parametrize(
    ("calibration", "named"),
    [
        ({"sentence": {"bais": 1.0}}, "calibration.sentence.bais"),
        ({"sentense": {"bias": 1.0}}, "calibration.sentense"),
        ({"sentence": {"bias": "1"}}, "calibration.sentence.bias"),
        ({"thresholds": {"sentence": 0.5}}, "calibration.thresholds.keyword"),
    ],
)
def test_a_wrong_weight_is_named(saved_with, calibration, named):
    with pytest.raises(EscutaError, match=named):
        saved_with(calibration)
