"""What the contenders in this folder print, which is what `editdex --stats` prints.

Each is a program that makes one pass over its input. Its results go to standard output as TSV,
untimed, and its time to standard error as a line of JSON.
"""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

HIT_COLUMNS = ["query", "distance", "text"]
PAIR_COLUMNS = ["left", "right", "distance"]


def read_lines(path: str) -> list[str]:
    return Path(path).read_text("utf-8").split("\n")[:-1]


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Times its block, into the `seconds` of the statistics that it gives."""
    stats: dict[str, float] = {}
    started = time.perf_counter()
    yield stats
    stats["seconds"] = time.perf_counter() - started


def print_rows(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    text = "".join("\t".join(map(str, row)) + "\n" for row in chain([columns], rows))
    # The corpora have no tabs or line breaks, which leaves one character for TSV to escape.
    sys.stdout.buffer.write(text.replace("\\", "\\\\").encode())


def print_stats(stats: dict[str, float], **more: float) -> None:
    print(json.dumps(stats | more), file=sys.stderr)
