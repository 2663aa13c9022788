"""One batch at a time in a folder.

The system's file lock ends however its process does. But some cluster file systems have none, and
on others it binds only one machine. So the holder also renews a lease, which expires once it dies.
"""

import contextlib
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from .._base import lock

LOCK, LEASE = ".lock", ".lease"
RENEWAL, EXPIRY = 1.0, 20.0  # seconds


@contextlib.contextmanager
def claimed(folder: Path, warn: Callable[[str], object]) -> Iterator[Callable[[], None]]:
    """Hold the folder. Yield a check that raises if the lease was lost, as after a suspension."""
    busy = RuntimeError(f"another batch is running in {folder}")
    with (folder / LOCK).open("ab") as file:
        try:
            locked = lock(file)
        except BlockingIOError:
            raise busy from None
        lease = _Lease(folder / LEASE, f"{socket.gethostname()} {locked} ")
        if not lease.take(locked, warn):
            raise busy
        renewer = threading.Thread(target=lease.renew, daemon=True)
        renewer.start()

        def check() -> None:
            if lease.lost:
                raise busy

        try:
            yield check
        finally:
            lease.ended.set()
            renewer.join()
            if lease.is_ours():
                lease.path.unlink(missing_ok=True)


class _Lease:
    """A file that its holder rewrites every second.

    Its text has the holder's kind, a token and a count. Machines' clocks may differ, so it is
    judged by whether that text changes, and by the file system's own clock.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self._kind, self._name = path, kind, f"{kind}{uuid.uuid4().hex} "
        self.ended, self.lost = threading.Event(), False

    def take(self, locked: bool, warn: Callable[[str], object]) -> bool:
        text = self._text()
        # On this machine, our lock proves that a holder who had it too is dead.
        if text is not None and not (locked and text.startswith(self._kind)):
            if not self._expires(text, warn):
                return False
            self.path.unlink(missing_ok=True)
            time.sleep(RENEWAL / 2)  # so that a rival who saw the same has removed it too
        elif text is not None:
            self.path.unlink(missing_ok=True)
        try:
            with self.path.open("x") as file:
                file.write(self._name)
        except FileExistsError:
            return False
        return True

    def _expires(self, text: str, warn: Callable[[str], object]) -> bool:
        clock = self.path.with_name(LOCK)
        clock.touch()
        with contextlib.suppress(FileNotFoundError):
            left = EXPIRY - max(clock.stat().st_mtime - self.path.stat().st_mtime, 0)
            for step in range(int(max(left / RENEWAL, 0) + 3)):
                if step == 3:
                    warn(f"Waiting up to {left:.0f} s for an earlier run's lock to expire.")
                time.sleep(RENEWAL)
                if (now := self._text()) != text:
                    return now is None
        return True

    def renew(self) -> None:
        beats = 0
        while not self.ended.wait(RENEWAL):
            beats += 1
            with contextlib.suppress(OSError):  # a full disk is for the batch to report
                if not self.is_ours():
                    self.lost = True
                    return
                with self.path.open("r+") as file:
                    file.write(f"{self._name}{beats}")

    def is_ours(self) -> bool:
        return (self._text() or "").startswith(self._name)

    def _text(self) -> str | None:
        try:
            return self.path.read_text(errors="replace")
        except FileNotFoundError:
            return None
