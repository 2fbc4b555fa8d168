"""symscan_join CORPUS EDITS: SymScan's self-join, from the file to pairs in memory."""

import os
import sys

from symscan import get_neighbors_within

from drivers.protocol import PAIR_COLUMNS, print_rows, print_stats, read_lines, timed

if __name__ == "__main__":
    os.environ["RAYON_NUM_THREADS"] = "1"
    with timed() as stats:
        left, right, distances = get_neighbors_within(read_lines(sys.argv[1]), int(sys.argv[2]))
    columns = (left + 1).tolist(), (right + 1).tolist(), distances.tolist()
    print_rows(PAIR_COLUMNS, zip(*columns, strict=True))
    print_stats(stats)
