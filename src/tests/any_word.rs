//! Completions of any word equal a plain scan, and the best few of many cost little.

use fastrand::Rng;

use super::duplicates::answer_batch;
use super::model::{Model, build, eager_writer, one_thread, small_pages};
use super::oracle::{Shape, any_shaping, any_tuning, shaped};
use super::word_oracle::{Counts, complete_words};
use crate::store::Directory;
use crate::{
    BuildOptions, CompactOptions, ErrorKind, Filter, Fold, Metric, OpenOptions, Order, Query,
    Ratio, Record, Snapshot, Strategy,
};

fn both_layouts() -> [BuildOptions; 2] {
    [BuildOptions::new(), small_pages(Order::GramCount)].map(|options| options.words(true))
}

fn typed(text: impl Into<String>) -> Query {
    Query::new(text).metric(Metric::Words)
}

/// The starts of some words of a record or its relative, in any order, with any cut-off and count.
fn any_query(rng: &mut Rng, shape: &Shape, records: &[Record]) -> Query {
    let text = shape.text(rng, records);
    let mut words = Vec::from_iter(text.split([' ', '-']));
    rng.shuffle(&mut words);
    words.truncate(rng.usize(1..=3));
    let starts = words.iter().map(|word| word.chars().take(rng.usize(1..14)).collect::<String>());
    let mut query = typed(Vec::from_iter(starts).join(" ")).tuned(any_tuning(rng));
    if rng.usize(..3) == 0 {
        query = query.max_edits(rng.u32(..4));
    }
    if rng.usize(..3) > 0 {
        query = query.top([0, 1, 1, 3, 60, usize::MAX][rng.usize(..6)]);
    }
    if rng.usize(..10) == 0 { query.strategy(Strategy::Scan) } else { query }
}

fn assert_answer(snapshot: &Snapshot, query: &Query, records: &[Record]) {
    let expected = shaped(query, |it| complete_words(records, it));
    assert_eq!(snapshot.complete(query).unwrap(), expected, "{query:?}");
    let (paged, _) = answer_batch(snapshot, std::slice::from_ref(&query.text), query, true);
    assert_eq!(paged[0], expected, "{query:?}");
}

/// Gives each record a filter column with a few values, one with many, and a column that is only kept.
fn with_columns(mut records: Vec<Record>, rng: &mut Rng) -> Vec<Record> {
    for record in &mut records {
        let town = ["", "Ely", "York", "York", "York"][rng.usize(..5)].to_owned();
        let values = [town, rng.u32(..200).to_string(), rng.u32(..9).to_string()];
        record.columns =
            ["town", "price", "kept"].map(String::from).into_iter().zip(values).collect();
    }
    records
}

#[test]
fn completions_equal_a_scan() {
    let mut rng = Rng::with_seed(71);
    let shapes = [
        Shape::new("aaabbж1  -", 0..=20, 4),
        Shape::new("aaabbbccc𝒜 ", 10..=40, 5),
        Shape::new("ab ", 0..=7, 1),
    ];
    for (shape, options) in shapes.iter().flat_map(|shape| both_layouts().map(|it| (shape, it))) {
        let mut records = with_columns(shape.records(&mut rng, 700), &mut rng);
        // Without weights, the lengths decide.
        records.iter_mut().filter(|_| shape.edits == 1).for_each(|record| record.weight = 0);
        let options = options.filter_columns(["town", "price"]);
        let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
        snapshot.verify(&one_thread()).unwrap();
        let counts = Counts::of(&records);
        for case in 0..120 {
            let filter = match rng.usize(..6) {
                0 => Filter::new().equals("town", "Ely"),
                1 => Filter::new().less_than("price", rng.u32(..20)),
                2 => Filter::new().not_equals("town", "").at_least("kept", 2),
                _ => Filter::new(),
            };
            let passing = Vec::from_iter(records.iter().filter(|it| filter.accepts(it)).cloned());
            let query = any_query(&mut rng, shape, &records).filter(filter);
            let mut query = any_shaping(&mut rng, query, &["town", "price", "kept"]);
            assert_answer(&snapshot, &query, &passing);
            if case % 4 == 0 {
                query.terms.max_edits = None;
                let expected = shaped(&query, |it| counts.scan(passing.iter(), it));
                assert_eq!(snapshot.search(&query).unwrap(), expected, "{query:?}");
            }
        }
    }
}

#[test]
fn typing_equals_a_scan_through_updates() {
    for (seed, options) in (0..4).zip(both_layouts().into_iter().cycle()) {
        let (mut rng, shape) = (Rng::with_seed(seed), Shape::new("aaabbbж1 ", 0..=24, 4));
        let first = shape.records(&mut rng, [300, 300, 0, 0][seed as usize]);
        let (directory, mut model) = (Directory::in_memory(), Model::of(&first));
        let index = build(directory.clone(), options, &first).unwrap();
        let mut writer = eager_writer(20, seed > 1).open(&index).unwrap();
        let follower = OpenOptions::new().cached(0).open_in(&directory).unwrap();
        for step in 0..40 {
            let size = [1, 3, 8, 40][rng.usize(..4)];
            writer.apply(model.change(&mut rng, &shape, size).0).unwrap();
            if step == 20 {
                writer.compact_with(&CompactOptions::new().words(true)).unwrap();
            }
            follower.reload().unwrap();
            let (snapshot, records) =
                (if rng.bool() { &index } else { &follower }.snapshot(), model.records());
            let query = any_query(&mut rng, &shape, &records);
            assert_answer(&snapshot, &query, &records);
            let mut typing = snapshot.typeahead(&query.with_text(""));
            for symbol in query.text.chars() {
                let hits = if rng.usize(..8) == 0 { typing.pop() } else { typing.push(symbol) };
                let query = query.with_text(typing.text());
                assert_eq!(hits.unwrap(), complete_words(&records, &query), "{query:?}");
            }
        }
        writer.close().unwrap();
        index.snapshot().verify(&one_thread()).unwrap();
    }
}

#[test]
fn the_spans_are_in_the_text_as_it_was_given() {
    let texts = ["Große Straße", "Zoe\u{308} O’Brien-Smith", "ﬁne Café", "東京 タワー"];
    let records = texts.map(Record::new);
    let options = BuildOptions::new().words(true).fold(Fold::LOOSE);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for (text, expected) in [
        ("strass gr", &["Straß", "Gr"][..]),
        ("smi ZOE", &["Smi", "Zoe\u{308}"]),
        ("cafe fi fi", &["Café", "ﬁ", "ﬁ"]),
        ("タワ", &["タワ"]),
    ] {
        let hit = snapshot.complete(&typed(text)).unwrap().remove(0);
        let symbols = Vec::from_iter(hit.text.chars());
        let shown = hit.matched.iter().map(|it| &symbols[it.start as usize..it.end as usize]);
        assert_eq!(Vec::from_iter(shown.map(String::from_iter)), expected);
    }
}

#[test]
fn a_first_letter_measures_few_of_the_rows_that_have_it() {
    let mut rng = Rng::with_seed(72);
    let mut records = Shape::new("abcdefg ", 10..=30, 9).records(&mut rng, 20_000);
    records.iter_mut().for_each(|record| record.weight = rng.u64(..1_000));
    let snapshot = build(Directory::in_memory(), BuildOptions::new().words(true), &records)
        .unwrap()
        .snapshot();
    let mut typing = snapshot.typeahead(&typed("a"));
    assert_eq!(typing.hits().unwrap(), complete_words(&records, &typed("a")));
    assert!(typing.take_stats().verified < 50);
}

#[test]
fn what_cannot_be_completed_is_refused_and_a_thousand_words_are_not() {
    let records = [Record::new("john smith")];
    let open = |options| build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let kind = |snapshot: &Snapshot, query: Query| snapshot.complete(&query).unwrap_err().kind();
    assert_eq!(kind(&open(BuildOptions::new()), typed("smi")), ErrorKind::Unsupported);
    let snapshot = open(BuildOptions::new().words(true));
    let ratio = Ratio::new(1, 5).unwrap();
    assert_eq!(kind(&snapshot, typed("smi").max_ratio(ratio)), ErrorKind::InvalidOption);
    assert_eq!(kind(&snapshot, typed("smi").distinct("town")), ErrorKind::InvalidOption);
    let hits = snapshot.complete(&typed("smiht j ".repeat(500))).unwrap();
    assert_eq!((hits[0].distance, hits[0].matched.len()), (500, 1_000));
    let different = Vec::from_iter((0..1_000).map(|number| format!("smith{number}"))).join(" ");
    assert_eq!(snapshot.complete(&typed(different)).unwrap(), []);
}
