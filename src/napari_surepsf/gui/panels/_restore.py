"""The controls behind `RestoreSettings`."""

from ...restoration import METHODS, UPSAMPLING, RestoreSettings
from .._controls import Number, check, choice, explain_choices

_DEFAULT = RestoreSettings()


class RestoreControls:
    def __init__(self) -> None:
        self.method = choice("Method", "", list(METHODS), _DEFAULT.method)
        explain_choices(self.method, "How the blur is removed.", METHODS)
        self.strength = Number(
            "Strength",
            "A factor on the automatic choice: 2 is sharper and noisier, 0.5 is smoother.",
            f"{_DEFAULT.strength:g} (automatic)",
        )
        self.iterations = Number(
            "Iterations", "For the methods that iterate. Leave it empty, and they stop by themselves."
        )
        self.upsample = choice(
            "Pixels",
            "Finer pixels help where the camera's are too coarse for the optics. They take longer.",
            [("as recorded" if factor == 1 else f"{factor} × finer", factor) for factor in UPSAMPLING],
            _DEFAULT.upsample,
        )
        self.residual = check(
            "Add the residual as a layer",
            "The image less the result blurred again. It should look like noise; structure in it was lost.",
        )

    def set_strength(self, strength: float) -> None:
        self.strength.value = "" if strength == _DEFAULT.strength else f"{strength:g}"

    def settings(self) -> RestoreSettings:
        strength = self.strength.number()
        return RestoreSettings(
            method=self.method.value,
            iterations=self.iterations.count(),
            strength=_DEFAULT.strength if strength is None else strength,
            upsample=self.upsample.value,
        )
