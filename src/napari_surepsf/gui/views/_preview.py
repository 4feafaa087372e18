"""A quick deconvolution of what is on screen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._stack import Stack
from ...pipeline import layout_of, restore
from ...psf import Fit
from ...restore import RestoreSettings
from ..layers import Preview, Region

_LONGEST_SIDE = {"YX": 1024, "ZYX": 256}
_SHORTEST_SIDE = 96  # the noise cannot be measured in less
_MOST_PLANES = 32


def preview_box(stack: Stack, spatial: str, plane: Mapping[str, int], region: Region) -> dict[str, slice]:
    """The middle of the region, as much as can be done at once; of a volume, a slab around the plane."""

    def around(letter: str, centre: int, length: int) -> slice:
        length = min(length, stack.size(letter))
        start = int(np.clip(centre - length // 2, 0, stack.size(letter) - length))
        return slice(start, start + length)

    box = {letter: slice(index, index + 1) for letter, index in plane.items()}
    for letter, start, stop in (("Y", *region[:2]), ("X", *region[2:])):
        length = int(np.clip(stop - start, _SHORTEST_SIDE, _LONGEST_SIDE[spatial]))
        box[letter] = around(letter, (start + stop) // 2, length)
    if "Z" in spatial:
        box["Z"] = around("Z", plane["Z"], _MOST_PLANES)
    return box


def make_preview(stack: Stack, spatial: str, box: Mapping[str, slice], fit: Fit, strength: float) -> Preview:
    layout = layout_of(stack, spatial)
    image = stack.read(
        {letter: span if letter in layout else span.start for letter, span in box.items()}, layout
    )
    settings = RestoreSettings(method="wiener", strength=strength)
    restoration = restore(image, fit, settings, axes=layout, spacing=stack.steps(spatial))
    shape = [
        box[letter].stop - box[letter].start if letter in box else n for letter, n in stack.sizes.items()
    ]
    piece = replace(stack, data=np.empty(shape, np.float32))
    piece.write({letter: 0 for letter in box if letter not in layout}, layout, restoration.image)
    return Preview(piece.data, {letter: span.start for letter, span in box.items()})
