import dataclasses
import json
import re

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.frontend import Projection
from escuta.models import load_model
from escuta.models.store.folder import DESCRIPTION, read_model, write_model


@pytest.fixture
def model(repository):
    """A released model, given each part of the compact form."""
    model = load_model(repository / "tests/project/released/triphone")
    old = model.acoustics
    projection = Projection.of(10, 2, np.random.default_rng(0).normal(0, 0.1, (39, 130)))
    acoustics = dataclasses.replace(
        old,
        frontend=dataclasses.replace(old.frontend, differences=0, floor_db=30.0, projection=projection),
        scorer=old.scorer.in_bytes(),
        filler=old.filler.in_bytes(),
        tuning=dataclasses.replace(old.tuning, rest_seconds=0.2),
    )
    return dataclasses.replace(model, acoustics=acoustics)


@pytest.fixture
def folder(model, tmp_path):
    model.save(tmp_path / "saved")
    return tmp_path / "saved"


def test_bytes_keep_each_value_within_half_a_step():
    random = np.random.default_rng(0)
    means, variances = random.uniform(-1, 1, (300, 3)) * [1, 100, 0], np.exp(random.uniform(-4, 4, (300, 3)))
    mixtures = Mixtures.of(np.arange(300) // 10, random.uniform(0.1, 1, 300), means, variances)
    read = Mixtures.from_arrays(mixtures.in_bytes().arrays())
    assert (abs(read.means - means) <= np.array([1, 100, 0]) / 254).all()
    np.testing.assert_allclose(np.log(read.variances), np.log(variances), atol=4 / 254)
    np.testing.assert_allclose(read.weights, mixtures.weights, rtol=1e-3)


def test_saving_loses_nothing(model, folder):
    saved, read = model.acoustics, load_model(folder).acoustics
    assert (read.frontend, read.tuning) == (saved.frontend, saved.tuning)
    assert np.array_equal(read.units.table, saved.units.table)
    assert np.array_equal(read.gaussians.rows.view(np.int32), saved.gaussians.rows.view(np.int32))
    assert read_model(folder)[1]["mixtures.codes"].nbytes == 2 * saved.scorer.means.size


@pytest.mark.parametrize(
    "name",
    [
        "mixtures.codes",
        "mixtures.ranges",
        "filler.codes",
        "units.rows",
        "units.row_index",
        "frontend.projection",
    ],
)
def test_a_wrong_array_is_named(name, folder, tmp_path):
    description, arrays = read_model(folder)
    array = arrays[name]
    for wrong in (
        array[None],
        array.astype(bool),
        np.full(array.shape, -2000, array.dtype.kind.replace("u", "i")),
    ):
        write_model(tmp_path / "model", description, arrays | {name: wrong})
        with pytest.raises(EscutaError, match=re.escape(name)):
            load_model(tmp_path / "model")


@pytest.mark.parametrize("value", [None, {}, {"splice": 9, "stride": 2}, {"splice": 10, "stride": 11}])
def test_a_projection_that_does_not_fit_its_matrix_is_refused(value, folder):
    description = json.loads((folder / DESCRIPTION).read_text())
    description["frontend"]["projection"] = value
    (folder / DESCRIPTION).write_text(json.dumps(description))
    with pytest.raises(EscutaError, match="projection"):
        load_model(folder)
