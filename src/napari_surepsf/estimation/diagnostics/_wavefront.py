"""What a measured wavefront means, in the user's words."""

import math
from collections.abc import Iterator, Mapping

from ...models import ZERNIKE
from .._fit import Fit

_DIFFRACTION_LIMITED = 0.8  # the Strehl ratio of Maréchal's criterion
_KINDS = {
    (2, 2): "astigmatism",
    (3, 1): "coma",
    (3, 3): "trefoil",
    (4, 0): "spherical aberration",
    (4, 2): "secondary astigmatism",
    (4, 4): "quadrafoil",
    (5, 1): "secondary coma",
    (6, 0): "secondary spherical aberration",
}
_STRAIN = (
    "usually comes from a strained or damaged optic: loosen what clamps the mirrors, or try another objective"
)
# By the turns around the pupil.
_CAUSES = {
    0: "usually comes from a refractive index or a coverslip that the objective is not made for: adjust the "
    "correction collar, or match the immersion to the specimen",
    1: "usually comes from a tilted coverslip: seat the specimen flat, and check the immersion for bubbles",
    2: "usually comes from a DIC prism left in the light path, or a bent dichroic mirror: take the prism "
    "out, and check the mirror's mount",
    3: _STRAIN,
    4: _STRAIN,
}


def by_kind(wavefront: Mapping[str, float]) -> dict[tuple[int, int], float]:
    """The RMS of terms that differ only by a turn, by (radial order, turns). Largest first."""
    sizes: dict[tuple[int, int], float] = {}
    for name, waves in wavefront.items():
        kind = ZERNIKE[name][0], abs(ZERNIKE[name][1])
        sizes[kind] = math.hypot(sizes.get(kind, 0), waves)
    return dict(sorted(sizes.items(), key=lambda item: -item[1]))


def wavefront_notes(fit: Fit) -> tuple[str, ...]:
    """The aberrations and the Strehl ratio, the usual cause and remedy, and the growth with depth."""
    return tuple(_sentences(fit)) if fit.wavefront and fit.strehl is not None else ()


def _sentences(fit: Fit) -> Iterator[str]:
    sizes, lens = by_kind(fit.wavefront), fit._lens
    listed = ", ".join(f"{_KINDS[kind]} {waves:.2f}" for kind, waves in sizes.items() if waves >= 0.005)
    whose = {"beads": "The beads show", "channel": "With what another channel lent, the wavefront has"}.get(
        lens.source or "", "The wavefront has"
    )
    yield f"{whose} {listed or 'less than 0.01'} waves RMS, for a Strehl ratio of {fit.strehl:.2f}."
    if (fit.strehl or 0) < _DIFFRACTION_LIMITED:
        largest = next(iter(sizes))
        yield f"{_KINDS[largest].capitalize()} {_CAUSES[largest[1]]}."
    if fit.psf.ndim == 2:
        yield "One plane shows coma and trefoil only. Astigmatism and spherical aberration need a stack."
    if lens.growth:
        rate = abs(lens.growth.per_plane)
        per = f"{rate / fit.spacing[0]:.3f} waves per µm" if fit.spacing else f"{rate:.3f} waves per plane"
        end = "later" if lens.growth.per_plane * fit.params["side"] > 0 else "earlier"
        yield (
            f"The spherical aberration grows by {per} towards {end} planes. The PSF shown is that of the "
            "middle plane, and the restoration follows the change."
        )
