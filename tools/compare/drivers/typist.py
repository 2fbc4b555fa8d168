"""typist KEYSTROKES COMMAND...: sends a command each line once it has answered the last.

The command must answer with one line. `p99` is the 99th percentile of the waits, in µs.
"""

import subprocess
import sys
import time
from statistics import quantiles

from drivers.protocol import print_stats, read_lines

if __name__ == "__main__":
    waits = []
    with subprocess.Popen(sys.argv[2:], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin and child.stdout
        for text in read_lines(sys.argv[1]):
            started = time.perf_counter()
            child.stdin.write(f"{text}\n".encode())
            child.stdin.flush()
            answer = child.stdout.readline()
            waits.append(time.perf_counter() - started)
            sys.stdout.buffer.write(answer)
    p99 = quantiles(waits, n=100, method="inclusive")[-1] * 1e6
    print_stats({"seconds": sum(waits), "queries": len(waits), "p99": p99})
    sys.exit(child.returncode)
