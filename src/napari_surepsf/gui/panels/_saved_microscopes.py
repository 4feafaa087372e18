"""Named microscopes, in one JSON file in the user's configuration folder.

    {"format": "napari-surepsf microscopes", "version": 1, "microscopes": {NAME: {QUANTITY: VALUE}}}

Lengths are in µm. What this version does not understand is passed over, and kept when the file is written.
"""

import itertools
import json
import math
from pathlib import Path
from typing import Any

from qtpy.QtCore import QStandardPaths

from ..._errors import InputError
from ..._optics import MODALITIES
from ...io import atomic_path
from ..layers import BY_CHANNEL, Typed

_FORMAT, _VERSION = "napari-surepsf microscopes", 1
_NUMBERS = ("na", "immersion_index", "pinhole", "pixel_size", "z_step")


class _DamagedError(InputError):
    pass


def default_path() -> Path:
    folder = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericConfigLocation)
    return Path(folder) / "napari-surepsf" / "microscopes.json"


def load_microscopes(path: Path) -> dict[str, Typed]:
    return {
        name: {
            quantity: tuple(value) if quantity in BY_CHANNEL else value
            for quantity, value in entry.items()
            if _is_valid(quantity, value)
        }
        for name, entry in _read(path).items()
        if isinstance(entry, dict)
    }


def store_microscope(path: Path, name: str, values: Typed | None) -> Path | None:
    """None removes the microscope. A damaged file is set aside, and the result says where."""
    aside = None
    try:
        entries = _read(path)  # again, since another window may have written it
    except _DamagedError:
        names = (path.with_suffix(f".damaged{number}.json") for number in itertools.count(1))
        entries, aside = {}, path.rename(next(each for each in names if not each.exists()))
    if values is None:
        entries.pop(name, None)
    else:
        entries[name] = dict(values)
    path.parent.mkdir(parents=True, exist_ok=True)
    content = {"format": _FORMAT, "version": _VERSION, "microscopes": entries}
    with atomic_path(path, overwrite=True) as draft:
        draft.write_text(json.dumps(content, indent=1), encoding="utf-8")
    return aside


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format"] == _FORMAT and content["version"] > _VERSION:
            raise InputError(f"The microscopes in {path} were saved by a newer napari-surepsf. Update it.")
        if content["format"] == _FORMAT and isinstance(content["microscopes"], dict):
            return dict(content["microscopes"])
    except FileNotFoundError:
        return {}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"The saved microscopes in {path} cannot be read ({error.strerror}).") from error
    except (ValueError, KeyError, TypeError, RecursionError):
        pass
    raise _DamagedError(f"{path} is damaged. Mend it, or save a microscope, which sets that file aside.")


def _is_valid(quantity: str, value: object) -> bool:
    if quantity in BY_CHANNEL:
        return isinstance(value, list) and any(value) and all(v is None or _is_positive(v) for v in value)
    return value in MODALITIES if quantity == "modality" else quantity in _NUMBERS and _is_positive(value)


def _is_positive(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < math.inf
