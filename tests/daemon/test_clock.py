"""Following the controller's clock."""

from random import Random

import pytest

from daemon.host.clock import Clock

SECOND = 1_000_000


@pytest.mark.parametrize("rate", [1, 50])
@pytest.mark.parametrize("ppm", [-500, 0, 500, 20_000])
def test_the_estimate_tracks_drift_despite_delayed_pings(ppm, rate):
    def true(local):
        return 10**12 + int(local * rate * (1 + ppm / 1e6))

    random, clock, last = Random(1), Clock(0, true(0), rate), 0
    for sent in range(SECOND, 3600 * SECOND, SECOND):
        arrived = sent + (random.randrange(900_000) if sent // SECOND % 3 else 200)
        before = clock.now(arrived)
        clock = clock.follow(true(sent), arrived)
        assert last <= before <= clock.now(arrived) <= true(arrived)
        assert true(arrived) - clock.now(arrived) < rate * (4 * max(0, 1000 + ppm) + 300)
        last = clock.now(arrived)


@pytest.mark.parametrize("rate", [0.001, 1, 7.5, 1e6])
def test_a_wake_up_is_never_early(rate):
    random, clock = Random(2), Clock(123_456, 10**12, rate)
    for _ in range(1000):
        now = 10**12 + random.randrange(10**9)
        assert clock.now(clock.local(now)) >= now > clock.now(clock.local(now) - 3)
