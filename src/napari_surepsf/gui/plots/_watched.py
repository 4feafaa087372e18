"""What the plots show of one channel, while its run lasts and afterwards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ...optics import axis_widths
from ...psf import SearchStep, diffraction_limit
from ..layers import Order, Run, Subject
from ..views import limits_for

Trials = Sequence[tuple[float, float]]  # as `Choice.trials`


@dataclass(frozen=True, kw_only=True, eq=False)
class Watched:
    """`factor` turns a step's widths into `unit`, which `pixel_sizes` and `limits` are in already.

    `terms` is the wavefront, on trial until `done`. `automatic` is SURE's choice of strength,
    and `strength` the user's factor on it. `no_path` and `no_trials` say why there are none.
    """

    title: str = ""
    unit: str = ""
    factor: float = 1.0
    pixel_sizes: tuple[float, ...] = (1.0, 1.0)
    limits: Sequence[float | None] = ()
    path: Sequence[SearchStep] = ()
    given: Array | None = None  # a PSF from beads, which has no path
    whole: bool = True  # a saved fit and a map's tile keep only the end of their path
    done: bool = False
    terms: Mapping[str, float] | None = None
    by_hand: float | None = None  # the SURE of a PSF that replaced the search's
    trials: Trials = ()
    automatic: float | None = None
    strength: float = 1.0
    no_path: str = "SURE is the error that a PSF leaves. Run seeks its minimum."
    no_trials: str = "Then SURE chooses the strength."

    @property
    def widths(self) -> Array:
        """By step, and by axis in array order."""
        if self.given is not None:
            return np.where(
                np.array([self.given.shape]) > 1, axis_widths(self.given) * self.pixel_sizes, np.nan
            )
        widths: Array = np.reshape([step.fwhm for step in self.path], (-1, len(self.pixel_sizes)))
        return widths * self.factor


def awaited(order: Order, channel: int, frame: int = 0) -> Watched:
    """Before anything is known."""
    stack, (unit, factor) = order.selected, order.ruler()
    place = [order.channel_name(channel)] * (stack.size("C") > 1)
    place += [f"frame {frame}"] * (order.job.time == "per-frame" and stack.frames > 1)
    if order.job.psf is not None or order.psf_origin:
        no_path = "The PSF was given, so there is no search."
    elif order.job.map_tile is not None:
        no_path = "The tiles are measured side by side, and show when all are done."
    else:
        no_path = "SURE follows once the noise and the specimen are known."
    return Watched(
        title=", ".join(place) or stack.name,
        unit=unit,
        factor=factor,
        pixel_sizes=order.pixel_sizes(),
        limits=limits_for(order, channel),
        no_path=no_path,
    )


def watched_in(run: Run, subject: Subject | None, channel: int) -> Watched:
    order, choice = run.order, run.choice_of(channel)
    fit = subject.optimum if subject else None
    unit, factor = order.ruler(fit)
    if choice is not None and choice.automatic is not None:
        no_trials = "The strength is that of the images that were measured together."
    elif choice is not None:
        no_trials = f"SURE compares no strengths for the method “{choice.method}”."
    else:
        no_trials = "Nothing was deconvolved."
    given, limits = None if fit else run.kernel_of(channel), (fit and diffraction_limit(fit)) or ()
    return Watched(
        title=(subject and subject.label) or awaited(order, channel).title,
        unit=unit,
        factor=factor,
        pixel_sizes=order.pixel_sizes(fit),
        limits=[each and each * factor for each in limits] if fit else limits_for(order, channel),
        given=given,
        path=subject.path if subject else (),
        whole=subject is None or bool(subject.watched),
        done=True,
        terms=(fit and fit.wavefront) or None,
        by_hand=subject.fit.sure if subject and subject.fit is not fit else None,
        trials=choice.trials if choice else (),
        automatic=choice.automatic if choice else None,
        strength=choice.strength if choice else 1.0,
        no_path="No PSF was measured." if given is None else "The PSF was given, so there was no search.",
        no_trials=no_trials,
    )
