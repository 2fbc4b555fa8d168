"""Ctrl-C ends every long call, and a write that it ends is whole or leaves no trace."""

import contextlib
import copy
import itertools
import os
import random
import signal
import threading
import time

import editdex
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::editdex.DataWarning")


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@contextlib.contextmanager
def ended_by_ctrl_c(after=0.3):
    # The timer's thread can only run if the call lets go of the GIL.
    timer = threading.Timer(after, os.kill, [os.getpid(), signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            yield
    finally:
        timer.cancel()


@pytest.fixture(scope="module")
def large(many_words, tmp_path_factory):
    path = tmp_path_factory.mktemp("large")
    editdex.build(path, many_words)
    return path


@pytest.fixture
def index(large, tmp_path):
    """A copy of the large index, which a test may change."""
    editdex.Index(large).backup(tmp_path / "index")
    return editdex.Index(tmp_path / "index")


# They all differ, because a batch works out a query that it is asked again and again only twice.
SLOW_QUERIES = [f"{number}{'qxzj' * 500}" for number in range(10_000)]

ENDLESS_CALLS = {
    "search_many": lambda index: index.search_many(SLOW_QUERIES),
    "as_columns": lambda index: index.search_many(SLOW_QUERIES, as_columns=True),
    "endless queries": lambda index: index.search_many(itertools.repeat(None)),
    "join": lambda index: index.join(top=1, rank="ratio", strategy="scan"),
    "join as_columns": lambda index: index.join(top=1, strategy="scan", as_columns=True),
    "groups": lambda index: index.groups(max_edits=4),
    "insert": lambda index: index.insert(itertools.repeat("endless")),
    "delete": lambda index: index.delete(itertools.repeat(1)),
}


@pytest.mark.parametrize("name", ENDLESS_CALLS)
def test_a_call_that_would_take_very_long(index, many_words, name):
    with ended_by_ctrl_c():
        ENDLESS_CALLS[name](index)
    assert index.insert(["next"]) == [len(many_words) + 1]
    assert len(index) == len(many_words) + 1


def test_a_build_while_it_reads(tmp_path):
    with ended_by_ctrl_c():
        editdex.build(tmp_path / "new", itertools.repeat("endless"))
    assert not (tmp_path / "new").exists()


def test_a_build_while_it_writes(many_words, tmp_path):
    def then_ctrl_c():
        yield from many_words
        stack.enter_context(ended_by_ctrl_c(after=0.05))

    with contextlib.ExitStack() as stack:
        editdex.build(tmp_path / "new", then_ctrl_c(), trie=True, threads=1)
    assert not (tmp_path / "new").exists()


def test_a_compaction(index):
    index.insert(["new"])
    with ended_by_ctrl_c(after=0.05), index.writer() as writer:
        writer.compact(trie=True)
    reopened = copy.copy(index)
    assert not reopened.stats()["trie"]
    assert len(reopened) == len(index)


def test_a_wait_for_the_lock(tmp_path):
    index = editdex.build(tmp_path)
    writers = []
    holder = threading.Thread(target=lambda: writers.append(index.writer()))
    holder.start()
    holder.join()
    for call in (lambda: index.insert(["x"]), lambda: index.writer(wait=True)):
        with ended_by_ctrl_c():
            call()
    writers[0].close()
    assert len(index) == 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="the system has no named pipes")
def test_a_read_of_a_silent_pipe_stops_and_can_go_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDWR)
    lines = 3000
    feeder = threading.Thread(target=os.write, args=[pipe, (b"x" * 199 + b"\n") * lines])
    feeder.start()
    reader = editdex.read(tmp_path / "pipe")
    with ended_by_ctrl_c():
        next(reader)
    feeder.join()
    os.close(pipe)
    assert len(list(reader)) == lines


@pytest.fixture(scope="module")
def bulky(tmp_path_factory):
    """An index that takes a while even to copy."""
    path = tmp_path_factory.mktemp("bulky")
    records = (editdex.Record(str(id), payload=os.urandom(1 << 20)) for id in range(256))
    editdex.build(path, records)
    return path


def test_a_backup(bulky, tmp_path):
    index = editdex.Index(bulky)
    with ended_by_ctrl_c(after=0.01):
        index.backup(tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


SCANS = {
    "verify": lambda path: editdex.Index(path).verify(),
    "records": lambda path: editdex.Index(path).records(),
    "ids": lambda path: editdex.Index(path)._handle.ids(),
    "salvage": editdex.salvage,
}


@pytest.mark.parametrize("name", SCANS)
def test_a_scan_of_the_whole_index(large, name):
    # The processor's time, unlike the clock's, does not depend on what else the machine is doing.
    start = time.process_time()
    SCANS[name](large)
    whole = time.process_time() - start
    with ended_by_ctrl_c(after=0.01):
        SCANS[name](large)
    assert time.process_time() - start - whole < 0.8 * whole


def test_one_search_of_a_few_long_texts():
    letters = "abcdefghijklmnopqrstuvwxyz"
    rng = random.Random(1)
    index = editdex.build(None, ["".join(rng.choices(letters, k=3000)) for _ in range(2048)])
    # The query grows until the search is long, whether or not the library is optimised.
    for length in (250 << doublings for doublings in range(9)):
        query = "".join(rng.choices(letters, k=length))
        start = time.process_time()
        index.search(query, max_edits=65_000)
        whole = time.process_time() - start
        if whole > 1:
            break
    with ended_by_ctrl_c(after=0.01):
        index.search(query, max_edits=65_000)
    assert time.process_time() - start - whole < 0.7 * whole
