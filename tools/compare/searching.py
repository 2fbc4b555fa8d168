"""Queries and builds beside SymSpell, fst and RapidFuzz."""

import os
import shutil
from unittest.mock import patch

from chart import draw
from harness import (
    CORPORA,
    EDITDEX,
    PEERS,
    ROOT,
    WORK,
    Timing,
    best_run,
    check,
    corpus,
    figure,
    index,
    lines_of,
    output_of,
    queries,
    row,
    size_of,
    table,
    task_flags,
    time_in_turns,
    time_peer,
    time_queries,
    warm,
)
from scanning import QUERIES_A_CALL, time_cdist

# A corpus, a task, and its peers, of which the faster counts.
WORK_LIST: list[tuple[str, int | str, list[str]]] = [
    ("words", 1, ["SymSpell"]),
    ("words", 2, ["SymSpell"]),
    ("words", 3, ["SymSpell", "cdist"]),
    ("words", "top", ["cdist"]),
    ("names", 1, ["SymSpell"]),
    ("names", 2, ["SymSpell"]),
    ("names", "top", ["cdist"]),
    ("polish", 2, ["fst"]),
    ("paths", 2, ["fst"]),
    ("titles", 8, ["cdist"]),
    ("titles", "top", ["cdist"]),
    ("dna", 8, ["cdist"]),
    ("dna", 12, ["cdist"]),
    ("proteins", 16, ["cdist"]),
]


def label(name: str, task: int | str) -> str:
    return f"{name}, top 10" if task == "top" else f"{name}, {task} edit{'s' * (task != 1)}"


def time_best_peer(
    name: str, task: int | str, peers: list[str], texts: list[str]
) -> tuple[str, Timing]:
    """Also checks editdex's hits: against fst's, which is exact too, or else against a scan."""
    timings = {
        peer: time_peer(peer.lower(), corpus(name), texts, task)
        for peer in peers
        if peer != "cdist"
    }
    if "fst" in peers:
        ours = time_queries(index(name), texts, *task_flags(task), seconds=0)
        check(f"hits on {label(name, task)}", ours.hits, timings["fst"].hits)
    else:
        scan = time_cdist(name, texts, task, times=2 if "cdist" in peers else 1)
        timings |= {"cdist": scan} if "cdist" in peers else {}
    return min(timings.items(), key=lambda timing: timing[1].microseconds)


def search() -> None:
    """Queries on the seven corpora. It also draws docs/speed.svg."""
    table(
        "work",
        "peer",
        "its µs",
        "editdex µs",
        "times faster",
        "library µs",
        "portable µs",
        "auto / best forced",
    )
    leads = []
    for name, task, peers in WORK_LIST:
        texts = lines_of(queries(name))[: QUERIES_A_CALL if peers == ["cdist"] else None]
        peer, theirs = time_best_peer(name, task, peers, texts)
        flags = task_flags(task)
        ours, tree = time_in_turns(index(name), texts, flags, [*flags, "--strategy", "hs-tree"])
        scan = time_queries(index(name), texts, *flags, "--strategy", "scan").microseconds
        library = time_peer("editdex", index(name), texts, task).microseconds
        with patch.dict(os.environ, EDITDEX_SIMD="off"):
            portable = time_queries(index(name), texts, *flags).microseconds
        lead = theirs.microseconds / ours
        row(
            label(name, task),
            peer,
            theirs.microseconds,
            ours,
            f"**{figure(lead)}**",
            library,
            portable,
            ours / min(tree, scan),
        )
        leads.append((label(name, task), peer, lead))
    (ROOT / "docs/speed.svg").write_text(draw(leads), encoding="utf-8")

    table("work", "two threads: times faster", "`--transpositions`: times slower")
    for name, edits in [("words", 2), ("titles", 8), ("dna", 8)]:
        texts, flags = lines_of(queries(name)), task_flags(edits)
        one, two, swaps = time_in_turns(
            index(name), texts, flags, [*flags, "--threads", 2], [*flags, "--transpositions"]
        )
        row(label(name, edits), one / two, swaps / one)


def build() -> None:
    """Build times, sizes, and the time to start, answer one query and exit."""
    table(
        "corpus", "fst, s", "editdex, s", "on two threads, s", "size / input", "start to exit, ms"
    )
    target = WORK / "built"
    for name in CORPORA:
        text, times = corpus(name), 1 if corpus(name).stat().st_size > 50e6 else 3
        peer = min(
            float(output_of(PEERS, "fst-build", text, WORK / "fst").split()[0])
            for _ in range(times)
        )
        one, two = (
            best_run(
                EDITDEX, "build", target, text, "--force", "--threads", threads, times=times
            ).seconds
            for threads in [1, 2]
        )
        warm(target)
        start = best_run(
            EDITDEX, "search", target, lines_of(queries(name))[1], "--max-edits", 2, times=10
        )
        row(name, peer, one, two, size_of(target) / text.stat().st_size, start.seconds * 1e3)
    shutil.rmtree(target)
