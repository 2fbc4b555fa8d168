"""An index in shards, built and searched by the workers of a Dask cluster.

It needs the extra `editdex[dask]`, and storage that all workers see under one path.
"""

from ._building import build
from ._sharded import ShardedIndex

__all__ = ["ShardedIndex", "build"]
