"""The configuration with which nabu reconstructs the slices from a batch's NXtomo file."""

import numpy as np

from .._base import Note, notice
from ..io import AXIS_ACROSS, Description, write_text
from .folder import Folder
from .nxtomo_layout import ENTRY, is_half_acquisition

_TEMPLATE = """\
# For nabu. Its slices, in phase_rec.hdf5, then hold -2 pi delta / wavelength.
# A batch writes this file only if it is missing, so you may edit it.

[dataset]
location = {data}
hdf5_entry = {entry}

[preproc]
# The frames are the phase in radians, which is already a line integral.
flatfield = 0
take_logarithm = 0

[phase]
method = none

[reconstruction]
# Check the axis that nabu prints. A column's number here replaces its search.
rotation_axis_position = sliding-window
cor_options = {search}

[output]
location = {folder}
"""


def write_nabu_config(folder: Folder, scan: Description, columns: int) -> list[Note]:
    """Write the file, unless the user may have edited it."""
    if "#" in str(folder.path) or not str(folder.path).isprintable():
        text = (
            "nabu cannot open a path with a # or a control character, so there is no nabu.conf. "
            "Rename the folder, and run the batch on it again."
        )
        return [notice("no-nabu-config", text)]
    if not folder.nabu_config.exists():
        paths = {"data": folder.nxtomo, "entry": ENTRY, "folder": folder.path}
        text = _TEMPLATE.format(**paths, search=_axis_search(scan, columns))
        write_text(folder.nabu_config, text)
    return []


def _axis_search(scan: Description, columns: int) -> str:
    """Tell nabu's sliding window where to look for the axis.

    Left to itself with a stated position, it compares narrow strips, which may show only air.
    """
    stated = [np.asarray(scan.items[name].value) for name in AXIS_ACROSS if name in scan.items]
    offset = next((float(each.mean()) for each in stated if each.dtype.kind in "iuf"), 0.0)
    if not abs(offset) > columns / 25:  # a search from the middle reaches a sixteenth of the width
        return "side='from_file'" if is_half_acquisition(scan) else "side='center'"
    half_the_overlap = max(round(columns / 2 - abs(offset)), 3)
    return f"side='{'right' if offset > 0 else 'left'}'; window_width={half_the_overlap}"
