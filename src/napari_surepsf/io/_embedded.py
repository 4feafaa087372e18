"""Where a saved fit lies inside an image's file. Not in the OME-XML, which other programs read whole."""

from pathlib import Path

import tifffile

from .._errors import InputError

FIT_TAG = 65321  # of a TIFF's first page; those from 65000 on are free for private use
FIT_FILE = ".surepsf-fit.json"  # in an OME-Zarr's folder


def embedded_fit(path: Path) -> bytes | None:
    """None if the path is neither a TIFF nor a folder."""
    if path.is_dir():
        content = (path / FIT_FILE).read_bytes() if (path / FIT_FILE).is_file() else b""
    elif path.suffix.lower() in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as tiff:
            content = str(tiff.pages.first.tags.valueof(FIT_TAG, "")).encode()
    else:
        return None
    if not content:
        raise InputError(f"{path.name} holds no fit. Choose a _fit.json, or a result that napari saved.")
    return content
