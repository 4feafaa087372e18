"""Shows that a change leaves results as they were.

    python benchmarks/unchanged.py record FOLDER SCRIPT [ARGUMENT...]
    python benchmarks/unchanged.py compare FOLDER [PATTERN]

Before the change, `record` runs any script, such as another benchmark, and keeps each of its calls to the
public functions with the result. After it, `compare` repeats those calls, and names what differs by more than
rounding: widths, intervals, wavefronts, warnings, pixels.
"""

import dataclasses
import functools
import itertools
import pickle
import runpy
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import napari_surepsf as surepsf

FUNCTIONS = ("estimate_psf", "estimate_psf_map", "deconvolve", "deconvolve_stack")
FITS = (surepsf.Fit, surepsf.PsfMap, surepsf.FitSet)
ROUNDING = 1e-4  # of a number, or of an array's norm


def plain(value):
    """What is public of a result, as lists, dicts and arrays."""
    if dataclasses.is_dataclass(value):
        names = {"warnings", *(each.name for each in dataclasses.fields(value))} - {"history"}
        value = {name: getattr(value, name) for name in names if name[0] != "_" and hasattr(value, name)}
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, str) else value if value is None else np.asarray(value)


def stored(argument):
    """A fit as its file, which every later version opens."""
    if not isinstance(argument, FITS):
        return argument
    with tempfile.TemporaryDirectory() as folder:
        surepsf.save_fit(argument, Path(folder, "fit.json"))
        return "saved fit", Path(folder, "fit.json").read_bytes()


def loaded(argument):
    if not (isinstance(argument, tuple) and argument[:1] == ("saved fit",)):
        return argument
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fit.json").write_bytes(argument[1])
        return surepsf.load_fit(Path(folder, "fit.json"))


def record(folder, script, *arguments):
    Path(folder).mkdir(exist_ok=True)
    numbers, stem = itertools.count(), "_".join([Path(script).stem, *arguments[:1]])

    def keeping(function, *given, **options):
        began = time.process_time()
        result = function(*given, **options)
        call = {"name": function.__name__, "t": time.process_time() - began, "r": plain(result)}
        call |= {"a": [*map(stored, given)], "k": {name: stored(each) for name, each in options.items()}}
        Path(folder, f"{stem}_{next(numbers):04d}_{function.__name__}.pkl").write_bytes(pickle.dumps(call))
        return result

    for name in FUNCTIONS:
        setattr(surepsf, name, functools.partial(keeping, getattr(surepsf, name)))
    sys.argv, sys.path[0] = [script, *arguments], str(Path(script).parent)
    runpy.run_path(script, run_name="__main__")


def differences(then, now, name=""):
    if isinstance(then, dict) and isinstance(now, dict):
        for key in sorted(then.keys() & now.keys() if "psf" in then or "fits" in then else then | now):
            yield from differences(then.get(key), now.get(key), f"{name}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for old, new in zip(then, now, strict=True):
            yield from differences(old, new, name)
    elif isinstance(now, np.ndarray) and then is not None and np.shape(then) == now.shape:
        old, new = (np.nan_to_num(np.asarray(each, float), posinf=0, neginf=0) for each in (then, now))
        if (share := np.linalg.norm(new - old) / (np.linalg.norm(old) + 1e-9)) > ROUNDING:
            yield f"{name} {share:.2%}"
    elif isinstance(now, np.ndarray) or isinstance(then, np.ndarray) or then != now:
        yield f"{name} {str(then)[:60]!r} → {str(now)[:60]!r}"


def compare(folder, pattern="*"):
    paths, changed, seconds = sorted(Path(folder).glob(pattern)), 0, np.zeros(2)
    for path in paths:
        call = pickle.loads(path.read_bytes())
        given, options = [*map(loaded, call["a"])], {name: loaded(each) for name, each in call["k"].items()}
        began = time.process_time()
        try:
            result = plain(getattr(surepsf, call["name"])(*given, **options))
        except surepsf.InputError as error:
            result = str(error)
        seconds += call["t"], time.process_time() - began
        if found := list(dict.fromkeys(differences(call["r"], result))):
            changed += 1
            print(f"{path.stem}: {'; '.join(found)}", flush=True)
    print(
        f"{changed} of {len(paths)} calls changed. CPU time: {seconds[0]:.0f} s then, {seconds[1]:.0f} s now."
    )


if __name__ == "__main__":
    {"record": record, "compare": compare}[sys.argv[1]](*sys.argv[2:])
