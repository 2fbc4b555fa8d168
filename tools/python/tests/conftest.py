import faulthandler
import random
import sys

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


@pytest.fixture(autouse=True)
def no_test_hangs():
    """A call that waits for itself would stall the run. This ends it, with every thread's stack."""
    faulthandler.dump_traceback_later(600, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()
