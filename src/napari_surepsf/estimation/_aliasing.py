"""The |H|² that a continuous model leaves in each cell. Aliases mix by the specimen's power, so it counts."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..models import Model, Response
from ..spectrum import Folding


@dataclass(frozen=True)
class Aliasing:
    folding: Folding
    continuous: Array  # the specimen's log power at the folding's frequencies
    own: Array  # and at each cell's own frequency

    def log_power(self, model: Model, values: Array) -> Array:
        power = np.exp(model.log_power(values, self.folding.frequencies) + self.continuous)
        log_power: Array = np.log(self.folding(power)) - self.own
        return log_power

    def response(self, model: Model, values: Array) -> Response:
        response = model.response(values, self.folding.frequencies)
        power = np.exp(response.log_power + self.continuous)
        folded = self.folding(power)
        slopes = self.folding(response.slopes * power) / folded

        def curvature(weights: Array) -> Array:
            spread = power * self.folding.adjoint(weights / folded)
            total: Array = response.curvature(spread) + (response.slopes * spread) @ response.slopes.T
            return total - (slopes * weights) @ slopes.T

        return Response(np.log(folded) - self.own, slopes, curvature)
