"""Fits and PSFs as files."""

from ._fit_file import fit_text, fits_of_image, for_other_images, load_fit, read_fit_file, save_fit
from ._psf_file import psf_picture, read_psf, write_psf
