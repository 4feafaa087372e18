"""A run's numbers in words, for the widget and the report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from itertools import islice

import numpy as np

from ..._arrays import Array
from ..._notes import by_channel
from ...optics import Parameter, axis_widths
from ...pipeline import channel_settings, entries, measured_fits, notes_on, remarks, treatments_of
from ...psf import Fit, PsfMap, diffraction_limit, parameters_of, settings_of
from .._controls import GREY
from .._plot import GOOD, WARNING
from ..layers import Order, Run, half_maximum_axes

_NOTABLY_OVAL = 1.1
_LONGEST_NAME = 20
_LEAST_ABERRATION = 0.005  # in waves; less would be shown as 0.00
_SIDES = {-1: "tail to earlier planes", 0: "side unknown", 1: "tail to later planes"}


def caption(parameter: Parameter) -> str:
    return f"{parameter.label} ({parameter.unit})" if parameter.unit else parameter.label


def figure(value: float) -> str:
    """Three significant digits, without an exponent for sizes that people write out."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")


def sure_figure(sure: float) -> str:
    """The one spelling of a fit's SURE."""
    return f"{sure:.5g}"


def warnings_of(run: Run, channel: int | None = None) -> tuple[str, ...]:
    """Those about the PSFs, then those from the check of the result. With a channel, only its own."""
    fits = run.outcome.fits
    if channel is None:
        checked = [choice.warnings if choice else () for choice in run.outcome.choices]
        found: tuple[str, ...] = (*fits.warnings, *by_channel(checked, run.order.selected.channel_names))
    else:
        notes = (note for frame in range(len(fits.fits[0])) for note in notes_on(fits, channel, frame))
        own = replace(
            fits,
            fits=(run.psfs_of(channel),),
            notes=tuple(each for each in notes if each.is_warning),
        )
        choice = run.choice_of(channel)
        found = (*own.warnings, *(choice.warnings if choice else ()))
    return tuple(dict.fromkeys(found))


def notes_of(run: Run, fit: Fit | None = None) -> tuple[str, ...]:
    """With a fit, those that concern it; the others' would say the same again with other figures."""
    fits, restoring = run.outcome.fits, [choice.notes if choice else () for choice in run.outcome.choices]
    subject = next((each for each in run.subjects if each.fit is fit), None)
    if subject is None:
        found: tuple[str, ...] = (*remarks(fits), *by_channel(restoring, run.order.selected.channel_names))
    else:
        found = (
            *remarks(replace(fits, fits=((subject.fit,),))),
            *dict(enumerate(restoring)).get(subject.channel, ()),
        )
    return tuple(dict.fromkeys(found))


def verdict(run: Run, channel: int | None = None) -> tuple[str, str]:
    """The sentence and its colour, for the whole run or for one of its channels."""
    choices = run.outcome.choices if channel is None else (run.choice_of(channel),)
    if count := len(warnings_of(run, channel)):
        stopped = " Nothing is deconvolved." * run.stopped
        return f"Do not trust this yet: {count} warning{'s' * (count > 1)}.{stopped}", WARNING
    if run.stopped:
        return f"{'Measured' if run.all_measured else 'Partly measured'}, but not deconvolved.", GREY
    if not any(choices):
        return "This is left as it was.", GREY
    if all(choice.agreement is not None for choice in choices if choice):
        return "The result passed its checks.", GOOD
    return "No warning, but the result could not be checked.", GREY


def brief_verdict(run: Run | None, channel: int | None) -> str:
    """As rich text, for a channel's row."""
    if run is None or channel is None:
        words, ink = "not run yet", GREY
    elif count := len(warnings_of(run, channel)):
        words, ink = f"{count} warning{'s' * (count > 1)}", WARNING
    elif run.stopped:
        words, ink = "not measured" if run.kernel_of(channel) is None else "PSF measured", GREY
    elif (choice := run.choice_of(channel)) is None:
        words, ink = "left as it was", GREY
    else:
        words, ink = ("not checked", GREY) if choice.agreement is None else ("passed", GOOD)
    return f'<span style="color:{ink}">{words}</span>'


def measuring_advice(run: Run) -> str:
    """The manual's page on measuring, in a line."""
    if run.stopped:
        return ""
    alike = (
        "and only with images that got this"
        if treatments_of(run.outcome.fits)
        else "and run images together for one"
    )
    return f"To measure: compare sums, not peaks or sizes, {alike} treatment."


def checks(run: Run, channel: int) -> str:
    """What the verdict rests on, and what it cannot promise."""
    choice = run.choice_of(channel)
    if choice is None or choice.agreement is None:
        return ""
    return (
        f"Checked in the busiest parts: two half exposures agree on {choice.agreement:.0%} of the fine "
        "detail, and the PSF was held against the data. A slightly wrong PSF would pass."
    )


def shortened(name: str, longest: int = _LONGEST_NAME) -> str:
    half = longest // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[1 - half :]}"


def widths_table(run: Run, detailed: int) -> str:
    """As rich text: the widths of every channel, and for one its interval, limit and resolution."""
    fits, order = run.outcome.fits, run.order
    rows: list[str] = []
    for channel, frames in enumerate(fits.fits):
        label = order.channel_name(channel) if len(fits.fits) > 1 else order.stack.name
        if own := [each for psf in frames for each in measured_fits(psf)]:
            rows = rows or [_row(f"FWHM ({order.ruler(own[0])[0]})", "zyx"[-own[0].psf.ndim :])]
            pieces = "tiles" if any(isinstance(psf, PsfMap) for psf in frames) else "frames"
            whole = channel == detailed or len(fits.fits) == 1
            rows += islice(_width_rows(order, shortened(label), own, pieces), None if whole else 1)
        elif (kernel := run.kernel_of(channel)) is not None:  # from beads
            rows = rows or [_row(f"FWHM ({order.ruler()[0]})", order.spatial.lower())]
            name = label if len(fits.fits) > 1 else order.psf_origin
            rows.append(_row(shortened(name), _known(kernel_widths(order, kernel)), "b"))
            if (channel == detailed or len(fits.fits) == 1) and any(limits := limits_for(order, detailed)):
                rows.append(_row("diffraction limit", _known(limits), "small"))
        if channel == detailed or len(fits.fits) == 1:
            rows += _resolution_rows(run, detailed)
    return _table(rows)


def kernel_widths(order: Order, kernel: Array) -> Array:
    """Of a kernel on the image's grid, in the order's unit. NaN along an axis that it does not span."""
    return np.where(np.array(kernel.shape) > 1, axis_widths(kernel) * order.pixel_sizes(), np.nan)


def limits_for(order: Order, channel: int) -> tuple[float | None, ...]:
    """The widths that a channel's stated optics would give at best, in the order's unit."""
    limits = diffraction_limit(channel_settings(order.selected, order.spatial, order.job, channel))
    return tuple(each and each * order.ruler()[1] for each in limits or (None,) * len(order.spatial))


def _known(widths: Iterable[float | None]) -> list[str]:
    return [figure(each) if each and np.isfinite(each) else "" for each in widths]


def _resolution_rows(run: Run, channel: int) -> Iterator[str]:
    choice = run.choice_of(channel)
    if choice is None or choice.resolution is None or choice.resolution_before is None:
        return
    calibrated = (each.fit for each in run.subjects if each.fit.spacing)
    factor = run.order.ruler(next(calibrated, None))[1]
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
        stated = settings_of(fit).optics.na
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
    yield f"SURE: {sure_figure(fit.sure)}."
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
    own = f"SURE {sure_figure(fit.sure)}"
    if fit is optimum:
        return f"{own}: this is the optimum."
    return f"{own}; the optimum is {sure_figure(optimum.sure)} ({fit.sure - optimum.sure:+.2g})."


def leading(parameters: Sequence[Parameter], values: Mapping[str, float], most: int) -> list[Parameter]:
    """The parameters worth a curve or a slider: all but the weights, and of those the largest."""
    weights = [parameter for parameter in parameters if parameter.kind == "weight"]
    weights.sort(key=lambda parameter: -values.get(parameter.name, 0))
    return [parameter for parameter in parameters if parameter.kind != "weight"] + weights[:most]
