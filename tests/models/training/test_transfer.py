import dataclasses

import numpy as np
import pytest

from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.units import SILENCE_NAME, context_free
from escuta.engine.frontend import FrontendConfig
from escuta.models.lexicon import load_lexicon
from escuta.models.training.transfer import portuguese_start, read_phones

PORTUGUESE, ENGLISH = ((SILENCE_NAME, *load_lexicon(language).phones) for language in ("pt", "en"))


def test_phones_and_parts_of_syllables_take_the_states_of_their_english_phone():
    english = read_phones()
    start = portuguese_start(english, (*PORTUGUESE, "x-a.1", "a-x.2"))

    def means(mixtures, unit):
        return mixtures.means[mixtures.offsets[3 * unit] : mixtures.offsets[3 * unit + 3]]

    for name in ("x", "x-a.1", "a-x.2"):
        assert np.array_equal(
            means(start.scorer, start.units.index[name]), means(english.filler, english.units.index["SH"])
        )


def test_a_model_with_shorter_hmms_lends_its_first_and_last_states():
    phones, length = read_phones(), 2
    english = dataclasses.replace(phones, units=context_free(phones.units.names, length))
    start = portuguese_start(english, PORTUGUESE)
    own, lent = 3 * start.units.index["x"], length * english.units.index["SH"]
    features = np.random.default_rng(0).standard_normal((4, english.frontend.dimensions), np.float32)
    ours, theirs = start.scorer.score(features), english.filler.score(features)
    np.testing.assert_allclose(ours[:, [own, own + 2]], theirs[:, [lent, lent + length - 1]], atol=0.01)


def test_a_borrowed_network_scores_a_phone_as_english_scores_its_lender():
    pytest.importorskip("torch")
    from escuta.models.training.network.module import Module
    from escuta.models.training.network.transfer import borrow_weights

    english_units, units = context_free(ENGLISH, 2), context_free(PORTUGUESE, 2)
    source, module = Module(40, english_units.state_count, 64, 3), Module(40, units.state_count, 64, 3)
    english = AcousticModel(FrontendConfig(), english_units, source.export(source.sequence_head))
    borrow_weights(module, units, english)
    features = np.random.default_rng(0).standard_normal((60, 40), np.float32)
    ours, theirs = module.export(module.sequence_head).score(features), english.scorer.score(features)
    own, lent = units.hmm_states[units.index["T"]], english_units.hmm_states[english_units.index["CH"]]
    assert np.allclose(ours[:, own], theirs[:, lent], atol=0.05)
    assert not np.allclose(ours[:, own], theirs[:, lent + 2], atol=0.05)
