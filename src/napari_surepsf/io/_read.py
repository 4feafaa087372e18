"""The scenes of a file, a folder or a list of files, for the command and the viewer alike."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._arrays import Array
from .._errors import InputError
from ..pipeline import Box, LazyArray, Source, Stack, as_dask, window
from ._atomic import StrPath
from ._file import failures_named, image_files, is_image, open_file
from ._series import Reopened, Series, joined, series_among
from .readers import require_loadable

_LOADED_BYTES = 2**27


def can_read(path: StrPath) -> bool:
    """By names alone: a known format, or a folder that holds one."""
    path = Path(path)
    return is_image(path) or (path.is_dir() and bool(image_files(path)))


def read_scenes(what: StrPath | Sequence[StrPath] | Series, *, lazy: bool = False) -> list[Stack]:
    """Every scene. Unless `lazy`, a small file is read at once; otherwise its data are Dask arrays."""
    source = Source()
    try:
        stacks = _opened(what, source)
        if lazy or sum(stack.data.nbytes for stack in stacks) > _LOADED_BYTES:
            return [replace(stack, data=as_dask(stack.data)) for stack in stacks]
        stacks = [replace(stack, data=stack.read({}, stack.axes)) for stack in stacks]
    except BaseException:
        source.close()
        raise
    source.close()
    return stacks


def read_whole(stack: Stack) -> Array:
    """For what is used in one piece, such as a mask or a bead."""
    with failures_named(stack.files[0]):
        require_loadable(stack.data.nbytes)
    return stack.read({}, stack.axes)


def _opened(what: StrPath | Sequence[StrPath] | Series, source: Source) -> list[Stack]:
    if isinstance(what, Series):
        return list(joined(what, source, Reopened(source))) if what.axes else open_file(what.first, source)
    if not isinstance(what, str | os.PathLike):
        return list(_of_several(list(map(Path, what)), source))
    path = Path(what)
    if not path.is_dir() or is_image(path):
        return open_file(path, source)
    if not (files := image_files(path)):
        raise InputError(
            f"{path} is a folder with no images in it. Name files, or the folder that holds them."
        )
    return list(_of_several(files, source))


def _of_several(paths: list[Path], source: Source) -> Iterator[Stack]:
    files, done = Reopened(source), set[Path]()

    def read(path: Path, scene: int, box: Box) -> Array:
        return window(files.scenes(path)[scene].data, box)

    for series in series_among(paths, by_names=True):
        if series.axes:
            yield from joined(series, source, files)
        elif (path := series.first).resolve() not in done:
            for scene, stack in enumerate(files.scenes(path)):
                done.update(file.resolve() for file in stack.files)
                chunks = stack.data.chunksize if isinstance(stack.data, LazyArray) else stack.data.shape
                data = source.windows(stack.data.shape, stack.data.dtype, partial(read, path, scene), chunks)
                yield replace(stack, data=data, name=f"{path.stem} {stack.name}".strip())
