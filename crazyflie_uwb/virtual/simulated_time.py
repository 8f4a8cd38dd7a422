"""Puts Python's clocks and waits on a world's time, for one thread and all that it starts.

Events, queues, conditions, semaphores and timers are built on locks, so they follow with them.
Every other thread keeps the real time.
"""

import _thread
import math
import os
import queue
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.scheduler import Scheduler, Timeline, Wait, readable

# ms that a reading of the clock takes. So no two are equal, and a loop that watches it ends.
_READING = 0.001
_READINGS_IN_A_TURN = 1000
_KEEP_REAL_TIME = ("_pytest", "pytest", "subprocess", "_thread", __name__)
_real_sleep, _real_start, _real_join = time.sleep, threading.Thread.start, threading.Thread.join


class _Session:
    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler
        self.finished: WeakKeyDictionary[threading.Thread, threading.Event] = WeakKeyDictionary()
        self.origins = {read: read() for read in _CLOCKS}
        self._start = self._latest = float(scheduler.world.now)

    def elapsed(self) -> float:
        """Seconds."""
        now = self.scheduler.world.now
        _here.readings, _here.read_at = (_here.read_at == now) * _here.readings + 1, now
        if _here.readings > _READINGS_IN_A_TURN:
            sleep(0)
        self._latest = max(self._latest + _READING, self.scheduler.world.now)
        return (self._latest - self._start) / 1000


class _Here(threading.local):
    session: _Session | None = None
    readings = read_at = 0


_here = _Here()
_only_one = _thread.allocate_lock()
if hasattr(os, "register_at_fork"):  # the world stays behind in the parent
    os.register_at_fork(after_in_child=lambda: setattr(_here, "session", None))


def _scheduler() -> Scheduler | None:
    session = _here.session
    return session.scheduler if session and not session.scheduler.ended else None


def sleep(seconds: float) -> None:
    if not (scheduler := _scheduler()) or not seconds >= 0:
        return _real_sleep(seconds)
    deadline = scheduler.deadline(seconds or 0.001)
    scheduler.park(Wait(scheduler, deadline))
    if scheduler.ended:
        _real_sleep(max(deadline - scheduler.world.now, 0) / 1000)


def _clock(real: Callable[[], float]) -> Callable[[], float]:
    def read() -> float:
        if not (session := _here.session) or session.scheduler.ended:
            return real()
        elapsed = session.elapsed()
        origin = session.origins[real]
        return origin + (round(elapsed * 1e9) if isinstance(origin, int) else elapsed)

    return read


class Lock:
    def __init__(self) -> None:
        self._lock = _thread.allocate_lock()
        self._waits: list[Wait] = []
        self.locked = self._lock.locked

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if self._lock.acquire(False):
            return True
        if blocking and (scheduler := _scheduler()):
            deadline = scheduler.deadline(None if timeout < 0 else timeout)
            while not scheduler.ended:
                self._waits.append(wait := Wait(scheduler, deadline))
                try:
                    if (taken := self._lock.acquire(False)) or scheduler.world.now >= deadline:
                        return taken
                    scheduler.park(wait)
                finally:
                    self._waits.remove(wait)
        return self._lock.acquire(blocking, timeout)

    def release(self) -> None:
        self._lock.release()
        for wait in self._waits.copy():
            wait.wake()

    __enter__ = acquire

    def __exit__(self, *_: object) -> None:
        self.release()

    def _at_fork_reinit(self) -> None:
        Lock.__init__(self)


def _start(thread: threading.Thread) -> None:
    if not (session := _here.session) or session.scheduler.ended or thread.ident:
        return _real_start(thread)
    scheduler, run = session.scheduler, thread.run
    first_turn, finished = Wait(scheduler), threading.Event()

    def run_in_turn() -> None:
        del vars(thread)["run"]
        first_turn.gate.acquire()
        _here.session = session
        try:
            run()
        finally:
            finished.set()
            _here.session = None
            scheduler.leave()

    vars(thread)["run"], session.finished[thread] = run_in_turn, finished
    _here.session = None  # starting waits for the new thread, which must not cost the turn
    try:
        _real_start(thread)
    finally:
        _here.session = session
        if thread.ident:
            first_turn.thread = thread.ident
            scheduler.admit(first_turn)


def _join(thread: threading.Thread, timeout: float | None = None) -> None:
    finished = _here.session.finished.get(thread) if _here.session else None
    if not finished or thread is threading.current_thread():
        _real_join(thread, timeout)
    elif finished.wait(timeout):
        _real_join(thread)


def _receiving(real: Callable[..., Any]) -> Callable[..., Any]:
    """Only datagrams on loopback can come from the world. Anything else takes real time."""

    @wraps(real)
    def receive(udp: socket.socket, *arguments: Any) -> Any:
        scheduler, timeout = _scheduler(), udp.gettimeout()
        if scheduler and timeout != 0 and udp.type == socket.SOCK_DGRAM and _is_local(udp):
            deadline = scheduler.deadline(timeout)
            while not scheduler.ended and not readable([udp]):
                if scheduler.world.now >= deadline:
                    raise TimeoutError("timed out")
                scheduler.park(Wait(scheduler, deadline, udp))
        return real(udp, *arguments)

    return receive


def _is_local(udp: socket.socket) -> bool:
    return udp.family == socket.AF_INET and udp.getsockname()[0].startswith("127.")


_CLOCK_NAMES = [
    f"{name}{ns}" for name in ("time", "monotonic", "perf_counter") for ns in ("", "_ns")
]
_CLOCKS: list[Callable[[], float]] = [getattr(time, name) for name in _CLOCK_NAMES]
_NAMES = frozenset(
    {*_CLOCK_NAMES, "sleep", "Lock", "_time", "_allocate_lock", "_CRLock", "SimpleQueue"}
)
_REPLACED: list[tuple[object, object]] = [
    *((real, _clock(real)) for real in _CLOCKS),
    (time.sleep, sleep),
    (threading.Lock, Lock),
    (_thread.allocate_lock, Lock),
    (vars(threading)["_CRLock"], vars(threading)["_PyRLock"]),
    (vars(queue)["SimpleQueue"], vars(queue)["_PySimpleQueue"]),  # which thread pools wait on
]
_METHODS = [
    (threading.Thread, "start", _start),
    (threading.Thread, "join", _join),
    (socket.socket, "recv", _receiving(socket.socket.recv)),
    (socket.socket, "recvfrom", _receiving(socket.socket.recvfrom)),
]


def _rebind(replacements: dict[int, object]) -> list[tuple[dict[str, Any], str, object]]:
    """In every module, since `from time import sleep` has made copies. Returns what was there."""
    before = []
    for name, module in list(sys.modules.items()):
        if issubclass(type(module), ModuleType) and not name.startswith(_KEEP_REAL_TIME):
            names = object.__getattribute__(module, "__dict__")  # which wakes no lazy module
            for key in names.keys() & _NAMES:
                if new := replacements.get(id(names[key])):
                    before.append((names, key, names[key]))
                    names[key] = new
    return before


@contextmanager
def following(world: Timeline, speed: float = math.inf) -> Iterator[Scheduler]:
    """A module that is imported meanwhile keeps our functions, which then pass through."""
    if not _only_one.acquire(False):
        raise CfuwbError("only one world at a time can keep a program's time")
    scheduler = Scheduler(world, speed)
    methods = [(owner, name, getattr(owner, name)) for owner, name, _ in _METHODS]
    _here.session = _Session(scheduler)
    before = _rebind({id(real): ours for real, ours in _REPLACED})
    for owner, name, ours in _METHODS:
        setattr(owner, name, ours)
    try:
        yield scheduler
    finally:
        _here.session = None
        for names, key, real in before:
            names[key] = real
        for owner, name, real in methods:
            setattr(owner, name, real)
        _only_one.release()
        scheduler.end()
