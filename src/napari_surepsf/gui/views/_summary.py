"""A run's numbers in words, as rich text for the widget and the report."""

from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from ..._errors import InputError
from ...estimation import Fit, PsfMap, build_model
from ...models import Parameter
from ...pipeline import entries
from .._plot import WARNING
from ..layers import Order, Run, half_maximum_axes

_NOTABLY_OVAL = 1.1
_LONGEST_NAME = 36
_SPELLING = {"um": "µm", "na": "NA"}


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


def caption(parameter: Parameter) -> str:
    return f"{parameter.label} ({parameter.unit})" if parameter.unit else parameter.label


def figure(value: float) -> str:
    """Three significant digits, without an exponent for sizes that people write out."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")


def summary(run: Run, fit: Fit | None) -> str:
    """The widths of every channel, the warnings, and the details of one fit."""
    fits, order = run.outcome.fits, run.order
    name = order.stack.name
    heading = f"<b>{escape(name if len(name) <= _LONGEST_NAME else f'{name[:18]}…{name[-16:]}')}</b>"
    if order.psf_origin:
        heading += escape(f", with the PSF from “{order.psf_origin}”")
    rows: list[str] = []
    for channel, frames in enumerate(fits.fits):
        if own := [each for psf in frames for each in _own_fits(psf)]:
            label = dict(enumerate(fits.channel_names)).get(channel) or f"channel {channel}"
            rows = rows or [_row(f"FWHM ({order.ruler(own[0])[0]})", "zyx"[-own[0].psf.ndim :])]
            pieces = "tiles" if any(isinstance(psf, PsfMap) for psf in frames) else "frames"
            rows += _width_rows(order, label if len(fits.fits) > 1 else "", own, pieces)
    warnings = "".join(
        f'<p><b style="color:{WARNING}">Warning:</b> {escape(warning)}</p>' for warning in fits.warnings
    )
    details = [*(_details(run, fit) if fit else ()), *_restoration(run)]
    return (
        "<style>p {margin: 5px 0 0 0} td {padding-right: 6px}</style>"
        f'{heading}<table cellspacing="0">{"".join(rows)}</table>{warnings}'
        f"<p>{'<br>'.join(map(escape, details))}</p>"
    )


def _own_fits(psf: object) -> list[Fit]:
    if isinstance(psf, PsfMap):
        return [fit for fit, borrowed in zip(psf.fits, psf.borrowed, strict=True) if not borrowed]
    return [psf] if isinstance(psf, Fit) else []


def _width_rows(order: Order, label: str, fits: list[Fit], pieces: str) -> Iterator[str]:
    unit, factor = order.ruler(fits[0])
    widths = np.array([fit.fwhm for fit in fits]) * factor
    if len(fits) == 1:
        spans, kind = np.array(fits[0].fwhm_interval) * factor, "90% interval"
    else:
        label = label or "mean"
        spans, kind = np.transpose([widths.min(axis=0), widths.max(axis=0)]), f"over {len(fits)} {pieces}"
    yield _row(label, map(figure, widths.mean(axis=0)), "b")
    yield _row(
        kind, (f"{figure(low)}–{figure(high)}" if high > low else "fixed" for low, high in spans), "small"
    )
    if unit == "px" and order.bare_scale:
        steps = [order.bare_scale.get(letter, 1) for letter in "ZYX"[-len(spans) :]]
        yield _row("× layer scale", map(figure, widths.mean(axis=0) * steps), "b")


def _row(label: str, cells: Iterable[str], tag: str = "span") -> str:
    values = "".join(f'<td align="center"><nobr><{tag}>{cell}</{tag}></nobr></td>' for cell in cells)
    return f"<tr><td><{tag}>{escape(label)}</{tag}></td>{values}</tr>"


def _amount(value: str, unit: str) -> str:
    return f"{value}{'' if unit == '°' else ' '}{unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def _details(run: Run, fit: Fit) -> Iterator[str]:
    order, shown = run.order, [each for each in parameters_of(fit) if each.kind != "weight"]
    for _, _, psf in entries(run.outcome.fits):
        if isinstance(psf, PsfMap) and fit in psf.fits:
            spreads = (
                _amount(
                    f"{each.label} {figure(psf.mean[each.name])} ± {figure(psf.spread[each.name])}", each.unit
                )
                for each in shown
            )
            yield f"Over the tiles (mean ± SD): {', '.join(spreads)}."
            yield "The ellipses are magnified; blue is narrow and orange wide."
            if any(psf.borrowed):
                yield f"Tiles that borrowed their PSF, for lack of signal: {sum(psf.borrowed)} (grey)."
    if len(run.subjects) > 1:
        yield f"For {next(each.label for each in run.subjects if each.fit is fit)}:"
    values = [_amount(f"{each.label} {figure(fit.params[each.name])}", each.unit) for each in shown]
    for name, value in fit.derived.items():
        values.append(" ".join([*(_SPELLING.get(word, word) for word in name.split("_")), figure(value)]))
    yield f"Model: {', '.join([fit.model, *values])}."
    diameters = half_maximum_axes(fit) * order.pixel_sizes(fit)[-2:]
    long, short = np.linalg.norm(diameters, axis=1)
    if long > _NOTABLY_OVAL * short:
        angle = (np.degrees(np.arctan2(*diameters[0])) + 90) % 180 - 90
        size = f"{figure(long)} × {figure(short)} {order.ruler(fit)[0]}"
        yield f"Oval: about {size}, long axis at {angle:.0f}°."
    detector = ""
    if fit.gain is not None and fit.offset is not None:
        detector = f", gain {figure(fit.gain)}, offset {figure(fit.offset)}"
    yield f"Noise: {figure(fit.noise_sigma)}{detector}."
    yield f"Specimen: {fit.specimen}."


def _restoration(run: Run) -> Iterator[str]:
    ways = {
        channel: choice.method
        + (f", {choice.iterations} iterations" if choice.iterations else "")
        + (f", strength {choice.strength:.3g}" if choice.strength != 1 else "")
        for channel, choice in enumerate(run.outcome.choices)
        if choice is not None
    }
    if len(set(ways.values())) == 1:
        yield f"Deconvolved with {next(iter(ways.values()))}."
    else:
        yield from (f"Channel {channel} deconvolved with {way}." for channel, way in ways.items())


def sure_beside_optimum(fit: Fit, optimum: Fit) -> str:
    if fit is optimum:
        return f"SURE {fit.sure:.5g}: this is the optimum."
    return f"SURE {fit.sure:.5g}; the optimum is {optimum.sure:.5g} ({fit.sure - optimum.sure:+.2g})."
