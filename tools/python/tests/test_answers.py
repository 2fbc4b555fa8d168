"""Answers against RapidFuzz's."""

from fractions import Fraction

import editdex
import pytest
from rapidfuzz import fuzz
from rapidfuzz.distance import OSA, Hamming, Indel, Levenshtein

# The words have empty texts among them, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*may stand for a missing value")

LAYOUTS = [
    {},
    {"trie": True, "lookup_edits": 2},
    {"layout": "bed", "order": "gram-count", "page_size": 1024},
]


@pytest.fixture(scope="module", params=LAYOUTS, ids=str)
def index(request, words, tmp_path_factory):
    path = tmp_path_factory.mktemp("index")
    editdex.build(path, words, **request.param)
    return editdex.Index(path)


def ranked(query, words, distance=Levenshtein.distance):
    return sorted((distance(query, word), id, word) for id, word in enumerate(words, 1))


def plain(hits):
    return [(hit.distance, hit.id, hit.text) for hit in hits]


def test_search(index, words, queries):
    for query in queries:
        everything = ranked(query, words)
        assert plain(index.search(query)) == everything[:10]
        assert plain(index.search(query, max_edits=2)) == [it for it in everything if it[0] <= 2]
        assert plain(index.search(query, top=10**30, max_edits=10**30)) == everything
        swapped = index.search(query, top=20, transpositions=True)
        assert plain(swapped) == ranked(query, words, OSA.distance)[:20]


def test_ratios_are_exact_fractions(index, words, queries):
    for query in queries:
        ratios = [
            (Fraction(distance, max(len(query), len(word), 1)), id)
            for distance, id, word in ranked(query, words)
        ]
        expected = sorted(it for it in ratios if it[0] <= Fraction(3, 5))
        for cut_off in (0.6, "0.6", Fraction(3, 5)):
            hits = index.search(query, max_ratio=cut_off, rank="ratio")
            assert [(hit.ratio, hit.id) for hit in hits] == [(float(r), id) for r, id in expected]


def test_indel_is_the_distance_behind_fuzz_ratio(index, words, queries):
    for query in queries:
        hits = index.search(query, top=20, metric="indel")
        assert plain(hits) == ranked(query, words, Indel.distance)[:20]
        for hit in hits:
            assert 100 * (1 - hit.ratio) == pytest.approx(fuzz.ratio(query, hit.text))


def test_hamming_matches_only_texts_of_one_length(index, words, queries):
    for query, hits in zip(queries, index.search_many(queries, metric="hamming"), strict=True):
        everything = ranked(query, words, Hamming.distance)
        assert plain(hits) == [it for it in everything if len(it[2]) == len(query)][:10]


def test_joins_take_a_metric():
    index = editdex.build(None, ["abcd", "abxd", "abcde"])
    for metric, ids in [("indel", [1, 3]), ("hamming", [1, 2])]:
        pairs = index.join(max_edits=1, metric=metric)
        assert [[pair.left.id, pair.right.id] for pair in pairs] == [ids]
        assert index.groups(max_edits=1, metric=metric) == [ids]
    with pytest.raises(editdex.OptionError, match="indel metric has no transpositions"):
        index.join(top=1, metric="indel", transpositions=True)
    with pytest.raises(editdex.OptionError, match="hamming"):
        index.join(top=1, metric="jaro")


def test_search_many(index, queries):
    one_by_one = [index.search(query, max_edits=2) for query in queries]
    assert index.search_many(iter(queries), max_edits=2) == one_by_one
    frame = index.search_many(queries, max_edits=2, as_columns=True).to_pandas()
    rows = list(frame[["query", "distance", "id", "text"]].itertuples(index=False, name=None))
    assert rows == [(at, *hit) for at, hits in enumerate(one_by_one) for hit in plain(hits)]


def test_complete(index, words, queries):
    def to_closest_prefix(query, word):
        return min(Levenshtein.distance(query, word[:end]) for end in range(len(word) + 1))

    for query in queries[:20]:
        hits = index.complete(query)
        assert plain(hits) == ranked(query, words, to_closest_prefix)[:10]
        for hit in hits:
            assert Levenshtein.distance(query, hit.text[: hit.prefix_length]) == hit.distance
        assert index.complete(query, max_ratio=0.5) == index.complete(
            query, max_edits=len(query) // 2
        )


def test_join(index, words, queries):
    expected = [
        (left, right, distance)
        for left, word in enumerate(words, 1)
        for distance, right, _ in ranked(word, words)
        if distance <= 1 and left < right
    ]
    pairs = index.join(max_edits=1)
    assert [(pair.left.id, pair.right.id, pair.distance) for pair in pairs] == expected
    frame = index.join(max_edits=1, as_columns=True).to_pandas()[["left", "right", "distance"]]
    assert sorted(frame.itertuples(index=False, name=None)) == sorted(expected)

    best = editdex.build(None, queries).join(index, top=1)
    assert plain(pair.right for pair in best) == [ranked(query, words)[0] for query in queries]
