"""From files, folders and patterns to the images that they mean."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io import Series, image_files, is_image, series_among
from ._outputs import is_result


@dataclass(frozen=True)
class Input:
    """`path` names it in results and in the summary: a file, the first of several, or their folder."""

    path: Path
    series: Series | None = None


def inputs_of(paths: Sequence[Path], axes: str | None, output: Path) -> list[Input]:
    """Each file once, with patterns expanded where the shell has not done so, and without earlier results."""
    named = {match.resolve(): match for path in paths for match in _expanded(path)}
    wanted = [path for path in named.values() if not is_result(path, output)]
    folders = {
        path: _in_folder(path, axes, output) for path in wanted if path.is_dir() and not is_image(path)
    }
    files = [path for path in wanted if path not in folders]
    starts = {
        series.first: [Input(series.first, series)] for series in series_among(files, axes, by_names=False)
    }
    found = folders | starts
    return [each for path in wanted for each in found.get(path, [])]


def _in_folder(folder: Path, axes: str | None, output: Path) -> list[Input]:
    try:
        files = [path for path in image_files(folder) if not is_result(path, output)]
    except OSError:  # reading it will say so
        files = []
    found = series_among(files, axes, by_names=True)
    if len(found) == 1 and found[0].axes:
        return [Input(folder, found[0])]
    return [Input(series.first, series) for series in found] or [Input(folder)] * (
        folder.resolve() != output.resolve()
    )


def _expanded(path: Path) -> list[Path]:
    """Brackets are part of a name, as on Windows, unless nothing is called so."""
    if not path.exists() and set("*?[") & set(str(path)):
        for pattern in (re.sub(r"\[", "[[]", str(path)), str(path)):
            # Unlike pathlib's, this leaves out hidden files, such as the "._" ones of macOS.
            if matches := glob.glob(pattern, recursive=True):  # noqa: PTH207
                return sorted(map(Path, matches))
    return [path]
