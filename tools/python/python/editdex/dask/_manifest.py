"""The directory of a sharded index, and the manifest that names its shards.

The manifest is written last, so a set of shards appears whole or not at all. Shards without a
manifest may be all that is left of an index, so only `force` replaces them. The exception is a
first build that failed, which leaves a mark to say that its shards were never committed.
"""

import json
import os
import re
import shutil
import uuid
from pathlib import Path

from .._editdex import is_clutter
from .._errors import (
    AlreadyExistsError,
    DamagedError,
    NewerFormatError,
    NotAnIndexError,
    StorageError,
)

VERSION = 1
MANIFEST = "editdex.shards.json"
NEXT_MANIFEST = "editdex-shard-manifest"
UNFINISHED_MARK = "editdex-shard-unfinished"

# Only directories with such names are ever removed.
SHARD_NAME = re.compile(r"editdex-shard-\d{5,}-[0-9a-f]{12}")

MOST_SHARDS_NAMED = 3


def new_shard(root: Path, number: int) -> Path:
    """Each try at a shard has a directory of its own, so a task can run twice, even at once."""
    return root / f"editdex-shard-{number:05}-{uuid.uuid4().hex[:12]}"


def claim(root: Path, force: bool) -> None:
    """Makes `root` ready for a build, or fails if the build would overwrite what it may not."""
    not_ours = "it is not a sharded index; name a new or empty directory"
    try:
        root.mkdir(exist_ok=True)
        names = {path.name for path in root.iterdir() if not is_clutter(path.name)}
    except FileExistsError:
        raise _refusal(root, not_ours) from None
    if MANIFEST in names:
        _check_can_replace(root, force)
        return
    shards = sorted(filter(SHARD_NAME.fullmatch, names))
    if names - {*shards, NEXT_MANIFEST, UNFINISHED_MARK}:
        raise _refusal(root, not_ours)
    if not shards:
        (root / UNFINISHED_MARK).touch()
        _sync_directory(root)
    elif UNFINISHED_MARK not in names and not force:
        named = ", ".join(shards[:MOST_SHARDS_NAMED])
        if len(shards) > MOST_SHARDS_NAMED:
            named += f", and {len(shards) - MOST_SHARDS_NAMED} more"
        raise _refusal(
            root,
            f"it holds the shards of an index that has lost its {MANIFEST} ({named}); "
            "read each with editdex.Index, name another path, or pass force=True",
        )


def commit(root: Path, shards: list[str], force: bool) -> None:
    """Makes `shards` the index, and removes all other shards."""
    # Another build may have finished since the claim, and then it has removed these shards.
    _check_can_replace(root, force)
    if not all(map(os.path.isdir, shards)):
        raise StorageError(
            f"{root}: a new shard is not there; check that all workers share this path, and that "
            "no other build is writing to it"
        )
    names = [Path(shard).name for shard in shards]
    with (root / NEXT_MANIFEST).open("w", encoding="utf-8") as file:
        json.dump({"version": VERSION, "shards": names}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    (root / NEXT_MANIFEST).replace(root / MANIFEST)
    _sync_directory(root)
    (root / UNFINISHED_MARK).unlink(missing_ok=True)
    _sync_directory(root)
    _sync_directory(root.parent)
    for name in {path.name for path in root.iterdir()}.difference(names):
        if SHARD_NAME.fullmatch(name):
            shutil.rmtree(root / name, ignore_errors=True)


def read(root: Path) -> list[str]:
    """The paths of the shards."""
    path = root / MANIFEST
    try:
        text = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        message = f"{root}: it holds no {MANIFEST}; check the path"
        raise NotAnIndexError(message, None, str(root)) from None
    try:
        manifest = json.loads(text)
        if manifest["version"] > VERSION:
            raise NewerFormatError(f"{path}: a newer release wrote it; upgrade editdex")
        if not isinstance(manifest["shards"], list) or not manifest["shards"]:
            raise ValueError("it names no shards")
        return [str(root / Path(name).name) for name in manifest["shards"]]
    except (ValueError, KeyError, TypeError) as error:
        remedy = "read each shard with editdex.Index, or build it again with force=True"
        raise DamagedError(f"{path}: damaged: {error}; {remedy}") from None


def _check_can_replace(root: Path, force: bool) -> None:
    if not force and (root / MANIFEST).exists():
        raise _refusal(root, "an index is there already; pass force=True")


def _refusal(root: Path, why: str) -> AlreadyExistsError:
    return AlreadyExistsError(f"{root}: {why}", None, str(root))


def _sync_directory(path: Path) -> None:
    """Makes the names in a directory durable, on the systems that can."""
    if os.name != "posix":
        return
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:
        # A directory that was handed to us may lie in one that we cannot read.
        return
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
