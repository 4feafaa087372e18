"""Opens one file with the reader for its format, and names it in whatever goes wrong."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from .._arrays import Array, Box
from .._errors import InputError
from .._lazy import LazyArray, Source, window
from .._stack import Stack
from .readers import MOST_SCENES, READERS, Reader, TooLargeError, read_with_bioio

SUFFIXES = tuple(READERS)
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def is_image(path: Path) -> bool:
    """By its name. An OME-Zarr is a folder."""
    return _is_zarr(path) if path.is_dir() else path.suffix.lower() in READERS


def image_files(folder: str | os.PathLike[str]) -> list[Path]:
    """Without hidden ones, such as the "._" files that macOS leaves on shared drives."""
    paths = [*Path(folder).iterdir(), *filter(in_plane_folder, Path(folder).glob("ZStep_*/*"))]
    return sorted(path for path in paths if not path.name.startswith(".") and is_image(path))


def in_plane_folder(path: Path) -> bool:
    """ImageXpress has a folder for each plane of its stacks. ZStep_0 holds their projections."""
    return bool(re.fullmatch(r"ZStep_[1-9]\d*", path.parent.name))


def open_file(path: Path, source: Source) -> list[Stack]:
    """Every scene of one file, or of the set that it belongs to. Pixels are read only when asked for."""
    reader = _reader_for(path)
    with failures_named(path):
        stacks = list(itertools.islice(reader(path, source), MOST_SCENES + 1))
        if len(stacks) > MOST_SCENES:
            raise TooLargeError(f"more than {MOST_SCENES:,} scenes, which is the limit")
    if not stacks:
        raise InputError(f"{path.name} holds no image. Check that it is the right file.")
    return [replace(stack, data=_guarded(stack.data, path), files=stack.files or (path,)) for stack in stacks]


@contextmanager
def failures_named(path: Path) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise InputError(f"{path.name} declares {error}. Check the file, or split it.") from error
    except InputError as error:
        if path.name in str(error):
            raise
        raise InputError(f"{path.name} cannot be used. {error}") from error
    except ImportError as error:
        raise InputError(
            f"The library that reads {path.name} cannot be loaded ({error}). Install or update it."
        ) from error
    except Exception as error:  # a damaged file can raise anything in its library
        cause = "the memory ran out" if isinstance(error, MemoryError) else str(error) or type(error).__name__
        raise InputError(
            f"{path.name} cannot be read ({cause}). Copy it again, or export it as OME-TIFF."
        ) from error


def _guarded(data: Array | LazyArray, path: Path) -> Array | LazyArray:
    if not isinstance(data, LazyArray):
        return data

    def read(box: Box) -> Array:
        with failures_named(path):
            block = window(data, box)
            if block.shape != tuple(span.stop - span.start for span in box):
                raise OSError("its pixels do not match the size that it states")
            return block

    return LazyArray(data.shape, data.dtype, read, data.chunksize)


def _is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def _reader_for(path: Path) -> Reader:
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name.")
    if reader := READERS.get(".zarr" if _is_zarr(path) else path.suffix.lower()):
        return reader
    if find_spec("bioio"):
        return read_with_bioio
    raise InputError(
        f"{path.name} is of no known format. Use one of: {', '.join(SUFFIXES)}. Others open through bioio, "
        "if that and a plugin for the format are installed."
    )
