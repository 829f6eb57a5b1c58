import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="labelling needs the `train` extra")
transformers = pytest.importorskip("transformers", reason="labelling needs the `label` extra")


def test_it_encodes_as_the_librarys_own_attention_does(tmp_path):
    from escuta.models.training.network.whisper_encoder import QUERIES_AT_ONCE, Bfloat16Encoder

    frames = QUERIES_AT_ONCE + 30
    torch.manual_seed(0)
    config = transformers.WhisperConfig(
        d_model=48,
        encoder_layers=2,
        decoder_layers=1,
        encoder_ffn_dim=64,
        decoder_ffn_dim=64,
        max_source_positions=frames,
        init_std=0.15,  # so that attention is far from even
    )
    model = transformers.WhisperModel(config).eval()
    model.save_pretrained(tmp_path)
    features = np.random.default_rng(0).normal(size=(1, config.num_mel_bins, 2 * frames)).astype(np.float32)
    with torch.no_grad():
        expected = model.encoder(torch.from_numpy(features)).last_hidden_state.numpy()
    found = Bfloat16Encoder(transformers, str(tmp_path), threads=1)(features)
    assert np.linalg.norm(found - expected) < 0.04 * np.linalg.norm(expected)
