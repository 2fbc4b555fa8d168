"""Updates, bookmarks, mirrors, merges, and the writer that threads share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import editdex
import pytest


@pytest.fixture
def firms(tmp_path):
    records = [
        editdex.Record(name, payload="p", columns={"code": code, "note": "new"})
        for code, name in [("C-1", "Acme"), ("C-2", "Bolt")]
    ]
    return editdex.build(tmp_path / "firms", records, unique_column="code", bookmark="0")


def test_an_update_changes_what_it_names(firms):
    changes = {"weight": 9, "payload": None, "columns": {"note": None, "due": 7.0}}
    assert firms.update(where={"code": "C-1"}, **changes) == 1
    assert firms.get(1) == editdex.Record("Acme", 1, 9, None, {"code": "C-1", "due": "7"})
    assert firms.update(id=99, weight=1) == 0
    ids, deleted = firms.apply(delete=[1], update={"id": 2, "payload": b"\xff"}, bookmark="41")
    assert (ids, deleted, firms.get(2).payload) == ([], 1, b"\xff")
    assert firms.bookmark == firms.stats()["bookmark"] == "41"


@pytest.mark.parametrize(
    "batch",
    [
        {"update": {"weight": 1}},
        {"update": {"id": 1, "columns": {"code": "C-9"}}},
        {"update": {"id": 1, "text": "Ace"}},
        {"update": {"where": {"code": {"~": 1}}}},
        {"bookmark": "x" * 4097},
    ],
)
def test_a_bad_update_or_bookmark_changes_nothing(firms, batch):
    with pytest.raises((editdex.OptionError, editdex.LimitError)):
        firms.apply(delete=[2], **batch)
    assert (len(firms), firms.bookmark) == (2, "0")


def test_threads_share_a_writer_and_leave_the_lock_free(tmp_path):
    index = editdex.build(tmp_path / "index")
    handles = [index, editdex.Index(tmp_path / "index")]

    def write(thread):
        handle, ids = handles[thread % 2], []
        for number in range(40):
            first, missing, last = handle.insert([f"{thread} {number}", None, "last"])
            assert (missing, last) == (None, first + 2)
            assert handle.get(first).text == f"{thread} {number}"
            assert handle.update(id=last, weight=1) == 1
            with pytest.raises(editdex.LimitError, match="item 1"):
                handle.insert(["refused", "x" * 70_000])
            ids += [first, last]
        return ids

    with ThreadPoolExecutor(6) as pool:
        ids = sorted(id for own in pool.map(write, range(6)) for id in own)
    with index.writer():
        assert [record.id for record in index.records()] == ids


def test_a_thread_that_wants_the_writer_alone_gets_its_turn(tmp_path):
    index, is_done = editdex.build(tmp_path / "index"), threading.Event()

    def write():
        while not is_done.is_set():
            index.insert(["shared"])

    with ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write) for _ in range(4)]
        try:
            for _ in range(3):
                (id,) = index.insert(iter(["alone"]))
                assert index.get(id).text == "alone"
        finally:
            is_done.set()
        assert [it.result() for it in writers] == [None] * 4


def test_mirrors_and_a_swap(firms, tmp_path):
    assert firms.mirror(tmp_path / "replica").kept_bytes == 0
    replica = editdex.Index(tmp_path / "replica")
    firms.apply(delete=[1], bookmark="1")
    assert firms.mirror(tmp_path / "replica").copied_bytes < 100
    assert replica.reload() and (len(replica), replica.bookmark) == (1, "1")

    rebuilt = editdex.build(None, ["Cog"], fold="case", bookmark="9")
    with firms.writer() as writer:
        with pytest.raises(editdex.AlreadyExistsError, match="force=True"):
            writer.mirror_from(rebuilt)
        writer.mirror_from(rebuilt, force=True)
        writer.apply(insert=["COG"])
        writer.flush()
        assert writer.stats().items() >= {"batches": 1, "flushes": 1, "failures": 0}.items()
    assert (len(firms.search("cog", max_edits=0)), firms.bookmark) == (2, "9")


def test_indexes_merge_unless_their_ids_collide(firms):
    other = editdex.build(None, ["Cog"])
    with pytest.raises(editdex.Error, match="id 1"):
        editdex.build(None, [firms, other])
    merged = editdex.build(None, [firms, other], new_ids=True)
    assert [(it.id, it.text) for it in merged.records()] == [(1, "Acme"), (2, "Bolt"), (3, "Cog")]
    assert list(editdex.build(None, firms, layout="bed").records()) == list(firms.records())
    assert merged.bookmark is None
