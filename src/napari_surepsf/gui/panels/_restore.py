"""The controls behind `RestoreSettings`."""

from magicgui.widgets import ComboBox

from ...pipeline import OPTIONS, Section
from ...restore import UPSAMPLING, RestoreSettings
from .._controls import Form, Number, check, offer, set_value
from ._options import OptionControls

_DEFAULT = RestoreSettings()
_PROCESSOR = ("CPU", _DEFAULT.device)


class RestoreControls(OptionControls):
    method: ComboBox
    strength: Number
    device: ComboBox

    def __init__(self) -> None:
        super().__init__(
            vars(_DEFAULT),
            upsample=[("as recorded" if each == 1 else f"{each} × finer", each) for each in UPSAMPLING],
            device=[_PROCESSOR],
        )
        self.strength.hint(f"{_DEFAULT.strength:g} (automatic)")
        self.haze = check("Remove haze (changes intensities)", OPTIONS["haze"].explanation)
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
        self.form = Form(
            *self.in_section(Section.RESTORATION), self.haze, self.haze_share, self.residual, self.confidence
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

    def set_haze(self, haze: float | str) -> None:
        self.haze.value = bool(haze)
        set_value(self.haze_share, haze or None)

    def settings(self) -> RestoreSettings:
        haze = self.haze_share.number() if self.removes_haze else _DEFAULT.haze
        return RestoreSettings(**self.values(haze="auto" if haze is None else haze))
