"""Conditions, distinct hits, pages, counts and the completion of words."""

import datetime
import math
import pickle
from decimal import Decimal

import editdex
import pytest

GOODS = [
    ("Desk lamp", 9, datetime.date(2024, 1, 31), "A"),
    ("Lamp for desks", Decimal("19.90"), datetime.date(2024, 2, 1), "A"),
    ("Floor lamp", -100.5, datetime.date(2023, 12, 24), "B"),
    ("Lamb", "n/a", None, None),
    ("Clamp", None, datetime.date(2024, 3, 1), None),
]


@pytest.fixture(params=["hs", "bed"])
def goods(request):
    records = [
        editdex.Record(name, columns={"price": price, "day": day, "make": make})
        for name, price, day, make in GOODS
    ]
    options = {"fold": "case", "words": True, "filter_columns": ["price", "make"]}
    return editdex.build(None, records, layout=request.param, **options)


def ids(found):
    return [it.id for it in found]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"price": {">=": 9, "<": 19.9}}, [1]),
        ({"price": {">": -math.inf, "<=": math.inf}}, [1, 2, 3]),
        ({"price": {"!=": [9, None]}}, [2, 3, 4]),
        ({"price": {"=": [9, "n/a"], ">": 0}}, [1]),
        ({"day": {">": datetime.date(2024, 1, 31)}, "make": None}, [5]),
    ],
)
def test_conditions_select_in_every_call(goods, where, expected):
    assert ids(goods.get_where(where)) == ids(goods.records(where=where)) == expected
    assert sorted(ids(goods.search("x", where=where))) == expected
    assert goods.count_where(where) == goods.delete_where(where) == len(expected)
    assert goods.count_where({}) == 5 - len(expected)


@pytest.mark.parametrize("given", [{"<>": 1}, {}, {"<": None}, {"<": [1, 2]}])
def test_a_condition_that_cannot_be_meant_is_refused(goods, given):
    for call in [goods.count_where, goods.delete_where, lambda it: goods.search("x", where=it)]:
        with pytest.raises(editdex.OptionError, match="price"):
            call({"price": given})


def test_a_column_without_numbers_gets_a_warning(goods):
    with pytest.warns(editdex.DataWarning, match="holds none") as caught:
        assert goods.search("lamp", where={"day": {">": 2023}}) == []
    assert caught[0].filename == __file__


def test_distinct_hits_in_pages(goods):
    assert ids(goods.complete("lamp", metric="words")) == [1, 3, 2, 4, 5]
    assert ids(goods.complete("lamp", metric="words", distinct="make", offset=1, top=2)) == [3, 4]
    page = goods.search("desk lamp", distinct="make", offset=1)
    assert ids(page) == [3, 5, 4]
    assert goods.search_many(["desk lamp"], distinct="make", offset=1) == [page]
    assert goods.search("lamp", offset=10**30) == []
    with pytest.raises(editdex.OptionError, match="maker"):
        goods.search_many([], distinct="maker")


def test_completions_of_many_rows_agree_with_each(goods):
    rows = [editdex.Record("la", columns={"make": "B"}), None]
    assert list(map(ids, goods.complete_many(rows, metric="words", same="make"))) == [[3], []]


def test_a_typeahead_gives_what_complete_does(goods):
    typing = goods.typeahead(metric="words", top=1)
    for key in "dsek l":
        assert typing.push(key) == goods.complete(typing.text, metric="words", top=1)
    (hit,) = typing.hits()
    assert [hit.text[start:end] for start, end in hit.matched] == ["Desk", "l"]
    assert pickle.loads(pickle.dumps(hit)).matched == hit.matched
    assert typing.pop()[0].matched == [(0, 4)]
    assert typing.set("") == []
    assert goods.complete("desk")[0].matched is None
