"""An array library that follows the array API standard, and one of its devices."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._arrays import Array

DeviceArray: TypeAlias = Any  # the standard has no type for it


@dataclass(frozen=True)
class Backend:
    """`xp` is the library's namespace, and `host` its name for the processor."""

    xp: Any
    device: Any
    host: Any

    def upload(self, values: Array) -> DeviceArray:
        """In single precision, since Apple's GPUs have no other."""
        single = np.array(values, np.complex64 if values.dtype.kind == "c" else np.float32, order="C")
        return self.xp.asarray(single, device=self.device)

    def indices(self, places: Array) -> DeviceArray:
        return self.xp.asarray(places.astype(np.int64), device=self.device)

    def download(self, values: DeviceArray) -> Array:
        return np.from_dlpack(self.xp.asarray(values, device=self.host)).copy()


def enlarge_on(xp: Any, values: DeviceArray, upsample: int) -> DeviceArray:
    """Each pixel's value on all the fine pixels within it."""
    return xp.repeat(xp.repeat(values, upsample, axis=1), upsample, axis=2) if upsample > 1 else values
