"""Image formats, one module each.

A module here that has `SUFFIXES` and `read(path, source)` is a format. It imports its library inside `read`:
together they take seconds, and one that is broken must fail its own files only. It wraps the pixels with
`source.planes` or `source.windows`, and passes them with their axes and calibration to `scenes`, which checks
the limits. For File > Open, its suffixes are also listed in napari.yaml.
"""

import pkgutil
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

from ..._lazy import Source
from ..._stack import Stack
from ._bioio import read_with_bioio
from ._gaps import Place, assembled
from ._limits import MOST_SCENES, TooLargeError, require_at_most, require_loadable
from ._metadata import joined_channels
from ._ome_xml import ACQUISITION_MODES, OWN_FIELDS, OWN_KEY
from ._reopened import Reopened

Reader = Callable[[Path, Source], Iterator[Stack]]

_MODULES = [import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
READERS: dict[str, Reader] = {
    suffix: module.read for module in _MODULES for suffix in getattr(module, "SUFFIXES", ())
}
