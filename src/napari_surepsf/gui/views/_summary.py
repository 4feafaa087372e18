"""A run's numbers in words, for the widget and the report."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape
from itertools import islice

import numpy as np

from ..._errors import InputError
from ...estimation import Fit, PsfMap, build_model, diffraction_limit
from ...models import Parameter
from ...pipeline import by_channel, entries, measured_fits, remarks
from ..layers import Order, Run, half_maximum_axes

_NOTABLY_OVAL = 1.1
_LONGEST_NAME = 20
_LEAST_ABERRATION = 0.005  # in waves; less would be shown as 0.00
_SIDES = {-1: "tail to earlier planes", 0: "side unknown", 1: "tail to later planes"}


def parameters_of(fit: Fit) -> tuple[Parameter, ...]:
    """A saved fit has no spectrum, and may be of a model that cannot be built here."""
    if fit._problem is not None:
        return fit._problem.objective.coordinates.model.parameters
    try:
        model = build_model(replace(fit._settings, model=fit.model), fit.psf.ndim)
    except InputError:
        return ()
    return tuple(each for each in model.parameters if each.name in fit.params)


def caption(parameter: Parameter) -> str:
    return f"{parameter.label} ({parameter.unit})" if parameter.unit else parameter.label


def figure(value: float) -> str:
    """Three significant digits, without an exponent for sizes that people write out."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")


def warnings_of(run: Run) -> tuple[str, ...]:
    """Those about the PSFs, then those from the check of the result."""
    checked = [choice.warnings if choice else () for choice in run.outcome.choices]
    found = (*run.outcome.fits.warnings, *by_channel(checked, run.order.selected.channel_names))
    return tuple(dict.fromkeys(found))


def notes_of(run: Run, fit: Fit | None = None) -> tuple[str, ...]:
    """With a fit, those that concern it; the others' would say the same again with other figures."""
    fits, restoring = run.outcome.fits, [choice.notes if choice else () for choice in run.outcome.choices]
    subject = next((each for each in run.subjects if each.fit is fit), None)
    if subject is None:
        found = (*remarks(fits), *by_channel(restoring, run.order.selected.channel_names))
    else:
        found = (*remarks(replace(fits, fits=((subject.fit,),))), *restoring[subject.channel])
    return tuple(dict.fromkeys(found))


def verdict(run: Run) -> str:
    if count := len(warnings_of(run)):
        return f"Do not trust this yet: {count} warning{'s' * (count > 1)}."
    if any(choice and choice.agreement is not None for choice in run.outcome.choices):
        return "The result passed its checks."
    return "No warning, but the result could not be checked."


def checks(run: Run, channel: int) -> str:
    """What the verdict rests on, and what it cannot promise."""
    choice = run.outcome.choices[min(channel, len(run.outcome.choices) - 1)]
    if choice is None or choice.agreement is None:
        return ""
    return (
        f"Checked in the busiest parts: two half exposures agree on {choice.agreement:.0%} of the fine "
        "detail, and the PSF was held against the data. A slightly wrong PSF would pass."
    )


def shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def widths_table(run: Run, detailed: int) -> str:
    """As rich text: the widths of every channel, and for one its interval and its diffraction limit."""
    fits, order = run.outcome.fits, run.order
    rows: list[str] = []
    for channel, frames in enumerate(fits.fits):
        if own := [each for psf in frames for each in measured_fits(psf)]:
            rows = rows or [_row(f"FWHM ({order.ruler(own[0])[0]})", "zyx"[-own[0].psf.ndim :])]
            pieces = "tiles" if any(isinstance(psf, PsfMap) for psf in frames) else "frames"
            label = order.channel_name(channel) if len(fits.fits) > 1 else order.stack.name
            rows += islice(
                _width_rows(order, shortened(label), own, pieces), None if channel == detailed else 1
            )
    return _table([*rows, *_resolution_rows(run, detailed, bool(rows))])


def _resolution_rows(run: Run, channel: int, headed: bool) -> Iterator[str]:
    choice = run.outcome.choices[min(channel, len(run.outcome.choices) - 1)]
    if choice is None or choice.resolution is None or choice.resolution_before is None:
        return
    calibrated = (each.fit for each in run.subjects if each.fit.spacing)
    unit, factor = run.order.ruler(next(calibrated, None))
    if not headed:
        yield _row(f"FWHM ({unit})", "zyx"[-len(choice.resolution) :])
    for label, widths in (("resolution before", choice.resolution_before), ("and after", choice.resolution)):
        yield _row(label, (figure(factor * each) for each in widths), "small")


def _table(rows: list[str]) -> str:
    return f'<table cellspacing="0" width="100%">{"".join(rows)}</table>' if rows else ""


def _width_rows(order: Order, label: str, fits: list[Fit], pieces: str) -> Iterator[str]:
    factor = order.ruler(fits[0])[1]
    widths = np.array([fit.fwhm for fit in fits]) * factor
    if len(fits) == 1:
        spans, kind = np.array(fits[0].fwhm_interval) * factor, "90% interval"
    else:
        spans, kind = np.transpose([widths.min(axis=0), widths.max(axis=0)]), f"over {len(fits)} {pieces}"
    yield _row(label, map(figure, widths.mean(axis=0)), "b")
    yield _row(
        kind, (f"{figure(low)}–{figure(high)}" if high > low else "fixed" for low, high in spans), "small"
    )
    if limits := diffraction_limit(fits[0]):
        yield _row("diffraction limit", (figure(each * factor) if each else "" for each in limits), "small")


def _row(label: str, cells: Iterable[str], tag: str = "span") -> str:
    values = "".join(f'<td align="center"><nobr><{tag}>{cell}</{tag}></nobr></td>' for cell in cells)
    return f"<tr><td><{tag}>{escape(label)}</{tag}></td>{values}</tr>"


def _amount(value: str, unit: str) -> str:
    return f"{value}{'' if unit == '°' else ' '}{unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def instrument(run: Run, fit: Fit | None) -> str:
    """What a facility asks first: where the PSF is from, and how far the objective falls short."""
    parts = [f"PSF from “{run.order.psf_origin}”."] if run.order.psf_origin else []
    if fit is None:  # a bead's image: how it was used is no side note
        return " ".join([*parts, *notes_of(run)])
    figures = list(_figures(fit))
    place = next(each.label for each in run.subjects if each.fit is fit)
    model = f"{fit.model.capitalize()} PSF" + f" for {place}" * bool(place)
    return " ".join([*parts, f"{model}{': ' * bool(figures)}{', '.join(figures)}."])


def _figures(fit: Fit) -> Iterator[str]:
    derived = dict(fit.derived)
    if (effective := derived.get("effective_na")) is not None:
        stated = fit._settings.na
        yield f"effective NA {effective:.2f}" + (f" of {stated:.3g}" if stated else "")
    if (spherical := fit.params.get("spherical", 0)) >= _LEAST_ABERRATION:
        side = _SIDES[int(np.sign(derived.get("signed_spherical", 0)))]
        yield f"spherical aberration {spherical:.2f} waves RMS, {side}"
    elif "spherical" in fit.params:
        yield "no spherical aberration"
    if (defocus := derived.get("defocus_um")) is not None:
        yield f"out of focus by {figure(defocus)} µm"


def details(run: Run, fit: Fit | None) -> list[str]:
    """The notes, the parameters of one fit, and how the image was restored."""
    return [*((*notes_of(run, fit), *_parameters(run, fit)) if fit else ()), *_restoration(run)]


def _parameters(run: Run, fit: Fit) -> Iterator[str]:
    order, shown = run.order, [each for each in parameters_of(fit) if each.kind not in ("weight", "setting")]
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
    values = [_amount(f"{each.label} {figure(fit.params[each.name])}", each.unit) for each in shown]
    if (cutoff := fit.derived.get("cutoff_per_um")) is not None:
        values.append(_amount(f"cut-off {figure(cutoff)}", "per µm"))
    yield f"Model: {', '.join([fit.model, *values])}."
    diameters = half_maximum_axes(fit) * order.pixel_sizes(fit)[-2:]
    long, short = np.linalg.norm(diameters, axis=1)
    if long > _NOTABLY_OVAL * short:
        angle = (np.degrees(np.arctan2(*diameters[0])) + 90) % 180 - 90
        size = f"{figure(long)} × {figure(short)} {order.ruler(fit)[0]}"
        yield f"Oval: about {size}, long axis at {angle:.0f}°."
    if not fit.spacing and order.bare_scale:
        scaled = [order.bare_scale.get(a, 1) * w for a, w in zip("XYZ", fit.fwhm[::-1], strict=False)]
        yield f"FWHM × layer scale: {by_axis(scaled[::-1])}."
    detector = ""
    if fit.gain is not None and fit.offset is not None:
        detector = f", gain {figure(fit.gain)}, offset {figure(fit.offset)}"
    yield f"Noise: {figure(fit.noise_sigma)}{detector}."
    yield f"Specimen: {fit.specimen}."


def by_axis(widths: Iterable[float]) -> str:
    """Such as "x 0.3, y 0.31", from widths in the array's order. One that is not known is left out."""
    pairs = zip("xyz", list(widths)[::-1], strict=False)
    return ", ".join(f"{letter} {figure(width)}" for letter, width in pairs if np.isfinite(width))


def ways_of_restoring(run: Run) -> dict[int, str]:
    """By channel."""
    return {
        channel: choice.method
        + (f", {choice.iterations} iterations" if choice.iterations else "")
        + (", smoothing chosen by SURE" if choice.automatic is not None else "")
        + (f", strength {choice.strength:.3g}" if choice.strength != 1 else "")
        for channel, choice in enumerate(run.outcome.choices)
        if choice is not None
    }


def _restoration(run: Run) -> Iterator[str]:
    ways = ways_of_restoring(run)
    if len(set(ways.values())) == 1:
        yield f"Deconvolved with {next(iter(ways.values()))}."
    else:
        yield from (f"{run.order.channel_name(c)}: deconvolved with {way}." for c, way in ways.items())


def sure_beside_optimum(fit: Fit, optimum: Fit) -> str:
    if fit is optimum:
        return f"SURE {fit.sure:.5g}: this is the optimum."
    return f"SURE {fit.sure:.5g}; the optimum is {optimum.sure:.5g} ({fit.sure - optimum.sure:+.2g})."
