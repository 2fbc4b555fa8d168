"""What goes in, what comes out, and what goes wrong."""

import doctest
import os
import pickle
import re
import signal
import threading
from pathlib import Path

import editdex
import pandas
import polars
import pyarrow
import pytest
from editdex import Record

WITH_A_GAP = ["ten", None, "tan"]
COLUMNS = [
    WITH_A_GAP,
    pandas.Series(["ten", float("nan"), "tan"], index=[7, 8, 9], dtype=object),
    pandas.Series(WITH_A_GAP, dtype="string"),
    pandas.Series(WITH_A_GAP, dtype="category"),
    polars.Series(WITH_A_GAP),
    pyarrow.array(WITH_A_GAP),
    pyarrow.chunked_array([["ten"], [None, "tan"]]),
]


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: type(column).__module__)
def test_a_missing_value_keeps_its_row_number(column):
    index = editdex.build(None, column)
    found = index.search_many(column, max_edits=0)
    assert [[hit.id for hit in hits] for hits in found] == [[1], [], [3]]
    frame = polars.DataFrame(index.search_many(column, max_edits=0, as_columns=True))
    assert frame.select("query", "id", "text").rows() == [(0, 1, "ten"), (2, 3, "tan")]


def test_records_come_back_whole(tmp_path):
    full = Record("Łódź", id=7, weight=9, payload=b"\xff", columns={"code": "PL"})
    index = editdex.build(tmp_path, [full, {"text": "Lodi", "payload": "é"}], fold="case,accents")
    assert (len(index), index.get(7), index.get(1)) == (2, full, None)
    hit = pickle.loads(pickle.dumps(index)).search("LODZ")[0]
    assert (hit.text, hit.weight, hit.payload, hit.columns) == ("Łódź", 9, b"\xff", {"code": "PL"})
    table = pyarrow.table(index.search_many(["lodz"], as_columns=True))
    assert table.select(["payload", "code"]).to_pydict() == {
        "payload": [b"\xff", "é".encode()],
        "code": ["PL", None],
    }


def test_a_batch_is_atomic(tmp_path):
    index = editdex.build(tmp_path, ["one", "two"])
    other = editdex.Index(tmp_path)
    assert index.apply(insert=["three", None, "four"], delete=[1, 99]) == ([3, None, 5], 1)
    with pytest.raises(editdex.LimitError, match="item 1"):
        index.apply(insert=["five", "x" * 70_000], delete_text=["two"])
    assert (len(other), other.reload(), len(other)) == (2, True, 3)
    assert [hit.text for hit in other.search("", top=9)] == ["two", "four", "three"]
    with index.writer() as writer:
        with pytest.raises(editdex.LockedError):
            other.writer()
        writer.compact(trie=True)
    assert index.stats()["trie"]
    index.verify()


def test_errors_are_specific(tmp_path):
    index = editdex.build(tmp_path / "index", ["ten"])
    for kind, message, call in [
        (editdex.NotAnIndexError, "missing", lambda: editdex.Index(tmp_path / "missing")),
        (editdex.AlreadyExistsError, "force=True", lambda: editdex.build(tmp_path / "index")),
        (editdex.TextError, "surrogate", lambda: index.search("\ud800")),
        (editdex.TextError, "item 1", lambda: editdex.build(tmp_path / "new", ["a", "\udcff"])),
        (editdex.OptionError, "ratio", lambda: index.search("a", max_ratio=1.5)),
        (editdex.OptionError, "top", lambda: index.search("a", top=-1)),
        (editdex.OptionError, "default", index.join),
        (editdex.UnsupportedError, "trie", lambda: index.complete("a", strategy="meta")),
        (TypeError, "list", lambda: index.search_many("ten")),
        (TypeError, "item 0", lambda: index.insert([7])),
    ]:
        with pytest.raises(kind, match=message):
            call()
    assert not (tmp_path / "new").exists()
    next((tmp_path / "index").glob("*.run")).unlink()
    with pytest.raises(editdex.DamagedError, match=r"\.run"):
        editdex.Index(tmp_path / "index")


@pytest.fixture
def interruptible():
    """A shell starts a background job with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_ends_calls_that_would_take_hours(many_words, tmp_path):
    index = editdex.build(None, many_words)
    slow = ["qxzj" * 500] * 1_000_000

    def endless():
        while True:
            yield from many_words

    for call in [
        lambda: index.search_many(slow),
        lambda: index.groups(max_edits=9),
        lambda: editdex.build(tmp_path / "new", endless()),
    ]:
        # The timer's thread can only run if the call has released the GIL.
        threading.Timer(0.7, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            call()
    assert not (tmp_path / "new").exists()


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/python.md").read_text(encoding="utf-8")
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0))
    assert outcome.attempted > 0
    assert outcome.failed == doctest.testmod(editdex).failed == 0
