//! Stored hash tables against a plain scan, and the work that they spare.

use fastrand::Rng;

use super::model::{build, one_thread, small_pages};
use super::oracle::{Shape, scan};
use crate::store::Directory;
use crate::{
    BuildOptions, CompactOptions, ErrorKind, OpenOptions, Order, Query, Record, Snapshot, Strategy,
};

fn with_tables(edits: u32, records: &[Record]) -> Snapshot {
    build(Directory::in_memory(), BuildOptions::new().lookup_edits(edits), records)
        .unwrap()
        .snapshot()
}

/// The distances that are computed to answer `queries`.
fn verified(snapshot: &Snapshot, queries: &[Query], strategy: Strategy) -> u64 {
    let of_one = |query: &Query| {
        let mut searcher = snapshot.searcher(&query.clone().strategy(strategy));
        searcher.search(query.text()).unwrap();
        searcher.take_stats().verified
    };
    queries.iter().map(of_one).sum()
}

fn check(shape: &Shape, count: usize, queries: usize) {
    let mut rng = Rng::with_seed(count as u64);
    let records = shape.records(&mut rng, count);
    let queries = Vec::from_iter((0..queries).map(|_| shape.query(&mut rng, &records)));
    let expected = Vec::from_iter(queries.iter().map(|query| scan(&records, query)));
    for edits in [1, 2] {
        let directory = Directory::in_memory();
        let mapped =
            build(directory.clone(), BuildOptions::new().lookup_edits(edits), &records).unwrap();
        mapped.snapshot().verify(&one_thread()).unwrap();
        for index in [mapped, OpenOptions::new().cached(0).open_in(&directory).unwrap()] {
            let batch = index.snapshot().search_many(&queries).unwrap();
            for ((query, expected), in_batch) in queries.iter().zip(&expected).zip(batch) {
                assert_eq!(&index.search(query).unwrap(), expected, "{edits} {query:?}");
                assert_eq!(&in_batch, expected, "{edits} {query:?}");
            }
        }
    }
}

#[test]
fn tiny_alphabets() {
    for count in 0..30 {
        check(&Shape::new("ab", 0..=count / 2, 2), count, 40);
    }
    check(&Shape::new("a", 0..=36, 2), 300, 100);
    check(&Shape::new("ab", 0..=12, 2), 3_000, 400);
    check(&Shape::new("abc", 14..=15, 2), 3_001, 400);
    check(&Shape::new("ab", 30..=34, 2), 1_000, 200);
}

#[test]
fn many_scripts_and_every_width() {
    let common = "aeжщαβשבकあ".repeat(60);
    let rare: String = ('\u{4e00}'..'\u{4f80}').chain('😀'..'😐').collect();
    check(&Shape::new(&(common.clone() + &rare), 1..=8, 2), 4_000, 400);
    check(&Shape::new(&(common + &rare), 29..=33, 2), 1_000, 200);
}

#[test]
fn tables_serve_every_metric_and_the_first_rounds() {
    let (mut rng, shape) = (Rng::with_seed(1), Shape::new("abcdef", 8..=9, 2));
    let records = shape.records(&mut rng, 30_000);
    let snapshot = with_tables(2, &records);
    let texts = Vec::from_iter((0..100).map(|_| shape.text(&mut rng, &records)));
    let by_tables_and_by_tree = |terms: &Query| {
        let queries = Vec::from_iter(texts.iter().map(|text| terms.with_text(text)));
        [Strategy::Auto, Strategy::HsTree].map(|it| verified(&snapshot, &queries, it))
    };
    let two_edits = Query::default().max_edits(2);
    for terms in [two_edits.clone(), two_edits.transpositions(true), Query::default().top(1)] {
        let [by_tables, by_tree] = by_tables_and_by_tree(&terms);
        assert!(by_tables < by_tree, "{terms:?}: {by_tables} and {by_tree}");
    }
    // At one edit either structure leaves few candidates, so the counts show only which of them answered.
    let [by_tables, by_tree] = by_tables_and_by_tree(&Query::default().max_edits(1));
    assert!(by_tables != by_tree && by_tables < 2 * by_tree, "{by_tables} and {by_tree}");
}

#[test]
fn equal_texts_and_a_common_prefix_leave_a_query_little_work() {
    let (mut rng, shape) = (Rng::with_seed(2), Shape::new("abcdefghijklmnop", 12..=12, 2));
    let others = Vec::from_iter((0..20_000).map(|_| Record::new(shape.text(&mut rng, &[]))));
    for crowd in [0, 1] {
        let text = |number: u32| format!("sameprefix{:02}", crowd * number % 100);
        // A sample of the larger crowd shows that tables would not serve, and the smaller one is met only by a search.
        for count in [6_000, 60_000] {
            let records =
                others.iter().cloned().chain((0..count).map(|number| Record::new(text(number))));
            let records = Vec::from_iter(records.zip(1..).map(|(record, id)| record.id(id)));
            let snapshot = with_tables(2, &records);
            let query = Query::new("sameprefix0x").max_edits(2).top(3);
            assert_eq!(snapshot.search(&query).unwrap(), scan(&records, &query));
            let [by_choice, by_tree] = [Strategy::Auto, Strategy::HsTree]
                .map(|it| verified(&snapshot, std::slice::from_ref(&query), it));
            assert!(by_choice <= 2 * by_tree + 100, "{crowd} {count}: {by_choice} and {by_tree}");
        }
    }
}

#[test]
fn compaction_adds_tables_which_later_parts_get_too() {
    let (mut rng, shape) = (Rng::with_seed(3), Shape::new("abcdef", 6..=7, 2));
    let records = shape.records(&mut rng, 2_000);
    let index = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap();
    let plain = index.snapshot().summary();
    let mut writer = index.writer().unwrap();
    let bytes = [1, 2].map(|edits| {
        writer.compact_with(&CompactOptions::new().lookup_edits(edits)).unwrap();
        writer.apply(crate::Batch::new().insert("abcabc")).unwrap();
        writer.compact().unwrap();
        let summary = index.snapshot().summary();
        assert_eq!((summary.lookup_edits, summary.format_version), (Some(edits), 3));
        summary.bytes
    });
    assert_eq!((plain.lookup_edits, plain.format_version), (None, 1));
    assert!(plain.bytes < bytes[0] && bytes[0] < bytes[1] && bytes[1] < plain.bytes + 100 * 2_000);

    let refusal = writer.compact_with(&CompactOptions::new().lookup_edits(3)).unwrap_err();
    assert_eq!(
        (refusal.kind(), index.snapshot().summary().bytes),
        (ErrorKind::InvalidOption, bytes[1])
    );
    for options in
        [BuildOptions::new().lookup_edits(0), small_pages(Order::Dictionary).lookup_edits(1)]
    {
        assert_eq!(options.start_in_memory().unwrap_err().kind(), ErrorKind::InvalidOption);
    }
}
