"""The words metric against its definition in plain Python."""

import random
import unicodedata
from collections import Counter
from fractions import Fraction
from functools import cache

import editdex
import pytest
from rapidfuzz.distance import OSA, Levenshtein


def is_han(symbol):
    names = ("CJK UNIFIED IDEOGRAPH", "CJK COMPATIBILITY IDEOGRAPH")
    return unicodedata.name(symbol, "").startswith(names)


@cache
def words_of(text):
    spaced = (
        f" {it} " if is_han(it) else it if unicodedata.category(it)[0] in "LMN" else " "
        for it in text
    )
    return frozenset("".join(spaced).split())


@cache
def likeness(a, b):
    if a.isdecimal() or b.isdecimal():
        return 1000 * (a == b)
    longest, edits = max(len(a), len(b)), OSA.distance(a, b)
    return 1000 * (longest - edits) ** 2 // longest**2 if 3 * edits <= longest else 0


def scan(query, texts, counted):
    """The ratio and the id of every hit, in order."""
    holders = Counter(word for text in counted for word in words_of(text))

    def rarity(word):
        return (max(len(counted), 1) // max(holders[word], 1)).bit_length()

    def coverage(text, by):
        covered = sum(rarity(word) * max(likeness(word, other) for other in by) for word in text)
        return Fraction(covered, 1000 * sum(map(rarity, text)))

    a = words_of(query)
    return sorted(
        (1 - (coverage(a, b) + coverage(b, a)) / 2, id)
        for id, b in enumerate(map(words_of, texts), 1)
        if any(likeness(x, y) for x in a for y in b)
    )


def phrases(symbols, count, seed):
    rng = random.Random(seed)
    texts = ("".join(rng.choices(symbols, k=rng.randint(1, 16))) for _ in range(count))
    return [unicodedata.normalize("NFC", "x" + text) for text in texts]


@pytest.mark.parametrize("layout", ["hs", "bed"])
@pytest.mark.parametrize("symbols", ["aab19 ,", "東京𠀀タワ ", "हिन् ", "اب١٢½² _", "ж한😀\u0301' "])
def test_hits_equal_the_definition(layout, symbols):
    texts = phrases(symbols, 200, seed=1)
    index = editdex.build(None, texts[:150], words=True, layout=layout)
    index.insert(texts[150:])
    for query in phrases(symbols, 15, seed=2):
        expected = scan(query, texts, counted=texts[:150])
        hits = index.search(query, metric="words", top=7)
        assert [(hit.ratio, hit.id) for hit in hits] == [(float(r), id) for r, id in expected[:7]]
        assert all(hit.distance == Levenshtein.distance(query, hit.text) for hit in hits)
        within = index.search(query, metric="words", max_ratio=0.5)
        assert [hit.id for hit in within] == [id for ratio, id in expected if 2 * ratio <= 1]


def test_words_can_be_added_later():
    index = editdex.build(None, ["Acme Trading Ltd", "Trading, Acme Ltd", "Other Ltd"])
    with pytest.raises(editdex.UnsupportedError, match="words"):
        index.search("acme", metric="words")
    with index.writer() as writer:
        writer.compact(words=True)
    assert index.stats()["words"] is True
    assert index.groups(metric="words", max_ratio=0) == [[1, 2]]
    with pytest.raises(editdex.OptionError, match="words"):
        index.search("acme", metric="words", max_edits=1)
