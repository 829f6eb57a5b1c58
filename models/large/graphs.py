"""A Parakeet model's networks as ONNX graphs.

The encoder is a FastConformer (Gulati et al., 2020; Rekesh et al., 2023).
"""

from typing import Any

import numpy as np
from onnx import ModelProto, TensorProto

from ...engine.jit.arrays import Floats
from ..onnx_graph import FUSED, OnnxGraph

MAX_FRAMES = 376  # of the encoder's output, 80 ms each
SUBSAMPLING = 8


def build_graphs(weights: Any, config: dict[str, Any], in_8_bits: bool) -> dict[str, ModelProto]:
    """ "encoder" and, for a transducer, "predictor" and "joiner". `weights` is an open safetensors file."""
    graphs = {"encoder": _Encoder(weights, config, in_8_bits).built()}
    if config["model_type"] == "parakeet_tdt":
        graphs["predictor"] = _Transducer(weights, config, in_8_bits).predictor()
        graphs["joiner"] = _Transducer(weights, config, in_8_bits).joiner()
    return graphs


def encoder_inputs(features: Floats, heads: int) -> dict[str, np.ndarray]:
    """`features` has shape (steps, bands), and makes at most MAX_FRAMES."""
    count = -(-len(features) // SUBSAMPLING)
    places = np.arange(count, dtype=np.int64)
    return {
        "features": features[None, None],
        "first": np.array([MAX_FRAMES - count], np.int64),
        "last": np.array([MAX_FRAMES + count - 1], np.int64),
        "distances": np.tile(count - 1 - places[:, None] + places, (heads, 1, 1)),
    }


def _whole(*numbers: int) -> np.ndarray:
    return np.array(numbers, np.int64)


class _Graph(OnnxGraph):
    def __init__(self, weights: Any, config: dict[str, Any], in_8_bits: bool) -> None:
        super().__init__(weights)
        self._config, self._in_8_bits = config, in_8_bits

    def _dense(self, values: str, layer: str, gain: float = 1.0) -> str:
        matrix = self.read(f"{layer}.weight")
        return self._times(values, gain * matrix.reshape(len(matrix), -1), gain * self.bias(layer))

    def _times(self, values: str, matrix: Floats, bias: Floats) -> str:
        if not self._in_8_bits:
            return self.node("Add", self.node("MatMul", values, matrix.T), bias)
        # A scale for each frame: a few have values so large that the others would be left few bits.
        peaks = self.node("ReduceMax", self.node("Abs", values), axes=[-1])
        peaks = self.node("Add", peaks, np.array(1e-6, np.float32))
        scaled = self.product(self.node("Div", values, peaks), matrix, np.zeros_like(bias))
        result = self.node("Mul", scaled, peaks)
        return self.node("Add", result, bias) if bias.any() else result


class _Encoder(_Graph):
    """From `encoder_inputs` to shape (frames, values): log probabilities, or what a joiner takes."""

    def built(self) -> ModelProto:
        own = self._config["encoder_config"]
        if (own["hidden_act"], own["subsampling_factor"]) != ("silu", SUBSAMPLING):
            raise ValueError(f"its encoder has {own['hidden_act']} and a step of {own['subsampling_factor']}")
        self._heads, self._width = own["num_attention_heads"], own["hidden_size"]
        states = self._subsampled(self._width**0.5 if own["scale_input"] else 1.0)
        for layer in range(own["num_hidden_layers"]):
            states = self._block(states, f"encoder.layers.{layer}")
        if self._config["model_type"] == "parakeet_ctc":
            result = self.node("LogSoftmax", self._dense(states, "ctc_head"))
        else:
            result = self._dense(states, "encoder_projector")
        inputs = {
            "features": (np.float32, [1, 1, "steps", own["num_mel_bins"]]),
            "first": (np.int64, [1]),
            "last": (np.int64, [1]),
            "distances": (np.int64, [self._heads, "frames", "frames"]),
        }
        return self.finished(inputs, {result: (np.float32, ["frames", "values"])})

    def _subsampled(self, gain: float) -> str:
        def convolved(values: str, number: int, stride: int) -> str:
            layer = f"encoder.subsampling.layers.{number}"
            kernels = self.read(f"{layer}.weight")
            groups = len(kernels) if number and stride > 1 else 1
            shape = {"strides": [stride] * 2, "pads": [kernels.shape[-1] // 2] * 4, "group": groups}
            return self.node("Conv", values, kernels, self.bias(layer), **shape)

        maps = self.node("Relu", convolved("features", 0, 2))
        for number in (2, 5):
            maps = self.node("Relu", convolved(convolved(maps, number, 2), number + 1, 1))
        rows = self.node("Flatten", self.node("Transpose", maps, perm=[0, 2, 1, 3]), axis=2)
        matrix, bias = self.read("encoder.subsampling.linear.weight"), self.bias("encoder.subsampling.linear")
        return self.node("Gemm", rows, gain * matrix, gain * bias, transB=1)

    def _block(self, states: str, name: str) -> str:
        for norm, layer, step in (
            ("norm_feed_forward1", "feed_forward1", self._feed_forward),
            ("norm_self_att", "self_attn", self._attention),
            ("norm_conv", "conv", self._convolution),
            ("norm_feed_forward2", "feed_forward2", self._feed_forward),
        ):
            change = step(self.normalised(states, f"{name}.{norm}"), f"{name}.{layer}")
            states = self.node("Add", states, change)
        return self.normalised(states, f"{name}.norm_out")

    def _swish(self, values: str) -> str:
        return self.node("QuickGelu", values, alpha=1.0, domain=FUSED)

    def _feed_forward(self, states: str, name: str) -> str:
        return self._dense(self._swish(self._dense(states, f"{name}.linear1")), f"{name}.linear2", 0.5)

    def _attention(self, states: str, name: str) -> str:
        def by_head(values: str, *order: int) -> str:
            split = self.node("Reshape", values, _whole(0, self._heads, -1))
            return self.node("Transpose", split, perm=order)

        gain = (self._width // self._heads) ** -0.5
        queries = by_head(self._dense(states, f"{name}.q_proj", gain), 1, 0, 2)
        keys = by_head(self._dense(states, f"{name}.k_proj"), 1, 2, 0)
        values = by_head(self._dense(states, f"{name}.v_proj"), 1, 0, 2)
        # The keys of the distances between frames are the same for any audio.
        table = (self._sinusoids() @ self.read(f"{name}.relative_k_proj.weight").T).astype(np.float16)
        near = self.node("Cast", self.node("Slice", table, "first", "last"), to=TensorProto.FLOAT)
        by_content, by_distance = (
            self.node("MatMul", self.node("Add", queries, gain * self.read(f"{name}.{bias}")[:, None]), own)
            for bias, own in (("bias_u", keys), ("bias_v", by_head(near, 1, 2, 0)))
        )
        scores = self.node("Add", by_content, self.node("GatherElements", by_distance, "distances", axis=2))
        mixed = self.node("MatMul", self.node("Softmax", scores), values)
        rows = self.node("Flatten", self.node("Transpose", mixed, perm=[1, 0, 2]), axis=1)
        return self._dense(rows, f"{name}.o_proj")

    def _sinusoids(self) -> Floats:
        """Shape (distances, width), from the furthest back to the furthest ahead."""
        rates = 10_000.0 ** -(np.arange(0, self._width, 2) / self._width)
        angles = np.arange(MAX_FRAMES - 1, -MAX_FRAMES, -1)[:, None] * rates
        return np.stack([np.sin(angles), np.cos(angles)], -1).reshape(-1, self._width).astype(np.float32)

    def _convolution(self, states: str, name: str) -> str:
        values, gates = self.nodes("Split", 2, self._dense(states, f"{name}.pointwise_conv1"), axis=1)
        gated = self.node("Mul", values, self.node("Sigmoid", gates))
        # Batch normalisation is folded into the kernels.
        gains = self.read(f"{name}.norm.weight") / np.sqrt(self.read(f"{name}.norm.running_var") + 1e-5)
        kernels = self.read(f"{name}.depthwise_conv.weight") * gains[:, None, None]
        centred = self.bias(f"{name}.depthwise_conv") - self.read(f"{name}.norm.running_mean")
        channels = self.node("Unsqueeze", self.node("Transpose", gated), _whole(0))
        bias, pads = centred * gains + self.bias(f"{name}.norm"), [kernels.shape[-1] // 2] * 2
        channels = self.node("Conv", channels, kernels, bias, group=self._width, pads=pads)
        rows = self.node("Transpose", self.node("Squeeze", channels, _whole(0)))
        return self._dense(self._swish(rows), f"{name}.pointwise_conv2")


class _Transducer(_Graph):
    def predictor(self) -> ModelProto:
        """From a token and the LSTM's memory to what a joiner takes, and the next memory."""
        width, layers = self._config["decoder_hidden_size"], self._config["num_decoder_layers"]
        values = self.node("Gather", self.read("decoder.embedding.weight"), "token")
        before, after = self.nodes("Split", 2 * layers, "memory", axis=0), list[str]()
        for layer in range(layers):
            both, lstm = self.node("Concat", values, before[2 * layer], axis=1), "decoder.lstm"
            matrix = np.hstack([self.read(f"{lstm}.weight_{part}_l{layer}") for part in ("ih", "hh")])
            bias = self.read(f"{lstm}.bias_ih_l{layer}") + self.read(f"{lstm}.bias_hh_l{layer}")
            sums = self.nodes("Split", 4, self._times(both, matrix, bias), axis=1)
            enter, keep, new, show = map(self.node, ("Sigmoid", "Sigmoid", "Tanh", "Sigmoid"), sums)
            kept = self.node("Mul", keep, before[2 * layer + 1])
            cell = self.node("Add", kept, self.node("Mul", enter, new))
            values = self.node("Mul", show, self.node("Tanh", cell))
            after += [values, cell]
        memory = np.float32, [2 * layers, width]
        outputs = {
            self._dense(values, "decoder.decoder_projector"): (np.float32, [1, width]),
            self.node("Concat", *after, axis=0): memory,
        }
        return self.finished({"token": (np.int64, [1]), "memory": memory}, outputs)

    def joiner(self) -> ModelProto:
        """From the sum of a frame and a prediction to the log probabilities of tokens, and of durations."""
        sizes = self._config["vocab_size"], len(self._config["durations"])
        parts = self.nodes(
            "Split", 2, self._dense(self.node("Relu", "sum"), "joint.head"), _whole(*sizes), axis=1
        )
        outputs = {
            self.node("LogSoftmax", part): (np.float32, [1, n]) for part, n in zip(parts, sizes, strict=True)
        }
        return self.finished({"sum": (np.float32, [1, self._config["decoder_hidden_size"]])}, outputs)
