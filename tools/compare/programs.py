"""The programs that are measured: where they are, how they are compiled and how one is run."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
WORK = Path(os.environ.get("EDITDEX_WORK", TARGET / "compare")).resolve()
# What one run writes and then removes. It is apart from other runs that share the work folder.
SCRATCH = WORK / f"scratch-{os.getpid()}"
NOWHERE = Path(os.devnull)

# Each package of the workspace, the variable that gives its product ready made, and that product.
PRODUCTS = {
    "editdex": ("EDITDEX", "editdex"),
    "peers": ("EDITDEX_PEERS", "peers"),
    "editdex-python": ("EDITDEX_EXTENSION", "lib_editdex.so"),
    "editdex-sqlite": ("EDITDEX_SQLITE", "libeditdex_sqlite.so"),
}

Argument = str | int | float | Path

# A child's peak memory starts at that of its parent, so a small process has to be the parent. It
# reads the time of the child's first thread after the child has ended, and before it is waited for.
LAUNCHER = """
import os, sys, time
started = time.perf_counter()
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ)
os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
seconds = time.perf_counter() - started
first_thread = int(open(f"/proc/{child}/schedstat").read().split()[0]) / 1e9
_, status, usage = os.wait4(child, 0)
if status != 0:
    sys.exit(f"exit status {os.waitstatus_to_exitcode(status)}")
serial = first_thread / max(usage.ru_utime + usage.ru_stime, 1e-6)
print(seconds, usage.ru_maxrss / 1024, usage.ru_oublock * 512, serial, file=sys.stderr)
"""


class Failure(Exception):
    """A program has failed, or its result is wrong."""


def product(package: str) -> Path:
    variable, file = PRODUCTS[package]
    return Path(os.environ.get(variable, TARGET / "release" / file)).resolve()


EDITDEX = product("editdex")
PEERS = product("peers")


def compile_packages(packages: Iterable[str]) -> None:
    """Compiles those that are not given, in one call of cargo, so that they share the library."""
    wanted = [f"--package={it}" for it in packages if PRODUCTS[it][0] not in os.environ]
    if wanted:
        command = ["cargo", "build", "--release", "--locked", f"--target-dir={TARGET}", *wanted]
        # An extension module takes Python's symbols from the interpreter that loads it.
        pyo3 = {"PYO3_BUILD_EXTENSION_MODULE": "1", "PYO3_PYTHON": sys.executable}
        subprocess.run(command, cwd=ROOT, env=os.environ | pyo3, check=True)


@dataclass
class Run:
    """What a process took, and what it left."""

    wall_seconds: float
    peak_mib: float
    written_bytes: float
    serial_fraction: float
    """The first thread's part of all processor time."""
    stats: dict[str, float]
    """The line of JSON that ends standard error, as `--stats` and the peers print it, if any."""
    output: Path

    @property
    def seconds(self) -> float:
        """The time that the program reports for its work, or else that from start to exit."""
        return self.stats.get("seconds", self.wall_seconds)

    @property
    def microseconds(self) -> float:
        """The mean time of a query."""
        return self.seconds / self.stats["queries"] * 1e6


def run(
    *command: Argument,
    stdin: Path = NOWHERE,
    output: Path = NOWHERE,
    variables: Mapping[str, str] | None = None,
) -> Run:
    words = list(map(str, command))
    with stdin.open("rb") as source, output.open("wb") as sink:
        done = subprocess.run(
            [sys.executable, "-S", "-E", "-c", LAUNCHER, *words],
            cwd=Path(__file__).parent,
            stdin=source,
            stdout=sink,
            stderr=subprocess.PIPE,
            env={**os.environ, **(variables or {})},
            text=True,
            check=False,
        )
    if done.returncode != 0:
        raise Failure(f"`{shlex.join(words)}` failed:\n{done.stderr}")
    *lines, usage = done.stderr.splitlines()
    seconds, peak_mib, written_bytes, serial_fraction = map(float, usage.split())
    stats = json.loads(lines[-1]) if lines and lines[-1].startswith("{") else {}
    return Run(seconds, peak_mib, written_bytes, serial_fraction, stats, output)


def driver(name: str, *arguments: Argument) -> list[Argument]:
    """The command that runs a contender which is written in Python."""
    return [sys.executable, "-B", "-m", f"drivers.{name}", *arguments]


def output_of(*command: Argument) -> str:
    return run(*command, output=SCRATCH / "printed").output.read_text(encoding="utf-8")


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise Failure(f"{what}: found {found!r:.200}, but expected {expected!r:.200}")
