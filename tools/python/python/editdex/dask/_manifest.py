"""The file that names the shards. It is written last, so a set appears whole or not at all."""

import json
import os
import shutil
import uuid
from pathlib import Path

from .._errors import AlreadyExistsError, DamagedError, NewerFormatError, NotAnIndexError

MANIFEST = "editdex.shards.json"
SHARD_PREFIX = "editdex-shard-"
VERSION = 1


def new_shard(root: Path, number: int) -> Path:
    """Each try at a shard has a directory of its own, so a task can run twice, even at once."""
    return root / f"{SHARD_PREFIX}{number:05}-{uuid.uuid4().hex[:12]}"


def claim(root: Path, force: bool) -> None:
    root.mkdir(exist_ok=True)
    names = [path.name for path in root.iterdir()]
    if MANIFEST in names and not force:
        raise AlreadyExistsError(f"{root}: an index is there already; pass force=True")
    if MANIFEST not in names and not all(name.startswith(SHARD_PREFIX) for name in names):
        raise AlreadyExistsError(
            f"{root}: it is not a sharded index; name a new or empty directory"
        )


def sync_directory(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def commit(root: Path, shards: list[str]) -> None:
    """Makes `shards` the index, and removes all others."""
    names = [Path(shard).name for shard in shards]
    draft = root / f"{SHARD_PREFIX}manifest"
    with draft.open("w", encoding="utf-8") as file:
        json.dump({"version": VERSION, "shards": names}, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(root / MANIFEST)
    sync_directory(root)
    sync_directory(root.parent)
    for path in root.glob(f"{SHARD_PREFIX}*"):
        if path.name not in names:
            shutil.rmtree(path, ignore_errors=True)


def read(root: Path) -> list[str]:
    path = root / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["version"] > VERSION:
            raise NewerFormatError(f"{path}: a newer release wrote it; upgrade editdex")
        return [str(root / Path(name).name) for name in manifest["shards"]]
    except (FileNotFoundError, NotADirectoryError):
        raise NotAnIndexError(f"{root}: it holds no {MANIFEST}; check the path") from None
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(f"{path}: damaged: {error}; build the index again") from None
