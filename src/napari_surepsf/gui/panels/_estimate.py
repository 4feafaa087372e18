"""The controls behind `EstimateSettings`. An empty field leaves the default that is defined there."""

from typing import Any

from magicgui.widgets import Widget

from ..._optics import COVERSLIPS
from ...optics import MODELS
from ...psf import BOUNDARIES, MODEL_CHOICES, SOLVERS, SPECIMENS, SYMMETRIES, EstimateSettings
from .._controls import Form, Number, check, choice, explain_choices, set_value
from ._parameters import ParameterControls

_AUTO = "Picks the model that suits the image and what is known of the microscope, and says why."
_DEFAULT = EstimateSettings()


class EstimateControls:
    def __init__(self) -> None:
        self.model = choice("PSF model", "", list(MODEL_CHOICES), "auto")
        summaries = {name: MODELS[name].summary if name in MODELS else _AUTO for name in MODEL_CHOICES}
        explain_choices(self.model, "The shape of the blur.", summaries)
        self.noise = Number(
            "Noise level",
            "The standard deviation of the pixel noise, in the image's intensity units. Leave it empty to "
            "have it measured, which is nearly always better.",
        )
        self.specimen = choice(
            "Specimen",
            "What the specimen is like: points (molecules, beads, foci), filaments, or continuous (cells, "
            "tissue). It decides how much of the smoothness is put down to blur.",
            SPECIMENS,
            _DEFAULT.specimen,
        )
        self.symmetry = choice(
            "Symmetry",
            "Angled: an oval at any angle. Axis-aligned: an oval along x or y. Isotropic: round, which is "
            "safest if the specimen itself has a direction, as parallel fibres do.",
            SYMMETRIES,
            _DEFAULT.symmetry,
        )
        self.wavefront = check(
            "Measure the wavefront",
            "Finds astigmatism, coma, trefoil and spherical aberration, and keeps those that the image "
            "proves. Without it, a microscope's PSF is round, and the same above and below the focus.",
            value=_DEFAULT.wavefront,
        )
        self.specimen_index = Number(
            "Specimen's index",
            "The refractive index of the specimen or its mountant: 1.33 for water, about 1.38 for cells, "
            "1.47 for glycerol. It tells how fast spherical aberration can grow with depth.",
            "unknown",
        )
        self.coverslip = choice(
            "Coverslip",
            "The end of the stack that is nearest to the coverslip. It tells the side of a spherical "
            "aberration where the specimen does not.",
            [("unknown", ""), *((f"at the {name} plane", name) for name in COVERSLIPS)],
        )
        self.bead_diameter = Number(
            "Bead diameter (µm)",
            "If the specimen is beads: their size, which is then left out of the PSF.",
            "no beads",
        )
        self.wavefront_form = Form(self.wavefront, self.specimen_index, self.coverslip, self.bead_diameter)
        self.parameters = ParameterControls()
        self.solver = choice(
            "Solver",
            "How the best PSF is sought. Fixed-point is the published method; newton takes fewer steps.",
            SOLVERS,
            _DEFAULT.solver,
        )
        self.boundary = choice(
            "Borders",
            "Keep auto for real images. Periodic is for simulations that wrap around at the edges.",
            BOUNDARIES,
            _DEFAULT.boundary,
        )
        self.order = Number(
            "Order r",
            "How quickly the specimen's detail fades towards fine scales: 0 for points, 1 for most tissue.",
            "from the specimen",
        )
        self.optimize_order = check("Search for the order too", "Fits r along with the PSF. Less stable.")
        self.exponent = Number(
            "Exponent p", "The size of the fixed-point steps. Larger is quicker, but may not come to rest."
        )
        self.ramp = Number("Ramp", "The number of cautious steps before p is reached.", str(_DEFAULT.ramp))
        self.angle_step = Number("Angle step", "A fixed size for the fixed-point solver's turns of the PSF.")
        self.max_iterations = Number(
            "Iteration limit", "The search gives up after so many steps.", str(_DEFAULT.max_iterations)
        )
        self.solver_form = Form(
            self.solver,
            self.boundary,
            self.order,
            self.optimize_order,
            self.exponent,
            self.ramp,
            self.angle_step,
            self.max_iterations,
        )
        self.optimize_order.changed.connect(self._on_optimize_order)

    def by_option(self) -> dict[str, Widget]:
        names = ("model", "noise", "specimen", "symmetry", "solver", "boundary", "exponent", "ramp")
        return {
            name: getattr(self, name)
            for name in (
                *names,
                "angle_step",
                "max_iterations",
                "wavefront",
                "specimen_index",
                "bead_diameter",
            )
        }

    def set_order(self, order: float | str | None) -> None:
        self.optimize_order.value = order == "optimize"
        set_value(self.order, None if order == "optimize" else order)

    def settings(self, optics: EstimateSettings) -> EstimateSettings:
        start, fixed = self.parameters.values()
        given: dict[str, Any] = {
            "noise": self.noise.number(),
            "specimen": self.specimen.value,
            "symmetry": self.symmetry.value,
            "wavefront": self.wavefront.value,
            "specimen_index": self.specimen_index.number(),
            "coverslip": self.coverslip.value or None,
            "bead_diameter": self.bead_diameter.number(),
            "start": start,
            "fixed": fixed,
            "solver": self.solver.value,
            "boundary": self.boundary.value,
            "order": "optimize" if self.optimize_order.value else self.order.number(),
            "exponent": self.exponent.number(),
            "ramp": self.ramp.count(),
            "angle_step": self.angle_step.number(),
            "max_iterations": self.max_iterations.count(),
        }
        return optics.changed(**{name: value for name, value in given.items() if value is not None})

    def _on_optimize_order(self, ticked: bool) -> None:
        self.order.enabled = not ticked
