import random

import pytest


def seeded_words(count, seed, letters="abcdeż😀"):
    rng = random.Random(seed)
    return ["".join(rng.choices(letters, k=rng.randint(0, 9))) for _ in range(count)]


@pytest.fixture(scope="session")
def words():
    return seeded_words(1500, 1)


@pytest.fixture(scope="session")
def queries():
    return seeded_words(60, 2)


@pytest.fixture(scope="session")
def many_words():
    """Enough that a build or a join can be caught in the middle."""
    return seeded_words(300_000, 3, "abcdefghijklmnopqrstuvwxyz")
