"""A camera's video, through FFmpeg's decoders."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import Array, InputError
from .._coding import Coding
from .._stack import COLOUR, Stack
from .video_frames import VideoFrames

_LIMITED_RANGE, _FULL_RANGE = 1, 2  # FFmpeg's codes
_BLACK, _WHITE = 16, 235  # of the limited range, in 8 bits. It is the usual one
_OVERSHOOT = 6  # of 255. So far may a lossy codec leave that range.
_NEUTRAL = 2  # of 255. So far may a lossy codec move the chroma of a gray picture.
# The transfer characteristics of ITU-T H.273. BT.709's curve is nearly a power at middle gray.
_GAMMAS: dict[int, float | str] = {4: 2.2, 5: 2.8, 13: "srgb"}
_GAMMAS |= dict.fromkeys((1, 6, 14, 15), 1.9)
_ORIENTATIONS = {90: 8, 180: 3, 270: 6}  # by the degrees to turn it anticlockwise
_LOSSLESS = re.compile(rb"x264 - core.* qp=0\b|x265 .* lossless\b")  # in the encoders' settings
# H.264's parameters, where a high profile goes on with the chroma format 0.
_MONOCHROME = re.compile(rb"\x67[\x64\x6e\x7a\xf4]..[\xc0-\xff]", re.DOTALL)
_UNCLEAR_RANGE = (
    "does not say whether black is 0 or 16. Its values leave the range of 16 to 235, so 0 was "
    "taken. Check that its flat was read alike, or record it as gray"
)


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    frames = VideoFrames(path)
    resources.callback(frames.close)
    first = frames[0]
    is_gray = _is_gray(first) and _is_gray(frames[len(frames) // 2])
    is_full, ambiguity = _range_of(frames) if is_gray else (True, "")

    def pixels(frame: Any) -> Array:
        return _gray(frame, is_full=is_full) if is_gray else _rgb(frame)

    def cut(key: tuple[Any, ...]) -> Array:
        frame = frames[key[0]]
        if (frame.height, frame.width) != (first.height, first.width):
            raise InputError(f"changes its size at frame {key[0]}")
        return np.asarray(pixels(frame)[key[1:]])

    example = pixels(first)
    axes = "TYX" if is_gray else "TYX" + COLOUR
    coding = Coding(
        orientation=_ORIENTATIONS.get(round(first.rotation) % 360, 1),
        gamma=_GAMMAS.get(frames.codec.color_trc),
        lossy=frames.codec.name if _is_lossy(frames) else "",
        ambiguity=ambiguity,
    )
    return Stack.sliced((len(frames), *example.shape), example.dtype, cut, axes).coded(coding)


def _is_lossy(frames: VideoFrames) -> bool:
    settings = (frames.codec.extradata or b"") + frames.first_bytes
    return bool(frames.codec.codec.lossy) and not _LOSSLESS.search(settings)


def _range_of(frames: VideoFrames) -> tuple[bool, str]:
    """Tell whether luma has the full range, and what is unclear about that."""
    frame = frames[0]
    if not _has_luma(frame) or frame.color_range == _FULL_RANGE or "yuvj" in frame.format.name:
        return True, ""
    if frame.color_range == _LIMITED_RANGE:
        return False, ""
    if frames.codec.name == "h264" and _MONOCHROME.search(frames.codec.extradata or b""):
        return True, ""  # gray, to which the decoder has added chroma
    luma = _plane(_planar(frame), 0) / 2 ** (_bits(_planar(frame)) - 8)
    outside = np.mean((luma < _BLACK - _OVERSHOOT) | (luma > _WHITE + _OVERSHOOT)) > 0.005
    return (True, _UNCLEAR_RANGE) if outside else (False, "")


def _bits(frame: Any) -> int:
    if frame.format.is_bayer:
        return 16 if "16" in frame.format.name[10:] else 8
    return int(frame.format.components[0].bits)


def _has_luma(frame: Any) -> bool:
    kind = frame.format
    return not (kind.is_rgb or kind.has_palette) and len(kind.components) >= 3


def _planar(frame: Any) -> Any:
    """Unpack luma and chroma that are interleaved. Their values stay."""
    if frame.format.name.startswith("yuv") and frame.format.is_planar:
        return frame
    return frame.reformat(format="yuv444p" if _bits(frame) <= 8 else "yuv444p16le")


def _plane(frame: Any, number: int) -> Array:
    plane, order = frame.planes[number], ">" if frame.format.is_big_endian else "<"
    dtype = np.dtype("u1" if _bits(frame) <= 8 else f"{order}u2")
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)[:, : plane.width]


def _is_gray(frame: Any) -> bool:
    """Tell whether one plane holds the picture. Gray that is stored as RGB is found later."""
    if frame.planes[0].line_size < 0:  # its rows run upwards, which only a conversion undoes
        return False
    if not _has_luma(frame):
        return bool(frame.format.is_bayer or re.fullmatch(r"gray(\d+[lb]e)?", frame.format.name))
    frame = _planar(frame)
    unit = 2 ** (_bits(frame) - 8)
    return all(np.abs(_plane(frame, k) / unit - 128).max() <= _NEUTRAL for k in (1, 2))


def _gray(frame: Any, *, is_full: bool) -> Array:
    """Return the picture with black at 0, as a player shows it."""
    if not _has_luma(frame):
        return _plane(frame, 0)
    frame = _planar(frame)
    luma, top = _plane(frame, 0), 2 ** _bits(frame) - 1
    if is_full:
        return luma
    light = (luma / 2 ** (_bits(frame) - 8) - _BLACK) / (_WHITE - _BLACK)
    return np.asarray(np.rint(top * light.clip(0, 1)), luma.dtype)


def _rgb(frame: Any) -> Array:
    return np.asarray(frame.to_ndarray(format="rgb24" if _bits(frame) <= 8 else "rgb48le"))
