"""Opens any image file that the plugin knows, for the command and the viewer alike."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from .._arrays import Array
from .._errors import InputError
from ..pipeline import FitSet, Source, Stack, layout_of
from ._atomic import StrPath

MAP_TITLE = "PSF map"

# A reader is imported when its first file comes: together they take seconds.
_READERS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"), ".readers._tiff"),
    **dict.fromkeys((".png", ".jpg", ".jpeg"), ".readers._picture"),
    ".zarr": ".readers._ome_zarr",
    ".nd2": ".readers._nd2",
    ".czi": ".readers._czi",
    ".lif": ".readers._lif",
}
_LOADED_BYTES = 2**27


def read_scenes(path: StrPath) -> list[Stack]:
    """Every scene of a file. A small file is read at once, a large one through Dask arrays."""
    path = Path(path)
    if not path.exists():
        raise InputError(f"There is no file {path}. Check its name.")
    is_zarr = any((path / marker).is_file() for marker in ("zarr.json", ".zgroup", ".zarray"))
    if path.is_dir() and not is_zarr:
        raise InputError(f"{path} is a folder. Name the files in it, as in {path / '*.tif'}.")
    suffix = ".zarr" if is_zarr else path.suffix.lower()
    if suffix not in _READERS:
        raise InputError(f"{path.name} is of no known format. Use one of: {', '.join(_READERS)}.")
    reader, source = import_module(_READERS[suffix], __package__), Source()
    try:
        stacks = [_with_possible_optics(stack) for stack in reader.read(path, source)]
        if sum(stack.data.nbytes for stack in stacks) <= _LOADED_BYTES:
            stacks = [replace(stack, data=stack.read({}, stack.axes)) for stack in stacks]
            source.close()
    except Exception as error:  # a damaged file can raise anything in its library
        source.close()
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{path.name} cannot be read ({error or type(error).__name__}). "
            "Copy it again, or export it as OME-TIFF."
        ) from error
    if not stacks:
        raise InputError(f"{path.name} holds no image. Check that it is the right file.")
    return stacks


def _with_possible_optics(stack: Stack) -> Stack:
    """Files state an index of 1 for oil, or a wavelength in the wrong unit. That must not stop a run."""
    na = stack.na if stack.na and stack.na < 2 else None
    index = stack.immersion_index if max(na or 1, 1) <= (stack.immersion_index or 0) < 3 else None
    wavelengths = tuple(each if each and 0.1 < each < 3 else None for each in stack.wavelengths)
    return replace(stack, na=na, immersion_index=index, wavelengths=wavelengths)


def read_psf(path: StrPath) -> FitSet:
    """A measured PSF for each channel and frame of a file, with its spacing if the file states it."""
    stack, *others = read_scenes(path)
    if others or stack.name == MAP_TITLE:
        raise InputError(f"{Path(path).name} holds several PSFs. Use a file with one, or the saved fit.")
    spatial = "ZYX" if stack.size("Z") > 1 else "YX"

    def read(channel: int, frame: int) -> Array | None:
        psf = stack.read(
            {"Z": 0, **stack.locate(channel, frame), **dict.fromkeys(spatial, slice(None))}, layout
        )
        return None if not psf.any() else psf[..., :3].mean(axis=-1) if "S" in layout else psf

    layout = layout_of(stack, spatial)
    fits = tuple(tuple(read(c, frame) for frame in range(stack.frames)) for c in range(stack.size("C")))
    if all(psf is None for frames in fits for psf in frames):
        raise InputError(f"{Path(path).name} is all zeros. Use the image of one bead.")
    return FitSet(fits=fits, channel_names=stack.channel_names, psf_spacing=stack.steps(spatial))
