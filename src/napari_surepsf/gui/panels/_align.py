"""The beads by which the channels of a result are aligned."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from napari.layers import Image, Layer

from ...pipeline import OPTIONS, measure_alignment
from .._controls import choice, offer
from ..layers import Amendment, channels_beside, is_output, likely_axes, origin_of, select, title_of

_NOTHING = "nothing"


@dataclass(frozen=True)
class _Beads:
    layers: tuple[Image, ...]

    @property
    def name(self) -> str:
        origin = origin_of(self.layers[0])
        return title_of(origin.path, origin.scenes, origin.scene) if origin else self.layers[0].name


class AlignControl:
    def __init__(self) -> None:
        self.beads = choice("Align channels by", OPTIONS["align"].explanation, [_NOTHING])

    @property
    def layers(self) -> tuple[Image, ...]:
        return () if self.beads.value == _NOTHING else self.beads.value.layers

    def offer_among(self, layers: Iterable[Layer], specimen: tuple[Image, ...]) -> None:
        """The specimen is never offered: to align it by itself would invent colocalisation."""
        images = [each for each in layers if isinstance(each, Image) and not is_output(each)]
        groups = dict.fromkeys(channels_beside(each, images) for each in images)
        others = [_Beads(group) for group in groups if not set(group) & set(specimen)]
        coloured = [each for each in others if len(each.layers) > 1 or each.layers[0].ndim > 2]
        offer(self.beads, [(_NOTHING, _NOTHING), *((each.name, each) for each in coloured)])

    def amendments(self) -> Iterator[Amendment]:
        if self.layers:
            beads = select(self.layers, likely_axes(self.layers[0])).stack
            yield lambda job: replace(job, align=measure_alignment(beads))
