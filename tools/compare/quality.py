"""How often the first hit is the true partner, on the 50 tasks of the AutoFJ benchmark.

The benchmark is by Peng Li and others (SIGMOD 2021), and is made of Wikipedia's titles.
"""

import csv
import json
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import mean

import tfidf
from harness import EDITDEX, WORK, output_of, row, run, table, write_lines
from rapidfuzz import fuzz, process, utils
from sklearn.feature_extraction.text import CountVectorizer

PAIRS_A_TASK = 300

# A method takes queries and a reference list, and gives the position of each query's first hit.
Method = Callable[[Sequence[str], Sequence[str]], Sequence[int | None]]


@dataclass
class Task:
    reference: list[str]
    queries: list[str]
    partners: list[int]
    """For each query, the position of its true partner in the reference."""


def tasks() -> Iterator[Task]:
    wheel = WORK / "autofj-0.0.6-py3-none-any.whl"
    if not wheel.exists():
        download = ["download", "--no-deps", "--only-binary=:all:", "--dest", str(WORK)]
        run(sys.executable, "-m", "pip", *download, "autofj==0.0.6")
    for task in sorted(zipfile.Path(wheel, "autofj/benchmark/").iterdir(), key=str):
        if task.is_dir():
            reference, pairs = (
                list(csv.DictReader((task / name).read_text("utf-8").splitlines()))
                for name in ["left.csv", "gt.csv"]
            )
            position = {record["id"]: at for at, record in enumerate(reference)}
            yield Task(
                [record["title"] for record in reference],
                [pair["title_r"] for pair in pairs[:PAIRS_A_TASK]],
                [position[pair["id_l"]] for pair in pairs[:PAIRS_A_TASK]],
            )


def by_search(flags: str, queries: Sequence[str], reference: Sequence[str]) -> list[int | None]:
    indexed, asked = write_lines("reference.txt", reference), write_lines("q.txt", queries)
    more = f"--top 1 --format lines --output jsonl {flags}".split()
    answers = output_of(EDITDEX, "search", indexed, "--queries", asked, *more).split("\n")[:-1]
    return [hits[0]["id"] - 1 if (hits := json.loads(it)["hits"]) else None for it in answers]


def by_match(queries: Sequence[str], reference: Sequence[str]) -> list[int | None]:
    for name, texts in [("rows.csv", queries), ("reference.csv", reference)]:
        with (WORK / name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([("position", "title"), *enumerate(texts)])
    tables = WORK / "rows.csv", WORK / "reference.csv"
    printed = output_of(EDITDEX, "match", *tables, "--column", "title", "--output", "jsonl")
    partners = (json.loads(line)["match_position"] for line in printed.split("\n")[:-1])
    return [None if position is None else int(position) for position in partners]


def by_scorer(scorer: object, queries: Sequence[str], reference: Sequence[str]) -> list[int]:
    scores = process.cdist(
        queries, reference, scorer=scorer, processor=utils.default_process, workers=-1
    )
    return list(scores.argmax(axis=1))


def trigrams(text: str) -> list[str]:
    """Those of pg_trgm, which pads each word with two spaces before it and one after."""
    padded = (f"  {word} " for word in re.findall(r"[^\W_]+", text.lower()))
    return [word[at : at + 3] for word in padded for at in range(len(word) - 2)]


def by_jaccard(queries: Sequence[str], reference: Sequence[str]) -> list[int]:
    sets = CountVectorizer(analyzer=trigrams, binary=True).fit_transform([*queries, *reference])
    ours, theirs = sets[: len(queries)], sets[len(queries) :]
    shared = (ours @ theirs.T).toarray()
    either = ours.getnnz(axis=1)[:, None] + theirs.getnnz(axis=1) - shared
    return list((shared / either.clip(min=1)).argmax(axis=1))


METHODS: dict[str, Method] = {
    "`--rank ratio --fold case,accents`": partial(by_search, "--rank ratio --fold case,accents"),
    "`--rank ratio --fold loose`": partial(by_search, "--rank ratio --fold loose"),
    "`--metric indel` likewise": partial(by_search, "--metric indel --rank ratio --fold loose"),
    "RapidFuzz `WRatio`": partial(by_scorer, fuzz.WRatio),
    "RapidFuzz `token_set_ratio`": partial(by_scorer, fuzz.token_set_ratio),
    "Jaccard of trigrams, as in pg_trgm": by_jaccard,
    "TF-IDF of trigrams, as in string_grouper": tfidf.best_partners,
    "`--metric words --fold loose`": partial(by_search, "--metric words --fold loose"),
    "`match` with only `--column`": by_match,
}


def share_right(method: Method, task: Task) -> float:
    found = method(task.queries, task.reference)
    return mean(int(one == other) for one, other in zip(found, task.partners, strict=True))


def quality() -> None:
    """How often each way of matching finds the true partner first."""
    all_tasks = list(tasks())
    table(f"mean of {len(all_tasks)} tasks", "first hit right")
    for name, method in METHODS.items():
        row(name, mean(share_right(method, task) for task in all_tasks))
