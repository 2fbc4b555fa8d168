//! The fixtures of format 2, and the migration of those of format 1.

use std::collections::BTreeSet;
use std::path::PathBuf;

use editdex::{Batch, CompactOptions, Filter, Index, Metric, Query, Record, Resources, Snapshot};
use tempfile::TempDir;

use crate::fixtures;
use crate::mutation::{FIXTURES, FIXTURES_2, Files};

fn fixture(name: &str) -> PathBuf {
    fixtures().with_file_name("format-v2").join(name)
}

pub fn open_copy(files: &Files) -> (TempDir, Index) {
    let directory = tempfile::tempdir().unwrap();
    files.write(directory.path());
    let index = Index::open(directory.path()).unwrap();
    (directory, index)
}

pub fn records(snapshot: &Snapshot) -> Vec<Record> {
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
        assert_eq!(index.snapshot().summary().format_version, 2);
    }
}

#[test]
fn a_compaction_writes_the_bytes_that_a_build_did() {
    let plain = Files::read(&fixture("plain"));
    let (directory, index) = open_copy(&plain);
    let mut writer = index.writer().unwrap();
    writer.apply(records(&index.snapshot()).into_iter().collect()).unwrap();
    writer.compact().unwrap();
    writer.close().unwrap();
    let compacted = Files::read(directory.path());
    // The files have other numbers, and so the manifest, which comes last, differs.
    let data = |files: Files| BTreeSet::from_iter(files.0.into_iter().rev().skip(1).map(|it| it.1));
    assert!(compacted != plain && data(compacted) == data(plain));
}

#[test]
fn they_answer_the_queries_of_format_3_before_and_after_their_migration() {
    for name in ["hs", "bed"] {
        let (_directory, index) = open_copy(&Files::read(&fixture(name)));
        for version in [2, 3] {
            let snapshot = index.snapshot();
            snapshot.verify(&Resources::new()).unwrap();
            assert_eq!(snapshot.summary().format_version, version);
            let ids = |query: Query| {
                Vec::from_iter(snapshot.complete(&query).unwrap().iter().map(|it| it.id))
            };
            let typed = |text| Query::new(text).metric(Metric::Words);
            assert_eq!(ids(typed("t")), [8, 10, 11], "{name}");
            assert_eq!(ids(typed("ltd orbien")), [1]);
            assert_eq!(ids(typed("t").distinct("country").offset(1)), [10]);
            let range = Filter::new().greater_than("country", "AT").at_most("country", "IE");
            assert_eq!(snapshot.count_where(&range).unwrap(), 6);
            index.writer().unwrap().compact_with(&CompactOptions::new().words(true)).unwrap();
        }
    }
}

#[test]
fn format_1_is_read_without_a_change_and_migrates_with_all_its_records() {
    for name in FIXTURES {
        let files = Files::read(&fixtures().join(name));
        let (directory, index) = open_copy(&files);
        let before = records(&index.snapshot());
        assert_eq!(ids_where(&index, "code", "007"), [80_002]);
        assert_eq!(index.snapshot().count_where(&Filter::new().at_most("code", 7)).unwrap(), 1);
        assert!(Files::read(directory.path()) == files);

        let mut writer = index.writer().unwrap();
        writer.compact().unwrap();
        assert_eq!(index.snapshot().summary().format_version, 1);
        writer.compact_with(&CompactOptions::new().filter_columns(["code"])).unwrap();
        writer.close().unwrap();

        let index = Index::open(directory.path()).unwrap();
        index.snapshot().verify(&Resources::new()).unwrap();
        assert_eq!(index.snapshot().summary().format_version, 3);
        assert_eq!(records(&index.snapshot()), before);
        assert_eq!(ids_where(&index, "code", "007"), [80_002]);
    }
}
