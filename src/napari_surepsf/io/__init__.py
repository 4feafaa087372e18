"""Files: readers, writers and the saved fit."""

from ._atomic import atomic_path, inert, remove, write_csv
from ._bands import all_bands
from ._file import SUFFIXES, image_files, is_image
from ._fit_file import fit_text, fits_of_image, for_other_images, load_fit, read_fit_file, save_fit
from ._json import encode
from ._psf_file import psf_picture, read_psf, write_psf
from ._read import can_read, read_scenes, read_whole
from ._series import Series, series_among
from ._write_tiff import write_mask, write_tiff
from ._write_zarr import write_zarr

__all__ = [
    "SUFFIXES",
    "Series",
    "all_bands",
    "atomic_path",
    "can_read",
    "encode",
    "fit_text",
    "fits_of_image",
    "for_other_images",
    "image_files",
    "inert",
    "is_image",
    "load_fit",
    "psf_picture",
    "read_fit_file",
    "read_psf",
    "read_scenes",
    "read_whole",
    "remove",
    "save_fit",
    "series_among",
    "write_csv",
    "write_mask",
    "write_psf",
    "write_tiff",
    "write_zarr",
]
