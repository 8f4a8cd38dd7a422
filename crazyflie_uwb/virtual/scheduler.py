"""Runs a program's threads on a world's time. Times are the world's ms.

The threads take turns: one runs until it waits, and the world moves on only when all of them wait.
So the machine's speed and load make no difference to what they see, and a flight repeats itself.
A thread may also compute for long, or wait for something outside, such as the keyboard. After
`GRACE` the world and the other threads then go on without it, in real time.
"""

import _thread
import math
import os
import select
import signal
import socket
import threading
import time
from collections import deque
from typing import Protocol

GRACE = 0.1  # s
_TICK = 0.01  # s. The grace is counted in these, so that a stall of the machine counts as one.
_MOST_CATCH_UP = 0.02  # s
_real_time, _real_sleep = time.monotonic, time.sleep


class Timeline(Protocol):
    @property
    def now(self) -> int: ...

    def serve(self) -> None:
        """Takes the datagrams that were sent, and sends those that are due."""

    def step(self, until: float) -> None:
        """Moves on by 1 ms at least, and at most to `until`."""


class Wait:
    """One thread's, until `wake`, the `deadline`, or a datagram on `udp`."""

    def __init__(
        self, scheduler: "Scheduler", deadline: float = math.inf, udp: socket.socket | None = None
    ) -> None:
        self.scheduler, self.deadline, self.udp = scheduler, deadline, udp
        self.thread = _thread.get_ident()
        self.woken = False
        self.error: BaseException | None = None
        self.gate = _thread.allocate_lock()
        self.gate.acquire()

    def wake(self) -> None:
        self.scheduler.wake(self)


class Scheduler:
    """The thread that makes it has the first turn. `speed` limits the seconds in a real second."""

    def __init__(self, world: Timeline, speed: float = math.inf) -> None:
        self.world, self.ended = world, False
        self.failure: Exception | None = None
        self._speed, self._owner = speed, _thread.get_ident()
        self._mutex = threading.RLock()  # a signal's handler may wait too
        self._running = {self._owner}
        self._waiting: dict[Wait, None] = {}  # in the order of their coming
        self._ready: deque[Wait] = deque()
        self._in_real_time = False
        self._interruption: BaseException | None = None
        self._all_wait = _thread.allocate_lock()
        self._all_wait.acquire()
        self._due = _real_time()
        self._driver = threading.Thread(target=self._drive, name="virtual world", daemon=True)
        self._driver.start()

    def deadline(self, seconds: float | None) -> float:
        if seconds is None or seconds == math.inf:
            return math.inf
        return self.world.now + (max(round(1000 * seconds), 1) if seconds > 0 else 0)

    def park(self, wait: Wait) -> None:
        """Gives up the turn until the wait is over."""
        try:
            with self._mutex:
                if wait.thread == self._owner and self._interruption:
                    wait.error, self._interruption = self._interruption, None
                    raise wait.error
                if wait.woken or self.ended:
                    return
                self._waiting[wait] = None
                self.leave()
            wait.gate.acquire()
        except BaseException:  # Ctrl-C
            with self._mutex:
                self._waiting.pop(wait, None)
                if wait in self._ready:
                    self._ready.remove(wait)
                self._running.add(wait.thread)
            raise
        if wait.error:
            raise wait.error

    def wake(self, wait: Wait) -> None:
        with self._mutex:
            wait.woken = True
            if wait in self._waiting:
                del self._waiting[wait]
                self.admit(wait)

    def admit(self, wait: Wait) -> None:
        """Puts its thread in line for a turn."""
        with self._mutex:
            self._ready.append(wait)
            if self._in_real_time or self.ended:
                self._release_all()

    def leave(self) -> None:
        """Ends the calling thread's turn."""
        with self._mutex:
            self._running.discard(_thread.get_ident())
            if self._running:
                return
            if self._ready:
                self._release_next()
            elif self._all_wait.locked():
                self._all_wait.release()

    def interrupt(self, error: BaseException) -> None:
        """Raises `error` in the first thread, from its present wait or its next one."""
        if _thread.get_ident() == self._owner:
            raise error
        with self._mutex:
            waits = (w for w in (*self._waiting, *self._ready) if w.thread == self._owner)
            if wait := next(waits, None):
                wait.error = error
                self.wake(wait)
            elif isinstance(error, KeyboardInterrupt):  # it may be reading the keyboard
                os.kill(os.getpid(), signal.SIGINT)
            else:
                self._interruption = error

    def abandon_others(self) -> None:
        """No thread that is waiting now gets another turn."""
        with self._mutex:
            self._waiting.clear()
            self._ready.clear()
            self._running, self._interruption = {self._owner}, None

    def end(self) -> None:
        """The threads that are left go on in real time."""
        self._dismiss()
        self._driver.join()

    def _dismiss(self) -> None:
        with self._mutex:
            self.ended = True
            for wait in list(self._waiting):
                self.wake(wait)
            self._release_all()
            if self._all_wait.locked():
                self._all_wait.release()

    def _release_next(self) -> None:
        wait = self._ready.popleft()
        self._running.add(wait.thread)
        wait.gate.release()

    def _release_all(self) -> None:
        while self._ready:
            self._release_next()

    def _drive(self) -> None:
        try:
            ticks = 0
            while not self.ended:
                if not self._running:
                    ticks, self._in_real_time = 0, False
                    self._find_work()
                elif ticks * _TICK < GRACE:
                    ticks += not self._all_wait.acquire(timeout=_TICK)
                else:
                    self._go_on_regardless()
        except Exception as error:
            self.failure = error
            self.interrupt(error)
            self._dismiss()

    def _find_work(self) -> None:
        if not self._ready:
            self.world.serve()
            self._wake_those_due()
        with self._mutex:
            if self._running:
                return
            if self._ready:
                return self._release_next()
        self._step(self._speed)

    def _go_on_regardless(self) -> None:
        with self._mutex:
            self._in_real_time = True
            self._release_all()
        self.world.serve()
        self._wake_those_due()
        _real_sleep(0.0005)  # for those that were woken to answer
        self.world.serve()
        self._step(min(self._speed, 1.0))

    def _step(self, speed: float) -> None:
        before = self.world.now
        self.world.step(min((wait.deadline for wait in list(self._waiting)), default=math.inf))
        if speed < math.inf:
            now = _real_time()
            self._due = max(self._due, now - _MOST_CATCH_UP)
            self._due += (self.world.now - before) / 1000 / speed
            _real_sleep(max(self._due - now, 0))

    def _wake_those_due(self) -> None:
        waits, now = list(self._waiting), self.world.now
        heard = readable([wait.udp for wait in waits if wait.udp])
        for wait in waits:
            if wait.deadline <= now or wait.udp in heard:
                self.wake(wait)


def readable(sockets: list[socket.socket]) -> list[socket.socket]:
    """A closed one counts too, so that its reader gets the error."""
    try:
        return select.select(sockets, [], [], 0)[0] if sockets else []
    except (ValueError, OSError):
        return [udp for udp in sockets if udp.fileno() < 0]
