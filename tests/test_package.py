"""The package as a whole: its layers, its public names and their examples."""

import ast
import dataclasses
import doctest
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import napari_surepsf

ROOT = Path(napari_surepsf.__file__).parent
LAYERS = [
    *("io", "optics", "exposure", "restore", "psf", "pipeline", "saved"),
    *("batch", "quality", "gui", "cli"),
]
# `surepsf view` starts the viewer. gui/ names nothing itself, so that napari loads no more than it needs.
LAUNCH = ("napari_surepsf", "gui", "_launch")
DISPLAY = {"napari", "qtpy", "magicgui", "superqt", "pyqtgraph", "PyQt5", "PyQt6", "PySide6", "vispy"}


def imported(path):
    package = ["napari_surepsf", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            yield from ([*base, *(node.module or "").split("."), alias.name] for alias in node.names)


def rank(name):
    return LAYERS.index(name) if name in LAYERS else -1


def test_imports_point_one_way_and_only_the_gui_needs_a_display():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = path.relative_to(ROOT).with_suffix("").parts[0]
        for parts in imported(path):
            top, inner = [*filter(None, parts), ""][:2]
            allowed = top != "napari_surepsf" or rank(inner) <= rank(own)
            assert allowed, f"{path} imports {inner}"
            assert top not in DISPLAY or own == "gui", f"{path} imports {top}"


def module_name(path):
    return (
        "napari_surepsf",
        *(part for part in path.relative_to(ROOT).with_suffix("").parts if part != "__init__"),
    )


def own_imports():
    """For each module, the package's modules that it imports."""
    paths = {module_name(path): path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"}
    graph = {}
    for name, path in paths.items():
        found = [tuple(filter(None, parts)) for parts in imported(path)]
        graph[name] = {parts if parts in paths else parts[:-1] for parts in found} & paths.keys() - {name}
    return graph


def test_imports_form_no_circle():
    graph = own_imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


def test_no_folder_reaches_into_the_files_of_another():
    for name, others in own_imports().items():
        for other in others - {LAUNCH}:
            private, folder = other[-1].startswith("_"), other[:-1]
            assert not private or name[: len(folder)] == folder, f"{'.'.join(name)} imports {'.'.join(other)}"
            assert other[1] == name[1] or len(other) == 2, f"{'.'.join(name)} imports {'.'.join(other)}"


def test_only_the_estimation_reads_what_is_private_in_a_fit():
    private = {field.name for field in dataclasses.fields(napari_surepsf.Fit) if field.name.startswith("_")}
    for path in set(ROOT.rglob("*.py")) - set(ROOT.glob("psf/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and node.attr in private:
                assert ast.unparse(node.value) == "self", f"{path} reads {ast.unparse(node)}"


def test_importing_the_package_loads_nothing_heavy():
    code = (
        "import sys, napari_surepsf; print(*{'numpy', 'scipy', 'numba', 'dask', 'napari'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_reading_and_writing_load_no_numerics():
    code = "import sys, napari_surepsf.io; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    numerics = {"scipy", "numba", "torch", *(f"napari_surepsf.{layer}" for layer in LAYERS[1:])}
    assert "napari_surepsf.io" in loaded.split()
    assert numerics & set(loaded.split()) == set()


def test_the_public_names_stay_and_every_other_module_is_private():
    promised = {
        "Fit",
        "FitSet",
        "InputError",
        "PsfMap",
        "Restoration",
        "deconvolve",
        "deconvolve_stack",
        "estimate_psf",
        "estimate_psf_map",
        "load_fit",
        "save_fit",
    }
    assert promised <= set(napari_surepsf.__all__)
    assert [path.name for path in ROOT.rglob("[!_]*.py")] == []


@pytest.mark.parametrize("name", napari_surepsf.__all__)
def test_public_names_are_documented_and_their_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    member = getattr(napari_surepsf, name)
    assert member.__doc__
    for example in doctest.DocTestFinder().find(member):
        assert doctest.DocTestRunner().run(example).failed == 0
