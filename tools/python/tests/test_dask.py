"""Shards on a cluster of worker processes against a single index."""

import gzip
import os
import pickle
import signal
import threading
import time

import dask.bag
import dask.dataframe
import editdex
import editdex.dask
import pandas
import pytest
from distributed import Client, LocalCluster

# The words have empty texts among them, on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::editdex.DataWarning")


@pytest.fixture(scope="module", autouse=True)
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def rows(frame):
    frame = frame.to_pandas() if isinstance(frame, editdex.Columns) else frame.compute()
    return list(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None))


def assert_same_answers(sharded, single, queries):
    assert len(sharded) == len(single)
    for terms in [
        {},
        {"max_edits": 1},
        {"top": 3, "rank": "ratio", "transpositions": True},
        {"top": 3, "rank": "ratio", "metric": "indel"},
    ]:
        expected = single.search_many(queries, **terms, as_columns=True)
        assert rows(sharded.search_many(queries, **terms)) == rows(expected)
    for terms in [{"max_edits": 1}, {"top": 2, "max_ratio": 0.5}, {"top": 1, "metric": "hamming"}]:
        expected = single.join(**terms, as_columns=True)
        assert sorted(rows(sharded.join(**terms))) == sorted(rows(expected))


def test_a_series_with_missing_values(words, queries, tmp_path):
    column = pandas.Series([None if at % 50 == 49 else word for at, word in enumerate(words)])
    sharded = editdex.dask.build(tmp_path / "a", dask.dataframe.from_pandas(column, npartitions=3))
    single = editdex.build(None, column)
    assert_same_answers(sharded, single, queries)

    bag = dask.bag.from_sequence(queries, npartitions=2)
    assert rows(sharded.search_many(bag)) == rows(single.search_many(queries, as_columns=True))
    across = editdex.dask.build(tmp_path / "b", bag).join(sharded, max_edits=1)
    expected = editdex.build(None, queries).join(single, max_edits=1, as_columns=True)
    assert sorted(rows(across)) == sorted(rows(expected))


def test_ids_that_repeat_across_shards_and_updates(words, queries, tmp_path):
    table = pandas.DataFrame({"text": words}).assign(
        id=lambda it: it.index * 7 % 1100, weight=lambda it: it.index % 3
    )
    source = dask.dataframe.from_pandas(table, npartitions=3)
    editdex.dask.build(tmp_path, source, column="text", id_column="id", weight_column="weight")
    sharded = editdex.dask.ShardedIndex(tmp_path)
    single = editdex.build(None, table.to_dict("records"))
    inserts = ["new", editdex.Record("replaced", id=7, payload=b"x"), None, {"text": "b", "id": 3}]
    changes = {"insert": inserts, "delete": [3, 14, 500, 10**6]}
    assert sharded.apply(**changes) == single.apply(**changes)
    assert sharded.insert(["newer"]) == single.insert(["newer"])
    assert sharded.delete([21, 21, 14]) == single.delete([21, 21, 14]) == 1
    assert [sharded.get(id) for id in (7, 14)] == [single.get(7), None]
    assert_same_answers(sharded, single, queries)


def test_files_and_a_build_that_fails(tmp_path):
    (tmp_path / "a.txt").write_bytes(b" one \r\n\r\ntwo")
    (tmp_path / "b.jsonl.gz").write_bytes(gzip.compress(b'{"text":"ten","weight":4}\n'))
    (tmp_path / "bad.txt").write_bytes(b"fine\nb\xffd\n")
    path, files = tmp_path / "index", [tmp_path / "a.txt", tmp_path / "b.jsonl.gz"]
    editdex.dask.build(path, files)
    with pytest.raises(editdex.AlreadyExistsError):
        editdex.dask.build(path, files)
    with pytest.raises(editdex.TextError, match=r"bad\.txt: line 2"):
        editdex.dask.build(path, [files[0], tmp_path / "bad.txt"], force=True)
    found = editdex.dask.ShardedIndex(path).search_many(["ten"]).compute()
    assert list(zip(found["id"], found["text"], strict=True)) == [
        (3, "ten"),
        (2, "two"),
        (1, "one"),
    ]
    assert len(editdex.dask.build(path, files[:1], force=True)) == 2
    assert len(list(path.iterdir())) == 2


def records(sharded):
    found = [record for shard in sharded.shards for record in editdex.Index(shard).records()]
    return sorted(found, key=lambda record: record.id)


@pytest.mark.parametrize("scheduler", [None, "threads"])
def test_partitions_that_can_be_read_only_once(words, queries, tmp_path, scheduler):
    def one_shot(texts):
        return dask.bag.concat([dask.bag.from_sequence(texts, npartitions=3).map(str.strip)])

    single = editdex.build(None, words)
    with dask.config.set({"scheduler": scheduler} if scheduler else {}):
        sharded = editdex.dask.build(tmp_path, one_shot(words))
        found = rows(sharded.search_many(one_shot(queries), max_edits=1))
    assert found == rows(single.search_many(queries, max_edits=1, as_columns=True))


def test_a_source_that_the_count_uses_up_is_refused(tmp_path):
    spent = dask.bag.Bag({("spent", 0): iter(["a", "b"]), ("spent", 1): ["c"]}, "spent", 2)
    with dask.config.set(scheduler="sync"), pytest.raises(editdex.OptionError, match="2 rows"):
        editdex.dask.build(tmp_path, spent)


def test_files_are_read_as_the_command_line_reads_them(tmp_path, monkeypatch):
    files = {
        "a.fa": ">one\nACGT\nAC\n>two\nGG\n",
        "b.jsonl": '{"text":"ten","colour":"red"}\n{"text":"far","id":20}\n',
        "c.csv": "name\nAcme\nNA\n",
    }
    monkeypatch.chdir(tmp_path)
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with pytest.warns(editdex.DataWarning, match="colour.*keep="):
        sharded = editdex.dask.build("index", files, missing="NA")
    single = editdex.build(None)
    for name in files:
        single.insert(editdex.read(name, missing="NA"))
    assert records(sharded) == list(single.records())
    assert [record.id for record in records(sharded)] == [1, 2, 3, 20, 21]

    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(pickle.dumps(sharded)).insert(["new"]) == [22]
    with pytest.raises(FileNotFoundError):
        editdex.dask.build(tmp_path / "other", ["nowhere.txt"])


def test_a_json_null_uses_up_its_number(tmp_path):
    (tmp_path / "a.jsonl").write_text('"one"\nnull\n\n{"text":null}\n"four"\n')
    sharded = editdex.dask.build(tmp_path / "index", [tmp_path / "a.jsonl"] * 2)
    assert [record.id for record in records(sharded)] == [1, 4, 5, 8]


def test_a_numbered_row_replaces_no_record_of_an_earlier_shard(tmp_path):
    items = [{"text": "a", "id": 3}, "b", "c", None, "d", {"text": "e", "id": 5}]
    sharded = editdex.dask.build(tmp_path, dask.bag.from_sequence(items, npartitions=3))
    assert records(sharded) == list(editdex.build(None, items).records())


def test_a_frame_with_numbers_and_gaps(tmp_path):
    table = pandas.DataFrame({"code": [7, None, 9, 0], "n": [1, 2, None, 4], "at": list("wxyz")})
    source = dask.dataframe.from_pandas(table, npartitions=2)
    sharded = editdex.dask.build(
        tmp_path, source, column="code", weight_column="n", keep="at", missing="0"
    )
    assert records(sharded) == [
        editdex.Record("7", id=1, weight=1, columns={"at": "w"}),
        editdex.Record("9", id=3, columns={"at": "y"}),
    ]
    with pytest.raises(editdex.OptionError, match="no column 'name'"):
        editdex.dask.build(tmp_path, source, column="name", force=True)


def test_a_join_tells_of_placeholders_in_different_shards(tmp_path):
    sharded = editdex.dask.build(tmp_path, dask.bag.from_sequence(["NA", "NA"], npartitions=2))
    with pytest.warns(editdex.DataWarning, match="2 'NA'"):
        assert len(rows(sharded.join(max_edits=0))) == 1


def test_shards_that_have_lost_their_manifest_are_replaced_only_by_force(tmp_path):
    good, bad = dask.bag.from_sequence(["a", "b"]), dask.bag.from_sequence(["a", "b" * 70_000])
    # What a failed first build leaves is in nobody's way.
    with pytest.raises(editdex.LimitError):
        editdex.dask.build(tmp_path, bad)
    shards = editdex.dask.build(tmp_path, good).shards

    (tmp_path / "editdex.shards.json").unlink()
    with pytest.raises(editdex.LimitError):
        editdex.dask.build(tmp_path, bad, force=True)
    with pytest.raises(editdex.AlreadyExistsError, match=r"editdex-shard-00000.*force=True"):
        editdex.dask.build(tmp_path, good)
    assert [len(editdex.Index(shard)) for shard in shards] == [1, 1]

    editdex.dask.build(tmp_path, good, force=True)
    editdex.build(shards[0] + ".copy", ["mine"])
    editdex.dask.build(tmp_path, good, force=True)
    assert not os.path.exists(shards[0])
    assert len(editdex.Index(shards[0] + ".copy")) == 1


def test_a_change_does_not_wait_for_the_callers_own_writer(tmp_path):
    sharded = editdex.dask.build(tmp_path, dask.bag.from_sequence(["a"]))
    with editdex.Index(sharded.shards[0]).writer(), pytest.raises(editdex.LockedError):
        sharded.insert(["b"])
    with pytest.raises(editdex.LockedError, match="iterator"):
        sharded.insert(str(sharded.insert(["b"])) for _ in range(1))
    assert len(sharded) == 1


def with_a_worker_killed(client, task, work):
    """Runs `work`, and kills a worker of this cluster while it is in the middle of `task`."""
    client.wait_for_workers(2)
    processes, killed, done = client.run(os.getpid), [], threading.Event()

    def kill():
        while not killed and not done.is_set():
            workers = client.cluster.scheduler.workers
            for address, process in processes.items():
                if any(str(it.key).startswith(task) for it in list(workers[address].processing)):
                    time.sleep(0.05)
                    os.kill(process, signal.SIGKILL)
                    killed.append(process)
                    break
            time.sleep(0.005)

    killer = threading.Thread(target=kill)
    killer.start()
    try:
        return work()
    finally:
        done.set()
        killer.join()
        assert killed


def test_a_worker_dies_during_a_build_and_during_a_join(client, many_words, tmp_path):
    words = [word for word in many_words if len(word) > 5]
    source = dask.dataframe.from_pandas(pandas.Series(words), npartitions=4)
    sharded = with_a_worker_killed(client, "build", lambda: editdex.dask.build(tmp_path, source))
    pairs = with_a_worker_killed(client, "join", lambda: rows(sharded.join(max_edits=2)))
    expected = editdex.build(None, words).join(max_edits=2, as_columns=True)
    assert sorted(pairs) == sorted(rows(expected))
    assert len(pairs) > 1000


def test_shards_share_one_count_of_the_words(words, queries, tmp_path):
    kept = [word for word in words if word][:240]
    texts = [" ".join(kept[at : at + 1 + at % 3]) for at in range(len(kept))]
    bag = dask.bag.from_sequence(texts, npartitions=3)
    sharded = editdex.dask.build(tmp_path / "shards", bag, words=True)
    single = editdex.build(None, texts, words=True)

    def assert_same():
        terms = {"metric": "words", "top": 3}
        expected = single.search_many(queries, **terms, as_columns=True)
        assert rows(sharded.search_many(queries, **terms)) == rows(expected) != []
        for terms in [{"metric": "words", "top": 1}, {"metric": "words", "max_ratio": 0.3}]:
            expected = single.join(**terms, as_columns=True)
            assert sorted(rows(sharded.join(**terms))) == sorted(rows(expected))

    for index in sharded, single:
        index.insert(texts[:5] * 10)
    sharded.compact()
    assert_same()
    sharded.compact(words=True)
    with single.writer() as writer:
        writer.compact(words=True)
    assert_same()


def test_dates_and_booleans_are_kept_as_parquet_gives_them(tmp_path):
    frame = pandas.DataFrame(
        {"name": ["Acme"], "paid": [True], "span": pandas.to_timedelta(["25h"])}
    )
    frame["seen"] = pandas.to_datetime(["2024-01-31 18:00:00.25+01:00"])
    frame.to_parquet(tmp_path / "firms.parquet")
    (tmp_path / "index").mkdir()
    (tmp_path / "index" / ".DS_Store").touch()
    options = {"column": "name", "keep": "paid,span,seen"}
    sharded = editdex.dask.build(tmp_path / "index", dask.dataframe.from_pandas(frame), **options)
    expected = next(editdex.read(tmp_path / "firms.parquet", **options)).columns
    assert sharded.get(1).columns == expected
    assert len(sharded.get_where({"paid": True, "seen": frame["seen"][0]})) == 1


def test_a_worker_keeps_no_more_of_the_shards_than_its_limit_allows(
    many_words, tmp_path, monkeypatch
):
    from editdex.dask import _workers

    paths = [str(tmp_path / str(number)) for number in range(6)]
    sizes = [
        editdex.build(it, many_words[: 20_000 << (it == paths[0]) * 3]).stats()["bytes"]
        for it in paths
    ]
    monkeypatch.setattr(_workers, "_limit_and_threads", lambda: (12 * sizes[1], 1))
    assert [_workers.open_shard(path)._cache is None for path in paths] == [False] + [True] * 5
    assert list(_workers._open_shards) == paths[-2:]
    assert _workers.memory_for_task(None) == _workers.LEAST_MEMORY


def test_conditions_pages_and_completions_of_words(words, queries, tmp_path):
    records = [
        editdex.Record(
            f"{word} {words[-at]}",
            weight=at % 3,
            # One column is named like a column of the hits.
            columns={"price": at % 50, "text": at % 40 or None},
        )
        for at, word in enumerate(words[:600])
    ]
    options = {"words": True, "filter_columns": ["price"]}
    single = editdex.build(None, records, **options)
    bag = dask.bag.from_sequence(records, npartitions=3)
    sharded = editdex.dask.build(tmp_path / "shards", bag, **options)
    where = {"price": {">=": 5, "<": 30.5, "!=": 7}}
    assert sharded.count_where(where) == single.count_where(where) == 300
    for terms in [{"offset": 4}, {"where": where, "distinct": "text", "offset": 2, "top": 5}]:
        expected = single.search_many(queries, **terms, ties=True, as_columns=True)
        assert rows(sharded.search_many(queries, **terms, ties=True)) == rows(expected)
        typed = [query[:4] for query in queries]
        for metric in ["levenshtein", "words"]:
            expected = single.complete_many(typed, **terms, metric=metric)
            assert sharded.complete_many(typed, **terms, metric=metric) == expected
    assert sharded.complete("a b", metric="words") == single.complete("a b", metric="words") != []
