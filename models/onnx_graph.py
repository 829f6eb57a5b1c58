"""Building an ONNX graph from published weights, with 8-bit products."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import ModelProto, helper, numpy_helper

from ..engine.jit.arrays import Floats

FUSED = "com.microsoft"  # the domain of ONNX Runtime's own operators
_LARGEST_WEIGHT = 63  # with a full 8 bits, AVX2's sums of pairs of products would overflow

Ends = Mapping[str, tuple[type, Sequence[int | str]]]  # by name, the type and shape of inputs or outputs


class OnnxGraph:
    """Methods take and return the names of values. `weights` is an open safetensors file."""

    def __init__(self, weights: Any) -> None:
        self._weights, self._names = weights, set(weights.keys())
        self._model = helper.make_model(
            helper.make_graph([], "graph", [], []),
            opset_imports=[helper.make_opsetid("", 17), helper.make_opsetid(FUSED, 1)],
            ir_version=8,
        )

    def finished(self, inputs: Ends, outputs: Ends) -> ModelProto:
        for listed, ends in ((self._model.graph.input, inputs), (self._model.graph.output, outputs)):
            for name, (kind, shape) in ends.items():
                element = helper.np_dtype_to_tensor_dtype(np.dtype(kind))
                listed.append(helper.make_tensor_value_info(name, element, shape))
        return self._model

    def read(self, name: str) -> Floats:
        return self._weights.get_tensor(name).astype(np.float32, copy=False)

    def bias(self, layer: str) -> Floats:
        """Zeros, if it has none."""
        if f"{layer}.bias" in self._names:
            return self.read(f"{layer}.bias")
        return np.zeros(self._weights.get_slice(f"{layer}.weight").get_shape()[0], np.float32)

    def product(self, values: str, matrix: Floats, bias: Floats) -> str:
        """`matrix` has shape (outputs, inputs). All the `values` share one scale."""
        scales = np.maximum(np.abs(matrix).max(axis=1), 1e-12) / _LARGEST_WEIGHT
        whole = np.rint(matrix / scales[:, None]).astype(np.int8).T
        return self.node("DynamicQuantizeMatMul", values, whole, scales, "", bias, domain=FUSED)

    def normalised(self, values: str, layer: str, epsilon: float = 1e-5) -> str:
        affine = self.read(f"{layer}.weight"), self.bias(layer)
        return self.node("LayerNormalization", values, *affine, epsilon=epsilon)

    def node(self, operator: str, *inputs: str | np.ndarray, **attributes: Any) -> str:
        """An array among the `inputs` becomes a constant."""
        return self.nodes(operator, 1, *inputs, **attributes)[0]

    def nodes(self, operator: str, outputs: int, *inputs: str | np.ndarray, **attributes: Any) -> list[str]:
        graph = self._model.graph
        names = [given if isinstance(given, str) else self._constant(given) for given in inputs]
        results = [f"value{len(graph.node)}.{number}" for number in range(outputs)]
        graph.node.append(helper.make_node(operator, names, results, **attributes))
        return results

    def _constant(self, array: np.ndarray) -> str:
        constants = self._model.graph.initializer
        constants.append(numpy_helper.from_array(array, f"constant{len(constants)}"))
        return constants[-1].name
