"""The TF-IDF peer: the cosine of trigram vectors, as string_grouper and others use it."""

from collections.abc import Sequence

from sklearn.feature_extraction.text import TfidfVectorizer
from sparse_dot_topn import sp_matmul_topn


class Reference:
    """The vectors of a list of texts, ready to be searched."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3))
        self.by_trigram = self.vectorizer.fit_transform(texts).T.tocsr()

    def best_partners(self, queries: Sequence[str]) -> list[int | None]:
        """For each query, the position of the closest text, if any shares a trigram with it."""
        best = sp_matmul_topn(self.vectorizer.transform(queries), self.by_trigram, top_n=1)
        ranges = zip(best.indptr[:-1], best.indptr[1:], strict=True)
        return [int(best.indices[start]) if start < end else None for start, end in ranges]


def best_partners(queries: Sequence[str], reference: Sequence[str]) -> list[int | None]:
    """As `Reference.best_partners`, as a whole job."""
    return Reference(reference).best_partners(queries)
