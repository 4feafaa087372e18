"""The `surepsf` command. `run` needs neither a display nor Qt, and imports neither."""

import argparse
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

from tqdm import tqdm

from .._errors import InputError
from .._steps import Progress
from ..pipeline import connect, entries, place_name
from ._batch import Batch
from ._flags import add_job_flags, job_from_flags
from ._outputs import FORMATS
from ._summary import Report, figures, write_summary

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    flags = _parser().parse_args(arguments)
    try:
        return _view(flags.file) if flags.command == "view" else _run(flags)
    except InputError as error:
        print(f"surepsf: {error}", file=sys.stderr)
        return _MISUSED
    except KeyboardInterrupt:
        print("surepsf: interrupted. The same command goes on from here.", file=sys.stderr)
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="surepsf",
        description="Measure a microscope's blur from the image itself, and remove it.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"surepsf {version('napari-surepsf')}")
    commands = parser.add_subparsers(dest="command", required=True)
    view = commands.add_parser("view", help="open napari with the widget docked", allow_abbrev=False)
    view.add_argument("file", metavar="FILE", nargs="?", type=Path, help="an image; a sample without it")
    run = commands.add_parser(
        "run",
        help="deconvolve files into a folder",
        usage="surepsf run FILE... -o FOLDER [options]",
        description="Writes STEM_deconvolved.ome.tif, STEM_psf.ome.tif and STEM_fit.json for every image, "
        "and summary.csv. Running it again skips what is done. Exit status 1 means that some file failed.",
        allow_abbrev=False,
    )
    add = run.add_argument
    add("files", metavar="FILE", nargs="+", type=Path, help="TIFF, OME-Zarr, ND2, CZI, LIF, PNG or JPEG")
    add("-o", "--output", metavar="FOLDER", type=Path, required=True, help="created if it is not there")
    add(
        "--format", choices=FORMATS, default=Batch.format, help="of the restored image (default: %(default)s)"
    )
    add("--overwrite", action="store_true", help="do every file again and replace its results")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--scheduler", metavar="ADDRESS", help="work on this dask.distributed cluster")
    add_job_flags(run)
    return parser


def _view(path: Path | None) -> int:
    try:
        from ..gui._launch import view
    except ImportError as error:
        raise InputError(
            f"The viewer needs Qt ({error}). Install napari-surepsf with its 'all' extra."
        ) from error
    view(path)
    return 0


def _run(flags: argparse.Namespace) -> int:
    job, folder = job_from_flags(flags), flags.output
    reports: list[Report] = []
    with connect(flags.scheduler) as client, _terminating_gently():
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {folder} cannot be made ({error.strerror}). Choose another."
            ) from error
        batch = Batch(folder=folder, job=job, format=flags.format, overwrite=flags.overwrite, client=client)
        try:
            for report in _with_progress_bar(batch, batch.inputs(flags.files), quiet=flags.quiet):
                reports.append(report)
                _tell(report, quiet=flags.quiet)
        finally:
            summary = _summarise(folder, reports)
    failed = [_name(report) for report in reports if report.error]
    if summary and not flags.quiet:
        print(f"{len(reports) - len(failed)} of {len(reports)} done. See {summary}")
    if failed:
        print(f"surepsf: failed: {', '.join(failed)}", file=sys.stderr)
    return _FAILED if failed or not summary else 0


def _summarise(folder: Path, reports: list[Report]) -> Path | None:
    try:
        return write_summary(folder, reports)
    except OSError as error:
        remedy = "Close it if it is open elsewhere, and run the command again."
        print(f"surepsf: the summary cannot be written ({error.strerror}). {remedy}", file=sys.stderr)
        return None


def _with_progress_bar(batch: Batch, paths: list[Path], *, quiet: bool) -> Iterator[Report]:
    taken: set[str] = set()
    bar = partial(tqdm, disable=quiet or None, leave=False, dynamic_ncols=True, mininterval=0)
    with (
        bar(paths, bar_format="|{bar:20}| {n} of {total} files, {elapsed}<{remaining}") as files,
        bar(total=1.0, bar_format="|{bar:20}| {desc}") as activity,
    ):
        for path in files:
            with closing(batch.steps(path, taken)) as steps:
                for record in steps:
                    if isinstance(record, Report):
                        yield record
                    elif isinstance(record, Progress):
                        activity.n = min(record.fraction or 0.0, 1.0)
                        activity.set_description_str(f"{path.name}: {record.activity}")
                        files.refresh()


def _tell(report: Report, *, quiet: bool) -> None:
    if report.fits is None or report.result is None:
        _say(f"{_name(report)}: failed. {report.error}", problem=True)
        return
    if not quiet:
        _say(f"{_name(report)}: {'done before, see' if report.resumed else 'wrote'} {report.result}")
        for channel, frame, psf in entries(report.fits):
            row = figures(psf)
            widths = [f"{axis} {row[f'fwhm_{axis}']:.3g}" for axis in "zyx" if f"fwhm_{axis}" in row]
            if widths and len(report.fits.fits[0]) == 1:  # those of single frames are in the summary
                place = place_name(report.fits, channel, frame)
                _say(f"  {place and place + ': '}FWHM {', '.join(widths)} {row['unit']}")
    for warning in report.fits.warnings:
        _say(f"{_name(report)}: warning. {warning}", problem=True)


def _name(report: Report) -> str:
    return str(report.path) if report.scene is None else f"{report.path} (scene {report.scene})"


def _say(line: str, *, problem: bool = False) -> None:
    """A name that the terminal cannot spell must not end the batch."""
    stream = sys.stderr if problem else sys.stdout
    encoding = stream.encoding or "utf-8"
    tqdm.write(line.encode(encoding, "replace").decode(encoding), stream)


@contextmanager
def _terminating_gently() -> Iterator[None]:
    """A cluster's time limit comes as SIGTERM. Treated as Ctrl+C, it leaves no partial files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
