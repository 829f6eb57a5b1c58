import multiprocessing
import os
import sys
import time

import pytest

from escuta.engine import EscutaError
from escuta.models.parallel.jobs import mapped


@pytest.mark.parametrize("platform", ["darwin", sys.platform])
def test_results_keep_their_order_when_later_ones_finish_first(platform, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    with mapped(lambda n: time.sleep(0.1 * (n == 0)) or n * n, range(1000), 3) as results:
        assert list(results) == [n * n for n in range(1000)]


def test_jobs_really_run_at_once():
    both_here = multiprocessing.Barrier(2)
    with mapped(lambda _: both_here.wait(60), range(2), 2) as results:
        assert sorted(results) == [0, 1]


def test_an_error_reaches_the_caller_and_leaves_no_worker():
    before = set(multiprocessing.active_children())
    with pytest.raises(ZeroDivisionError), mapped(lambda n: 1 / n, range(100), 2) as results:
        list(results)
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are threads here")
def test_a_killed_worker_is_reported():
    with pytest.raises(EscutaError, match="killed"), mapped(os._exit, [1, 1], 2) as results:
        list(results)


def test_a_long_input_does_not_hold_up_those_behind_it():
    last_is_done = multiprocessing.Event()

    def work(n):
        if n == 999:
            last_is_done.set()
        return n > 0 or last_is_done.wait(20)

    with mapped(work, range(1000), 2) as results:
        assert all(results)
