"""Files: readers and writers of images, tables and pages."""

from ._atomic import StrPath, atomic_path, atomic_paths, write_text
from ._bands import all_bands
from ._embedded import embedded_fit
from ._file import SUFFIXES, image_files, is_image
from ._json import decode, encode
from ._page import TEXT_WIDTH, Block, Columns, Panel, Panels, Paragraph, verbatim, write_pdf
from ._read import can_read, read_scenes, read_whole
from ._series import Series, series_among
from ._table import Table, inert, read_table, write_csv
from ._write_tiff import write_mask, write_tiff
from ._write_zarr import write_zarr
from .readers import TooLargeError, require_loadable
