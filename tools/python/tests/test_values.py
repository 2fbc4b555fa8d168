"""Results and exceptions copy, pickle, compare and hash as Python's own values do."""

import copy
import errno
import pickle

import editdex
import pyarrow
import pytest
from editdex import Record

FULL = Record("Łódź", id=7, weight=9, payload=b"\xff", columns={"code": "PL", "id": "x"})
COPIERS = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
COPIERS += [lambda value: pickle.loads(pickle.dumps(value, protocol=0))]


@pytest.fixture(scope="module")
def index():
    return editdex.build(None, [FULL, "Lodz", "Lodi"])


@pytest.mark.parametrize("copier", COPIERS)
def test_results_round_trip(index, copier):
    hits = [*index.search("Łódz"), *index.complete("Lod")]
    tables = [
        index.search_many(["Łódz", None, "Lodz"] * 50, as_columns=True),
        index.search_many([], as_columns=True),
        index.join(top=1, as_columns=True),
    ]
    values = [FULL, *hits, *index.join(top=1), *tables]
    for value in values:
        twin = copier(value)
        assert (twin, hash(twin), repr(twin)) == (value, hash(value), repr(value))
    assert len(set(values)) == len(values)
    for hit in hits:
        fields = [
            "id",
            "distance",
            "ratio",
            "text",
            "weight",
            "payload",
            "columns",
            "prefix_length",
        ]
        assert [getattr(copier(hit), name) for name in fields] == [
            getattr(hit, name) for name in fields
        ]
    for table in tables:
        assert pyarrow.table(copier(table)).equals(pyarrow.table(table))


def test_equality_goes_by_value(index):
    reordered = Record("Łódź", 7, 9, b"\xff", {"id": "x", "code": "PL"})
    assert {reordered} == {FULL}
    assert Record("Łódź", 7, 9, b"\xff", {"code": "PL"}) != FULL != "Łódź"
    one, other = (index.search_many(["Lodz"] * 99 + [end], as_columns=True) for end in ("a", "L"))
    assert len(one) == len(other)
    assert one != other != 7
    assert one == index.search_many(["Lodz"] * 99 + ["a"], as_columns=True, threads=1)


@pytest.mark.parametrize("copier", COPIERS)
def test_exceptions_round_trip(tmp_path, copier):
    index = editdex.build(tmp_path / "index")
    for number, call in [
        (errno.ENOENT, lambda: editdex.build(tmp_path / "no" / "index")),
        (errno.ENOENT, lambda: editdex.Index(tmp_path / "no")),
        (errno.ENOENT, lambda: editdex.read(tmp_path / "no")),
        (errno.EISDIR, lambda: editdex.read(tmp_path)),
        (errno.EEXIST, lambda: editdex.build(tmp_path / "index")),
        (None, lambda: index.search("x" * 70_000)),
    ]:
        with pytest.raises(editdex.Error) as caught:
            call()
        error, twin = caught.value, copier(caught.value)
        assert (type(twin), str(twin), repr(twin)) == (type(error), str(error), repr(error))
        assert getattr(twin, "errno", None) == getattr(error, "errno", None) == number
        assert getattr(twin, "filename", None) == getattr(error, "filename", None)
        assert error.args == (str(error),)


def test_an_exception_can_be_made_as_an_os_error_is():
    error = copy.copy(editdex.StorageError(errno.ENOSPC, "full", "a"))
    assert (error.errno, str(error)) == (errno.ENOSPC, str(OSError(errno.ENOSPC, "full", "a")))


def test_what_cannot_be_pickled_says_what_can(index, tmp_path):
    (tmp_path / "a.txt").write_text("a\n")
    with index.writer() as writer, editdex.read(tmp_path / "a.txt") as reader:
        for value in (index, writer, reader):
            with pytest.raises(TypeError, match=r"cannot be pickled.*; "):
                pickle.dumps(value)
