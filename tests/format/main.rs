//! Indexes that each format version wrote: they open for ever, and no change to their bytes is harmful.

mod mutation;
mod version_2;
mod version_3;

use std::path::Path;

use editdex::{Batch, BuildOptions, Index, Query, Record, Resources, Strategy};
use mutation::{FIXTURES, Files};

fn fixtures() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-v1"))
}

#[test]
fn they_open_answer_and_take_changes() {
    let exported = std::fs::read_to_string(fixtures().join("records.jsonl")).unwrap();
    let expected: Vec<serde_json::Value> =
        exported.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    for name in FIXTURES {
        let directory = tempfile::tempdir().unwrap();
        Files::read(&fixtures().join(name)).write(directory.path());
        let index = Index::open(directory.path()).unwrap();
        let snapshot = index.snapshot();
        snapshot.verify(&Resources::new()).unwrap();
        let records: Vec<Record> =
            snapshot.records(&Resources::new()).unwrap().map(Result::unwrap).collect();
        assert_eq!((records.len(), snapshot.summary().delta_records), (expected.len(), 1));
        for (record, expected) in records.iter().zip(&expected) {
            assert_eq!(
                (record.id, record.weight),
                (expected["id"].as_u64(), expected["weight"].as_u64().unwrap_or(0))
            );
            assert_eq!(record.text, expected["text"]);
            let strategy = if name == "hs" { Strategy::HsTree } else { Strategy::Auto };
            let query = Query::new(format!("{}?", record.text)).max_edits(1).strategy(strategy);
            for hits in [snapshot.search(&query).unwrap(), snapshot.complete(&query).unwrap()] {
                assert!(hits.iter().any(|hit| Some(hit.id) == record.id), "{name}: {record:?}");
            }
        }
        assert_eq!(
            index.get(80_003).unwrap(),
            Some(Record::new("😀 ok").id(80_003).payload([0xff, 0]))
        );
        assert_eq!(
            index.get(80_002).unwrap(),
            Some(Record::new("Zoë").id(80_002).column("code", "007"))
        );

        let mut writer = index.writer().unwrap();
        writer.apply(Batch::new().delete_text("REPLACED")).unwrap();
        writer.compact().unwrap();
        assert_eq!(index.snapshot().len() + 1, snapshot.len());
    }
}

#[test]
fn a_build_writes_the_run_that_it_did() {
    let directory = tempfile::tempdir().unwrap();
    let mut builder = BuildOptions::new().start(directory.path()).unwrap();
    ["ten", "tan", "ten", "tin", "tons"]
        .into_iter()
        .for_each(|text| _ = builder.add(text).unwrap());
    builder.finish().unwrap();
    let run = |index: &std::path::Path| std::fs::read(index.join("000001.run")).unwrap();
    assert!(run(directory.path()) == run(&fixtures().join("plain")));
}

/// `verify` writes each trie again and compares, so it also holds the writer to the released bytes.
#[test]
fn released_tries_keep_their_form_until_a_trie_is_asked_for_again() {
    let directory = tempfile::tempdir().unwrap();
    Files::read(&fixtures().join("plain")).write(directory.path());
    let index = Index::open(directory.path()).unwrap();
    let check = |version| {
        let snapshot = index.snapshot();
        snapshot.verify(&Resources::new()).unwrap();
        assert_eq!(snapshot.summary().format_version, version);
        for strategy in [Strategy::Auto, Strategy::Range, Strategy::Meta] {
            let hits = snapshot.complete(&Query::new("tun").top(1).strategy(strategy)).unwrap();
            assert_eq!((hits[0].id, hits[0].distance), (1, 1));
        }
    };
    check(1);
    let mut writer = index.writer().unwrap();
    writer.apply(Batch::new().insert("town")).unwrap();
    writer.compact().unwrap();
    check(1);
    writer.compact_with_trie().unwrap();
    check(2);
}

/// `tools/fuzz` does the same under a coverage-guided fuzzer.
#[test]
fn no_mutation_with_right_checksums_causes_a_panic() {
    let cases = std::env::var("EDITDEX_FUZZ_CASES").map_or(900, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        let mut rng = fastrand::Rng::with_seed(seed);
        let recipe: Vec<u8> =
            (0..1 + 5 * rng.usize(1..4) + usize::from(seed % 3 == 0)).map(|_| rng.u8(..)).collect();
        let outcome = std::panic::catch_unwind(|| mutation::exercise(fixtures(), &recipe));
        assert!(outcome.is_ok(), "recipe {recipe:?}");
    }
}

/// The delete was logged and counted, but took no effect.
#[test]
fn deleting_a_record_whose_id_is_above_the_highest_is_an_error() {
    let error = mutation::exercise(fixtures(), &[95, 0, 36, 187, 196, 187]).unwrap();
    assert!(error.to_string().contains("above the highest"), "{error}");
}
