"""A write goes to the index that was opened, and never waits for its own thread."""

import os
import pickle
import shutil
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import editdex
import pytest

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the system has no fork")
forks_on_purpose = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def texts(index):
    if not isinstance(index, editdex.Index):
        index = editdex.Index(index)
    return [record.text for record in index.records()]


@pytest.fixture
def twins(tmp_path, monkeypatch):
    """Two directories with an index "a.edx" each. The first is the working directory."""
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        editdex.build(tmp_path / name / "a.edx", [name])
    monkeypatch.chdir(tmp_path / "first")
    return tmp_path / "first", tmp_path / "second"


def test_a_change_of_directory_does_not_move_an_index(twins):
    first, second = twins

    def moving():
        os.chdir(second)
        yield "built"

    opened = editdex.Index("a.edx")
    built = editdex.build("a.edx", moving(), force=True)
    for index in (opened, built, pickle.loads(pickle.dumps(built))):
        index.insert(["x"])
    assert (texts(first / "a.edx"), texts("a.edx")) == (["built", "x", "x", "x"], ["second"])


def test_a_pickle_is_of_the_index_that_was_opened_until_a_reload(twins, tmp_path):
    first, second = twins
    link = tmp_path / "current"
    link.symlink_to(first / "a.edx")
    index = editdex.Index(link)
    assert texts(pickle.loads(pickle.dumps(editdex.Index(link / ".." / "a.edx")))) == ["first"]
    link.unlink()
    link.symlink_to(second / "a.edx")
    with index.writer():
        index.insert(["x"])
    assert texts(pickle.loads(pickle.dumps(index))) == ["first", "x"]
    assert index.reload()
    assert texts(pickle.loads(pickle.dumps(index))) == texts(index) == ["second"]


@pytest.fixture(params=["on disk", "in memory"])
def index(request, tmp_path):
    return editdex.build(tmp_path / "a" if request.param == "on disk" else None, ["one"])


def test_a_write_goes_through_the_threads_open_writer(index):
    with index.writer(sync=False) as writer:
        assert index.insert(["two"]) == [2]
        assert index.delete([1]) == 1
        with pytest.raises(editdex.LockedError, match="this thread"):
            index.writer(wait=True)
        writer.apply(insert=["three"])
    index.insert(["four"])
    assert texts(index) == ["two", "three", "four"]


def test_so_does_a_write_to_a_second_handle(tmp_path):
    index = editdex.build(tmp_path / "a", ["one"])
    (tmp_path / "link").symlink_to(tmp_path / "a")
    other = editdex.Index(tmp_path / "link")
    with index.writer():
        assert other.insert(["two"]) == [2]
        assert texts(index) == texts(other) == ["one", "two"]
        with pytest.raises(editdex.LockedError):
            other.writer(wait=True)


def test_a_forgotten_writer_of_a_removed_index_is_not_used(tmp_path):
    forgotten = editdex.build(tmp_path / "a").writer()
    shutil.rmtree(tmp_path / "a")
    assert editdex.build(tmp_path / "a").insert(["one"]) == [1]
    assert not forgotten.closed


def calling(call):
    yield "two"
    call()


def test_the_iterator_of_a_write_may_read_but_not_write(index):
    nested = [lambda: index.insert(["x"]), lambda: index.writer(wait=True)]
    for call in nested:
        with pytest.raises(editdex.LockedError, match="iterator"):
            index.insert(calling(call))
    with index.writer() as writer:
        for call in [*nested, writer.apply, writer.compact, writer.close]:
            with pytest.raises(editdex.LockedError, match="iterator"):
                writer.apply(insert=calling(call))
    index.insert(calling(lambda: (index.search("one"), index.reload(), index.verify())))
    assert texts(index) == ["one", "two"]


def test_the_iterator_of_a_build_may_read_the_old_index_but_not_write_it(tmp_path):
    old = editdex.build(tmp_path, ["one"])
    with pytest.raises(editdex.LockedError, match="iterator"):
        editdex.build(tmp_path, calling(lambda: old.insert(["x"])), force=True)
    assert texts(editdex.build(tmp_path, old.records(), force=True)) == ["one"]


def test_other_threads_wait_their_turn(index):
    with ThreadPoolExecutor(4) as pool:
        with index.writer() as writer:
            shared = [pool.submit(writer.apply, insert=["x"] * 2000) for _ in range(8)]
            ids = [id for batch in shared for id in batch.result().ids]
            waiting = threading.Thread(target=index.insert, args=[["last"]])
            waiting.start()
            waiting.join(0.2)
            assert waiting.is_alive()
        waiting.join()
    assert sorted(ids) == list(range(2, 16_002))
    assert index.get(16_002).text == "last"


class Child:
    """A forked process that runs `work` once it is told to go, and passes if that returns."""

    def __init__(self, work):
        signal_end, self.go_end = os.pipe()
        self.process = os.fork()
        if self.process == 0:
            try:
                os.close(self.go_end)
                os.read(signal_end, 1)
                work()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
        os.close(signal_end)

    def go(self):
        os.close(self.go_end)

    def assert_passes(self):
        assert os.waitpid(self.process, 0)[1] == 0


@needs_fork
@forks_on_purpose
def test_a_forked_child_sees_its_parents_writes_and_cannot_use_its_writer(tmp_path):
    index = editdex.build(tmp_path, ["one"])

    def work():
        assert index.reload()
        assert texts(index) == ["one", "two"]
        for call in (lambda: writer.apply(insert=["child"]), writer.compact, writer.close):
            with pytest.raises(editdex.StorageError, match="forked"):
                call()
        with pytest.raises(editdex.LockedError):
            index.writer()

    with index.writer() as writer:
        child = Child(work)
        writer.apply(insert=["two"])
        child.go()
        child.assert_passes()
        writer.apply(insert=["three"])
    editdex.Index(tmp_path).verify()
    assert texts(tmp_path) == ["one", "two", "three"]


@needs_fork
@forks_on_purpose
def test_a_forked_child_writes_after_its_parent(tmp_path):
    index = editdex.build(tmp_path, ["one"])
    with index.writer() as writer:
        child = Child(lambda: index.insert(["child"]))
        child.go()
        writer.apply(insert=["parent"])
    child.assert_passes()
    assert texts(tmp_path) == ["one", "parent", "child"]


@needs_fork
@forks_on_purpose
def test_a_forked_child_neither_waits_for_a_lock_in_memory_nor_moves_a_readers_file(tmp_path):
    (tmp_path / "a.txt").write_text("text\n" * 100_000)
    index, reader = editdex.build(None), editdex.read(tmp_path / "a.txt")

    def work():
        for call in (lambda: index.insert(["x"]), lambda: next(reader)):
            with pytest.raises(editdex.Error, match="forked"):
                call()

    with index.writer():
        child = Child(work)
        child.go()
        child.assert_passes()
    assert len(list(reader)) == 100_000


def test_an_unsynced_writer_can_sync(tmp_path):
    with editdex.build(tmp_path).writer(sync=False) as writer:
        writer.apply(insert=["kept"])
        writer.sync()
    with pytest.raises(editdex.OptionError, match="closed"):
        writer.sync()


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of files")
def test_a_merge_without_room_is_a_warning_about_a_committed_batch(many_words, tmp_path):
    import resource

    index = editdex.build(tmp_path, many_words[:40_000])
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.warns(editdex.DataWarning, match="committed, but merging"):
            assert index.delete(range(1, 15_001)) == 15_000
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(editdex.Index(tmp_path)) == 25_000
