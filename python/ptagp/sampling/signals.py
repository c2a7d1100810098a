"""Ctrl-C and SIGTERM, held back until the run can stop without losing anything."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self


class Stopped(BaseException):
    """A signal cut short some work that can be done again."""


class Terminated(SystemExit):
    """SIGTERM ends the program, now that the work is saved. The exit status is the signal's usual one."""

    def __init__(self, message: str = "") -> None:
        super().__init__(message)
        self.code = 128 + signal.SIGTERM


class Signals:
    """Within this context the signals only set `received`. Outside the main thread it does nothing."""

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._interruptible = False
        self._handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not None:  # None: set outside Python, so not restorable
                    self._handlers[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def pass_on_termination(self, message: str) -> None:
        """After the context has ended, let a SIGTERM that it held back take effect."""
        if self.received == signal.SIGTERM:
            if self._handlers[signal.SIGTERM] == signal.SIG_DFL:
                raise Terminated(message)
            signal.raise_signal(signal.SIGTERM)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Let a signal raise `Stopped` at once."""
        try:
            self._interruptible = True
            if self.received:
                raise Stopped
            yield
        except Exception:
            if self.received:  # an import that is under way may turn `Stopped` into an error of its own
                raise Stopped from None
            raise
        finally:
            self._interruptible = False

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.received != signal.SIGTERM:
            self.received = signal.Signals(number)
        if self._interruptible:
            self._interruptible = False
            raise Stopped
