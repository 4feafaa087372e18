"""The linear filter with the least expected error in the picture."""

from .._arrays import Array
from ._blur import invert, transform
from ._observation import Observation


def wiener(observation: Observation, strength: float = 1.0) -> Array:
    blur, power = observation.blur, observation.scene_power
    spectrum = transform(observation.data)
    spectrum /= blur.recorded_power(power) + 1 / strength
    spectrum = blur.unfold(spectrum)
    spectrum *= power * blur.transfer.conj()
    return invert(spectrum, blur.fine)
