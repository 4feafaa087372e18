"""Every model in this folder, by name. A new file's model appears here by itself."""

import inspect
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from ._model import Model

DEFAULT_MODEL = "gaussian"


def _discover() -> dict[str, type[Model]]:
    found = {}
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        for name, member in inspect.getmembers(
            import_module(f".{module.name}", __package__), inspect.isclass
        ):
            if issubclass(member, Model) and not inspect.isabstract(member) and not name.startswith("_"):
                found[member.name] = member
    return {name: found[name] for name in sorted(found, key=lambda name: (name != DEFAULT_MODEL, name))}


MODELS: Mapping[str, type[Model]] = _discover()
