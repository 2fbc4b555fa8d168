"""grouper CORPUS: string_grouper's groups, with its defaults, from the file to memory."""

import sys

import pandas
from string_grouper import group_similar_strings

from drivers.protocol import print_rows, print_stats, read_lines, timed

if __name__ == "__main__":
    with timed() as stats:
        texts = pandas.Series(read_lines(sys.argv[1]))
        groups = group_similar_strings(texts, number_of_processes=1)
    print_rows(["group"], zip(groups["group_rep_index"]))
    print_stats(stats)
