"""The corpora, and the seeded queries, tables and batches that are made from them."""

import csv
import hashlib
import io
import json
import os
import random
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

from programs import ROOT, SCRATCH, WORK, run

CORPORA = ["words", "names", "people", "polish", "japanese", "titles", "dna", "proteins", "paths"]

# A trial of the harness divides every corpus and every count by this.
SHRINK = int(os.environ.get("EDITDEX_SHRINK", "1"))

# The filter columns of `table`, and their numbers of values. One value keeps that part of the rows.
FILTER_COLUMNS = {"half": 2, "twentieth": 20, "thousandth": 1000}


def shrunk(count: int) -> int:
    return max(count // SHRINK, min(count, 8))


def read_lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", newline="\n") as file:
        yield from (line[:-1] for line in file)


def lines_of(path: Path) -> list[str]:
    return list(read_lines(path))


def write_lines(name: str, lines: Iterable[str]) -> Path:
    """Writes a file that lasts for this run."""
    path = SCRATCH / name
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in lines)
    return path


def kept(name: str, lines: Callable[[], Iterable[str]]) -> Path:
    """A file that later runs find again. A change to this module makes all of them anew."""
    version = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
    path = WORK / "inputs" / version / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_lines(name, lines()).replace(path)
    return path


@cache
def fetched(name: str) -> Path:
    run(ROOT / "tools/corpora/fetch", WORK / "corpora", name)
    return WORK / "corpora" / f"{name}.txt"


@cache
def count_lines(path: Path) -> int:
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))


def part(source: Path, stop: int, start: int = 0) -> Path:
    """Some lines of a file. The corpora are shuffled, so a part of one is a uniform sample."""
    if start == 0 and stop >= count_lines(source):
        return source
    name = f"{source.stem}.{start}-{stop}.txt"
    return kept(name, lambda: islice(read_lines(source), start, stop))


def corpus(name: str, records: int | None = None) -> Path:
    """A whole corpus, or its first records."""
    return part(fetched(name), shrunk(records or count_lines(fetched(name))))


def last_records(name: str, count: int) -> Path:
    """The end of a corpus: texts of its kind that an index of its first records lacks."""
    end = count_lines(fetched(name))
    return part(fetched(name), end, end - shrunk(count))


def typos(source: Path, count: int) -> Path:
    """Distinct queries: lines of `source`, each with up to two random edits."""

    def edited() -> Iterable[str]:
        rng, records = random.Random(source.stem), lines_of(source)
        found: dict[str, None] = {}
        while len(found) < shrunk(count):
            letters = list(record := rng.choice(records))
            for _ in range(rng.randrange(3)):
                at = rng.randrange(len(letters) + 1)
                letters[at : at + rng.randrange(2)] = rng.choice(["", rng.choice(record)])
            if text := "".join(letters).strip():
                found[text] = None
        return found

    return kept(f"{source.stem}.typos-{shrunk(count)}.txt", edited)


def keystrokes(name: str, count: int) -> Path:
    """The first distinct prefixes of a corpus's own queries, in the order of typing."""

    def typed() -> Iterable[str]:
        texts = read_lines(fetched(name).with_suffix(".queries.txt"))
        prefixes = (text[:end].strip() for text in texts for end in range(1, len(text) + 1))
        return islice(dict.fromkeys(filter(None, prefixes)), shrunk(count))

    return kept(f"{name}.keystrokes-{shrunk(count)}.txt", typed)


def rows_of(source: Path) -> Iterator[dict[str, str | int]]:
    """Each text with its line number, a unique code and random values in the filter columns."""
    rng = random.Random("columns")
    for number, text in enumerate(read_lines(source), 1):
        values = {name: rng.randrange(count) for name, count in FILTER_COLUMNS.items()}
        yield {"number": number, "name": text, "code": f"C-{number:07}", **values}


def csv_table(source: Path) -> Path:
    def lines() -> Iterable[str]:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(next(rows_of(source)))
        writer.writerows(row.values() for row in rows_of(source))
        return text.getvalue().split("\n")[:-1]

    return kept(f"{source.stem}.csv", lines)


def jsonl_table(source: Path) -> Path:
    return kept(f"{source.stem}.jsonl", lambda: map(json.dumps, rows_of(source)))


def batches(records: Sequence[Mapping[str, object]], size: int) -> Iterator[str]:
    """The lines that make `editdex apply` insert the records."""
    return (json.dumps({"insert": records[at : at + size]}) for at in range(0, len(records), size))


def inserts(source: Path, size: int) -> Path:
    """Batches that add each line of `source` as a new record."""
    name = f"{source.stem}.inserts-{size}.jsonl"
    return kept(name, lambda: batches([{"text": it} for it in read_lines(source)], size))


def replacements(source: Path) -> Path:
    """Batches that change every tenth record of an index of `source`."""

    def lines() -> Iterable[str]:
        tenth = islice(enumerate(read_lines(source), 1), 0, None, 10)
        return batches([{"id": id, "text": f"{text}s"} for id, text in tenth], 1000)

    return kept(f"{source.stem}.replacements.jsonl", lines)


def upserts(source: Path, count: int, with_filter_columns: bool = False) -> Path:
    """Batches that give other texts to random codes of the table of `source`."""
    columns = ["code", *(FILTER_COLUMNS if with_filter_columns else [])]

    def lines() -> Iterable[str]:
        rng, rows = random.Random("upserts"), list(rows_of(source))
        draws = ((rng.choice(rows), rng.choice(rows)) for _ in range(shrunk(count)))
        records = [
            {"text": other["name"], "columns": {it: str(row[it]) for it in columns}}
            for other, row in draws
        ]
        return batches(records, 1000)

    return kept(f"{source.stem}.upserts-{shrunk(count)}-{len(columns)}.jsonl", lines)


@dataclass
class MatchingTask:
    reference: list[str]
    queries: list[str]
    partners: list[int]
    """For each query, the position of its true partner in the reference."""


@cache
def autofj_tasks() -> list[MatchingTask]:
    """The AutoFJ benchmark, by Peng Li and others (SIGMOD 2021), made of Wikipedia's titles."""
    wheel = WORK / "autofj-0.0.6-py3-none-any.whl"
    if not wheel.exists():
        download = ["download", "--no-deps", "--only-binary=:all:", f"--dest={WORK}"]
        run(sys.executable, "-m", "pip", *download, "autofj==0.0.6")
    tasks = []
    for folder in sorted(zipfile.Path(wheel, "autofj/benchmark/").iterdir(), key=str):
        if folder.is_dir():
            reference, pairs = (
                list(csv.DictReader((folder / name).read_text("utf-8").splitlines()))
                for name in ["left.csv", "gt.csv"]
            )
            position = {record["id"]: at for at, record in enumerate(reference)}
            titles = [record["title"] for record in reference]
            queries = [pair["title_r"] for pair in pairs]
            tasks.append(MatchingTask(titles, queries, [position[it["id_l"]] for it in pairs]))
    return tasks


def foreign_titles(count: int) -> Path:
    """Long titles of Wikipedia, which have no near partner in the corpus of titles."""

    def sample() -> Iterable[str]:
        long = sorted({text for it in autofj_tasks() for text in it.queries if len(text) >= 40})
        return random.Random("foreign").sample(long, shrunk(count))

    return kept(f"foreign-{shrunk(count)}.txt", sample)
