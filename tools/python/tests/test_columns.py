"""Unique columns, `where`, `same` and `ties`, in one index and across shards."""

import random

import dask
import dask.bag
import dask.dataframe
import editdex
import editdex.dask
import pandas
import pytest
from editdex import Record

COLUMNS = {"unique_column": "code", "filter_columns": ["country"]}


def firm(code, text, country="", **more):
    return Record(text, columns={"code": code, "country": country, **more})


FIRMS = [
    firm("A", "Acme", "DE"),
    firm("B", "Acne", "AT", colour="red"),
    firm("C", "Acme"),
    firm("D", "Acme", "DE"),
    firm("A", "Acmy", "DE"),
]


def ids(found):
    return [each.id for each in found]


@pytest.mark.parametrize("layout", ["hs", "bed"])
def test_keys_and_filters(layout):
    index = editdex.build(None, FIRMS, layout=layout, **COLUMNS)
    assert [record.text for record in index.get_where({"code": "A"})] == ["Acmy"]
    assert ids(index.search("Acme", where={"country": "DE"})) == [4, 1]
    assert ids(index.search("Acme", where={"country": ["AT", None]})) == [3, 2]
    assert ids(index.search("Acme", top=1, ties=True)) == [3, 4]
    assert ids(index.complete("x", where={"colour": "red"})) == [2]
    assert ids(index.records(where={"colour": ""})) == [1, 3, 4]
    queries = [firm("", "Acme", "AT"), None, firm("", "Acme")]
    assert list(map(ids, index.search_many(queries, same="country"))) == [[2], [], []]
    assert index.groups(max_edits=1, same="country") == [[1, 4]]
    assert len(index.join(max_edits=1, where={"country": ["DE", "AT"]}, as_columns=True)) == 2

    assert index.insert([firm("B", "Bolt"), firm("E", "New")]) == [2, 5]
    assert index.delete_where({"country": "DE"}) == 2
    with index.writer() as writer:
        writer.compact(filter_columns="colour")
    assert index.stats()["filter_columns"] == ["country", "colour"]


def test_a_file_needs_no_keep(tmp_path):
    path = tmp_path / "firms.csv"
    path.write_text("Code,name,country\nA,Acme,DE\nB,Bolt,AT\nA,Acmy,DE\n")
    index = editdex.build(None, editdex.read(path, column="name"), **COLUMNS)
    assert index.insert(editdex.read(path, column="name")) == [1, 2, 1]
    assert index.get(1) == Record("Acmy", id=1, columns={"code": "A", "country": "DE"})
    found = index.search_many(editdex.read(path, column="name"), same="country")
    assert list(map(ids, found)) == [[1], [2], [1]]

    begun = editdex.read(path, column="name")
    next(begun)
    with pytest.raises(editdex.OptionError, match="keep="):
        index.insert(begun)


def test_bad_input_changes_nothing():
    index = editdex.build(None, FIRMS, **COLUMNS)
    before = list(index.records())
    with pytest.raises(editdex.UniqueColumnError, match="item 1"):
        index.insert([firm("N", "New"), "no key"])
    with pytest.raises(editdex.UniqueColumnError, match="id 2"):
        index.insert([Record("both", id=2, columns={"code": "A"})])
    for refused in [
        lambda: index.delete_where({}),
        lambda: index.delete_where({"code": []}),
        lambda: index.search_many([], where={"city": "Ulm"}),
        lambda: index.search_many(["plain text"], same="country"),
        lambda: index.join(top=1, same="city"),
    ]:
        with pytest.raises(editdex.OptionError):
            refused()
    with pytest.raises(TypeError, match="dict"):
        index.search("a", where="country=DE")
    assert list(index.records()) == before


def random_firms(rng, count):
    def text():
        return "".join(rng.choices("abc", k=rng.randint(2, 5)))

    countries = ["DE", "AT", ""]
    return [firm(f"C{rng.randrange(150)}", text(), rng.choice(countries)) for _ in range(count)]


def rows_of(frame, columns):
    return sorted(frame[columns].itertuples(index=False))


@pytest.mark.parametrize("shards", [1, 4])
def test_shards_answer_as_one_index(tmp_path, shards):
    rng = random.Random(1)
    # Only the last shard has the column "colour".
    firms = [*random_firms(rng, 199), firm("last", "abc", "DE", colour="red")]
    with dask.config.set(scheduler="synchronous"):
        bag = dask.bag.from_sequence(firms, npartitions=shards)
        sharded = editdex.dask.build(tmp_path / "shards", bag, **COLUMNS)
        numbered = [Record(it.text, id, columns=it.columns) for id, it in enumerate(firms, 1)]
        single = editdex.build(None, numbered, **COLUMNS)
        for _ in range(2):
            batch = {"insert": random_firms(rng, 30), "delete_where": {"code": ["C1", "C2", "C3"]}}
            assert sharded.apply(**batch) == single.apply(**batch)
            assert sharded.get_where({}) == list(single.records())

        queries = random_firms(rng, 20)
        for terms in [
            {"top": 2, "ties": True, "same": "country"},
            {"top": 3, "where": {"country": "DE", "colour": ""}},
            {"max_edits": 1, "where": {"colour": ["red", ""]}, "same": "country"},
        ]:
            hits = single.search_many(queries, as_columns=True, **terms).to_pandas()
            found = sharded.search_many(queries, **terms).compute()
            assert rows_of(found, ["query", "id"]) == rows_of(hits, ["query", "id"]) != []
            pairs = single.join(as_columns=True, **terms).to_pandas()
            found = sharded.join(**terms).compute()
            assert rows_of(found, ["left", "right"]) == rows_of(pairs, ["left", "right"]) != []
        with pytest.raises(editdex.OptionError, match="city"):
            sharded.get_where({"city": "Ulm"})
        with pytest.raises(editdex.UniqueColumnError):
            sharded.insert([Record("both", id=200, columns=single.get(1).columns)])


def test_a_frame_keeps_its_indexed_columns_and_conflicts_across_shards_are_refused(tmp_path):
    frame = pandas.DataFrame({"name": [*"abcd"], "code": [*"ABCA"], "number": [1, 2, 3, 2]})
    frame = dask.dataframe.from_pandas(frame, npartitions=2)
    with dask.config.set(scheduler="synchronous"):
        sharded = editdex.dask.build(tmp_path / "a", frame, column="name", unique_column="code")
        assert sharded.get_where({"code": "A"}) == [Record("d", id=1, columns={"code": "A"})]
        with pytest.raises(editdex.UniqueColumnError):
            editdex.dask.build(
                tmp_path / "b", frame, column="name", id_column="number", unique_column="code"
            )
