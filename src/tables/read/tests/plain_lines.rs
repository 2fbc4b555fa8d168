//! Reading a whole input takes plain lines many at a time, and must find what reading row by row does.

use super::read;
use crate::model::error::Error;
use crate::model::record::Record;
use crate::tables::Front;
use crate::tables::read::{InputOptions, ReadError, Reading, RecordSink, read_all};

/// Keeps the texts, and counts those that came the quick way.
#[derive(Default)]
struct Texts {
    texts: Vec<String>,
    quick: usize,
}

impl RecordSink for Texts {
    fn add(&mut self, record: Record) -> Result<u64, Error> {
        self.texts.push(record.text);
        Ok(0)
    }

    fn add_text(&mut self, text: &str) -> Result<u64, Error> {
        self.quick += 1;
        self.add(Record::new(text))
    }
}

#[test]
fn the_quick_way_gives_the_same_records_counts_and_errors() {
    let mut rng = fastrand::Rng::with_seed(1);
    let oddities: [&[u8]; 12] = [
        b"\n",
        b"\r",
        b"\r\n",
        b" ",
        b"\t\n",
        b"\0",
        b"\xff",
        b"\n\x1a\n",
        b"\nNA\n",
        b"\n-\n",
        "\n\u{feff}".as_bytes(),
        "\n\u{a0}\n".as_bytes(),
    ];
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("a.txt");
    let mut quick = 0;
    for case in 0..240 {
        let ending = ["\n", "\r\n"][case % 2];
        let mut bytes = Vec::new();
        for line in 0..if case % 40 == 0 { 30_000 } else { 200 } {
            bytes.extend(format!("{line}{}{ending}", "é".repeat(rng.usize(..9))).bytes());
            if rng.usize(..[10, 150, 5_000][case % 3]) == 0 {
                bytes.truncate(bytes.len() - rng.usize(..2));
                bytes.extend(oddities[rng.usize(..oddities.len())]);
            }
        }
        let options = InputOptions {
            encoding: Some(encoding_rs::UTF_8),
            skip_bad_rows: rng.bool(),
            keep_spaces: rng.bool(),
            missing: vec!["-".into()],
            ..InputOptions::default()
        };
        let expected = read("a.txt", &bytes, options.clone());
        std::fs::write(&path, &bytes).unwrap();
        let mut found = Texts::default();
        let reading = Reading::new(options, drop);
        match read_all(std::slice::from_ref(&path), &reading, |_, _| {}, &mut found) {
            Ok(counts) => assert!(counts == expected.counts && found.texts == expected.texts()),
            Err(ReadError::Malformed(why) | ReadError::Unreadable(_, why)) => {
                let place_and_fault = |error: &str| error.split_once("a.txt").unwrap().1.to_owned();
                let error = place_and_fault(why.worded_for(Front::CommandLine));
                assert_eq!(Some(error), expected.error.as_deref().map(place_and_fault));
            }
            Err(other) => panic!("{other:?}"),
        }
        quick += found.quick;
    }
    assert!(quick > 50_000, "{quick}");
}
