"""`surepsf check`: the microscope's widths, wavefront and shifts from images of beads."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

from .._errors import InputError
from .._optics import OF_THE_MICROSCOPE
from .._stack import Stack
from ..batch import inputs_of, stem_of
from ..io import read_scenes
from ..quality import (
    LOG_NAME,
    Check,
    CheckSettings,
    check_microscope,
    save_check,
    status,
    summary_table,
    verdict,
)
from ._console import say
from ._flags import add_job_flags, given_flags, parsed, user_path

_OPTIONS = (*OF_THE_MICROSCOPE, "axes", "select", "bead_diameter", "wavefront")
_UNREAD, _NOT_PASSED = 1, 3


def add_check_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", metavar="FILE", nargs="+", type=user_path, help="images of beads, patterns or folders")
    add("-o", "--output", metavar="FOLDER", type=user_path, required=True, help="created if it is not there")
    add(
        "--microscope", metavar="NAME", default="", help="with the objective; checks of one name form a trend"
    )
    add(
        "--date",
        metavar="YYYY-MM-DD",
        type=parsed("a date such as 2026-03-31", date.fromisoformat),
        help="of the acquisition (default: when the file was last changed)",
    )
    add(
        "--tolerance",
        metavar="RATIO",
        type=float,
        default=CheckSettings.tolerance,
        help="the largest ratio to the diffraction limit that passes (default: %(default)s)",
    )
    add("--log", metavar="FILE", type=user_path, help=f"the CSV to add to (default: FOLDER/{LOG_NAME})")
    add("--overwrite", action="store_true", help="replace a report of the same image and date")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add_job_flags(parser, _OPTIONS)


def run_check(flags: argparse.Namespace) -> int:
    """One image that cannot be checked does not stop the others."""
    settings = CheckSettings(
        options=given_flags(flags), microscope=flags.microscope, day=flags.date, tolerance=flags.tolerance
    )
    unread, statuses = False, set()
    for name, stack in _images(flags.files, flags.axes, flags.output):
        try:
            if isinstance(stack, InputError):
                raise stack
            check = check_microscope(stack, settings)
            saved = save_check(check, flags.output, log=flags.log, overwrite=flags.overwrite)
        except InputError as error:
            say(f"{name}: not checked. {error}", problem=True)
            unread = True
            continue
        statuses.add(status(check))
        if not flags.quiet:
            for line in (f"{name}: {verdict(check)}", *_lines(check), *(f"  {n}" for n in saved.trend.notes)):
                say(line)
            say(f"  See {saved.report}, {saved.beads.name} and {saved.log}")
        for warning in check.warnings:
            say(f"{name}: warning. {warning}", problem=True)
    return _UNREAD if unread else _NOT_PASSED if statuses & {"failed", "doubtful"} else 0


def _images(paths: list[Path], axes: str | None, output: Path) -> Iterator[tuple[str, Stack | InputError]]:
    """Every scene under a name of its own, or why a file cannot be opened."""
    if not (inputs := inputs_of(paths, axes, output)):
        raise InputError("There is no image among these files. Name an image of beads.")
    taken: list[str] = []
    for each in inputs:
        try:
            scenes = read_scenes(each.series or each.path, axes=axes, lazy=True)
        except InputError as error:
            yield str(each.path), error
            continue
        taken.append((stem := stem_of(each.path)).casefold())
        stem += f"_{count}" if (count := taken.count(taken[-1])) > 1 else ""
        for number, stack in enumerate(scenes):
            several = len(scenes) > 1
            name = f"{each.path}" + f" (scene {number})" * several
            yield name, replace(stack, name=stem + f"_s{number}" * several)


def _lines(check: Check) -> Iterator[str]:
    table = summary_table(check)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        yield "  " + "   ".join(map(str.ljust, line, widths)).rstrip()
    yield from (f"  {note}" for note in check.notes)
