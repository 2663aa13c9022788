"""MRC, the format of electron microscopes. Rows stay in their stored order."""

import math
import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import Array, InputError, from_extra
from .._coding import Coding
from .._facts import Fact, measured, square_pixel
from .._stack import Stack

_IMOD = 1146047817  # its stamp, which its flags follow
_VOLUMES = range(1, 231)  # space groups. 0 is a stack of images


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    mrcfile = from_extra("mrcfile", "mrc")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # older writers leave out the map's ID and machine stamp
        with mrcfile.open(path, header_only=True, permissive=True) as file:
            header, extended = file.header, file.extended_header
            records = file.indexed_extended_header if header.exttyp.item()[:3] == b"FEI" else None
    dtype = mrcfile.utils.data_dtype_from_header(header)
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    start = header.nbytes + int(header.nsymbt)
    if min(shape) < 1 or start < header.nbytes:
        raise InputError(f"is damaged: its header gives the shape {shape}")
    if (end := start + math.prod(shape) * dtype.itemsize) > path.stat().st_size:
        raise InputError(f"is truncated: it has {path.stat().st_size} bytes, and needs {end}")

    def cut(key: Any) -> Array:
        # Mapped anew for each image, so that the pages already read do not count as our memory.
        return np.asarray(np.memmap(path, dtype, "r", start, shape)[key])

    letters = {2: "", 3: "Z" if int(header.ispg) in _VOLUMES else "I", 4: "IZ"}[len(shape)]
    stack = Stack.sliced(shape, dtype, cut, letters + "YX")
    facts = _voxel(header, stack)
    if len(shape) < 4 and records is not None and len(records) == math.prod(stack.lead):
        facts |= _of_microscope(records.reshape(stack.lead))
    elif len(shape) == 3 and header.exttyp.item() == b"SERI":
        facts |= _of_serial_em(header, extended, shape[0])
    return replace(stack, facts=facts).coded(_coding(header))


def _integers(header: Any, offset: int, kind: str) -> list[int]:
    """Read two of IMOD's numbers, which lie where the standard leaves room."""
    dtype = np.dtype(kind).newbyteorder(header.mode.dtype.byteorder)
    return list(map(int, np.frombuffer(header.tobytes(), dtype, 2, offset)))


def _coding(header: Any) -> Coding:
    coding = Coding(orientation=5 if (header.mapc, header.mapr) == (2, 1) else 1)
    stamp, flags = _integers(header, 152, "i4")
    if header.mode != 0 or stamp != _IMOD:
        return coding
    if flags & 1:  # IMOD makes its bytes signed by subtracting 128
        return replace(coding, offset=128, source="IMOD's flag for signed bytes")
    return replace(coding, table=np.arange(256, dtype=np.uint8), source="IMOD's unsigned bytes")


def _voxel(header: Any, stack: Stack) -> dict[str, Fact]:
    """Divide the cell by its samples. Writers that know no size put 0 or 1 angstrom."""
    sizes = {}
    for axis in "xyz":
        size = float(header.cella[axis]) / max(int(header[f"m{axis}"]), 1)
        if size > 0 and size != 1:
            sizes[axis] = measured(float(f"{size:.6g}"), "angstrom", "length", "the voxel size")
    if "x" not in sizes:
        return {}
    facts = {"pixel_size": square_pixel(sizes["x"], sizes.get("y"))}
    # Any stack gets cubic voxels by default, so those say nothing of distances.
    if stack.length_of("Z") > 1 and not np.isclose(
        sizes.get("z", sizes["x"]).value, sizes["x"].value, 1e-3, 0
    ):
        facts["distances"] = stack.spaced_along_z(sizes["z"])
    return facts


def _of_microscope(records: Any) -> dict[str, Fact]:
    """Read the extended header of Thermo Fisher's microscopes, which is in SI units."""
    from scipy.constants import c, e, h, m_e

    facts = {}
    if np.ptp(records["Alpha tilt"]) > 0:
        facts["angle"] = measured(records["Alpha tilt"], "deg", "angle", "Alpha tilt")
    if records["Defocus"].any():  # underfocus is negative, and shows the wave upstream
        facts["distances"] = measured(records["Defocus"], "m", "length", "Defocus")
    if (volts := float(np.median(records["HT"]))) > 0:
        momentum = math.sqrt(2 * m_e * e * volts * (1 + e * volts / (2 * m_e * c**2)))
        facts["wavelength"] = Fact(
            h / momentum, "HT", derivation=f"electrons of {volts / 1e3:g} kV"
        )
    return facts


def _of_serial_em(header: Any, extended: Any, count: int) -> dict[str, Fact]:
    """Read the tilts, which begin each image's record, in hundredths of a degree."""
    size, flags = _integers(header, 128, "i2")
    if not (flags & 1 and 2 <= size <= extended.nbytes // count):
        return {}
    short = np.dtype("i2").newbyteorder(header.mode.dtype.byteorder)
    tilts = np.ndarray(count, short, extended.tobytes(), strides=size) / 100
    return {"angle": Fact(tilts, "SerialEM's tilt angle")} if np.ptp(tilts) else {}
