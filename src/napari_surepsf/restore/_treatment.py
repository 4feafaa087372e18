"""What is decided from an image besides its PSF. Images that share it come out alike."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from ..exposure import Detector
from ._settings import RestoreSettings
from ._statistics import Statistics


@dataclass(frozen=True, kw_only=True, eq=False)
class Treatment:
    """The first four are as in the settings, but decided.

    Per colour, `automatic` is the strength that SURE chose, and `statistics` hold the noise and the
    background. `detector` and `spacing` tell which images it suits.
    """

    method: str
    iterations: int | None
    strength: float
    haze: float
    automatic: tuple[float, ...]
    statistics: tuple[Statistics, ...]
    detector: Detector
    spacing: tuple[float, ...] | None

    def complete(self, settings: RestoreSettings) -> RestoreSettings:
        """What the settings leave at its default is as it was here."""
        own = {"method": self.method, "strength": self.strength, "haze": self.haze}
        left = (each.name for each in fields(settings) if getattr(settings, each.name) == each.default)
        return replace(settings, **{name: own[name] for name in left if name in own})  # type: ignore[arg-type]


def best_measured(found: Sequence[Statistics]) -> int:
    """Whose noise is to be believed, of images from one detector.

    A dim one may not show that noise grows with the light, and sharp detail only ever adds to that growth.
    """
    by_noise = sorted(range(len(found)), key=lambda index: found[index].sigma)
    growing = [index for index in by_noise if found[index].shot]
    return min(growing, key=lambda at: found[at].shot * found[at].sigma, default=by_noise[len(found) // 2])


def common_statistics(found: Sequence[Statistics]) -> Statistics:
    """With a background that lies under all of the images, and allowing for the PSF's error if any must."""
    best = found[best_measured(found)]
    darkest = min(best.background + (each.dark - best.dark) / best.sigma for each in found)
    outshone = next((each for each in (best, *found) if each.psf_error), best)
    return replace(best, background=darkest).with_error_of(outshone)
