"""The scenes of a file, a folder or a list of files, for the command and the viewer alike."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import LazyArray, Source, as_dask, at_position, window
from .._stack import Stack, has_guessed_axes
from ._atomic import StrPath
from ._file import failures_named, image_files, is_image, open_file
from ._series import Series, joined, leading_letters, series_among
from .readers import MOST_SCENES, Reopened, require_loadable

_LOADED_BYTES = 2**27
_LEAST_CHUNK_SIDE = 1024


def can_read(path: StrPath) -> bool:
    """By names alone: a known format, or a folder that holds one."""
    path = Path(path)
    return is_image(path) or (path.is_dir() and bool(image_files(path)))


def read_scenes(
    what: StrPath | Sequence[StrPath] | Series, *, axes: str | None = None, lazy: bool = False
) -> list[Stack]:
    """Every scene. Unless `lazy`, a small file is read at once; otherwise its data are Dask arrays.

    `axes` are those that the user states. With one more than they have, scenes that are alike are joined;
    with one fewer, a first axis that was only guessed is split into scenes.
    """
    source = Source()
    try:
        stacks = _opened(what, source)
        stacks = _regrouped(stacks, axes) if axes else stacks
        if lazy or sum(stack.data.nbytes for stack in stacks) > _LOADED_BYTES:
            return [replace(stack, data=_as_dask(stack)) for stack in stacks]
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
        return (
            list(joined(what, source, Reopened(source, open_file)))
            if what.axes
            else open_file(what.first, source)
        )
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


def _regrouped(stacks: list[Stack], axes: str) -> list[Stack]:
    first, shapes = stacks[0], {(stack.data.shape, stack.data.dtype) for stack in stacks}
    if len(stacks) > 1 == len(shapes) and len(leading_letters(axes, first)) == 1:

        def read(box: Box) -> Array:
            return np.stack([window(stack.data, box[1:]) for stack in stacks[box[0]]])

        data = LazyArray((len(stacks), *first.data.shape), first.data.dtype, read, (1, *_chunks(first)))
        files = tuple(dict.fromkeys(file for stack in stacks for file in stack.files))
        spare = next(letter for letter in "TPQRUVW" if letter not in first.axes)
        return [replace(first, data=data, axes=spare + first.axes, files=files)]
    guessed = len(stacks) == 1 and has_guessed_axes(first.notes)
    if (
        guessed
        and axes.upper() == first.axes[1:]
        and first.axes[0] not in "YX"
        and first.data.shape[0] <= MOST_SCENES
    ):
        return [
            replace(first, data=at_position(first.data, {0: at}), axes=first.axes[1:])
            for at in range(first.data.shape[0])
        ]
    return stacks


def _as_dask(stack: Stack) -> Any:
    """Dask's overhead is per chunk, so small ones are merged within a plane."""
    if not isinstance(data := stack.data, LazyArray):
        return data
    sides = zip(stack.axes, data.chunksize, strict=True)
    chunks = [
        side * math.ceil(_LEAST_CHUNK_SIDE / side) if letter in "YX" else side for letter, side in sides
    ]
    return as_dask(LazyArray(data.shape, data.dtype, data.__getitem__, chunks))


def _chunks(stack: Stack) -> tuple[int, ...]:
    return tuple(getattr(stack.data, "chunksize", stack.data.shape))


def _of_several(paths: list[Path], source: Source) -> Iterator[Stack]:
    files, done = Reopened(source, open_file), set[Path]()

    def read(path: Path, scene: int, box: Box) -> Array:
        return window(files.scenes(path)[scene].data, box)

    for series in series_among(paths, by_names=True):
        if (path := series.first).resolve() in done:
            continue
        if series.axes:
            yield from joined(series, source, files)
        else:
            for scene, stack in enumerate(files.scenes(path)):
                done.update(file.resolve() for file in stack.files)
                data = source.windows(
                    stack.data.shape, stack.data.dtype, partial(read, path, scene), _chunks(stack)
                )
                yield replace(stack, data=data, name=f"{path.stem} {stack.name}".strip())
