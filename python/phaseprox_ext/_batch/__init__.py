"""Many frames, on one machine or a cluster."""

from .batch_report import BatchReport
from .folder import Folder
from .listing import Listing
from .pools import pool_for
from .running import Host
from .series import batch
from .whole_run import checked_outputs, run_series
