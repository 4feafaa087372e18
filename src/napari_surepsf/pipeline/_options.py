"""The table of options, from which a job's keywords, the command's flags and the plain controls are made.

An option is a field of `EstimateSettings`, `Optics`, `RestoreSettings` or `Job`, which holds its default and
checks its value, and a row here. The saved fit uses the same names.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InputError
from .._optics import COVERSLIPS, MODALITIES
from .._stack import TRANSMITTED, Stack
from ..optics import MODELS
from ..psf import BOUNDARIES, SOLVERS, SPECIMENS, SYMMETRIES, EstimateSettings
from ..restore import METHOD_SUMMARIES, RestoreSettings
from ._alignment import Alignment, bead_stack, measure_alignment
from ._description import MODES, TIMES, TRANSMITTED_CHOICES, Job
from ._fit_set import as_fit_set
from ._given import without_bead_size


class Section(Enum):
    """The values are the headings in --help."""

    IMAGE = "the image"
    MICROSCOPE = "the microscope (these override what the file says)"
    MEASURING = "measuring the PSF"
    WAVEFRONT = "the wavefront"
    KNOWN_PSF = "applying a known PSF"
    RESTORATION = "the restoration"
    SOLVER = "the solver"


@dataclass(frozen=True)
class Value:
    """The type of an option that has no list of choices, and what stands for it in --help."""

    type: type
    placeholder: str = ""


@dataclass(frozen=True)
class Option:
    kind: Value | Collection[str]  # choices may be a mapping that explains each
    explanation: str  # for --help and the tooltip
    label: str = ""  # of its plain control. Without one, the widget has a control of its own, or none
    hint: str = "automatic"  # in that control while it is empty, unless the default is a number
    per_channel: str = ""  # the field of `Job` that holds one value for each channel


_FILE, _COUNT, _LENGTH = Value(Path, "FILE"), Value(int, "COUNT"), Value(float, "UM")
_SPACING, _PARAMETERS = Value(tuple, "[Z,]Y,X"), Value(dict, "NAME=VALUE,...")
_MODEL_SUMMARIES = {
    "auto": "Picks the model that suits the image and what is known of the microscope, and says why.",
    **{name: model.summary for name, model in MODELS.items()},
}

SECTIONS: Mapping[Section, Mapping[str, Option]] = {
    Section.IMAGE: {
        "axes": Option(Value(str, "LETTERS"), "T, C, Z, Y, X or S (RGB) for each axis longer than 1: TCYX."),
        "mode": Option(MODES, "One 2D PSF for all planes, or a 3D PSF."),
        "select": Option(Value(dict, "AXIS=INDEX,..."), "Only this channel, frame or plane, counted from 0."),
        "skip": Option(Value(tuple, "CHANNEL,..."), "Channels to leave alone: names, or numbers from 0."),
        "transmitted": Option(TRANSMITTED_CHOICES, "What to do with brightfield, DIC and phase contrast."),
        "scan_offset": Option(
            Value(float, "PIXELS"), "Of a bidirectional scan's odd lines, instead of measuring it."
        ),
    },
    Section.MICROSCOPE: {
        "modality": Option(
            MODALITIES,
            "The kind of microscope decides which shape of PSF the model “auto” expects.",
            "Kind",
            per_channel="modalities",
        ),
        "na": Option(Value(float, "NA"), "The objective's numerical aperture, as engraved on it.", "NA"),
        "wavelength": Option(
            _LENGTH, "The wavelength of the detected light.", "Emission (nm)", per_channel="wavelengths"
        ),
        "spacing": Option(_SPACING, "The size of a pixel in the specimen, in µm."),
        "immersion_index": Option(
            Value(float, "N"),
            "Refractive index: 1.0 for air, 1.33 for water, 1.515 for oil.",
            "Immersion index",
        ),
        "excitation": Option(
            _LENGTH,
            "The laser's wavelength. Widefield needs none.",
            "Excitation (nm)",
            per_channel="excitations",
        ),
        "pinhole": Option(
            Value(float, "AU"), "The diameter of a confocal's pinhole, in Airy units.", "Pinhole (AU)"
        ),
    },
    Section.MEASURING: {
        "model": Option(_MODEL_SUMMARIES, "The shape of the blur.", "PSF model"),
        "noise": Option(
            Value(float, "SIGMA|FILE"),
            "The standard deviation of the pixel noise, in the image's intensity units. Leave it out to "
            "have it measured, which is nearly always better.",
            "Noise level",
        ),
        "specimen": Option(
            SPECIMENS,
            "What the specimen is like: points (molecules, beads, foci), filaments, or continuous (cells, "
            "tissue). It decides how much of the smoothness is put down to blur.",
            "Specimen",
        ),
        "symmetry": Option(
            SYMMETRIES,
            "Angled: an oval at any angle. Axis-aligned: an oval along x or y. Isotropic: round, which is "
            "safest if the specimen itself has a direction, as parallel fibres do.",
            "Symmetry",
        ),
        "time": Option(
            TIMES,
            "Pooled: one PSF for all frames, the most precise. Per-frame: one each, to follow focus drift.",
            "Over time",
        ),
        "region": Option(Value(tuple, "TOP,BOTTOM,LEFT,RIGHT"), "Measure within these pixels, restore all."),
        "mask": Option(_FILE, "Measure where this image is not zero, restore all."),
        "map_tile": Option(Value(int, "PIXELS"), "Measure a PSF map with tiles of this side, such as 256."),
    },
    Section.WAVEFRONT: {
        "wavefront": Option(
            Value(bool),
            "Finds astigmatism, coma, trefoil and spherical aberration, and keeps those that the image "
            "proves. Without it, a microscope's PSF is round, and the same above and below the focus.",
            "Measure the wavefront",
        ),
        "specimen_index": Option(
            Value(float, "N"),
            "The refractive index of the specimen or its mountant: 1.33 for water, about 1.38 for cells, "
            "1.47 for glycerol. It tells how fast spherical aberration can grow with depth.",
            "Specimen's index",
            hint="unknown",
        ),
        "coverslip": Option(
            COVERSLIPS,
            "The end of the stack that is nearest to the coverslip. It tells the side of a spherical "
            "aberration where the specimen does not.",
            "Coverslip",
        ),
        "bead_diameter": Option(
            _LENGTH,
            "If the specimen or the given PSF is beads: their size, which is then left out of the PSF.",
            "Bead diameter (µm)",
            hint="no beads",
        ),
    },
    Section.KNOWN_PSF: {
        "fit": Option(_FILE, "Apply this saved fit instead of measuring."),
        "psf": Option(_FILE, "Apply this image of a bead instead of measuring."),
        "theoretical": Option(
            Value(bool), "Apply the PSF of a perfect microscope with these optics instead of measuring."
        ),
        "psf_axes": Option(Value(str, "LETTERS"), "The axes of the bead's image, as in ZYX."),
        "psf_spacing": Option(_SPACING, "The size of a pixel of the bead's image, in µm."),
    },
    Section.RESTORATION: {
        "method": Option(METHOD_SUMMARIES, "How the blur is removed.", "Method"),
        "device": Option(
            Value(str, "NAME"),
            "Where Richardson–Lucy runs. A GPU needs PyTorch, on Windows from pytorch.org. If it cannot be "
            "used, the processor takes over, and the notes say why.",
            "Device",
        ),
        "strength": Option(
            Value(float, "FACTOR"),
            "A factor on the choice that SURE makes: 2 is sharper and noisier, 0.5 is smoother.",
            "Strength",
            per_channel="strengths",
        ),
        "iterations": Option(
            _COUNT, "For the methods that iterate, which otherwise stop by themselves.", "Iterations"
        ),
        "upsample": Option(
            Value(int, "FACTOR"),
            "Pixels 2 × finer along y and x help where the camera's are too coarse. They take longer.",
            "Pixels",
        ),
        "haze": Option(
            Value(float, "SHARE|auto"),
            "For single planes of a thick specimen: subtracts the light from out of focus. Do not measure "
            "intensities in such a result. In a volume the 3D PSF puts that light back instead.",
        ),
        "align": Option(
            Value(Path, "BEADS"),
            "An image of multi-colour beads. Each channel of the result is moved onto the first by the "
            "shift, magnification and rotation that they show.",
        ),
        "memory": Option(Value(float, "GB"), "Memory to work in, instead of half of what is free."),
    },
    Section.SOLVER: {
        "solver": Option(
            SOLVERS,
            "How the best PSF is sought. Fixed-point is the published method; newton takes fewer steps.",
            "Solver",
        ),
        "boundary": Option(
            BOUNDARIES,
            "Keep auto for real images. Periodic is for simulations that wrap around at the edges.",
            "Borders",
        ),
        "order": Option(
            Value(float, "R|optimize"),
            "How quickly the specimen's detail fades towards fine scales: 0 for points, 1 for most tissue.",
            "Order r",
            hint="from the specimen",
        ),
        "start": Option(_PARAMETERS, "Start values of the model's parameters."),
        "fixed": Option(_PARAMETERS, "Parameters to hold at these values."),
        "kernels": Option(_FILE, "A stack of kernels for the mixture model."),
        "image_spectrum": Option(_FILE, "The sharp image's known power spectrum."),
        "exponent": Option(
            Value(float, "P"),
            "The size of the fixed-point steps. Larger is quicker, but may not come to rest.",
            "Exponent p",
        ),
        "ramp": Option(_COUNT, "The number of cautious steps before the exponent is reached.", "Ramp"),
        "angle_step": Option(
            Value(float, "STEP"), "A fixed size for the fixed-point solver's turns of the PSF.", "Angle step"
        ),
        "max_iterations": Option(_COUNT, "The search gives up after so many steps.", "Iteration limit"),
    },
}
OPTIONS = {name: option for section in SECTIONS.values() for name, option in section.items()}
MEASURING_ONLY = (
    "theoretical",
    *SECTIONS[Section.MEASURING],
    *SECTIONS[Section.WAVEFRONT],
    *SECTIONS[Section.SOLVER],
)
_KEYWORDS = OPTIONS.keys() - {"fit", "psf_axes"}  # these two say how the command is to read `psf`
_PER_CHANNEL = {name: option.per_channel for name, option in OPTIONS.items() if option.per_channel}
_ESTIMATE = tuple(EstimateSettings().options())
_RESTORE = tuple(field.name for field in fields(RestoreSettings))
_OWN = tuple(field.name for field in fields(Job) if field.name in OPTIONS)


def flag_for(option: str) -> str:
    return "--" + option.replace("_", "-")


def job_from(options: Mapping[str, Any]) -> Job:
    options = dict(options)
    for name in options.keys() - _KEYWORDS:
        raise TypeError(f"There is no option {name!r}.")
    if isinstance(options.get("modality"), str) and options["modality"] == TRANSMITTED:
        options["modality"] = (TRANSMITTED,)  # of the only channel
    several: dict[str, Any] = {
        field: tuple(options.pop(name))
        for name, field in _PER_CHANNEL.items()
        if np.ndim(options.get(name, 0))
    }
    options["select"] = {str(axis).upper(): index for axis, index in (options.get("select") or {}).items()}
    skip = options.get("skip")
    channels = () if skip is None else [skip] if np.isscalar(skip) else skip
    options["skip"] = tuple(each.item() if isinstance(each, np.generic) else each for each in channels)
    if options.get("psf_spacing") is not None:
        if options.get("psf") is None:
            raise InputError("There is a PSF spacing but no PSF. Give the measured PSF, or leave it out.")
        options["psf"] = replace(as_fit_set(options["psf"]), psf_spacing=tuple(options["psf_spacing"]))
    if options.get("psf") is not None and (diameter := options.pop("bead_diameter", None)) is not None:
        options["psf"] = without_bead_size(as_fit_set(options["psf"]), diameter, options.get("spacing"))
    if not isinstance(beads := options.get("align"), Alignment | None):
        options["align"] = measure_alignment(beads if isinstance(beads, Stack) else bead_stack(beads))

    def among(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    return Job(
        estimate=EstimateSettings.of(**among(_ESTIMATE)),
        restore=RestoreSettings(**among(_RESTORE)),
        **several,
        **among(_OWN),
    )


def options_of(job: Job) -> dict[str, Any]:
    """Every option, such that `job_from` gives the job back."""
    options = {name: getattr(job, name) for name in _OWN} | job.estimate.options() | vars(job.restore)
    if job.restore.strength != RestoreSettings.strength:  # None among the channels' own stands for this one
        job = replace(job, strengths=tuple(each or job.restore.strength for each in job.strengths))
    return options | {name: getattr(job, field) or options[name] for name, field in _PER_CHANNEL.items()}


DEFAULTS: Mapping[str, Any] = options_of(Job())


def changed_options(job: Job) -> dict[str, Any]:
    """Those that differ from their default."""
    return {
        name: value
        for name, value in options_of(job).items()
        if isinstance(value, np.ndarray) or (value != DEFAULTS[name] and value != {})
    }
