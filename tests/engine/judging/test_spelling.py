import numpy as np
import pytest

from escuta.engine.judging.spelling import CODE_SHARE, letter_model, wordlikeness


def test_a_wordlike_spelling_gains_and_a_code_loses_little():
    model = letter_model(["sand", "handler", "candle", "sandal", "ship", "o'clock", "café"] * 20)
    np.testing.assert_allclose(np.exp(model).mean(axis=-1), 1)
    assert wordlikeness("SANDLER", model) > wordlikeness("SHNDLER", model) + 2
    for code in ("XQZVK", "S8NDLER", ""):
        assert wordlikeness(code, model) == pytest.approx(np.log(CODE_SHARE), abs=0.3)


def test_a_name_in_the_dictionary_gains_more():
    model = letter_model(["sand", "handler", "candle"] * 20)
    assert wordlikeness("NGUYEN", model, is_listed=True) > wordlikeness("NGUYEN", model) + 5


def test_a_rival_gains_nothing_by_its_length():
    model = letter_model(["sand", "handler", "candle"] * 20)
    own = wordlikeness("NGUYEN", model, is_listed=True)
    for usual in ("NGUYENX", "NGUYENXQZ"):  # dropping letters does not earn the bonus of a longer word
        assert wordlikeness("NGUYEN", model, True, usual) == pytest.approx(own, abs=0.01)
    assert wordlikeness("NGUYEN", model, True, "NGUYE") < own - 3
    assert wordlikeness("SANDLER", model, usual="SANDL") == wordlikeness("SANDL", model)
