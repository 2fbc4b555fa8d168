"""What goes in, what comes out, and what goes wrong."""

import doctest
import errno
import pickle
import re
from pathlib import Path

import editdex
import pyarrow
import pytest
from editdex import Record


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
        writer.compact(trie=True, lookup_edits=1)
        with pytest.raises(editdex.OptionError, match="1 or 2"):
            writer.compact(lookup_edits=3)
    assert index.stats()["trie"]
    assert index.stats()["lookup_edits"] == 1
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
        (TypeError, "item 1", lambda: index.insert(["a", b"bytes"])),
        (editdex.OptionError, 'rank is "x"; give one of', lambda: index.search("a", rank="x")),
        (editdex.OptionError, 'layout is "x"', lambda: editdex.build(None, layout="x")),
        (editdex.OptionError, "Bed-tree", lambda: editdex.build(None, order="dictionary")),
    ]:
        with pytest.raises(kind, match=message):
            call()
    assert not (tmp_path / "new").exists()
    next((tmp_path / "index").glob("*.run")).unlink()
    with pytest.raises(editdex.DamagedError, match=r"\.run"):
        editdex.Index(tmp_path / "index")


def test_the_statistics_keep_their_released_values(tmp_path):
    index = editdex.build(tmp_path, [Record("a", id=4, columns={"b": "c"})], fold="case")
    released = {
        "records": 1,
        "highest_id": 4,
        "layout": "hs",
        "trie": False,
        "fold": ["case"],
        "payloads": False,
        "columns": ["b"],
        "runs": 1,
        "delta_records": 0,
        "deleted_records": 0,
    }
    stats = index.stats()
    assert repr({name: stats[name] for name in released}) == repr(released)
    assert stats["bytes"] > 0
    assert editdex.build(None, ["a"], layout="bed").stats()["height"] >= 1


def test_a_refusal_of_the_system_has_its_number(tmp_path):
    with pytest.raises(editdex.StorageError, match=r"^\S*index: cannot create it") as caught:
        editdex.build(tmp_path / "no" / "index")
    assert caught.value.errno == errno.ENOENT
    assert caught.value.filename == str(tmp_path / "no" / "index")


def test_a_backup_names_only_remedies_that_it_has(tmp_path):
    index = editdex.build(tmp_path / "a", ["ten"])
    index.backup(tmp_path / "b")
    with pytest.raises(editdex.AlreadyExistsError) as caught:
        index.backup(tmp_path / "b")
    assert "force" not in str(caught.value)
    assert list(editdex.Index(tmp_path / "b").records()) == [Record("ten", id=1)]


def test_an_index_that_has_lost_its_manifest_is_kept_and_can_be_salvaged(tmp_path):
    editdex.build(tmp_path / "a", ["ten", "tan"])
    (tmp_path / "a" / "editdex.manifest").unlink()
    with pytest.raises(editdex.AlreadyExistsError, match=r"\.run.*salvage.*force=True"):
        editdex.build(tmp_path / "a", ["other"])
    with pytest.raises(editdex.AlreadyExistsError, match=r"\.run"):
        editdex.build(None, ["other"]).backup(tmp_path / "a")
    with pytest.warns(editdex.DataWarning, match="log is lost"):
        saved = editdex.build(tmp_path / "b", editdex.salvage(tmp_path / "a"))
    assert list(saved.records()) == [Record("ten", id=1), Record("tan", id=2)]


@pytest.mark.filterwarnings("ignore::editdex.DataWarning")
def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/python.md").read_text(encoding="utf-8")
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page, re.DOTALL))
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTestParser().get_doctest(examples, {}, "python.md", None, 0))
    assert outcome.attempted > 0
    assert outcome.failed == doctest.testmod(editdex).failed == 0
