"""FFTW's measured plans, kept per user and machine.

Each transform has its own file, and the first writer wins, so later runs and parallel workers all
use one plan and get the same bits. Nothing here can fail a run: without a usable cache, plans are
measured again.
"""

import contextlib
import functools
import hashlib
import os
import platform
import tempfile
from pathlib import Path

import platformdirs

from .._base import processor


def wisdom_folder() -> Path:
    root = os.environ.get("PHASEPROX_CACHE") or platformdirs.user_cache_dir("phaseprox")
    return Path(root, f"wisdom-{_machine()}")


def load(name: str) -> bytes | None:
    """Return the stored wisdom, if it is there and whole. A damaged file is removed."""
    try:
        digest, _, wisdom = (wisdom_folder() / name).read_bytes().partition(b"\n")
    except OSError:
        return None
    if digest == _digest(wisdom):
        return wisdom
    discard(name)
    return None


def discard(name: str) -> None:
    with contextlib.suppress(OSError):
        (wisdom_folder() / name).unlink()


def store(name: str, wisdom: bytes) -> bytes:
    """Store wisdom unless another process was faster; return the wisdom to use."""
    with contextlib.suppress(OSError):
        wisdom_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=wisdom_folder()) as draft:
            draft.write(_digest(wisdom) + b"\n" + wisdom)
            draft.flush()
            os.link(draft.name, wisdom_folder() / name)
    return load(name) or wisdom


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


@functools.cache
def _machine() -> str:
    """Name the kind of machine. The nodes of a cluster share a home, and should share plans."""
    return _digest(f"{platform.machine()} {processor()}".encode())[:12].decode()
