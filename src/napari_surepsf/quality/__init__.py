"""The check of a microscope from an image of beads: its figures, its report and the log of all checks."""

from ._check import CheckSettings, check_microscope, day_of
from ._findings import status, verdict
from ._log import LOG_NAME, Trend, read_log, trend_of
from ._plots import add_legend, bead_panels, field_panels, trend_panels
from ._report import INKS
from ._results import ChannelCheck, Check
from ._save import Saved, save_check
from ._tables import bead_rows, summary_table
