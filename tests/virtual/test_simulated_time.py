"""Python's clocks and waits under a world's time."""

import os
import queue
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from time import monotonic, sleep

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support.virtual import start_world

from crazyflie_uwb import CfuwbError
from crazyflie_uwb.virtual import scheduler

REAL = {"sleep": time.sleep, "now": time.monotonic}


def still_world(**options):
    return start_world(agent_only=True, bootloader=True, **options)


def held_lock(kind):
    lock = kind()
    holder = threading.Thread(target=lock.acquire)
    holder.start()
    holder.join()
    return lock


def empty_queue():
    with pytest.raises(queue.Empty):
        queue.Queue().get(timeout=2)


def silent_socket():
    with socket.socket(type=socket.SOCK_DGRAM) as udp, pytest.raises(TimeoutError):
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(2)
        udp.recv(1)


def joined(thread, timeout=None):
    thread.start()
    thread.join(timeout)


def pool():
    with ThreadPoolExecutor(2) as workers:
        list(workers.map(sleep, [1, 1, 1, 1]))


def spin():
    end = time.time() + 0.02
    while time.time() < end:
        pass
    sleep(1.98)


WAITS = {
    "sleep": lambda: time.sleep(2),
    "sleep by its own name": lambda: sleep(2),
    "event": lambda: threading.Event().wait(2),
    "semaphore": lambda: threading.Semaphore(0).acquire(timeout=2),
    "lock": lambda: held_lock(threading.Lock).acquire(timeout=2),
    "rlock": lambda: held_lock(threading.RLock).acquire(timeout=2),
    "timer": lambda: joined(threading.Timer(2, int)),
    "join": lambda: joined(threading.Thread(target=sleep, args=[2.01], daemon=True), 2),
    "queue": empty_queue,
    "socket": silent_socket,
    "pool": pool,
    "a loop on the clock": spin,
}


@pytest.mark.parametrize("kind", WAITS)
def test_each_kind_of_wait_takes_the_worlds_time_and_each_clock_shows_it(kind):
    with still_world() as world:
        clocks = time.time, monotonic, time.perf_counter, lambda: time.time_ns() / 1e9
        before = [read() for read in clocks]
        WAITS[kind]()
        assert world.time == approx(2, abs=0.002)
        assert [read() - then for read, then in zip(clocks, before, strict=True)] == approx(
            [2] * 4, abs=0.003
        )


@settings(max_examples=15)
@given(st.lists(st.lists(st.integers(1, 40), min_size=1, max_size=5), min_size=1, max_size=5))
def test_threads_wake_in_the_order_of_their_deadlines(plans):
    woken = []

    def follow(plan):
        due = 0
        for ms in plan:
            sleep(ms / 1000)
            woken.append((due := due + ms, round(1000 * world.time)))

    with still_world() as world:
        threads = [threading.Thread(target=follow, args=[plan]) for plan in plans]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert len(woken) == sum(map(len, plans)) and woken == sorted(woken)
    assert all(due == then for due, then in woken)


def test_a_slow_thread_costs_no_time_and_no_two_readings_are_equal():
    with still_world() as world:
        REAL["sleep"](0.05)
        assert world.time == 0 and time.time() < time.time()


def test_the_world_goes_on_in_real_time_while_a_thread_waits_for_something_else(monkeypatch):
    monkeypatch.setattr(scheduler, "GRACE", 0.02)
    reading, writing = os.pipe()
    with still_world() as world:
        began = REAL["now"]()
        threading.Timer(0.2, os.write, [writing, b"!"]).start()
        assert os.read(reading, 1) == b"!"
        assert 0.2 <= world.time < REAL["now"]() - began + 0.05
    os.close(reading), os.close(writing)


def test_speed_is_a_limit():
    with still_world(speed=5):
        began = REAL["now"]()
        sleep(1)
        assert REAL["now"]() - began > 0.17


def test_other_threads_keep_the_real_time_and_all_is_put_back():
    def names():
        return time.sleep, sleep, queue.time, threading.Lock, threading.Thread.start

    go, took = threading.Event(), []

    def outsider():
        go.wait()
        began = time.monotonic()
        time.sleep(0.05)
        took.append(time.monotonic() - began)

    before, thread = names(), threading.Thread(target=outsider)
    thread.start()
    with still_world() as world:
        go.set()
        thread.join()
        left_behind = threading.Thread(target=sleep, args=[0.05])
        left_behind.start()
        sleep(0.01)
    left_behind.join()
    assert took[0] >= 0.05 and world.time == 0.01 and names() == before


def test_a_failure_of_the_world_is_raised_in_the_program(monkeypatch):
    with pytest.raises(ZeroDivisionError), still_world() as world:
        monkeypatch.setattr(world._room, "step", lambda _: 1 / 0)
        threading.Event().wait()


def test_one_world_at_a_time_keeps_the_time(world):
    with pytest.raises(CfuwbError, match="only one world"), still_world():
        pass
    sleep(1)
    assert world.time == 1
