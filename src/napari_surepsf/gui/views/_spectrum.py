"""The image's spectrum beside what the fit expects of it."""

import numpy as np
from qtpy.QtCore import QRectF

from ...psf import Fit, Profile, Residual, spectrum_profiles, spectrum_residual
from .._controls import row, stack_in, text
from .._plot import Plot, colour, key, pen
from .._state import State
from ..layers import Order, Run, Subject
from ._view import View

_RESIDUAL_DECADES = 1.0
_EXPLANATION = (
    "Power against frequency along each axis of the PSF. Dots are measured, the line is the fitted model "
    "and the dashes are the noise. The line should follow the dots down into the noise."
)


class SpectrumView(View):
    title = "Spectrum"
    purpose = "Shows how well the fitted blur explains the image's detail at every scale."

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.profiles = Plot(_EXPLANATION)
        self.residual = Plot("Measured over expected power at each 2D frequency, with zero in the middle.")
        self.residual.plotItem.setAspectLocked()
        self.residual.plotItem.invertY()
        self.residual.set_heading("measured / expected")
        caption = text(
            "Even speckle is good. Red is more power than expected (full red: 10 times), blue is less.\n\n"
            "A stripe means scan lines; a ring, a wrong model."
        )
        below = row(self.residual, caption, shares=(3, 2))
        stack_in(self.body, self.profiles, below, shares=(6, 5), margin=2)
        state.trial_changed.connect(self.invalidate)

    def draw(self, run: Run, subject: Subject) -> None:
        fit = self.state.trial or subject.fit

        def show(spectra: tuple[list[Profile], Residual]) -> None:
            profiles, residual = spectra
            draw_spectrum(self.profiles, run.order, fit, profiles)
            height, width = np.array(residual.highest) / run.order.ruler(fit)[1]
            self.residual.plotItem.clear()
            self.map = self.residual.picture(
                residual.log_ratio,
                "CET-D1",
                (-_RESIDUAL_DECADES, _RESIDUAL_DECADES),
                QRectF(-width, -height, 2 * width, 2 * height),
            )

        self.runner.start(lambda: (spectrum_profiles(fit), spectrum_residual(fit)), show)


def draw_spectrum(plot: Plot, order: Order, fit: Fit, profiles: list[Profile]) -> None:
    unit, factor = order.ruler(fit)
    plot.plotItem.clear()
    for index, profile in enumerate(profiles):
        frequency, ink = profile.frequency / factor, colour(index)
        dots = {"pen": None, "symbol": "o", "symbolSize": 4, "symbolPen": None, "symbolBrush": ink}
        for name, power, style in (
            ("noise", profile.noise, {"pen": pen(ink, dashed=True, width=1)}),
            ("model", profile.model, {"pen": pen(ink, width=1.5)}),
            ("measured", profile.measured, dots),
        ):
            plot.curve(frequency, np.log10(np.maximum(power, 1e-300)), f"{name} {profile.label}", **style)
    names = key(*((profile.label, colour(index)) for index, profile in enumerate(profiles)))
    plot.set_heading(f"{names} &nbsp; • image &nbsp;— fit &nbsp;- - noise")
    plot.set_labels(f"frequency (cycles per {unit})", "log₁₀ power")
