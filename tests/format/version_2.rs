//! The fixtures of format 2, and the migration of those of format 1.

use std::path::PathBuf;

use editdex::{Batch, CompactOptions, Filter, Index, Metric, Query, Record, Resources, Snapshot};
use tempfile::TempDir;

use crate::fixtures;
use crate::mutation::{FIXTURES, FIXTURES_2, Files};

fn fixture(name: &str) -> PathBuf {
    fixtures().with_file_name("format-v2").join(name)
}

fn open_copy(files: &Files) -> (TempDir, Index) {
    let directory = tempfile::tempdir().unwrap();
    files.write(directory.path());
    let index = Index::open(directory.path()).unwrap();
    (directory, index)
}

fn records(snapshot: &Snapshot) -> Vec<Record> {
    snapshot.records(&Resources::new()).unwrap().map(Result::unwrap).collect()
}

fn ids_where(index: &Index, column: &str, value: &str) -> Vec<u64> {
    let hits = index.search(&Query::new("").top(99).filter(Filter::new().equals(column, value)));
    let mut ids: Vec<u64> = hits.unwrap().iter().map(|hit| hit.id).collect();
    ids.sort_unstable();
    ids
}

#[test]
fn they_open_answer_and_take_changes() {
    for name in FIXTURES_2 {
        let (_directory, index) = open_copy(&Files::read(&fixture(name)));
        index.snapshot().verify(&Resources::new()).unwrap();
        assert_eq!(index.snapshot().summary().format_version, 2);
        assert_eq!(index.search(&Query::new("obrien ltd").max_edits(0)).unwrap()[0].id, 1);
        assert_eq!(ids_where(&index, "country", "DE"), [4, 8, 11], "{name}");
        assert_eq!(ids_where(&index, "country", "AT"), [3, 7]);
        if name != "trie" {
            let hits = index.search(&Query::new("Log: ltd, replace").metric(Metric::Words));
            assert!(hits.unwrap().iter().map(|hit| hit.id).eq([3, 1, 11]), "{name}");
        }

        let moved = Record::new("moved").column("code", "C-4").column("country", "AT");
        let mut writer = index.writer().unwrap();
        assert_eq!(writer.apply(Batch::new().insert(moved)).unwrap().replaced, 1);
        writer.compact().unwrap();
        assert_eq!(ids_where(&index, "country", "AT"), [3, 4, 7]);
    }
}

#[test]
fn a_build_writes_the_bytes_that_it_did() {
    let plain = Files::read(&fixture("plain"));
    let (_directory, index) = open_copy(&plain);
    let summary = index.snapshot().summary();
    let options = editdex::BuildOptions::new().fold(summary.fold).unique_column("code").words(true);
    let directory = tempfile::tempdir().unwrap();
    let mut builder = options.filter_columns(["country"]).start(directory.path()).unwrap();
    records(&index.snapshot()).into_iter().for_each(|record| _ = builder.add(record).unwrap());
    builder.finish().unwrap();
    assert!(Files::read(directory.path()) == plain);
}

#[test]
fn format_1_is_read_without_a_change_and_migrates_with_all_its_records() {
    for name in FIXTURES {
        let files = Files::read(&fixtures().join(name));
        let (directory, index) = open_copy(&files);
        let before = records(&index.snapshot());
        assert_eq!(ids_where(&index, "code", "007"), [80_002]);
        assert!(Files::read(directory.path()) == files);

        let mut writer = index.writer().unwrap();
        writer.compact().unwrap();
        assert_eq!(index.snapshot().summary().format_version, 1);
        writer.compact_with(&CompactOptions::new().filter_columns(["code"])).unwrap();
        writer.close().unwrap();

        let index = Index::open(directory.path()).unwrap();
        index.snapshot().verify(&Resources::new()).unwrap();
        assert_eq!(index.snapshot().summary().format_version, 2);
        assert_eq!(records(&index.snapshot()), before);
        assert_eq!(ids_where(&index, "code", "007"), [80_002]);
    }
}
