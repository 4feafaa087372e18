"""From an image and its kernels to the sharper picture, and how far to trust that."""

from ._apply import Block, apply_plan, keep_light
from ._device import offered_devices
from ._kernel_grid import KernelGrid
from ._line_filter import LineFilter
from ._measured_psf import prepare_psf, without_bead
from ._observation import Observation
from ._periodic import frequencies, gaussian_gain, transfer_function
from ._plan import Plan, StrengthStep, bytes_per_pixel, make_plan
from ._settings import METHOD_SUMMARIES, UPSAMPLING, RestoreSettings
from ._statistics import Statistics
from ._strength import Bootstrap, compare_kernels, observe_part
from ._treatment import Treatment
from ._trust import PsfError
