"""The controls behind `RestoreSettings`."""

from magicgui.widgets import Widget

from ...restore import METHOD_SUMMARIES, UPSAMPLING, RestoreSettings
from .._controls import Form, Number, check, choice, explain_choices, offer, set_value

_DEFAULT = RestoreSettings()
_PROCESSOR = ("CPU", _DEFAULT.device)


class RestoreControls:
    def __init__(self) -> None:
        self.method = choice("Method", "", list(METHOD_SUMMARIES), _DEFAULT.method)
        explain_choices(self.method, "How the blur is removed.", METHOD_SUMMARIES)
        self.strength = Number(
            "Strength",
            "A factor on the choice that SURE makes: 2 is sharper and noisier, 0.5 is smoother.",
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
        self.haze = check(
            "Remove haze (changes intensities)",
            "For single planes of a thick specimen: subtracts the light from out of focus. Do not measure "
            "intensities in such a result. In a volume the 3D PSF puts that light back instead.",
        )
        self.haze_share = Number("Share of haze", "How much of the smooth light to take away, from 0 to 1.")
        self.residual = check(
            "Add the residual as a layer",
            "The image less the result blurred again. It should look like noise; structure in it was lost.",
        )
        self.confidence = check(
            "Add a layer of confidence",
            "How sure each place of the result is, from 0 to 1: 0.9 means that noise moves it by about a "
            "tenth. It cannot show the error of a wrong PSF, and the run takes three times as long.",
        )
        self.device = choice(
            "Device",
            "Where Richardson–Lucy runs. If a GPU cannot be used, the processor takes over, and the "
            "notes say why.",
            [_PROCESSOR],
        )
        self.form = Form(
            self.method,
            self.device,
            self.strength,
            self.iterations,
            self.upsample,
            self.haze,
            self.haze_share,
            self.residual,
            self.confidence,
        )
        self._planes = True
        self.allow_haze(True)
        self.offer_devices(())

    @property
    def removes_haze(self) -> bool:
        return self._planes and bool(self.haze.value)

    def offer_devices(self, names: tuple[str, ...]) -> None:
        offer(self.device, [_PROCESSOR, *((f"GPU ({name})", name) for name in names)])
        self.form.show_row(self.device, bool(names))

    def allow_haze(self, planes: bool) -> None:
        self._planes = planes
        self.form.show_row(self.haze, planes)
        self.form.show_row(self.haze_share, self.removes_haze)

    def by_option(self) -> dict[str, Widget]:
        return {name: getattr(self, name) for name in ("method", "strength", "iterations", "upsample")}

    def set_haze(self, haze: float | str) -> None:
        self.haze.value = bool(haze)
        set_value(self.haze_share, haze or None)

    def settings(self) -> RestoreSettings:
        strength = self.strength.number()
        haze = self.haze_share.number() if self.removes_haze else _DEFAULT.haze
        return RestoreSettings(
            method=self.method.value,
            iterations=self.iterations.count(),
            strength=_DEFAULT.strength if strength is None else strength,
            upsample=self.upsample.value,
            device=self.device.value,
            haze="auto" if haze is None else haze,
        )
