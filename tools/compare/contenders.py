"""The contenders that several sections have, and the indexes that they read."""

import os
import shutil
from functools import cache, partial
from pathlib import Path

from programs import EDITDEX, PEERS, SCRATCH, Argument, driver, run
from turns import Contender


def index_path(source: Path, flags: str = "") -> Path:
    return SCRATCH / f"{source.name}{flags.replace(' ', '')}.edx"


def index(source: Path, flags: str = "") -> Path:
    """The index of a file, built once in a run, and read into the system's cache."""
    path = index_path(source, flags)
    if not path.exists():
        run(EDITDEX, "build", path, source, *flags.split())
    run("cat", *path.iterdir())
    return path


@cache
def fst_set(source: Path) -> Path:
    path = SCRATCH / f"{source.name}.fst"
    run(PEERS, "fst-build", source, path)
    return path


def size_of(directory: Path) -> int:
    return sum(file.stat().st_size for file in directory.iterdir())


def remove(directory: Path) -> None:
    shutil.rmtree(directory, ignore_errors=True)


def copy(source: Path, target: Path) -> Path:
    """Replaces a directory. The copy is synced, so that a timed sync does not have to write it."""
    remove(target)
    shutil.copytree(source, target)
    run("sync", *target.iterdir())
    return target


def evict(directory: Path) -> None:
    for path in directory.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def editdex(*arguments: Argument, flags: str = "", threads: int = 1) -> Contender:
    command = [EDITDEX, *arguments, *flags.split(), "--threads", threads]
    return Contender(command, one_core=threads == 1)


def search(
    directory: Path, queries: Path, flags: str, threads: int = 1, command: str = "search"
) -> Contender:
    """A batch of queries, timed by `--stats`, which includes first reads and printing."""
    flags += " --format lines --stats"
    return editdex(command, directory, "--queries", queries, flags=flags, threads=threads)


def build(source: Path, flags: str = "", threads: int = 1, target: Path | None = None) -> Contender:
    """A build, which leaves its index where `index` finds it unless it has another `target`."""
    target = target or index_path(source, flags)
    contender = editdex("build", target, source, flags=flags, threads=threads)
    contender.prepare = partial(remove, target)
    return contender


def apply(original: Path, batches: Path, target: Path) -> Contender:
    """Changes a copy of an index. It exits when its merges have ended."""
    prepare = partial(copy, original, target)
    return Contender([EDITDEX, "apply", target], one_core=False, stdin=batches, prepare=prepare)


def cdist(source: Path, queries: Path, flags: str) -> Contender:
    return Contender(driver("cdist", source, queries, *flags.split()))
