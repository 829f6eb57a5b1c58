"""Adam (Kingma and Ba), for the datapath's small models, which train without torch."""

from collections.abc import Sequence

import numpy as np

from ...engine.jit.arrays import Floats

WARM_UP = 50  # updates


class Adam:
    def __init__(self, parameters: Sequence[Floats], rates: Sequence[float], least_gradient: float) -> None:
        """The parameters are changed in place. Those with gradients below `least_gradient` move slowly."""
        self._parameters = parameters
        self._rates = rates
        self._least_gradient = least_gradient
        self._moments = [np.zeros((2, *each.shape), np.float32) for each in parameters]
        self._updates = 0

    def climb(self, gradients: Sequence[Floats], share: float) -> None:
        """One update, at `share` of the rates."""
        self._updates += 1
        share *= min(self._updates / WARM_UP, 1) * (1 - 0.99**self._updates) ** 0.5
        for values, gradient, (mean, square), rate in zip(
            self._parameters, gradients, self._moments, self._rates, strict=True
        ):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (np.square(gradient) - square)
            values += rate * share * mean / (np.sqrt(square) + self._least_gradient)
