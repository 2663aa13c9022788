"""Finds a video's frames by their numbers, though most codecs decode only onwards."""

import bisect
import functools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from ..._base import InputError, from_extra

_KEPT = 8  # frames, since the threads of a batch ask for theirs slightly out of turn


class _Packets(NamedTuple):
    frames: int
    times: list[int]  # of the frames, in their order. Empty if they can only be counted
    keys: list[int]  # the numbers of the frames at which decoding can begin
    first_bytes: bytes


class VideoFrames:
    """Seeks to the key frame before a frame that is wanted, unless that lies just ahead."""

    def __init__(self, path: Path) -> None:
        self._path, self._resources = path, ExitStack()
        status = path.stat()
        self._packets = _packets_in(path.resolve(), (status.st_size, status.st_ctime_ns))
        self.first_bytes = self._packets.first_bytes
        self._decoded: Iterator[tuple[int, Any]] = iter(())
        self._next = -1  # the number of the frame that is decoded next
        self._kept: dict[int, Any] = {}
        self._stream: Any = None

    @property
    def codec(self) -> Any:
        """The decoder, once a frame has been read."""
        return self._stream.codec_context

    def __len__(self) -> int:
        return self._packets.frames

    def __getitem__(self, number: int) -> Any:
        if number in self._kept:
            return self._kept[number]
        key = self._packets.keys[bisect.bisect_right(self._packets.keys, number) - 1]
        if not key <= self._next <= number:
            self._decoded = self._decode_from(key)
        self._next = -1  # after an error, the decoder begins anew
        for found, frame in self._decoded:
            self._kept = dict([*self._kept.items(), (found, frame)][-_KEPT:])
            if found >= number:
                break
        if number not in self._kept or self._kept[number].is_corrupt:
            self._kept.pop(number, None)
            raise InputError(f"is damaged at frame {number}")
        self._next = number + 1
        return self._kept[number]

    def close(self) -> None:
        self._decoded = iter(())
        self._resources.close()

    def _decode_from(self, key: int) -> Iterator[tuple[int, Any]]:
        times = self._packets.times
        if not key or self._stream is None:
            self.close()
            self._stream = _opened(self._path, self._resources)
        if key:
            self._stream.container.seek(times[key], stream=self._stream)
        frames = self._stream.container.decode(self._stream)
        if not times:
            return enumerate(frames)
        return ((bisect.bisect_left(times, frame.pts), frame) for frame in frames)


def _opened(path: Path, resources: ExitStack) -> Any:
    """Return the file's first stream of pictures."""
    av = from_extra("av", "video")
    # As an open file, since FFmpeg would take a name with a colon for a network's protocol.
    source = resources.enter_context(path.open("rb"))
    streams = resources.enter_context(av.open(source, "r", metadata_errors="replace")).streams.video
    if not streams:
        raise InputError("holds no video; it may be truncated or damaged")
    if (codec := streams[0].codec_context) is None:
        raise InputError("is damaged, or has a codec that FFmpeg does not know")
    codec.thread_count = 1
    codec.options = {"err_detect": "crccheck+explode"}  # or it would paint over damage
    return streams[0]


@functools.lru_cache(maxsize=16)
def _packets_in(path: Path, version: object) -> _Packets:
    """List the packets, once for each `version` of a file, since that reads all of it."""
    times, keys, hidden, end, first_bytes = list[Any](), list[Any](), 0, 0, b""
    with ExitStack() as resources:
        stream = _opened(path, resources)
        for packet in stream.container.demux(stream):
            if packet.is_corrupt:
                raise InputError(f"is truncated or damaged after {len(times)} frames")
            if packet.size and packet.is_discard:  # an editor has cut it off
                hidden += 1
            elif packet.size:
                first_bytes = first_bytes or bytes(packet)[:4096]
                times.append(packet.pts)
                keys += [packet.pts] if packet.is_keyframe else []
                end = max(end, (packet.pts or packet.dts or 0) + (packet.duration or 0))
        _require_whole(stream, len(times) + hidden, end)
        # AVI has no times for frames that are stored out of their order.
        reordered = stream.container.format.name == "avi" and stream.codec_context.has_b_frames
    if reordered or None in times or len(set(times)) < len(times):
        return _Packets(len(times), [], [0], first_bytes)
    times.sort()
    numbers = sorted({0, *(bisect.bisect_left(times, time) for time in keys)})
    return _Packets(len(times), times, numbers, first_bytes)


def _require_whole(stream: Any, count: int, end: int) -> None:
    """Compare the number of packets, and the time at which they `end`, with the header."""
    container = stream.container
    # AVI also counts the frames that a camera has dropped, and its clock ticks once a frame.
    if not count or max(count, end * (container.format.name == "avi")) < stream.frames:
        raise InputError(f"is truncated after {count} of {stream.frames} frames")
    if "matroska" in container.format.name and len(container.streams) == 1:
        seconds, whole = float(end * stream.time_base), (container.duration or 0) / 1e6
        if whole > seconds * (1 + 1.5 / count):  # it states no number of frames
            raise InputError(f"is truncated after {seconds:.3g} of {whole:.3g} seconds")
