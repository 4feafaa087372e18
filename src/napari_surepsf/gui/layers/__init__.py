"""From files to napari's layers, from those to a run, and from its outcome to new layers."""

from ._calibration import calibrate, reconcile_units
from ._display import Picture, Preview, central, contrast, sample_of
from ._ellipses import half_maximum_axes
from ._geometry import Region, current_plane, go_to, placement, to_viewer, visible_region
from ._measured import bead_steps, fits_behind, psf_of, read_whole
from ._origin import (
    LayerData,
    Origin,
    channel_colours,
    channels_beside,
    look_up,
    origin_of,
    scene_layers,
    set_origin,
    title_of,
)
from ._outputs import (
    COVERING,
    RESULT,
    discard,
    find,
    forget_runs,
    is_output,
    is_reopened_result,
    latest_run,
    look_of,
    outputs_of,
    possible_psfs,
    replaced_run,
    role_of,
    run_of,
    shines_through,
    show,
    show_run,
    source_of,
    update_map,
)
from ._region import Amendment, inside_labels, inside_shapes, region_mask, within
from ._run import Order, Run, Subject
from ._selection import Selection, select
from ._source import bare_scale, length_unit, likely_axes, pixels, recorded, unread_file
from ._typed import (
    BY_CHANNEL,
    ChannelChoice,
    Typed,
    all_typed,
    channel_choice,
    keep_channel_choice,
    keep_typed,
    typed_for,
)
from ._work import Interim, Searched, carry_out, completed
