"""What a lens does to the pupil beyond a model's own parameters."""

from dataclasses import dataclass

from ._pupil import MISMATCH


@dataclass(frozen=True, kw_only=True)
class Aberration:
    """Paths are in waves of the light that forms the pattern, which for two photons is the laser's."""

    terms: tuple[tuple[str, float], ...] = ()  # Zernike's, by name, except the round ones
    profile: tuple[float, float, float] = MISMATCH  # the shape that the parameter `spherical` scales
    # Only beads show the rest. The amplitude falls from the pupil's centre to its rim by this many e-folds,
    apodisation: float = 0.0
    # and the focus moves sideways by (y, x) in λ / NA for each wave of defocus.
    drift: tuple[float, float] = (0.0, 0.0)

    @property
    def is_round(self) -> bool:
        return not self.terms and not any(self.drift)
