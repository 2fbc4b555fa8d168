//! A quick, seeded stand-in for the fuzzer.

use super::other_workbooks::{SAVED_BY_LIBREOFFICE, ods, repeated};
use super::whole_rows::convert;
use super::{column, parquet, read};
use crate::tables::read::{Input, InputOptions, Reading};

const SEEDS: [&str; 9] = [
    "id\tname\r\n1\t\"a\r\n2\tb\"\n",
    "{\"name\":NaN,\"n\":-Infinity}\n",
    "sep=;\ntitle\n\nid;name;n\n1;\"a\"\"b\r\nc\";1.200\n2; é ;3\n",
    "id,name,n\r1,\"x, y\" ,1E+3\r",
    "the 500\nnew york 20\n",
    "[{\"name\":\"a\\\"\",\"id\":1,\"columns\":{\"n\":[]}}, \"b\", null]",
    "{\"text\":\"a\",\"payload_base64\":\"/w==\"}\n",
    ">one\nACGT\n;x\nAC\n>two\n",
    "@one\nACGT\n+\n@III\n",
];

#[test]
fn no_mutation_of_an_input_causes_a_panic() {
    let cases = std::env::var("EDITDEX_FUZZ_CASES").map_or(3_000, |cases| cases.parse().unwrap());
    let directory = tempfile::tempdir().unwrap();
    for seed in 0..cases {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = rng.choice(SEEDS).unwrap().as_bytes().to_vec();
        for _ in 0..rng.usize(..6) {
            let at = rng.usize(..=bytes.len());
            let other = rng.choice(SEEDS).unwrap().as_bytes();
            let new =
                if rng.usize(..4) == 0 { rng.u8(..) } else { other[rng.usize(..other.len())] };
            bytes.splice(at..bytes.len().min(at + rng.usize(..4)), vec![new; rng.usize(..3)]);
        }
        let path = directory.path().join(
            rng.choice(["a", "a.csv", "a.tsv", "a.json", "a.jsonl", "a.fa", "a.fq"]).unwrap(),
        );
        std::fs::write(&path, &bytes).unwrap();
        let mut column = || {
            rng.choice([None, None, Some("name"), Some("2"), Some("0"), Some("n")])
                .unwrap()
                .map(String::from)
        };
        let options = InputOptions {
            column: column(),
            weight_column: column(),
            keep: column().into_iter().collect(),
            no_header: rng.usize(..4) == 0,
            delimiter: (rng.usize(..4) == 0).then_some(b' '),
            skip_bad_rows: rng.bool(),
            ..InputOptions::default()
        };
        let reading = Reading { is_shared: rng.bool(), ..Reading::new(options, drop) };
        let read = || {
            Input::open(&path, &reading)
                .map(|mut it| std::iter::from_fn(|| it.next(true).ok()?).count())
        };
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
        assert!(outcome.is_ok(), "{path:?} {:?}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn no_mutation_of_parquet_or_of_a_workbook_causes_a_panic() {
    let cases = std::env::var("EDITDEX_FUZZ_CASES").map_or(600, |cases| cases.parse().unwrap());
    let mut files = parquet::files();
    let typed = br#"{"name":"a","n":1,"x":0.5,"b":true,"d":100000000000000000000}"#;
    files.push(convert("a.jsonl", typed, column("name"), "b.parquet").unwrap());
    files.push(parquet::nested_file(&mut fastrand::Rng::with_seed(1), 9));
    files.push(SAVED_BY_LIBREOFFICE[0].into());
    // A zip file's checksums would stop nearly every mutation, so this is packed afterwards.
    let rows = repeated(1, 1, "name") + &repeated(2, 1, r#"a<text:s text:c="2"/>&amp;"#);
    files.push(rows.into());
    for seed in 0..cases {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = rng.choice(&files).unwrap().clone();
        let is_xml = bytes.starts_with(b"<");
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            let end = bytes.len().min(at + rng.choice([1, 1, 1, 4, 9]).unwrap());
            let any = rng.u8(..);
            bytes[at..end].fill(rng.choice([any, any, 0, 0x7f, 0xff, b'9']).unwrap());
        }
        let bytes = if is_xml { ods(&bytes) } else { bytes };
        let outcome = std::panic::catch_unwind(|| {
            read("a", &bytes, column("name"));
            let _ = convert("a", &bytes, column("name"), "b.jsonl");
            let _ = convert("a", &bytes, column("name"), "b.parquet");
        });
        assert!(outcome.is_ok(), "seed {seed}");
    }
}
