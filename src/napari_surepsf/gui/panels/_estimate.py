"""The controls behind `EstimateSettings`. An empty field leaves the default that is defined there."""

from magicgui.widgets import ComboBox

from ..._optics import COVERSLIPS, OF_THE_MICROSCOPE
from ...pipeline import Section
from ...psf import EstimateSettings
from .._controls import Form, Number, check, set_value
from ._options import OptionControls
from ._parameters import ParameterControls


class EstimateControls(OptionControls):
    model: ComboBox
    noise: Number
    order: Number

    def __init__(self) -> None:
        super().__init__(
            (name for name in EstimateSettings().options() if name not in OF_THE_MICROSCOPE),
            coverslip=[(f"at the {name} plane", name) for name in COVERSLIPS],
        )
        self.model.value = "auto"
        self.parameters = ParameterControls()
        self.optimize_order = check("Search for the order too", "Fits r along with the PSF. Less stable.")
        self.optimize_order.changed.connect(self._on_optimize_order)
        solver = self.in_section(Section.SOLVER)
        solver.insert(solver.index(self.order) + 1, self.optimize_order)
        self.solver_form = Form(*solver)
        self.wavefront_form = Form(*self.in_section(Section.WAVEFRONT))

    def set_order(self, order: float | str | None) -> None:
        self.optimize_order.value = order == "optimize"
        set_value(self.order, None if order == "optimize" else order)

    def settings(self, optics: EstimateSettings) -> EstimateSettings:
        start, fixed = self.parameters.values()
        order = "optimize" if self.optimize_order.value else self.order.number()
        return optics.changed(**self.values(start=start, fixed=fixed, order=order))

    def _on_optimize_order(self, ticked: bool) -> None:
        self.order.enabled = not ticked
