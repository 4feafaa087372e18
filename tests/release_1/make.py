"""Wrote the files beside it, when run with the first release (commit 2b97b8b). They must never be changed.

git worktree add ../first 2b97b8b
cd tests/release_1 && PYTHONPATH=../../../first/src:.. python make.py
"""

import argparse
import contextlib
import dataclasses
import inspect
import json
from pathlib import Path
from unittest import mock

import numpy as np
import tifffile

import napari_surepsf as surepsf
import scenes
from napari_surepsf.cli import main

OPTICS = {"spacing": (0.3, 0.13, 0.13), "wavelength": 0.52, "immersion_index": 1.518, "na": 1.2}


def acquire(kernel, shape):
    size = np.add(shape, kernel.shape) - 1
    return scenes.photon_noise(scenes.blur(scenes.points(size, size.prod() // 100), kernel)[0], 2000)


def plane(shape=(64, 64)):
    return acquire(scenes.gaussian_kernel(1.5, 1.5), shape)


def estimates():
    """The image and the options of each kind of fit."""
    planar = ("gaussian", "airy", "laplacian", "lorentzian", "mixture")
    light = scenes.widefield_kernel(1.2, (15, 33, 33), (0.3, 0.13, 0.13), 0.52, 1.518)
    return {
        **{model: (plane(), {"model": model}) for model in planar},
        "airy_with_optics": (plane(), {"model": "airy", "spacing": (0.06, 0.06), "wavelength": 0.52}),
        "gaussian_volume": (acquire(scenes.gaussian_kernel(1, 1, sigma_z=1), (16, 48, 48)), {}),
        "widefield": (acquire(light, (16, 48, 48)), {"model": "widefield", **OPTICS}),
    }


def interface():
    """Every name that a program could use, with the defaults and choices."""
    members = {name: getattr(surepsf, name) for name in surepsf.__all__}
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = InterruptedError
        with contextlib.suppress(InterruptedError):
            main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        "arguments": {
            name: {
                p.name: [p.kind.name, repr(p.default)] for p in inspect.signature(member).parameters.values()
            }
            for name, member in members.items()
            if inspect.isfunction(member)
        },
        "attributes": {
            name: sorted(
                n for n in {*vars(member), *(f.name for f in dataclasses.fields(member))} if n[0] != "_"
            )
            for name, member in members.items()
            if dataclasses.is_dataclass(member)
        },
        "flags": {
            command: {
                flag: list(each.choices or ()) for each in parser._actions for flag in each.option_strings
            }
            for command, parser in commands.items()
        },
    }


def write():
    Path("interface.json").write_text(json.dumps(interface()) + "\n")
    Path("fits").mkdir()
    for name, (image, options) in estimates().items():
        surepsf.save_fit(surepsf.estimate_psf(image, **options), f"fits/{name}.json")
    surepsf.save_fit(surepsf.estimate_psf_map(plane((64, 100)), tile=64), "fits/map.json")
    movie = np.stack([[plane(), np.zeros((64, 64))], [plane(), plane()]])
    for name, options in {
        "set": {"time": "per-frame"},
        "measured": {"psf": scenes.gaussian_kernel(3, 3), "psf_spacing": (0.05, 0.05), "spacing": (0.1, 0.1)},
    }.items():
        surepsf.save_fit(surepsf.deconvolve_stack(movie, method="wiener", **options)[1], f"fits/{name}.json")
    Path("batch").mkdir()
    with contextlib.chdir("batch"):
        tifffile.imwrite("a.tif", plane(), imagej=True, resolution=(10, 10), metadata={"unit": "um"})
        with tifffile.TiffWriter("b.ome.tif") as tiff:
            tiff.write(plane()[:48, :48])
            tiff.write(plane()[16:, 16:])
        main(["run", "a.tif", "b.ome.tif", "-o", "out", "--method", "wiener"])
        for path in (*Path("out").glob("*.json"), Path("out/summary.csv")):  # as if moved since
            path.write_bytes(path.read_bytes().replace(bytes(Path.cwd()), b"/data/batch"))


if __name__ == "__main__":
    write()
