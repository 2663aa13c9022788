"""The configuration with which nabu reconstructs the slices from a batch's NXtomo file."""

import re
import zlib

import numpy as np

from .._base import Note, notice
from ..io import AXIS_ACROSS, Description, write_text
from .folder import Folder
from .nxtomo_layout import ENTRY, is_half_acquisition

_TEMPLATE = """\
# For nabu. Its slices, in phase_rec.hdf5, then hold -2 pi delta / wavelength.
# You may edit this file. A batch replaces it only as long as the checksum fits: {checksum}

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
rotation_axis_position = {method}
cor_options = {search}

[output]
location = {folder}
"""
# What format 3, which has no checksum, put into the template.
_FORMAT_3_METHOD = "sliding-window"
_FORMAT_3_SEARCHES = "(side='(center|from_file)'|side='(left|right)'; window_width=[0-9]+)"


def write_nabu_config(folder: Folder, scan: Description, columns: int) -> list[Note]:
    """Write the file if it is missing."""
    if "#" in str(folder.path) or not str(folder.path).isprintable():
        text = (
            "nabu cannot open a path with a # or a control character, so there is no nabu.conf. "
            "Rename the folder, and run the batch on it again."
        )
        return [notice("no-nabu-config", text)]
    if not folder.nabu_config.exists():
        paths = {"data": folder.nxtomo, "entry": ENTRY, "folder": folder.path}
        method, search = _axis_search(scan, columns)
        text = _TEMPLATE.format(**paths, method=method, search=search, checksum="")
        write_text(folder.nabu_config, text.replace("fits: ", f"fits: {_checksum(text)}", 1))
    return []


def remove_nabu_config(folder: Folder) -> list[Note]:
    """Remove the file of an earlier batch, unless the user has edited it."""
    if not folder.nabu_config.exists():
        return []
    if _is_unedited(folder.nabu_config.read_text("utf-8", errors="replace")):
        folder.nabu_config.unlink()
        return []
    text = f"{folder.nabu_config} has your edits for the earlier batch, and was kept. Check it."
    return [notice("kept-nabu-config", text)]


def _is_unedited(text: str) -> bool:
    if stated := re.search(r"(?<=fits: )[0-9a-f]{8}", text):
        return stated[0] == _checksum(text.replace(stated[0], "", 1))
    # Format 3 has no checksum, so the lines after the comment must be ones that we write.
    body = re.escape(_TEMPLATE.partition("\n\n")[2].replace("{method}", _FORMAT_3_METHOD))
    body = body.replace(r"\{search\}", _FORMAT_3_SEARCHES)
    return bool(re.fullmatch(re.sub(r"\\{\w+\\}", ".*", body), text.partition("\n\n")[2]))


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def _axis_search(scan: Description, columns: int) -> tuple[str, str]:
    """Choose nabu's method for finding the axis, and its options."""
    stated = [np.asarray(scan.items[name].value) for name in AXIS_ACROSS if name in scan.items]
    offset = next((float(each.mean()) for each in stated if each.dtype.kind in "iuf"), 0.0)
    if not is_half_acquisition(scan) and not abs(offset) > columns / 8:
        if columns % 2:
            # On an odd width nabu's growing window raises an error, and its filters move the axis
            # by half a pixel. This window reaches a sixth of the width from the middle.
            return "sliding-window", f"side='center'; window_width={max(columns // 3, 3)}"
        # This reaches a quarter, and unlike `centered` also if the sample leaves the frame. The
        # filters remove the broad errors of a retrieved phase.
        return "growing-window", "side='center'; high_pass=5; low_pass=1"
    if not abs(offset) > columns / 25:
        return "sliding-window", "side='from_file'"
    # Left to itself with a stated position, this compares narrow strips, which may show only air.
    side, half_the_overlap = (
        "right" if offset > 0 else "left",
        max(round(columns / 2 - abs(offset)), 3),
    )
    return "sliding-window", f"side='{side}'; window_width={half_the_overlap}"
