import functools
import json
import operator
import re
import shutil

import numpy as np
import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.models import load_lm, load_model, read_audio
from escuta.models.language import storage as lm_storage
from escuta.models.store.folder import DESCRIPTION, read_arrays, read_model, write_arrays, write_model


@pytest.fixture
def saved(repository, tmp_path):
    return shutil.copytree(repository / "tests/project/released", tmp_path / "saved")


def edit(folder, field, value):
    description = json.loads((folder / DESCRIPTION).read_text())
    *sections, name = field.split(".")
    functools.reduce(operator.getitem, sections, description)[name] = value
    (folder / DESCRIPTION).write_text(json.dumps(description))


@pytest.mark.parametrize(
    ("model", "field", "value"),
    [
        ("network", "tuning.max_active", 0),
        ("network", "tuning.max_active", 100.5),
        ("network", "tuning.lm_weight", 0),
        ("network", "tuning.grammar_beam", 0),
        ("network", "tuning.beam", "11"),
        ("network", "tuning.beam", float("nan")),
        ("network", "tuning.max_activ", 100),
        ("network", "frontend.sample_rate", 10**9),
        ("network", "frontend.prior", [["a"]]),
        ("triphone", "calibration.sentence", [1.0]),
        ("triphone", "calibration.thresholds", [0.2, 0.2, 20]),
        ("triphone", "units.kind", "letter"),
        ("triphone", "units.names", ["a", "b"]),
        ("triphone", "pronunciations.red", [1]),
        ("triphone", "pronunciations", {"red": ["Q Q"]}),
        ("triphone", "language", 7),
        ("triphone", "lm", 7),
        ("triphone", "format_version", "1"),
        ("mvq", "words", ["green"]),
        ("mvq", "candidates", 4),
        ("mvq", "temperature", 0),
        ("mvq", "reject_threshold", 2),
        ("mvq", "hardware.calibration.slope", -1),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_wrong_setting_is_named(model, field, value, saved):
    edit(saved / model, field, value)
    with pytest.raises(EscutaError, match=rf"damaged \(.*{re.escape(field)}"):
        load_model(saved / model)


def wrong_versions(array):
    """Of another shape, kind and range."""
    with np.errstate(invalid="ignore"):
        is_float = array.dtype.kind == "f"
        yield array[None]
        yield array.astype(np.int16 if is_float else np.float32)
        if array.size:
            yield np.full(array.shape, np.nan if is_float else -1000)


@pytest.mark.parametrize("model", ["triphone", "network", "mvq"])
def test_every_wrong_array_is_named(model, saved):
    description, arrays = read_model(saved / model)
    for name, array in arrays.items():
        for wrong in wrong_versions(array):
            write_model(saved / "edited", description, arrays | {name: wrong})
            with pytest.raises(EscutaError, match=re.escape(name)):
                load_model(saved / "edited")


def test_every_wrong_array_of_a_language_model_is_named(saved):
    arrays, _ = read_arrays(saved / "mixture.lm")
    for name, array in arrays.items():
        for wrong in wrong_versions(array):
            edited = arrays | {name: wrong}
            header = {"format_version": 1, "sha256": lm_storage._digest(edited)}
            write_arrays(saved / "edited.lm", edited, {"escuta.lm": json.dumps(header)})
            with pytest.raises(EscutaError, match=rf"damaged \(.*{re.escape(name)}"):
                load_lm(saved / "edited.lm")


@pytest.mark.parametrize("model", ["triphone", "network"])
def test_wider_types_and_whole_floats_give_the_same_result(model, saved):
    def heard():
        stream = Recognizer(load_model(saved / model), reject=False, phrases=["green blue", "red"]).stream()
        return stream.feed(read_audio(saved / "en.flac")[0]) + stream.finish()

    expected = heard()
    description, arrays = read_model(saved / model)
    wider = {name: a.astype(a.dtype.kind + "8") for name, a in arrays.items() if a.dtype != np.int8}
    write_model(saved / model, description, arrays | wider)
    edit(saved / model, "tuning.grammar_max_active", float(description["tuning"]["grammar_max_active"]))
    assert heard() == expected and expected[-1].text == "green blue"
