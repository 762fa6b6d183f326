"""`set_workers`, and which work goes to threads."""

import os

import numba
import numpy as np
import pytest
from support.references import run_python

import toepfast as tf
from toepfast._runtime import threads


@pytest.mark.skipif(threads._POOL_SIZE < 2 or threads.CHECKED, reason="everything runs on one thread")
def test_only_large_work_with_workers_enters_the_driver(monkeypatch):
    entries, drive = [], threads._on_threads
    monkeypatch.setattr(threads, "_on_threads", lambda *arguments: entries.append(drive(*arguments)))

    def enters(workers, *shape):
        entries.clear()
        with tf.set_workers(workers):
            tf.Toeplitz(np.ones(shape[0])) @ np.ones(shape)
        return bool(entries)

    before = numba.get_num_threads()
    assert [enters(2, 100_000), enters(-1, 100_000), enters(2, 1000, 100)] == [True] * 3
    assert [enters(1, 100_000), enters(2, 1000), enters(2, 100, 10)] == [False] * 3
    assert numba.get_num_threads() == before


@pytest.mark.parametrize(("workers", "error"), [(0, ValueError), (-10_000, ValueError), (1.5, TypeError)])
def test_bad_workers(workers, error):
    with pytest.raises(error, match="workers must be"), tf.set_workers(workers):
        pass


def test_workers_count_back_as_far_as_there_are_cpus(monkeypatch):
    monkeypatch.setattr(threads, "_POOL_SIZE", 1)
    with tf.set_workers(-os.cpu_count()):
        assert threads.worker_count(64) == 1


@pytest.mark.parametrize(("method", "is_forked"), [("spawn", False), ("fork", True), ("forkserver", True)])
def test_without_proc_only_a_worker_that_was_forked_counts_as_one(monkeypatch, method, is_forked):
    monkeypatch.setattr(threads, "_about_this_process", lambda name: b"")
    monkeypatch.setattr(threads.multiprocessing, "parent_process", lambda: "the parent")
    monkeypatch.setattr(threads.multiprocessing, "get_start_method", lambda allow_none: method)
    assert threads._is_forked() == (is_forked and hasattr(threads.os, "fork"))


WORKER = """
import numba
def count_threads():
    numba.get_num_threads()  # which starts them
    from toepfast._runtime.threads import worker_count
    return worker_count(2)
"""


@pytest.mark.environment
def test_a_spawned_worker_keeps_threads_that_it_started_before_the_import(tmp_path):
    (tmp_path / "worker.py").write_text(WORKER, encoding="utf-8")
    program = f"""
    import multiprocessing, sys
    sys.path.insert(0, {str(tmp_path)!r})
    from worker import count_threads
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(count_threads))
    """
    assert run_python(program, NUMBA_NUM_THREADS="2") == "2"
