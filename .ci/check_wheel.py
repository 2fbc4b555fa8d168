"""Installs a wheel in a new environment that has no Rust toolchain, and uses it.

Its argument is a directory with one wheel in it.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

USE = """
import editdex

index = editdex.build("words.edx", ["receive", "relieve"])
index.apply(delete=[2], insert=["retrieve"])
hits = editdex.Index("words.edx").search("recieve", max_edits=2)
assert [hit.text for hit in hits] == ["receive", "retrieve"], hits
"""


def main() -> None:
    [wheel] = Path(sys.argv[1]).resolve().glob("*.whl")
    with tempfile.TemporaryDirectory() as scratch:
        venv.create(scratch, with_pip=True, symlinks=os.name != "nt")
        programs = Path(scratch, "Scripts" if os.name == "nt" else "bin")
        # With no other directory on the path, there is no compiler to be found.
        environment = {**os.environ, "PATH": str(programs)}
        install = ["-m", "pip", "install", "--quiet", "--only-binary", ":all:", str(wheel)]
        for arguments in [install, ["-c", USE]]:
            command = [str(programs / "python"), "-I", *arguments]
            subprocess.run(command, check=True, cwd=scratch, env=environment)
    print(f"{wheel.name} installs and answers without Rust")


if __name__ == "__main__":
    main()
