"""Many frames, on one machine or a cluster."""

from .folder import Folder
from .listing import Listing
from .running import Voice
from .series import BatchReport, batch
