"""The Settings tab, and the order that all the controls add up to."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import Signal
from qtpy.QtGui import QShowEvent
from qtpy.QtWidgets import QWidget

from ..._arrays import Array
from ..._errors import InputError
from ..._optics import OF_THE_MICROSCOPE
from ..._progress import Progress, relayed
from ..._stack import Stack
from ...optics import Parameter
from ...pipeline import (
    FitSet,
    Job,
    Section,
    channel_settings,
    names_transmitted_light,
    prepared,
    spatial_axes,
    treat_all_alike,
    without_bead_size,
)
from ...psf import DEFAULT_TILE, EstimateSettings, build_model
from ...restore import offered_devices
from .._controls import Form, Number, check, choice, offer, section, set_value, stack_in
from .._state import State
from .._worker import Runner
from ..layers import (
    Amendment,
    Order,
    Selection,
    all_typed,
    bare_scale,
    current_plane,
    fits_behind,
    inside_labels,
    inside_shapes,
    is_output,
    length_unit,
    pixels,
    possible_psfs,
    psf_of,
    read_whole,
    visible_region,
    within,
)
from ._align import AlignControl
from ._bead import BeadControls
from ._channels import ChannelRows
from ._estimate import EstimateControls
from ._microscope import MicroscopeControls
from ._optics_line import OpticsLine
from ._options import control_for
from ._restore import RestoreControls
from ._source import CURRENT_PLANE, SourceControls, describe

WHOLE, VISIBLE, OWN, THEORY = "the whole image", "the visible area", "this image", "the optics"
BANK = "built-in Gaussians"


@dataclass(frozen=True, eq=False)
class _Saved:
    name: str
    fits: FitSet


class SettingsPanel(QWidget):
    described = Signal(str)  # how the layers and the settings are understood, or what is wrong with them
    wanted = Signal(object)  # a control that the user is to see

    def __init__(self, state: State, source: SourceControls) -> None:
        super().__init__()
        self._state, self._source = state, source
        self._saved: list[_Saved] = []
        self._just_loaded: _Saved | None = None
        self._device_search: Runner | None = None
        self.channels = ChannelRows(state, source)  # shown on the Result tab, beside the verdicts
        self.estimate, self.restore = EstimateControls(), RestoreControls()
        self.microscope, self.bead = MicroscopeControls(state, source), BeadControls()
        self.align = AlignControl()
        self.restore.form.add(self.align.beads)
        self.optics_line = OpticsLine(self._edit_microscope)
        self.origin = choice(
            "PSF from",
            "Measure the PSF in this image, or compute that of a perfect microscope with these optics, or "
            "use a layer that shows beads, or a fit saved earlier (load it under Export).",
            [OWN, THEORY],
        )
        self.region = choice(
            "Measure in",
            "The PSF is measured in this part and applied to the whole image. Draw in a Shapes layer or "
            "paint in a Labels layer to choose what is in focus.",
            [WHOLE],
        )
        self.time: ComboBox = control_for("time")
        self.map = check(
            "The blur varies over the field",
            "Measures one PSF per tile and draws them as ellipses, which shows tilt and field curvature.",
        )
        self.tile = Number(
            "Tile (px)", "Smaller tiles follow the blur more closely, but less surely.", str(DEFAULT_TILE)
        )
        self.kernels = choice("Kernels", "A layer with one candidate PSF per plane, to be blended.", [BANK])

        estimate, restore = self.estimate, self.restore
        self._measuring = Form(self.origin)
        self._measuring.add_whole(self.bead)
        on_top = (estimate.model, estimate.noise)  # of the widget, above the tabs
        plain = [each for each in estimate.in_section(Section.MEASURING) if each not in on_top]
        for control in (self.region, *plain, self.kernels, self.time, self.map, self.tile):
            self._measuring.add(control)
        self.sections = {
            title: section(title, content, expanded=expanded)
            for title, content, expanded in (
                ("Microscope", self.microscope, False),
                ("Measuring the PSF", self._measuring, True),
                ("Deconvolution", restore.form, True),
                ("Wavefront", estimate.wavefront_form, False),
                ("Start and fixed values", estimate.parameters, False),
                ("Solver", estimate.solver_form, False),
            )
        }
        stack_in(self, *self.sections.values(), pack=True)
        deciding = (estimate.model, self.origin, self.region, self.kernels, self.map, restore.method)
        for each in (
            *deciding,
            restore.haze,
            self.align.beads,
            source,
            self.microscope,
            self.bead,
            self.channels,
        ):
            each.changed.connect(self.refresh)
        restore.strength.changed.connect(self.channels.show_common_strength)
        source.switched.connect(estimate.noise.native.clear)
        state.layers_changed.connect(self.refresh)

    def showEvent(self, event: QShowEvent | None) -> None:  # noqa: N802
        """Looking for GPUs imports PyTorch, which takes seconds, so it waits until the tab is opened."""
        super().showEvent(event)
        if self._device_search is None:
            self._device_search = Runner(self)
            self._device_search.start(offered_devices, self.restore.offer_devices)

    def use_saved_fit(self, name: str, fits: FitSet) -> None:
        self._saved = [_Saved(name, fits)]
        self.refresh()
        self.origin.value = self._just_loaded = self._saved[0]

    def show_order(self, order: Order, *, typed: bool) -> None:
        """Set the controls as they were for this order. `typed` includes the optics and the channel rows.

        A fit that was loaded and not used yet stays chosen, since the user is on the way to its image.
        """
        values = dict(order.controls)
        if typed:
            for layer, own in zip(order.layers, order.typed, strict=True):
                layer.metadata.update(own)
            self.microscope.show_typed()
            self.channels.refresh()
        if self.origin.value is self._just_loaded:
            del values["origin"]
        elif isinstance(values["origin"], _Saved):
            self._saved = list(dict.fromkeys([*self._saved, values["origin"]]))
        self.refresh()
        self._show_values(values)
        self.estimate.parameters.show_typed(values["parameters"])

    def show_image_settings(self, order: Order) -> None:
        """Only those controls that start afresh for each selection of layers."""
        self._show_values({name: order.controls[name] for name in ("axes", "scope", "estimate.noise")})

    def _show_values(self, values: Mapping[str, Any]) -> None:
        for name, control in self._controls().items():
            if name in values and control.value != values[name]:
                gone = isinstance(control, ComboBox) and values[name] not in control.choices  # a layer
                control.value = control.choices[0] if gone else values[name]

    def _controls(self) -> dict[str, Any]:
        """By the names that `Order.controls` uses."""
        controls = {"axes": self._source.axes, "scope": self._source.scope}
        for prefix, owner in (
            ("", self),
            ("align.", self.align),
            ("estimate.", self.estimate),
            ("restore.", self.restore),
        ):
            for name, each in vars(owner).items():
                if isinstance(each, CheckBox | ComboBox | LineEdit):
                    controls[prefix + name] = each
        del controls["restore.device"]  # it belongs to the computer
        return controls

    def can_apply(self, options: Mapping[str, object]) -> bool:
        return bool(options) and options.keys() <= self._setters().keys()

    def apply(self, options: Mapping[str, object]) -> None:
        """Set the controls as these options of a job say."""
        setters = self._setters()
        for name, value in options.items():
            setters[name](value)

    def order(self) -> Order:
        selection = self._source.selection()
        job = self._job(selection)
        if job.select.get("C") in job.skip:
            raise InputError("The channel on show is switched off. Tick it on the Result tab.")
        return self._order(selection, job)

    def orders_together(self) -> list[Order]:
        """One for each selected image. The first that is carried out measures the treatment of them all."""
        selections = self._source.fields()
        job = replace(self._job(selections[0]), skip=(), strengths=())  # those are of layers as channels
        orders = [self._order(each, job) for each in selections]
        stacks, found = [each.stack for each in selections], list[FitSet]()

        def treated(job: Job) -> Job:
            if not found:
                with relayed(lambda each: each if isinstance(each, Progress) else Progress("Measuring")):
                    found.append(treat_all_alike(stacks, job))
            return replace(job, psf=found[0])

        origin = orders[0].psf_origin or f"{len(orders)} images together"
        return [replace(each, amendments=(*each.amendments, treated), psf_origin=origin) for each in orders]

    def _order(self, selection: Selection, job: Job) -> Order:
        origin = self.origin.value
        self.bead.request()  # checks what was typed
        self._just_loaded = None
        values = {name: control.value for name, control in self._controls().items()}
        return Order(
            selection=selection,
            job=replace(
                job,
                residual=self.restore.residual.value,
                confidence=self.restore.confidence.value,
            ),
            amendments=(*self._region(selection), *self._from_layers()),
            unit=length_unit(selection.layer, selection.axes),
            bare_scale=bare_scale(selection.layer, selection.axes),
            psf_origin="" if origin == OWN else self.origin.current_choice,
            controls=values | {"parameters": self.estimate.parameters.typed()},
            typed=tuple(map(all_typed, selection.layers)),
        )

    def job_for_files(self) -> tuple[Job, tuple[Amendment, ...]]:
        """The settings for whole files: without the plane and the region, which belong to this image."""
        selection = self._source.selection() if self._source.layers else None
        job = replace(self._job(selection), select={})
        if selection and (file := selection.in_file()):
            job = replace(file.job(job), axes=file.stack.axes if file.corrected else None)
        return job, tuple(self._from_layers())

    def parameters(self) -> tuple[Parameter, ...]:
        """Those of the chosen model, for the chosen layers. None while the model is still to be picked."""
        if self.origin.value != OWN or self.estimate.model.value == "auto":
            return ()
        selection = self._source.selection()
        job = self._outline(selection)
        selected = prepared(selection.stack, job)
        spatial = spatial_axes(selected, job)
        return build_model(channel_settings(selected, spatial, job, 0), len(spatial)).parameters

    def refresh(self, *_: Any) -> None:
        layers = self._state.viewer.layers
        images = [(each.name, each) for each in possible_psfs(layers, self._source.layers)]
        drawn = [
            (each.name, each) for each in layers if isinstance(each, Shapes | Labels) and not is_output(each)
        ]
        offer(
            self.origin, [(OWN, OWN), (THEORY, THEORY), *images, *((each.name, each) for each in self._saved)]
        )
        offer(self.region, [(WHOLE, WHOLE), (VISIBLE, VISIBLE), *drawn])
        offer(self.kernels, [(BANK, BANK), *((name, each) for name, each in images if each.ndim == 3)])
        self.align.offer_among(layers, self._source.layers)
        self.restore.form.show_row(self.align.beads, len(self.align.beads.choices) > 1)
        self._source.in_use = [self.origin.value, self.kernels.value, *self.align.layers]
        estimate, own = self.estimate, self.origin.value == OWN
        for control in (*estimate.in_section(Section.MEASURING), self.region, self.time, self.map):
            control.enabled = own
        self.bead.show_layer(self.origin.value)
        self._measuring.show_row(self.tile, self.map.value)
        self._measuring.show_row(self.kernels, estimate.model.value == "mixture")
        self.optics_line.setVisible(bool(self._source.layers))
        try:
            self.described.emit(self._show(self._source.selection()))
        except InputError as error:
            self.described.emit(str(error))

    def _show(self, selection: Selection) -> str:
        """The sentence names the settings that are easily forgotten, since they are on another tab."""
        self.microscope.show_known(selection.stack)
        self._measuring.show_row(self.time, selection.stack.frames > 1)
        self.optics_line.show_optics(self.microscope.by_source(selection), selection.stack.size("Z") > 1)
        job = self._outline(selection)
        selected = prepared(selection.stack, job)
        spatial = spatial_axes(selected, job)
        self.restore.allow_haze("Z" not in spatial)
        self.estimate.parameters.show_parameters(self.parameters())
        sentences = [describe(selected, spatial)]
        if self.origin.value != OWN:
            sentences.append(f"PSF from “{self.origin.current_choice}”.")
            sentences.append(self.bead.request() if selected.steps("YX") else "")
        elif self.region.value != WHOLE:
            sentences.append(f"PSF measured in {self.region.current_choice}.")
        if selected.super_resolution and not job.estimate.optics.modality:
            sentences.append(
                f"{selected.super_resolution} is sharper than these optics, so they are not used."
            )
        if off := sum(not each.on.value for each in self.channels.rows):
            sentences.append(f"{off} channel{'s are' if off > 1 else ' is'} switched off.")
        if self.align.layers:
            sentences.append(f"Channels aligned by “{self.align.beads.current_choice}”.")
        if self.restore.removes_haze:
            sentences.append("Haze is removed, which changes intensities.")
        return " ".join(filter(None, sentences))

    def _edit_microscope(self, quantity: str) -> None:
        self.sections["Microscope"].expand(animate=False)
        self.wanted.emit(self.sections["Microscope"])
        self.microscope.focus(quantity)

    def _setters(self) -> dict[str, Callable[[Any], None]]:
        """By the name of a job's option."""
        controls = self.estimate.by_option | self.restore.by_option
        controls |= {"mode": self._source.scope, "time": self.time}
        optics = set(OF_THE_MICROSCOPE) - {"spacing"}
        return {
            **{name: partial(set_value, control) for name, control in controls.items()},
            **{name: partial(self.microscope.set_value, name) for name in optics},
            "haze": self.restore.set_haze,
            "order": self.estimate.set_order,
        }

    def _job(self, selection: Selection | None) -> Job:
        job = self._outline(selection)
        estimate = self.estimate.settings(job.estimate) if self.origin.value == OWN else job.estimate
        if selection and selection.stack.size("C") == 1 and _is_transmitted(selection.stack):
            job = replace(job, transmitted="restore")  # to select it alone is to ask for it
        skip, strengths = self.channels.options()
        restore = self.restore.settings()
        if len(strengths) == 1 and strengths[0] is not None:
            restore, strengths = replace(restore, strength=strengths[0]), ()
        return replace(job, estimate=estimate, restore=restore, skip=skip, strengths=strengths)

    def _outline(self, selection: Selection | None) -> Job:
        """As much of the job as decides which model is built."""
        scope, own = self._source.scope.value, self.origin.value == OWN
        stack: Stack | None = selection.stack if selection else None
        optics, by_channel = self.microscope.options(stack)
        tile = self.tile.count()
        job = Job(
            estimate=EstimateSettings.of(**optics, **({"model": self.estimate.model.value} if own else {})),
            restore=replace(Job().restore, method=self.restore.method.value),
            time=self.time.value,
            psf=None if self.origin.value in (OWN, THEORY) else _outline_of(self.origin.value),
            theoretical=self.origin.value == THEORY,
            map_tile=(DEFAULT_TILE if tile is None else tile) if self.map.value and own else None,
            **by_channel,
        )
        if scope != CURRENT_PLANE or selection is None:
            return replace(job, mode=job.mode if scope == CURRENT_PLANE else scope)
        return replace(job, select=current_plane(self._state.viewer, selection))

    def _region(self, selection: Selection) -> Iterator[Amendment]:
        viewer, region = self._state.viewer, self.region.value if self.origin.value == OWN else WHOLE
        if isinstance(region, Shapes):
            yield inside_shapes(viewer, region, selection)
        elif isinstance(region, Labels):
            yield inside_labels(region, selection.stack)
        elif region == VISIBLE:
            yield within(visible_region(viewer, selection), selection.stack)

    def _from_layers(self) -> Iterator[Amendment]:
        origin = self.origin.value
        yield from self.align.amendments()
        if isinstance(origin, Image):
            read_psf, diameter = psf_of(origin), None if fits_behind(origin) else self.bead.diameter.number()
            yield lambda job: replace(
                job, psf=read_psf() if diameter is None else without_bead_size(read_psf(), diameter, None)
            )
        elif origin == OWN and self.estimate.model.value == "mixture" and self.kernels.value != BANK:
            read = read_whole(self.kernels.value)
            yield lambda job: replace(job, estimate=replace(job.estimate, kernels=np.asarray(read(), float)))


def _outline_of(origin: Image | _Saved) -> FitSet | Array:
    """Until the worker has read a layer, a point with as many axes stands in for it."""
    if isinstance(origin, _Saved):
        return origin.fits
    return fits_behind(origin) or np.ones([1 for side in pixels(origin).shape if side > 1])


def _is_transmitted(stack: Stack) -> bool:
    return "transmitted" in stack.modalities or any(map(names_transmitted_light, stack.channel_names))
