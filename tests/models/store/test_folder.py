import dataclasses
import json
import shutil

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.acoustic.tuning import Tuning
from escuta.models import load_model
from escuta.models.store.folder import ARRAYS, DESCRIPTION, PRETRAINED, read_model


@pytest.fixture(params=["en", "en-compact"])
def folder(request, tmp_path):
    return shutil.copytree(PRETRAINED / request.param, tmp_path / "model")


def test_saving_loses_nothing_not_even_a_users_files(folder):
    description, arrays = read_model(folder)
    (folder / "notes.txt").write_text("mine")
    dataclasses.replace(load_model(folder)).save(folder)
    again, same = read_model(folder)
    description["tuning"] = dataclasses.asdict(Tuning(**description["tuning"]))  # defaults are written out
    assert again == description and (folder / "notes.txt").read_text() == "mine"
    assert all(np.array_equal(same[name], array) for name, array in arrays.items())


@pytest.mark.parametrize("damage", ["truncated", "flipped", "missing", "not json", "no frontend", "newer"])
def test_a_damaged_model_is_refused(folder, damage):
    data, description = (
        bytearray((folder / ARRAYS).read_bytes()),
        json.loads((folder / DESCRIPTION).read_text()),
    )
    data[len(data) // 2] ^= damage == "flipped"
    (folder / ARRAYS).write_bytes(data[:-100] if damage == "truncated" else data)
    description["format_version"] += damage == "newer"
    if damage == "no frontend":
        del description["frontend"]
    (folder / DESCRIPTION).write_text("{" if damage == "not json" else json.dumps(description))
    if damage == "missing":
        (folder / ARRAYS).unlink()
    with pytest.raises(EscutaError, match="upgrade" if damage == "newer" else "damaged"):
        load_model(folder)


def test_the_shipped_models_stay_within_45_mb():
    assert sum(path.stat().st_size for path in PRETRAINED.rglob("*") if path.is_file()) <= 45e6
