"""The controls behind `EstimateSettings`. An empty field leaves the default that is defined there."""

from typing import Any

from ..._errors import InputError
from ...estimation import BOUNDARIES, SOLVERS, SPECIMENS, SYMMETRIES, EstimateSettings
from ...models import MODELS
from ...pipeline import Stack
from .._controls import Form, Number, check, choice, explain_choices
from ._parameters import ParameterControls

_DEFAULT = EstimateSettings()


class EstimateControls:
    def __init__(self) -> None:
        self.model = choice("PSF model", "", list(MODELS), _DEFAULT.model)
        explain_choices(self.model, "The shape of the blur.", {n: m.summary for n, m in MODELS.items()})
        self.noise = Number(
            "Noise level",
            "The standard deviation of the pixel noise, in the image's intensity units. Leave it empty to "
            "have it measured, which is nearly always better.",
        )
        self.pixel_size = Number("Pixel size (µm)", "The width of one pixel in the specimen.")
        self.z_step = Number("Z step (µm)", "The distance between the planes of a stack.")
        self.na = Number("NA", "The objective's numerical aperture, as engraved on it.")
        self.wavelength = Number(
            "Emission (nm)", "The wavelength of the detected light: one, or one per channel, as in 520, 610."
        )
        self.immersion = Number("Immersion index", "1.0 for air, 1.33 for water, 1.515 for oil.")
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
        self.optics_form = Form(self.pixel_size, self.z_step, self.na, self.wavelength, self.immersion)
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
        # These decide which parameters there are, and how the layer is described.
        self.deciding = (self.model, self.pixel_size, self.z_step, self.na, self.wavelength, self.immersion)

    def show_known(self, stack: Stack) -> None:
        """Show what the layer or its file says, in the fields that would override it."""
        known = (
            (self.pixel_size, [stack.spacing.get("X")]),
            (self.z_step, [stack.spacing.get("Z")]),
            (self.na, [stack.na]),
            (self.wavelength, [each and 1000 * each for each in stack.wavelengths]),
            (self.immersion, [stack.immersion_index]),
        )
        for field, values in known:
            listed = ", ".join(f"{value:.4g}" for value in values if value)
            hint = f"{listed} (from the image)" if listed else "unknown"
            if listed and hint != field.native.placeholderText():
                with field.changed.blocked():
                    field.value = ""  # it was typed for another image
            field.hint(hint)
        self.optics_form.show_row(self.z_step, stack.size("Z") > 1)

    def wavelengths(self) -> tuple[float, ...]:
        """In µm: none, one for all channels, or one for each."""
        typed = self.wavelength.numbers()
        if not all(20 < each < 20000 for each in typed):
            raise InputError(f"The emission is {self.wavelength.value}. Give it in nm, such as 520.")
        return tuple(each / 1000 for each in typed)

    def acquisition(self, stack: Stack) -> dict[str, Any]:
        """The fields of the settings that decide how the model is built."""
        wavelengths = self.wavelengths()
        return {
            "model": self.model.value,
            "spacing": self._spacing(stack),
            "na": self.na.number(),
            "wavelength": wavelengths[0] if len(wavelengths) == 1 else None,
            "immersion_index": self.immersion.number(),
        }

    def settings(self, stack: Stack) -> EstimateSettings:
        start, fixed = self.parameters.values()
        given: dict[str, Any] = {
            **self.acquisition(stack),
            "noise": self.noise.number(),
            "specimen": self.specimen.value,
            "symmetry": self.symmetry.value,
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
        return EstimateSettings(**{name: value for name, value in given.items() if value is not None})

    def _spacing(self, stack: Stack) -> tuple[float, ...] | None:
        size, depth = self.pixel_size.number(), self.z_step.number() if stack.size("Z") > 1 else None
        plane = stack.steps("YX") if size is None else (size, size)
        if depth is None:
            return None if size is None else plane
        if plane is None:
            raise InputError("The z step is given, but the pixel size is not. Type that in Settings as well.")
        return (depth, *plane)

    def _on_optimize_order(self, ticked: bool) -> None:
        self.order.enabled = not ticked
