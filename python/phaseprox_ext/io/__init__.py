"""Reading images, and saving and loading results."""

from ._atomic import drafts, reading_back, write_text, writing
from ._codec import (
    defaults_of,
    kind_of,
    note_codes,
    plain,
    public,
    read_record,
    with_defaults,
    with_stored_codes,
    write_record,
)
from ._consistency import notes_on
from ._depth_stack import write_depth_stack
from ._description import (
    AXIS_ACROSS,
    AXIS_DOWN,
    DETECTOR,
    SOURCE_DISTANCE,
    TRANSLATIONS,
    Description,
    Item,
    description_of,
    translations_of,
)
from ._format_version import FORMAT_VERSION, require_known_format
from ._frames import FrameReader
from ._hdf5_file import open_file
from ._headers import Frame, Headers
from ._inputs import (
    MEDIAN,
    calibration,
    files_of,
    is_median,
    mask_from,
    mean_of,
    mean_of_files,
    resolved_files,
    unless_own,
)
from ._layout import frames_in, planes_in
from ._migrations import current_settings, with_codes
from ._offset_files import offsets_from
from ._paths import NUMBER, PathLike, expand, in_shell_order, natural_key, user_path
from ._read import read
from ._reading import Reading
from ._results import BATCH_RESULT, DONE, FAILED, PENDING, load, save, write_result, write_tiff
from ._stated_geometry import FileGeometry, planes_stated
from ._text import read_text

# Any other name that is imported here is for our own packages, and may change.
__all__ = ["load", "read", "save"]


def __dir__() -> list[str]:
    return __all__
