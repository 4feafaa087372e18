"""What a batch prints. Nothing that happens to the terminal may end it."""

import io
import sys
from contextlib import nullcontext, suppress
from typing import Any, Self

from .._notes import Note
from ..batch import BatchProgress, Report, Row
from ..pipeline import readable_time


def tolerate_any_text() -> None:
    """A Windows code page lacks σ, and a file's name may be in no encoding at all."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def say(line: str, *, problem: bool = False) -> None:
    # A file's or a channel's name could hold an escape sequence.
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)
    with suppress(OSError):  # as when the output was piped into `head`
        if stream := sys.stderr if problem else sys.stdout:
            print(text, file=stream, flush=True)


class Console:
    """Prints each report, and on a terminal a bar between them."""

    def __init__(self, *, quiet: bool) -> None:
        self.done, self.failed, self._quiet = 0, list[str](), quiet
        self.notes: list[Note] = []  # on the whole batch
        self._bar: Any = None

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(
                total=1.0, bar_format="|{bar:20}| {desc}", leave=False, dynamic_ncols=True, miniters=0
            )
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, record: BatchProgress | Report | Note) -> None:
        if isinstance(record, Note):
            self.notes.append(record)
        elif isinstance(record, Report):
            with nullcontext() if self._bar is None else self._bar.external_write_mode(sys.stderr):
                self._tell(record)
        elif self._bar is not None:
            self._bar.set_description_str(_describe(record), refresh=False)
            self._bar.update(min(record.fraction or 0.0, 1.0) - self._bar.n)

    def _tell(self, report: Report) -> None:
        if report.result is None:
            self.failed.append(report.name)
            say(f"{report.name}: failed. {report.error}", problem=True)
            return
        self.done += 1
        if not self._quiet:
            say(f"{report.name}: {'done before, see' if report.resumed else 'wrote'} {report.result}")
            rows = report.rows()
            for row in rows:
                if row["unit"] and row["frame"] is None:  # those of single frames are in the summary
                    say(f"  {_channel(row) if len(rows) > 1 else ''}{_widths(row)}")
            for note in report.notes:
                say(f"  {note}")
        for warning in report.warnings:
            say(f"{report.name}: warning. {warning}", problem=True)


def _describe(progress: BatchProgress) -> str:
    left = "" if progress.seconds_left is None else f"{readable_time(progress.seconds_left)} left, "
    count = f"{progress.done + 1} of {progress.total}, " if progress.total > 1 else ""
    return f"{left}{count}{progress.path.name}: {progress.activity}"


def _channel(row: Row) -> str:
    return f"channel {row['channel']}" + (f" ({row['channel_name']}): " if row["channel_name"] else ": ")


def _widths(row: Row) -> str:
    widths = [f"{axis} {row[f'fwhm_{axis}']:.3g}" for axis in "zyx" if row[f"fwhm_{axis}"] is not None]
    return f"FWHM {', '.join(widths)} {row['unit']}"
