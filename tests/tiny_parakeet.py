"""A Parakeet model of two small layers with random weights, in the files that Hugging Face has."""

import json
import string

import numpy as np
from safetensors.numpy import save_file
from tokenizers import Tokenizer, models, pre_tokenizers

WIDTH, HEADS, BANDS, CHANNELS, PREDICTOR = 32, 2, 80, 4, 16
PIECES = [
    "<unk>",
    "▁",
    *string.ascii_lowercase,
    *(f"▁{letter}" for letter in string.ascii_lowercase),
    ".",
    "▁A",
]
DURATIONS = [0, 1, 2, 3, 4]


def write_model(kind, folder):
    random, weights, tokens = np.random.default_rng(0), {}, len(PIECES) + 1

    def layer(name, *shape, bias=True, gain=1.0):
        weights[f"{name}.weight"] = random.normal(0, gain * np.prod(shape[1:]) ** -0.5, shape)
        if bias:
            weights[f"{name}.bias"] = random.normal(0, 0.1, shape[0])

    def norm(name):
        weights[f"{name}.weight"], weights[f"{name}.bias"] = random.normal([[1], [0]], 0.1, (2, WIDTH))

    for number, shape in {
        0: (1, 3, 3),
        2: (1, 3, 3),
        3: (CHANNELS, 1, 1),
        5: (1, 3, 3),
        6: (CHANNELS, 1, 1),
    }.items():
        layer(f"encoder.subsampling.layers.{number}", CHANNELS, *shape, gain=2)
    layer("encoder.subsampling.linear", WIDTH, CHANNELS * BANDS // 8)
    biased = kind == "ctc"  # as in the real ones
    for name in ("encoder.layers.0", "encoder.layers.1"):
        for part in (
            "norm_feed_forward1",
            "norm_feed_forward2",
            "norm_self_att",
            "norm_conv",
            "norm_out",
            "conv.norm",
        ):
            norm(f"{name}.{part}")
        for part in ("feed_forward1", "feed_forward2"):
            layer(f"{name}.{part}.linear1", 2 * WIDTH, WIDTH, bias=biased)
            layer(f"{name}.{part}.linear2", WIDTH, 2 * WIDTH, bias=biased)
        for part in ("q", "k", "v", "o", "relative_k"):
            layer(f"{name}.self_attn.{part}_proj", WIDTH, WIDTH, bias=biased and part != "relative_k")
        for part in ("bias_u", "bias_v"):
            weights[f"{name}.self_attn.{part}"] = random.normal(0, 1, (HEADS, WIDTH // HEADS))
        layer(f"{name}.conv.pointwise_conv1", 2 * WIDTH, WIDTH, 1, bias=biased)
        layer(f"{name}.conv.depthwise_conv", WIDTH, 1, 9, bias=biased)
        layer(f"{name}.conv.pointwise_conv2", WIDTH, WIDTH, 1, bias=biased)
        weights[f"{name}.conv.norm.running_mean"] = random.normal(0, 0.3, WIDTH)
        weights[f"{name}.conv.norm.running_var"] = random.uniform(0.5, 2, WIDTH)
    encoder = {
        "model_type": "parakeet_encoder",
        "attention_bias": biased,
        "convolution_bias": biased,
        "scale_input": biased,
        "hidden_act": "silu",
        "hidden_size": WIDTH,
        "intermediate_size": 2 * WIDTH,
        "num_attention_heads": HEADS,
        "num_key_value_heads": HEADS,
        "num_hidden_layers": 2,
        "num_mel_bins": BANDS,
        "subsampling_conv_channels": CHANNELS,
        "subsampling_factor": 8,
    }
    config = {"model_type": f"parakeet_{kind}", "encoder_config": encoder, "vocab_size": tokens}
    if kind == "ctc":
        layer("ctc_head", tokens, WIDTH, 1, gain=6)
        config["pad_token_id"] = tokens - 1
    else:
        layer("encoder_projector", PREDICTOR, WIDTH)
        layer("decoder.embedding", tokens, PREDICTOR, bias=False, gain=6)
        layer("decoder.decoder_projector", PREDICTOR, PREDICTOR, gain=4)
        layer("joint.head", tokens + len(DURATIONS), PREDICTOR, gain=8)
        weights["joint.head.bias"][tokens - 1 : tokens + 1] += 6, -20  # the blank, and staying in a frame
        for name in ("ih_l0", "hh_l0", "ih_l1", "hh_l1"):
            weights[f"decoder.lstm.weight_{name}"] = random.normal(0, 0.4, (4 * PREDICTOR, PREDICTOR))
            weights[f"decoder.lstm.bias_{name}"] = random.normal(0, 0.1, 4 * PREDICTOR)
        config |= {
            "blank_token_id": tokens - 1,
            "pad_token_id": 0,
            "durations": DURATIONS,
            "hidden_act": "relu",
        }
        config |= {"decoder_hidden_size": PREDICTOR, "num_decoder_layers": 2}
    merges = [("▁", letter) for letter in string.ascii_lowercase]
    tokenizer = Tokenizer(
        models.BPE({piece: at for at, piece in enumerate(PIECES)}, merges, unk_token="<unk>")
    )
    tokenizer.pre_tokenizer = pre_tokenizers.Metaspace()
    tokenizer.save(str(folder / "tokenizer.json"))
    (folder / "config.json").write_text(json.dumps(config))
    save_file({name: own.astype(np.float32) for name, own in weights.items()}, folder / "model.safetensors")
    return folder
