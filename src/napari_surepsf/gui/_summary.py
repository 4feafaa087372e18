"""A run's numbers in words, as rich text for the widget and the report."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from .._errors import InputError
from ..estimation._fit import Fit, PsfMap
from ..estimation._settings import build_model
from ..models._model import Parameter
from ..stacks._fit_set import describe_place
from ._ellipses import half_maximum_axes
from ._plot import WARNING
from ._run import Order, Run

_NOTABLY_OVAL = 1.1


def parameters_of(fit: Fit) -> tuple[Parameter, ...]:
    """A saved fit has no spectrum, and may be of a model that cannot be built here."""
    if fit._problem is not None:
        return fit._problem.objective.coordinates.model.parameters
    try:
        return tuple(
            each for each in build_model(fit._settings, fit.psf.ndim).parameters if each.name in fit.params
        )
    except InputError:
        return ()


def figure(value: float) -> str:
    """Three significant digits, without an exponent for sizes that people write out."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")


def summary(run: Run, fit: Fit | None) -> str:
    """The widths of every channel, the warnings, and the details of one fit."""
    fits, order = run.outcome.fits, run.order
    rows = []
    for channel, frames in enumerate(fits.fits):
        place = describe_place(channel if len(fits.fits) > 1 else None, None, fits.channel_names)
        rows += _channel_rows(order, place, frames)
    warnings = "".join(
        f'<p><b style="color:{WARNING}">Warning:</b> {escape(warning)}</p>' for warning in fits.warnings
    )
    details = [*(_details(order, fit) if fit else ()), *_restoration(run)]
    return (
        "<style>p {margin: 5px 0 0 0} td {padding-right: 7px}</style>"
        f"<table>{''.join(rows)}</table>{warnings}<p>{'<br>'.join(map(escape, details))}</p>"
    )


def _channel_rows(order: Order, place: str, frames: Sequence[object]) -> list[str]:
    own = [psf for psf in frames if isinstance(psf, Fit)]
    maps = [psf for psf in frames if isinstance(psf, PsfMap)]
    own += [fit for each in maps for fit, lent in zip(each.fits, each.borrowed, strict=True) if not lent]
    name = f"{order.stack.name}, {place}" if place else order.stack.name
    if not own:
        found = any(psf is not None for psf in frames)
        return [_title(name, f"PSF from “{order.psf_origin}”" if found else "no PSF")]
    first = own[0]
    unit, factor = order.ruler(first)
    widths = np.array([fit.fwhm for fit in own]) * factor
    if len(own) == 1 and not maps:
        rows = [_title(name, f"PSF from “{order.psf_origin}”" if order.psf_origin else "")]
        spans, kind = np.array(first.fwhm_interval) * factor, "90% interval"
    else:
        rows = [_title(name, f"mean of {len(own)} {'tiles' if maps else 'frames'}")]
        spans, kind = np.transpose([widths.min(axis=0), widths.max(axis=0)]), "from"
    for letter, width, (low, high) in zip("ZYX"[-len(spans) :], widths.mean(axis=0), spans, strict=True):
        remark = f"{kind} {figure(low)} to {figure(high)}" if high > low else ""
        rows.append(_row(f"FWHM {letter.lower()}", f"{figure(width)} {unit}", remark))
        if unit == "px" and letter in order.bare_scale:
            rows.append(_row("", figure(width * order.bare_scale[letter]), "in the layer's scale"))
    if len(maps) == 1:
        for each in parameters_of(first):
            if each.kind != "weight":
                mean, spread = (figure(values[each.name]) for values in (maps[0].mean, maps[0].spread))
                rows.append(_row(each.label, f"{mean} {each.unit}", f"standard deviation {spread}"))
    return rows


def _title(name: str, remark: str) -> str:
    return f'<tr><td colspan="3"><b>{escape(name)}</b>{escape(remark and f": {remark}")}</td></tr>'


def _row(name: str, value: str, remark: str) -> str:
    return f"<tr><td>{escape(name)}</td><td><b>{escape(value)}</b></td><td>{escape(remark)}</td></tr>"


def _details(order: Order, fit: Fit) -> Iterator[str]:
    values = [
        f"{each.label} {figure(fit.params[each.name])}{'' if each.unit == '°' else ' '}{each.unit}".strip()
        for each in parameters_of(fit)
        if each.kind != "weight"
    ]
    values += [f"{name.replace('_', ' ')} {figure(value)}" for name, value in fit.derived.items()]
    yield f"Model: {fit.model}, {', '.join(values)}."
    diameters = half_maximum_axes(fit) * order.pixel_sizes(fit)[-2:]
    long, short = np.linalg.norm(diameters, axis=1)
    if long > _NOTABLY_OVAL * short:
        angle = (np.degrees(np.arctan2(*diameters[0])) + 90) % 180 - 90
        size = f"{figure(long)} × {figure(short)} {order.ruler(fit)[0]}"
        yield f"Oval: about {size}, long axis at {angle:.0f}°."
    detector = ""
    if fit.gain is not None and fit.offset is not None:
        detector = f", gain {figure(fit.gain)}, offset {figure(fit.offset)}"
    yield f"Noise: {figure(fit.noise_sigma)}{detector}. Specimen: {fit.specimen}."


def _restoration(run: Run) -> Iterator[str]:
    ways = []
    for choice in filter(None, run.outcome.choices):
        ways.append(
            choice.method
            + (f", {choice.iterations} iterations" if choice.iterations else "")
            + (f", strength {choice.strength:.3g}" if choice.strength != 1 else "")
        )
    if ways:
        yield f"Deconvolved with {'; '.join(ways[:1] if len(set(ways)) == 1 else ways)}."


def sure_beside_optimum(fit: Fit, optimum: Fit) -> str:
    if fit is optimum:
        return f"SURE {fit.sure:.5g}: this is the optimum."
    return f"SURE {fit.sure:.5g}; the optimum is {optimum.sure:.5g} ({fit.sure - optimum.sure:+.2g})."
