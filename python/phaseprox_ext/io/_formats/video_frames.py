"""Finds a video's frames by their numbers, though most codecs decode only onwards."""

import bisect
from collections.abc import Callable, Iterator
from typing import IO, Any

from ..._base import InputError

_KEPT = 8  # frames, since the threads of a batch ask for theirs slightly out of turn


class VideoFrames:
    """Lists the packets once, and then seeks to the key frame before a frame that is wanted."""

    def __init__(self, opened: Callable[[], Any], source: IO[bytes]) -> None:
        self._opened, self._source = opened, source
        self._container: Any = None
        self._decoded: Iterator[tuple[int, Any]] = iter(())
        self._next = -1  # the number of the frame that is decoded next
        self._kept: dict[int, Any] = {}
        self.first_bytes = b""
        try:
            self._list_packets()
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> Any:
        if number in self._kept:
            return self._kept[number]
        key = self._keys[max(bisect.bisect_right(self._keys, number) - 1, 0)]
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
        if self._container is not None:
            self._container.close()
            self._container = None

    def _from_the_start(self) -> Any:
        self.close()
        self._source.seek(0)
        self._container = self._opened()
        if not self._container.streams.video:
            raise InputError("holds no video; it may be truncated or damaged")
        stream = self._container.streams.video[0]
        if stream.codec_context is None:
            raise InputError("has a codec that FFmpeg does not know")
        self.codec = stream.codec_context
        self.codec.thread_count = 1
        self.codec.options = {"err_detect": "crccheck+explode"}  # or it would paint over damage
        return stream

    def _list_packets(self) -> None:
        stream = self._from_the_start()
        times, keys, hidden, last = list[Any](), list[Any](), 0, 0
        for packet in self._container.demux(stream):
            if packet.is_corrupt:
                raise InputError(f"is truncated or damaged after {len(times)} frames")
            if packet.size and packet.is_discard:  # an editor has cut it off
                hidden += 1
            elif packet.size:
                self.first_bytes = self.first_bytes or bytes(packet)[:4096]
                times.append(packet.pts)
                keys += [packet.pts] if packet.is_keyframe else []
                last = max(last, (packet.pts or packet.dts or 0) + (packet.duration or 0))
        self._count, is_avi = len(times), self._container.format.name == "avi"
        # AVI also counts the frames that a camera has dropped, and its clock ticks once a frame.
        if not times or max(len(times) + hidden, last * is_avi) < stream.frames:
            raise InputError(f"is truncated after {len(times)} of {stream.frames} frames")
        if "matroska" in self._container.format.name and len(self._container.streams) == 1:
            seconds, whole = float(last * stream.time_base), (self._container.duration or 0) / 1e6
            if whole > seconds * (1 + 1.5 / len(times)):  # it states no number of frames
                raise InputError(f"is truncated after {seconds:.3g} of {whole:.3g} seconds")

        # AVI has no times for frames that are stored out of their order, so those are counted.
        timed = None not in times and len(set(times)) == len(times)
        timed &= not (is_avi and self.codec.has_b_frames)
        self._times = sorted(times) if timed else []
        self._numbers = {time: number for number, time in enumerate(self._times)}
        self._keys = sorted({0, *(self._numbers[time] for time in keys if timed)})

    def _decode_from(self, key: int) -> Iterator[tuple[int, Any]]:
        stream = self._container.streams.video[0] if key else self._from_the_start()
        if key:
            self._container.seek(self._times[key], stream=stream)
        frames = self._container.decode(stream)
        if not self._times:
            return enumerate(frames)
        return ((self._numbers[frame.pts], frame) for frame in frames if frame.pts in self._numbers)
