"""Files: readers, writers and the saved fit."""

from ._atomic import atomic_path, remove, write_csv
from ._fit_file import fit_text, load_fit, read_fit_file, save_fit
from ._json import encode
from ._read import read_psf, read_scenes
from ._write import psf_picture, write_psf, write_tiff, write_zarr

__all__ = [
    "atomic_path",
    "encode",
    "fit_text",
    "load_fit",
    "psf_picture",
    "read_fit_file",
    "read_psf",
    "read_scenes",
    "remove",
    "save_fit",
    "write_csv",
    "write_psf",
    "write_tiff",
    "write_zarr",
]
