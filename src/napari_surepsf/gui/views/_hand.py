"""Try another PSF or strength with sliders, and see it at once on what is on screen."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

from ..._errors import InputError
from ..._progress import report
from ...pipeline import calibrated
from ...psf import Fit, parameters_of, with_params
from .._controls import Form, button, check, row, scrolling, stack_in, text
from .._state import State
from ..layers import (
    COVERING,
    RESULT,
    Picture,
    Preview,
    Run,
    Subject,
    current_plane,
    discard,
    find,
    look_of,
    placement,
    show,
    visible_region,
)
from ._preview import make_preview, preview_box
from ._slider import Slider
from ._summary import by_axis, caption, figure, leading, sure_beside_optimum
from ._view import View

_REACH = {"scale": 3.0, "setting": 3.0, "weight": 30.0}  # of a slider, as a factor around the optimum
_MOST_WEIGHTS = 3
_STRENGTHS = (1 / 10, 10.0)
_PREVIEW = "Preview on screen"
_SETTLE_MS = 120  # after panning or zooming


class HandView(View):
    title = "By hand"
    purpose = "Lets you try another PSF or strength, with a live preview."

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.sliders: dict[str, Slider] = {}
        self._form = Form(stacked=True)
        self.strength = Slider(
            _STRENGTHS, (1e-3, 1e3), True, "Above 1 is sharper and noisier, below 1 smoother."
        )
        self.sure = text()
        self.previewing = check(
            _PREVIEW,
            "Shows these values on the middle of what is on screen, with the quick Wiener method.",
        )
        self.back = button(
            "Back to the optimum", "Return to the measured PSF and automatic strength.", self._reset
        )
        self.apply = button(
            "Apply to the image",
            "Deconvolve everything with the run's own method, and this channel with these values.",
            self._apply,
        )
        strength = Form(stacked=True)
        strength.add_labelled("strength", self.strength)
        parts = self._form, strength, self.sure, Form(self.previewing), row(self.back, self.apply)
        stack_in(self.body, scrolling(stack_in(QWidget(), *parts, margin=4, pack=True)))
        self._previewed: Image | None = None  # the layer under the preview
        self._outdated = False
        self._settle = QTimer(self)
        self._settle.setSingleShot(True)
        self._settle.setInterval(_SETTLE_MS)
        self._settle.timeout.connect(self._evaluate)
        self.strength.moved.connect(self._on_moved)
        self.previewing.changed.connect(self._on_previewing)
        self.runner.stepped.connect(self._on_step)
        self.runner.busy_changed.connect(self._on_busy)
        self.runner.failed.disconnect()
        self.runner.failed.connect(self.sure.setText)
        state.trial_requested.connect(self._try)
        state.view_moved.connect(self._on_view_moved)
        state.layers_changed.connect(self._on_layers)
        state.subject_changed.connect(self.stop_previewing)

    def draw(self, run: Run, subject: Subject) -> None:
        self._form.clear()
        self.sliders = {}
        for each in leading(parameters_of(subject.optimum), subject.optimum.params, _MOST_WEIGHTS):
            best, bounds = subject.optimum.params[each.name], (each.low, each.high)
            reach = _REACH.get(each.kind) if each.low > 0 else None
            span = (max(best / reach, each.low), min(best * reach, each.high)) if reach else bounds
            slider = Slider(span, bounds, bool(reach), f"The optimum is {figure(best)} {each.unit}")
            slider.set_value(subject.fit.params[each.name])
            slider.moved.connect(self._on_moved)
            self.sliders[each.name] = slider
            self._form.add_labelled(caption(each), slider)
        self.strength.set_value(run.order.job.restore_for(self.state.channel).strength)
        self._describe(subject.fit)

    def _values(self) -> dict[str, float]:
        return {name: slider.value for name, slider in self.sliders.items()}

    def _set(self, values: Mapping[str, float]) -> None:
        if self.state.subject is not None:
            for name, slider in self.sliders.items():
                slider.set_value(values.get(name, self.state.subject.optimum.params[name]))

    def _try(self, values: Mapping[str, float]) -> None:
        self.update_now()
        self._set(values)
        self._on_moved()

    def _reset(self) -> None:
        self.runner.cancel()
        self._set({})
        self.strength.set_value(1.0)
        self._evaluate()

    def _on_moved(self) -> None:
        with self.previewing.changed.blocked():
            self.previewing.value = True
        self._evaluate()

    def _on_view_moved(self) -> None:
        if self.previewing.value:
            self._settle.start()

    def _on_previewing(self, wanted: bool) -> None:
        if not wanted:
            self.stop_previewing()
        self._evaluate()

    def _on_layers(self) -> None:
        if self._previewed is not None and find(self.state.viewer, self._previewed, "preview") is None:
            self.stop_previewing()

    def stop_previewing(self) -> None:
        self.runner.cancel()
        self._settle.stop()
        with self.previewing.changed.blocked():
            self.previewing.value = False
        self.state.set_preview(None)
        source, self._previewed = self._previewed, None
        if source is not None:
            # Not at once: napari may be in the middle of removing another layer.
            QTimer.singleShot(0, partial(discard, self.state.viewer, source, "preview"))

    def _evaluate(self) -> None:
        """One at a time. Values that were passed over meanwhile are never computed."""
        run, subject = self.state.run, self.state.subject
        self._outdated = self.runner.busy
        if self._outdated or run is None or subject is None:
            return
        order, viewer, box = run.order, self.state.viewer, None
        stack, values, strength = calibrated(order.stack, order.job), self._values(), self.strength.value
        if self.previewing.value:
            plane = current_plane(viewer, order.selection) | run.position(subject)
            if order.selection.joined:
                plane["C"] = self.state.channel
            try:
                box = preview_box(stack, order.spatial, plane, visible_region(viewer, order.selection))
            except InputError as error:
                self.state.said.emit(str(error))

        def preview() -> Preview | None:
            fit = with_params(subject.optimum, values)
            report(fit)
            return (make_preview(stack, order.spatial, box, fit, strength)) if box else None

        self.runner.start(preview, self._show)

    def _on_busy(self, busy: bool) -> None:
        slow = busy and self.state.run is not None and "Z" in self.state.run.order.spatial
        self.previewing.text = f"{_PREVIEW} (working…)" if slow else _PREVIEW

    def _on_step(self, record: object) -> None:
        if isinstance(record, Fit):
            self._describe(record)
            self.state.set_trial(record)

    def _describe(self, fit: Fit) -> None:
        run, subject = self.state.run, self.state.subject
        if run is not None and subject is not None:
            unit, factor = run.order.ruler(fit)
            widths = by_axis(width * factor for width in fit.fwhm)
            self.sure.setText(f"FWHM {widths} {unit}.\n{sure_beside_optimum(fit, subject.optimum)}")

    def _show(self, preview: Preview | None) -> None:
        run, viewer = self.state.run, self.state.viewer
        if preview is not None and run is not None:
            selection = run.order.selection
            source = selection.layer_of(preview.origin.get("C", 0))
            like = find(viewer, source, RESULT) or source
            picture = Picture(
                (preview.data[0] if selection.joined else preview.data,),
                tuple(like.contrast_limits),
                tuple(like.contrast_limits_range),
            )
            # It covers the result, since their sum would be blurred.
            look = look_of(like) | {"blending": COVERING, "opacity": 1}
            with self.state.keeping_selection():
                show(
                    viewer,
                    source,
                    "preview",
                    picture,
                    placement(source, selection.axes, preview.origin) | look,
                )
            self._previewed = source
            self.state.set_preview(preview)
        if self._outdated:
            self._evaluate()

    def _apply(self) -> None:
        run, subject = self.state.run, self.state.subject
        if run is None or subject is None:
            return
        values, strength, channel = self._values(), self.strength.value, self.state.channel

        def start(fit: Fit) -> None:
            order = run.order.with_strength(channel, strength)
            job = replace(order.job, psf=run.with_fit(subject, fit))
            self.state.run_requested.emit(replace(order, job=job), run)

        self.runner.start(lambda: with_params(subject.optimum, values), start)
