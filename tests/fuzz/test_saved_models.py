"""Edited models, with their checksums made right, through loading and recognition."""

import copy
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from escuta.engine import EscutaError, Final, Recognizer
from escuta.models import load_lm, load_model, read_audio
from escuta.models.language import storage as lm_storage
from escuta.models.store.folder import DESCRIPTION, read_arrays, read_model, write_arrays, write_model

SAVED = Path(__file__).parents[1] / "project" / "released"
NUMBERS = [
    0,
    -1,
    1,
    2,
    3,
    10,
    17,
    0.01,
    0.5,
    1e-30,
    255,
    1000,
    -1e4,
    1e4,
    1e6,
    2**31,
    1e39,
    math.inf,
    math.nan,
]
OTHERS = [None, True, "", "x", "\ud800", [], {}, [[]], [0], ["x"], {"x": 1}, 10**400]
TYPES = ["f2", "f4", "f8", "i1", "u1", "i2", "i4", "i8", "u8", "?"]


@pytest.fixture(scope="module")
def speech():
    return np.pad(read_audio(SAVED / "en.flac")[0], (0, 8000))


def places(value):
    """Each (container, key) of a JSON value; of a list, only the ends."""
    keys = (
        value if isinstance(value, dict) else {0, len(value) - 1} if value and isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        if key != "training":
            yield from places(value[key])


def edit_description(description, chooser):
    container, key = chooser.choice(list(places(description)))
    if chooser.random() < 0.1:
        del container[key]
    else:
        container[key] = copy.deepcopy(chooser.choice(NUMBERS if chooser.random() < 0.75 else OTHERS))
        print(key, ascii(container[key])[:40])


def edit_array(arrays, chooser):
    name = chooser.choice(sorted(arrays))
    array = arrays.pop(name).copy()
    how = chooser.choice(["one"] * 5 + ["all", "shuffle", "type", "shorter", "longer", "turned", "gone"])
    axis = chooser.randrange(array.ndim)
    with np.errstate(all="ignore"):
        value = np.array(chooser.choice([*NUMBERS, -math.inf, array.max(initial=0) + 1.0])).astype(
            array.dtype
        )
        if how == "one" and array.size:
            array.flat[chooser.choice([0, -1, chooser.randrange(array.size)])] = value
        elif how == "all":
            array[:] = value
        elif how == "shuffle":
            array = np.random.default_rng(chooser.getrandbits(32)).permuted(array)
        elif how == "type":
            array = array.astype(chooser.choice(TYPES))
        elif how == "shorter":
            array = array.take(
                range(chooser.choice([0, array.shape[axis] // 2, array.shape[axis] - 1])), axis
            )
        elif how == "longer":
            array = np.concatenate([array, array], axis)
        elif how == "turned":
            array = chooser.choice([array.T, array.ravel(), array[None]])
    print(name, how, value)
    if how != "gone":
        arrays[name] = array


def recognise(model, speech, **options):
    stream = Recognizer(model, alternatives=2, **options).stream()
    for final in stream.feed(speech) + stream.finish():
        if isinstance(final, Final):
            assert 0 <= final.confidence <= 1 and 0 <= final.start <= final.end < 10


@pytest.mark.parametrize("name", ["triphone", "whole-word", "network", "mvq", "semicontinuous", "dtw"])
def test_an_edited_model_is_refused_or_runs(name, rounds, speech, tmp_path):
    folder = shutil.copytree(SAVED / name, tmp_path / name)
    outcomes = set()
    for chooser in rounds(60):
        description, arrays = read_model(SAVED / name)
        if chooser.random() < 0.5:
            edit_array(arrays, chooser)
            write_model(folder, description, arrays)
        else:
            shutil.copytree(SAVED / name, folder, dirs_exist_ok=True)
            edit_description(description, chooser)
            (folder / DESCRIPTION).write_text(json.dumps(description))
        try:
            model = load_model(folder)
            json.dumps(model.describe(), allow_nan=False, ensure_ascii=False).encode()
            if model.describe()["kind"] == "words":
                options = {
                    "mode": chooser.choice(["software", "hardware"] if model.hardware else ["software"])
                }
            else:
                options = chooser.choice([{}, {"phrases": ["green blue", "red"]}, {"keywords": ["blue"]}])
            recognise(model, speech, **options)
            outcomes.add("ran")
        except EscutaError:
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}


@pytest.mark.parametrize("name", ["ngrams.lm", "classes.lm", "mixture.lm", "ngrams.arpa"])
def test_an_edited_language_model_is_refused_or_runs(name, rounds, mangle, speech, tmp_path):
    model, path = load_model(SAVED / "triphone"), tmp_path / name
    outcomes = set()
    for chooser in rounds(80):
        if name.endswith(".arpa"):
            pieces = [
                b"nan",
                b"-inf",
                b"98",
                b"-98",
                b"1e99",
                b"\n",
                b" ",
                b"<s>",
                b"</s>",
                b"Red",
                b"9999999",
            ]
            path.write_bytes(mangle((SAVED / name).read_bytes(), chooser, pieces))
        else:
            arrays, _ = read_arrays(SAVED / name)
            edit_array(arrays, chooser)
            header = {"format_version": 1, "sha256": lm_storage._digest(arrays)}
            write_arrays(path, arrays, {"escuta.lm": json.dumps(header)})
        try:
            recognise(model, speech, lm=load_lm(path))
            outcomes.add("ran")
        except EscutaError:
            outcomes.add("refused")
    assert outcomes == {"ran", "refused"}


@pytest.mark.parametrize("name", ["ngrams.lm", "mvq/arrays.safetensors", "mvq/model.json"])
def test_damaged_bytes_are_refused_or_harmless(name, rounds, mangle, tmp_path):
    shutil.copytree(SAVED / "mvq", tmp_path / "mvq")
    refused = 0
    for chooser in rounds(60):
        (tmp_path / name).write_bytes(mangle((SAVED / name).read_bytes(), chooser, within=2000))
        try:
            load_lm(tmp_path / name) if name.endswith(".lm") else load_model(tmp_path / "mvq")
        except EscutaError:
            refused += 1
    assert refused > 30
