"""The files of a check: its report and its beads, and its rows in the log."""

import re
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError
from ..io import atomic_path, write_csv
from ._log import LOG_NAME, Trend, add_to_log, read_log, trend_of
from ._report import write_report
from ._results import Check
from ._tables import bead_rows


@dataclass(frozen=True)
class Saved:
    report: Path
    beads: Path
    log: Path
    trend: Trend


def save_check(check: Check, folder: Path, *, log: Path | None = None, overwrite: bool = False) -> Saved:
    """The names hold the date, since next month's image may well have this one's name."""
    stem = re.sub(r"[^\w.+-]+", "_", f"{check.microscope} {check.name}").strip("._")[:120] or "beads"
    report, beads = (folder / f"{stem}_{check.day.isoformat()}_{end}" for end in ("check.pdf", "beads.csv"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        log = log or folder / LOG_NAME
        trend, rows = trend_of(read_log(log, check), check), bead_rows(check)
        with (
            atomic_path(report, overwrite=overwrite) as page,
            atomic_path(beads, overwrite=overwrite) as table,
        ):
            write_report(page, check, trend)
            write_csv(table, [list(rows[0]), *(list(row.values()) for row in rows)])
            add_to_log(read_log(log, check), check)  # read again, since drawing takes a while
    except OSError as error:
        place = log if log and error.filename == str(log) else folder
        raise InputError(
            f"{place} cannot be written ({error.strerror}). Close the check's files if they are open "
            "elsewhere, or choose another folder."
        ) from error
    return Saved(report, beads, log, trend)
