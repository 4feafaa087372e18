"""Every option of a restoration, with its default. The widget and the command read both from here."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

from .._errors import InputError, require_choice, require_count, require_positive
from ._bm3d import BM3D
from ._device import require_device_name
from ._observation import Method
from ._richardson_lucy import RICHARDSON_LUCY
from ._total_variation import TOTAL_VARIATION
from ._wiener import WIENER

METHODS: Mapping[str, Method] = {
    "wiener": WIENER,
    "richardson-lucy": RICHARDSON_LUCY,
    "tv": TOTAL_VARIATION,
    "bm3d": BM3D,
}
METHOD_SUMMARIES: Mapping[str, str] = {
    "auto": "Richardson–Lucy, for every image alike: the method that invents the least.",
    **{name: method.summary for name, method in METHODS.items()},
}
_AUTOMATIC = "richardson-lucy"
UPSAMPLING = (1, 2)
_STRENGTH_BOUNDS = (0.001, 1000)


@dataclass(frozen=True, kw_only=True)
class RestoreSettings:
    """The options of `deconvolve`, which documents them."""

    method: str = "auto"
    iterations: int | None = None
    strength: float = 1.0
    upsample: int = 1
    haze: float | str = 0.0
    device: str = "cpu"

    @property
    def chosen_method(self) -> str:
        return _AUTOMATIC if self.method == "auto" else self.method

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHOD_SUMMARIES)
        require_device_name(self.device)
        require_positive("strength", self.strength)
        require_count("upsampling factor", self.upsample)
        if self.iterations is not None:
            require_count("number of iterations", self.iterations)
        if not _STRENGTH_BOUNDS[0] <= self.strength <= _STRENGTH_BOUNDS[1]:
            raise InputError(
                f"The strength is {self.strength!r}. Give a number between {_STRENGTH_BOUNDS[0]} and "
                f"{_STRENGTH_BOUNDS[1]}; 1 is automatic."
            )
        if self.upsample not in UPSAMPLING:
            raise InputError(f"The upsampling factor is {self.upsample!r}. Give 1 or 2.")
        share = isinstance(self.haze, Real) and not isinstance(self.haze, bool) and 0 <= float(self.haze) <= 1
        if not (share or (isinstance(self.haze, str) and self.haze == "auto")):
            raise InputError(f"The haze is {self.haze!r}. Give 'auto', or the share to remove, from 0 to 1.")
