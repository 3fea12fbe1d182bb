import threading
import time

from labctl.clock import RigClock, VirtualClock


def test_sleepers_wake_in_order_of_their_times():
    clock, woken = VirtualClock(), []

    def tick(name, period, count):
        for _ in range(count):
            clock.sleep(period)
            woken.append((clock.now(), name))

    with clock.participant():
        threads = [clock.spawn(lambda: tick("a", 3600, 3), "a")]
        threads.append(clock.spawn(lambda: tick("b", 5000, 2), "b"))
    for thread in threads:
        thread.join(30)
    assert woken == [(3600, "a"), (5000, "b"), (7200, "a"), (10000, "b"), (10800, "a")]


def test_time_stands_still_while_a_participant_works():
    clock = VirtualClock(100.0)
    with clock.participant():
        sleeper = clock.spawn(lambda: clock.sleep(50), "sleeper")
        time.sleep(0.05)
        assert clock.now() == 100
    sleeper.join(30)
    assert clock.now() == 150


def test_a_flag_ends_a_wait_at_the_time_it_is_set():
    clock = VirtualClock()
    flag = clock.flag()
    with clock.participant():
        clock.spawn(lambda: (clock.sleep(20), flag.set()), "setter")
        assert not flag.wait(5)
        assert flag.wait(1000)
        assert clock.now() == 20


def test_a_paced_clock_takes_real_time_for_a_wait():
    clock, start = VirtualClock(speed=1000), time.perf_counter()
    clock.sleep(100)
    assert time.perf_counter() - start >= 0.099
    assert clock.now() >= 100


def test_a_real_flag_is_set_from_another_thread():
    flag = RigClock().flag()
    threading.Timer(0.01, flag.set).start()
    assert flag.wait(30)
