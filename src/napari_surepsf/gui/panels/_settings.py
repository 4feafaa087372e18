"""The Settings tab, and the order that all the controls add up to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ..._arrays import Array
from ..._errors import InputError
from ...estimation import DEFAULT_TILE, EstimateSettings, build_model
from ...models import Parameter
from ...pipeline import TIMES, FitSet, Job, Stack, channel_settings, prepared, spatial_axes
from .._controls import Form, Number, check, choice, offer, section, stack_in
from .._state import State
from ..layers import (
    Amendment,
    Order,
    bare_scale,
    current_plane,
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
from ._estimate import EstimateControls
from ._restore import RestoreControls
from ._source import CURRENT_PLANE, SourceControls, describe

WHOLE, VISIBLE, OWN = "the whole image", "the visible area", "this image"
BANK = "built-in Gaussians"


@dataclass(frozen=True, eq=False)
class _Saved:
    name: str
    fits: FitSet


class SettingsPanel(QWidget):
    described = Signal(str)  # how the layer and the settings are understood, or what is wrong with them

    def __init__(self, state: State, source: SourceControls) -> None:
        super().__init__()
        self._state, self._source = state, source
        self._saved: list[_Saved] = []
        self.estimate, self.restore = EstimateControls(), RestoreControls()
        self.origin = choice(
            "PSF from",
            "Measure the PSF in this image, or use a layer that shows one bead, or a fit saved earlier "
            "(load it under Export).",
            [OWN],
        )
        self.region = choice(
            "Measure in",
            "The PSF is measured in this part and applied to the whole image. Draw in a Shapes layer or "
            "paint in a Labels layer to choose what is in focus.",
            [WHOLE],
        )
        self.time = choice(
            "Over time",
            "Pooled: one PSF for all frames, the most precise. Per-frame: one each, to follow focus drift.",
            TIMES,
            Job.time,
        )
        self.map = check(
            "The blur varies over the field",
            "Measures one PSF per tile and draws them as ellipses, which shows tilt and field curvature.",
        )
        self.tile = Number(
            "Tile (px)", "Smaller tiles follow the blur more closely, but less surely.", str(DEFAULT_TILE)
        )
        self.kernels = choice("Kernels", "A layer with one candidate PSF per plane, to be blended.", [BANK])

        estimate, restore = self.estimate, self.restore
        self._measuring = Form(
            self.origin, self.region, estimate.specimen, estimate.symmetry, self.kernels, self.time, self.map
        )
        self._measuring.add(self.tile)
        restoring = Form(restore.method, restore.strength, restore.iterations, restore.upsample)
        restoring.add(restore.residual)
        self.sections = {
            title: section(title, content, expanded=expanded)
            for title, content, expanded in (
                ("Measuring the PSF", self._measuring, True),
                ("Deconvolution", restoring, True),
                ("Pixel size and optics", estimate.optics_form, False),
                ("Start and fixed values", estimate.parameters, False),
                ("Solver", estimate.solver_form, False),
            )
        }
        stack_in(self, *self.sections.values(), pack=True)
        for control in (*estimate.deciding, self.origin, self.region, self.map, restore.method):
            control.changed.connect(self.refresh)
        source.changed.connect(self.refresh)
        source.switched.connect(estimate.noise.native.clear)
        state.layers_changed.connect(self.refresh)

    def use_saved_fit(self, name: str, fits: FitSet) -> None:
        self._saved = [_Saved(name, fits)]
        self.refresh()
        self.origin.value = self._saved[0]

    def choose_model(self, name: str) -> None:
        self.estimate.model.value = name

    def order(self) -> Order:
        stack, layer, origin = self._source.stack(), self._source.layer.value, self.origin.value
        job = replace(self._outline(stack), restore=self.restore.settings())
        job = replace(job, residual=self.restore.residual.value)
        if origin == OWN:
            job = replace(job, estimate=self.estimate.settings(stack))
        return Order(
            layer=layer,
            stack=stack,
            job=job,
            amendments=tuple(self._amendments(stack) if origin == OWN else self._given_psf(origin)),
            unit=length_unit(layer, stack.axes),
            bare_scale=bare_scale(layer, stack.axes),
            psf_origin="" if origin == OWN else origin.name,
        )

    def parameters(self) -> tuple[Parameter, ...]:
        """Those of the chosen model, for the chosen layer."""
        stack = self._source.stack()
        job = self._outline(stack)
        selected = prepared(stack, job)
        spatial = spatial_axes(selected, job)
        return build_model(channel_settings(selected, spatial, job, 0), len(spatial)).parameters

    def refresh(self, *_: Any) -> None:
        source, layers = self._source.layer.value, self._state.viewer.layers
        images = [(each.name, each) for each in possible_psfs(layers, source)]
        drawn = [
            (each.name, each) for each in layers if isinstance(each, Shapes | Labels) and not is_output(each)
        ]
        offer(self.origin, [(OWN, OWN), *images, *((each.name, each) for each in self._saved)])
        offer(self.region, [(WHOLE, WHOLE), (VISIBLE, VISIBLE), *drawn])
        offer(self.kernels, [(BANK, BANK), *((name, each) for name, each in images if each.ndim == 3)])
        estimate, own = self.estimate, self.origin.value == OWN
        for control in (estimate.model, estimate.noise, estimate.specimen, estimate.symmetry, self.region):
            control.enabled = own
        self.time.enabled = self.map.enabled = own
        self._measuring.show_row(self.tile, self.map.value)
        self._measuring.show_row(self.kernels, estimate.model.value == "mixture")
        try:
            stack = self._source.stack()
            estimate.show_known(stack)
            self._measuring.show_row(self.time, stack.frames > 1)
            estimate.parameters.show_parameters(self.parameters() if own else ())
            self.described.emit(self._description(stack))
        except InputError as error:
            self.described.emit(str(error))

    def _description(self, stack: Stack) -> str:
        """Names the settings that are easily forgotten, since they may be on another tab."""
        job, layer = self._outline(stack), self._source.layer.value
        selected = prepared(stack, job)
        sentence = describe(selected, spatial_axes(selected, job), bool(bare_scale(layer, stack.axes)))
        if self.estimate.pixel_size.value.strip():
            sentence = f"{sentence[:-1]}, as typed in Settings."
        if self.origin.value != OWN:
            return f"{sentence} PSF from “{self.origin.current_choice}”."
        if self.region.value != WHOLE:
            return f"{sentence} PSF measured in {self.region.current_choice}."
        return sentence

    def _outline(self, stack: Stack) -> Job:
        """As much of the job as decides which model is built."""
        scope, own = self._source.scope.value, self.origin.value == OWN
        acquisition = self.estimate.acquisition(stack)
        if not own:
            del acquisition["model"]
        tile = self.tile.count()
        job = Job(
            estimate=EstimateSettings(**acquisition),
            restore=replace(Job().restore, method=self.restore.method.value),
            wavelengths=self.estimate.wavelengths() if len(self.estimate.wavelengths()) > 1 else (),
            time=self.time.value,
            psf=None if own else _outline_of(self.origin.value),
            map_tile=(DEFAULT_TILE if tile is None else tile) if self.map.value and own else None,
        )
        if scope != CURRENT_PLANE:
            return replace(job, mode=scope)
        return replace(job, select=current_plane(self._state.viewer, self._source.layer.value, stack))

    def _amendments(self, stack: Stack) -> Iterator[Amendment]:
        viewer, source, region = self._state.viewer, self._source.layer.value, self.region.value
        if isinstance(region, Shapes):
            yield inside_shapes(viewer, region, source, stack)
        elif isinstance(region, Labels):
            yield inside_labels(region, stack)
        elif region == VISIBLE:
            yield within(visible_region(viewer, source, stack), stack)
        if self.estimate.model.value == "mixture" and self.kernels.value != BANK:
            read = read_whole(self.kernels.value)
            yield lambda job: replace(job, estimate=replace(job.estimate, kernels=np.asarray(read(), float)))

    def _given_psf(self, origin: Image | _Saved) -> Iterator[Amendment]:
        if isinstance(origin, Image):
            read = psf_of(origin)
            yield lambda job: replace(job, psf=read())


def _outline_of(origin: Image | _Saved) -> FitSet | Array:
    """Until the worker has read a layer, a point with as many axes stands in for it."""
    if isinstance(origin, _Saved):
        return origin.fits
    return np.ones([1 for side in pixels(origin).shape if side > 1])
