"""The `surepsf` command. `run` and `check` need neither a display nor Qt, and import neither."""

import argparse
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from .._errors import InputError
from .._progress import watching
from ..batch import DTYPES, FORMATS, Batch
from ..pipeline import connect
from ._check import add_check_flags, run_check
from ._console import Console, say, tolerate_any_text
from ._flags import add_job_flags, job_from_flags, user_path

_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_text()
    flags = _parser().parse_args(arguments)
    try:
        if flags.command == "check":
            with _terminating_gently():
                return run_check(flags)
        return _view(flags.file) if flags.command == "view" else _run(flags)
    except InputError as error:
        say(f"surepsf: {error}", problem=True)
        return _MISUSED
    except KeyboardInterrupt:
        say(
            "surepsf: interrupted." + " The same command goes on from here." * (flags.command == "run"),
            problem=True,
        )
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
    view.add_argument("file", metavar="FILE", nargs="?", type=user_path, help="an image; a sample without it")
    run = commands.add_parser(
        "run",
        help="deconvolve files into a folder",
        usage="surepsf run FILE... -o FOLDER [options]",
        description="Writes STEM_deconvolved.ome.tif, STEM_psf.ome.tif and STEM_fit.json for every image, "
        "and summary.csv. Running it again skips what is done. Exit status 1 means that some file failed.",
        allow_abbrev=False,
    )
    add = run.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        type=user_path,
        help="images, patterns, or folders of images or of planes",
    )
    add("-o", "--output", metavar="FOLDER", type=user_path, required=True, help="created if it is not there")
    add(
        "--format", choices=FORMATS, default=Batch.format, help="of the restored image (default: %(default)s)"
    )
    add("--dtype", choices=DTYPES, default=Batch.dtype, help="of its pixels (default: %(default)s)")
    add("--factor", type=float, help="for uint16: multiply by this, instead of by one chosen for the batch")
    add(
        "--together",
        action="store_true",
        help="measure one treatment per channel on a sample of all the files, so that their results compare",
    )
    add("--overwrite", action="store_true", help="do every file again and replace its results")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add("--scheduler", metavar="ADDRESS", help="work on this dask.distributed cluster")
    add_job_flags(run)
    check = commands.add_parser(
        "check",
        help="check a microscope from images of beads",
        usage="surepsf check FILE... -o FOLDER [options]",
        description="Writes NAME_DATE_check.pdf and NAME_DATE_beads.csv for every image, and adds to "
        "checks.csv. Exit status 1 means that some file could not be checked, and 3 that a check failed or "
        "is doubtful.",
        allow_abbrev=False,
    )
    add_check_flags(check)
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
    options = {name: getattr(flags, name) for name in ("format", "dtype", "factor", "together", "overwrite")}
    batch = Batch(folder=flags.output, job=job_from_flags(flags), **options)
    with connect(flags.scheduler) as client, _terminating_gently(), Console(quiet=flags.quiet) as console:
        try:
            with watching(console.show):
                summary = replace(batch, client=client).run(flags.files)
        except OSError as error:
            remedy = "Close it if it is open elsewhere, and run the command again."
            say(f"surepsf: the summary cannot be written ({error.strerror}). {remedy}", problem=True)
            summary = None
    if summary and not flags.quiet:
        say(f"{console.done} of {console.done + len(console.failed)} done. See {summary}")
        for note in console.notes:
            say(note)
    if console.failed:
        say(f"surepsf: failed: {', '.join(console.failed)}", problem=True)
    return _FAILED if console.failed or not summary else 0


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
