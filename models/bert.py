"""A BERT sentence encoder's published weights, run by ONNX Runtime with 8-bit products on one thread."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from safetensors import safe_open
from tokenizers import Tokenizer

from ..engine.jit.arrays import Floats
from .onnx_graph import FUSED, OnnxGraph

MAX_TOKENS = 128  # the encoders were trained on no more


class Bert:
    def __init__(self, folder: Path) -> None:
        config = json.loads((folder / "config.json").read_text("utf-8"))
        if (config["model_type"], config["hidden_act"]) != ("bert", "gelu"):
            raise ValueError(f"its model_type is {config['model_type']}, with {config['hidden_act']}")
        self._dimensions = config["hidden_size"]
        self._tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
        self._tokenizer.no_padding()
        self._tokenizer.enable_truncation(MAX_TOKENS)
        weights = self._weights = safe_open(folder / "model.safetensors", "numpy")
        # Most of a multilingual model is this table. It stays mapped, and processes share its pages.
        self._words = weights.get_slice("embeddings.word_embeddings.weight")
        self._positions = weights.get_tensor("embeddings.position_embeddings.weight")[:MAX_TOKENS]
        self._positions += weights.get_tensor("embeddings.token_type_embeddings.weight")[0]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(
            _Graph(weights, config).serialised(), options, providers=["CPUExecutionProvider"]
        )

    def encode(self, texts: Sequence[str]) -> Floats:
        """One at a time, since a batch would share a scale, and a text's vector depend on its neighbours."""
        vectors = np.empty((len(texts), self._dimensions), np.float32)
        for vector, text in zip(vectors, texts, strict=True):
            tokens = self._tokenizer.encode(text).ids
            words = np.concatenate([self._words[token : token + 1] for token in tokens])
            inputs = (words + self._positions[: len(tokens)]).astype(np.float32)
            vector[:] = np.asarray(self._session.run(None, {"inputs": inputs[None]})[0])[0].mean(axis=0)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class _Graph(OnnxGraph):
    """From the tokens' embeddings, (1, tokens, dimensions), to the last layer's states."""

    def __init__(self, weights: Any, config: dict[str, Any]) -> None:
        super().__init__(weights)
        self._config = config

    def serialised(self) -> bytes:
        states = self._normalised("inputs", "embeddings")
        for layer in range(self._config["num_hidden_layers"]):
            states = self._layer(states, f"encoder.layer.{layer}")
        form = np.float32, [1, "tokens", self._config["hidden_size"]]
        return self.finished({"inputs": form}, {states: form}).SerializeToString()

    def _layer(self, states: str, name: str) -> str:
        parts = [self._dense(states, f"{name}.attention.self.{part}") for part in ("query", "key", "value")]
        heads = self._config["num_attention_heads"]
        attended = self.node("MultiHeadAttention", *parts, domain=FUSED, num_heads=heads)
        states = self._added(states, attended, f"{name}.attention.output")
        wide = self.node("Gelu", self._dense(states, f"{name}.intermediate.dense"), domain=FUSED)
        return self._added(states, wide, f"{name}.output")

    def _added(self, residual: str, states: str, name: str) -> str:
        return self._normalised(self.node("Add", residual, self._dense(states, f"{name}.dense")), name)

    def _normalised(self, states: str, name: str) -> str:
        return self.normalised(states, f"{name}.LayerNorm", self._config["layer_norm_eps"])

    def _dense(self, states: str, name: str) -> str:
        return self.product(states, self.read(f"{name}.weight"), self.bias(name))
