"""The other runs on the same image that a result can be held against, and how they differ."""

from collections.abc import Iterable

import numpy as np
from napari.layers import Layer

from ...pipeline import options_of
from ..layers import RESULT, Run, replaced_run, role_of, run_of

_MOST_DIFFERENCES = 2


def other_runs(run: Run, layers: Iterable[Layer]) -> list[tuple[str, Run]]:
    """The other runs on the same pixels, with their names."""
    results = [layer for layer in layers if role_of(layer) == RESULT]
    found = [("the run before", replaced_run(layer)) for layer in results if run_of(layer) is run]
    found += [(f"“{layer.name}”", run_of(layer)) for layer in results]
    names: dict[Run, str] = {}
    for name, other in found:
        if other is not None and other is not run and _pixels(other) == _pixels(run):
            names.setdefault(other, name + differences(other, run))
    return [(name, other) for other, name in names.items()]


def _pixels(run: Run) -> tuple[object, ...]:
    return run.order.layers, run.order.selected.sizes, run.order.job.select


def differences(run: Run, other: Run) -> str:
    """Such as " (strength 2)": the first of this run's options that the other does not share."""
    own, theirs = (options_of(each.order.job) for each in (run, other))
    for options, each in ((own, run), (theirs, other)):
        by_hand = any(subject.fit is not subject.optimum for subject in each.subjects)
        options["align"] = "by beads" if each.order.job.align else "off"
        del options["theoretical"]  # the next says it
        options["psf"] = "by hand" if by_hand else f"from {each.order.psf_origin or 'the image'}"
    words = [
        f"{name.replace('_', ' ').replace('psf', 'PSF')} {_spelt(value)}"
        for name, value in own.items()
        if not isinstance(value, np.ndarray) and not np.array_equal(value, theirs[name])
    ]
    return f" ({', '.join(words[:_MOST_DIFFERENCES])})" * bool(words)


def _spelt(value: object) -> str:
    if isinstance(value, tuple):
        return " / ".join(map(_spelt, value)) or "none"
    return f"{value:.3g}" if isinstance(value, float) else "auto" if value is None else str(value)
