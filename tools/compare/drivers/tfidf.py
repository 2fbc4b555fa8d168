"""The cosine of TF-IDF vectors of trigrams, as string_grouper and others use it.

tfidf index CORPUS VECTORS     saves the vectors of a corpus
tfidf search VECTORS QUERIES   times the search for each query's best partner
tfidf match CORPUS QUERIES     times both, as one job
"""

import pickle
import sys
from pathlib import Path

from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn

from drivers.protocol import print_rows, print_stats, read_lines, timed


class Reference:
    """The vectors of a list of texts, ready to be searched."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self.vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3))
        self.by_trigram = self.vectorizer.fit_transform(texts).T.tocsr()

    def best_partners(self, queries: list[str]) -> list[int | None]:
        """For each query, the position of the closest text, if any shares a trigram with it."""
        best = sp_matmul_topn(self.vectorizer.transform(queries), self.by_trigram, top_n=1)
        ranges = zip(best.indptr[:-1], best.indptr[1:], strict=True)
        return [int(best.indices[start]) if start < end else None for start, end in ranges]


def main(job: str, source: str, other: str) -> None:
    if job == "index":
        Path(other).write_bytes(pickle.dumps(Reference(read_lines(source))))
        return
    saved = pickle.loads(Path(source).read_bytes()) if job == "search" else None
    with timed() as stats:
        reference, queries = saved or Reference(read_lines(source)), read_lines(other)
        partners = reference.best_partners(queries)
    print_rows(["partner"], (["" if at is None else reference.texts[at]] for at in partners))
    print_stats(stats, queries=len(queries))


if __name__ == "__main__":
    main(*sys.argv[1:])
