//! The fixtures of format 3.

use editdex::{Batch, BuildOptions, Filter, Fold, Metric, Query, Record, Resources};

use crate::fixtures;
use crate::mutation::{FIXTURES_3, Files};
use crate::version_2::{open_copy, records};

fn fixture(name: &str) -> Files {
    Files::read(&fixtures().with_file_name("format-v3").join(name))
}

#[test]
fn they_open_answer_and_take_changes() {
    for name in FIXTURES_3 {
        let (_directory, index) = open_copy(&fixture(name));
        index.snapshot().verify(&Resources::new()).unwrap();
        assert_eq!(index.snapshot().summary().format_version, 3);
        assert_eq!(index.snapshot().bookmark(), Some("in the log"));
        let cheap = Filter::new().less_than("price", 10);
        let ids = || {
            Vec::from_iter(index.snapshot().get_where(&cheap).unwrap().iter().flat_map(|it| it.id))
        };
        assert_eq!(ids(), [1, 3, 4, 7, 10], "{name}");
        let hits = index.snapshot().complete(&Query::new("lapm w").metric(Metric::Words).top(3));
        assert!(hits.unwrap().iter().map(|hit| hit.id).eq([20, 41, 62]), "{name}");

        let mut writer = index.writer().unwrap();
        let lowered = Record::new("lowered").column("code", "C-2").column("price", "2");
        writer.apply(Batch::new().insert(lowered)).unwrap();
        writer.compact().unwrap();
        assert_eq!(ids(), [1, 2, 3, 4, 7, 10]);
    }
}

#[test]
fn a_build_writes_the_bytes_that_it_did() {
    let plain = fixture("plain");
    let (_directory, index) = open_copy(&plain);
    let options = BuildOptions::new().fold(Fold::LOOSE).unique_column("code").words(true);
    let directory = tempfile::tempdir().unwrap();
    let mut builder = options.filter_columns(["country", "price"]).start(directory.path()).unwrap();
    records(&index.snapshot()).into_iter().for_each(|record| _ = builder.add(record).unwrap());
    builder.finish().unwrap();
    assert!(Files::read(directory.path()) == plain);
}
