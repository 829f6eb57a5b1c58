import importlib.util
import json

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.models.encoders import FILES, MONOLINGUAL, MULTILINGUAL, encoder_for

hub = pytest.importorskip("huggingface_hub")


def fetched(language):
    try:
        return encoder_for(language)
    except EscutaError as error:
        pytest.skip(str(error))


@pytest.fixture
def offline(monkeypatch):
    def refuse(*_, **__):
        raise ConnectionError

    return lambda: monkeypatch.setattr(hub, "hf_hub_download", refuse)


@pytest.mark.parametrize("language", ["en", "pt"])
def test_vectors_agree_with_the_publishers_own_code(language):
    transformers, encoder = pytest.importorskip("transformers"), fetched(language)
    texts = ["i've lost my card", "qual é o saldo da minha conta corrente", "x"]
    model = transformers.BertModel.from_pretrained(encoder.folder)
    tokenizer = transformers.PreTrainedTokenizerFast(tokenizer_file=str(encoder.folder / "tokenizer.json"))
    for text, vector in zip(texts, encoder.encode(texts), strict=True):
        expected = model(tokenizer(text, return_tensors="pt").input_ids)[0][0].mean(0).detach().numpy()
        assert vector @ expected / np.linalg.norm(expected) > 0.98
    assert encoder.encode(["word " * 1000]).shape == (1, 384)


def test_once_cached_it_needs_no_network(offline):
    first = fetched("en")
    offline()
    assert encoder_for("en-GB") == first


def test_with_no_network_or_no_extra_the_error_says_what_to_do(offline, monkeypatch):
    offline()
    monkeypatch.setattr(hub, "try_to_load_from_cache", lambda *_: None)
    with pytest.raises(EscutaError, match=f"hf download {MULTILINGUAL} .*ESCUTA_ENCODER"):
        encoder_for("pt")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(EscutaError, match=r"pip install '\.\[intents\]'"):
        encoder_for("en")


def test_a_folder_must_hold_an_encoder_for_the_language(tmp_path, monkeypatch, offline):
    offline()
    monkeypatch.setenv("ESCUTA_ENCODER", str(tmp_path))
    with pytest.raises(EscutaError, match=r"has no config\.json"):
        encoder_for("en")
    for name in FILES:
        (tmp_path / name).write_text(json.dumps({"vocab_size": 30522, "num_hidden_layers": 6}))
    assert (encoder_for("en").name, encoder_for("en").folder) == (MONOLINGUAL["en"], tmp_path.resolve())
    with pytest.raises(EscutaError, match="damaged"):
        encoder_for("en").encode(["hello"])
    with pytest.raises(EscutaError, match="ESCUTA_ENCODER_PT"):
        encoder_for("pt")
    monkeypatch.setenv("ESCUTA_ENCODER_EN", str(tmp_path / "own"))
    with pytest.raises(EscutaError, match="ESCUTA_ENCODER_EN names"):
        encoder_for("en")
