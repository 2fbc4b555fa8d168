//! Joins on every layout, across layouts and with pending updates, against all pairs.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;

use super::model::{Model, build, eager_writer, for_each_layout, small_pages};
use super::oracle::{Shape, join};
use crate::api::{FileBuild, IndexUse};
use crate::model::tuning::Tuning;
use crate::store::Directory;
use crate::{
    BuildOptions, OpenOptions, Order, Progress, Query, Record, Resources, Snapshot, Strategy,
};

/// An index with several parts, tombstones and a delta.
fn updated(
    options: BuildOptions,
    rng: &mut Rng,
    shape: &Shape,
    count: usize,
) -> (Snapshot, Vec<Record>) {
    let first = shape.records(rng, count);
    let index = build(Directory::in_memory(), options, &first).unwrap();
    let (mut writer, mut model) =
        (eager_writer(25, false).open(&index).unwrap(), Model::of(&first));
    for size in [30, 12, 4] {
        writer.apply(model.change(rng, shape, size).0).unwrap();
    }
    (index.snapshot(), model.records())
}

for_each_layout!(joins_equal_all_pairs);

fn joins_equal_all_pairs(options: BuildOptions) {
    let mut rng = Rng::with_seed(12);
    for (shape, count) in [(Shape::new("abж", 0..=8, 2), 250), (Shape::new("ab", 24..=26, 5), 60)]
    {
        let (left, records) = updated(options.clone(), &mut rng, &shape, count);
        let rights = [options.clone(), BuildOptions::new(), small_pages(Order::Dictionary)]
            .map(|options| updated(options, &mut rng, &shape, count));
        for case in 0..20 {
            let mut terms = shape.query(&mut rng, &records);
            terms.terms.top = terms.terms.count();
            let (found, expected) = match rights.get(case % 5) {
                Some((right, others)) => {
                    (left.join(&terms).with(right), join(&records, Some(others), &terms))
                }
                None => (left.join(&terms), join(&records, None, &terms)),
            };
            assert!(found.pairs().unwrap() == expected, "case {case}: {terms:?}");
        }
    }
}

#[test]
fn groups_that_take_several_tables_and_rank_ranges() {
    let (mut rng, shape) = (Rng::with_seed(13), Shape::new("abc", 6..=7, 1));
    let [ours, theirs] = [2_600, 900].map(|count| shape.records(&mut rng, count));
    let [left, right] = [&ours, &theirs].map(|records| {
        build(Directory::in_memory(), BuildOptions::new(), records).unwrap().snapshot()
    });
    let widest = Query::default().max_edits(2);
    for (other, all) in
        [(None, join(&ours, None, &widest)), (Some(&right), join(&ours, Some(&theirs), &widest))]
    {
        for (edits, tuning) in (0..=2).flat_map(|it| [(it, Tuning::SMALL), (it, Tuning::SHIPPED)]) {
            let found = left.join(&Query::default().max_edits(edits).tuned(tuning));
            let found = if let Some(right) = other { found.with(right) } else { found };
            assert!(
                found
                    .pairs()
                    .unwrap()
                    .iter()
                    .eq(all.iter().filter(|pair| pair.right.distance <= edits))
            );
        }
    }
}

/// For the later rows, the list of their left half is longer than all the rows before them, and yet
/// leaves out the first few. Only the right side finds those.
#[test]
fn a_long_list_is_not_taken_for_a_scan() {
    let mut rng = Rng::with_seed(15);
    let record = |id: u64| {
        // Rows that differ only in order all pass the signature filter.
        let [start, inner, outer] = ["cdefg", "vwyz", "0123"].map(|letters| {
            let mut letters = Vec::from_iter(letters.chars());
            rng.shuffle(&mut letters);
            String::from_iter(letters)
        });
        // The commoner a symbol is, the earlier it sorts. Many left halves share their inner quarter,
        // and the right ones vary in both, so the best plan looks the left half up whole.
        let start = match (id % 3, id % 12) {
            (_, 0) => "bcdefg".into(),
            (0, _) => format!("b{start}"),
            _ => "xcdefg".into(),
        };
        Record::new(format!("{start}hijklmnbbqrstu{inner}{outer}4567")).id(id)
    };
    let records = Vec::from_iter((1..=500).map(record));
    let directory = tempfile::tempdir().unwrap();
    let mut builder = BuildOptions::new().start(directory.path()).unwrap();
    records.iter().try_for_each(|record| builder.add(record.clone()).map(drop)).unwrap();
    let snapshot = builder.finish().unwrap().snapshot();
    snapshot.verify(&Resources::new()).unwrap();
    let terms = Query::default().max_edits(2).strategy(Strategy::HsTree);
    assert!(snapshot.join(&terms).pairs().unwrap() == join(&records, None, &terms));
}

fn temporary(records: &[Record], usage: IndexUse<'_>) -> Snapshot {
    let mut build = FileBuild::temporary(BuildOptions::new(), usage, OpenOptions::new()).unwrap();
    records.iter().try_for_each(|record| build.add(record.clone()).map(drop)).unwrap();
    build.finish().unwrap().snapshot()
}

#[test]
fn lists_that_are_indexed_for_one_join_give_all_pairs() {
    let mut rng = Rng::with_seed(14);
    let rare: String = ('\u{4e00}'..'\u{4fa0}').chain('😀'..'😐').collect();
    let shapes = [
        Shape::new("ab", 0..=11, 3),
        Shape::new("abcdefghijkl", 6..=9, 3),
        Shape::new("ACGT", 40..=41, 6),
        Shape::new(&("aeжщα".repeat(100) + &rare), 10..=12, 2),
    ];
    for case in 0..64 {
        let shape = &shapes[case % 4];
        let records = shape.records(&mut rng, 600);
        let (ours, theirs) = records.split_at([30, 300][case / 8 % 2]);
        let mut terms = shape.query(&mut rng, &records);
        terms.terms.top = None;
        if terms.terms.max_ratio.is_none() {
            terms = terms.max_edits(rng.u32(..=shape.edits as u32));
        }
        let right = temporary(theirs, IndexUse::Join(&terms));
        let (found, expected) = match case / 4 % 2 {
            0 => (right.join(&terms), join(theirs, None, &terms)),
            _ => {
                let left = temporary(ours, IndexUse::Queries);
                (left.join(&terms).with(&right), join(ours, Some(theirs), &terms))
            }
        };
        assert!(found.pairs().unwrap() == expected, "case {case}: {terms:?}");
    }
}

/// A row with more foreign symbols than the limit is left out, which can leave a whole batch empty.
#[test]
fn long_rows_of_another_width_may_all_be_left_out() {
    let mut records = Shape::new("abcd", 100..=100, 2).records(&mut Rng::with_seed(17), 300);
    records.push(Record::new("😀".repeat(100)).id(u64::MAX));
    let terms = Query::default().max_edits(2);
    let found = temporary(&records, IndexUse::Join(&terms)).join(&terms).pairs().unwrap();
    assert!(found == join(&records, None, &terms));
}

#[test]
fn tables_take_the_place_of_an_index_only_where_they_pay() {
    let records = Shape::new("abcdefghijkl", 20..=20, 1).records(&mut Rng::with_seed(15), 3_000);
    let size = |usage| temporary(&records, usage).summary().bytes;
    let [near, far] = [1, 12].map(|edits| Query::default().max_edits(edits));
    assert!(2 * size(IndexUse::Join(&near)) < size(IndexUse::Search));
    assert!(10 * size(IndexUse::Join(&far)) > 9 * size(IndexUse::Search));

    let indexed = temporary(&records, IndexUse::Search);
    let [by_tables, by_search] = [Strategy::Auto, Strategy::HsTree].map(|strategy| {
        let join = indexed.join(&near.clone().strategy(strategy));
        (join.groups_with_stats().unwrap(), join.pairs().unwrap())
    });
    assert!(by_tables.1 == by_search.1);
    assert!(2 * by_tables.0.1.blocks_requested < by_search.0.1.blocks_requested);
}

#[test]
fn the_progress_of_a_join_ends_at_its_total() {
    let (left, records) =
        updated(BuildOptions::new(), &mut Rng::with_seed(16), &Shape::new("abc", 0..=9, 2), 900);
    let done = Arc::new(AtomicUsize::new(0));
    let seen = Arc::clone(&done);
    let observer = move |at: Progress| seen.store(at.done as usize, Ordering::Relaxed);
    left.join(&Query::default().max_edits(1)).on_progress(observer).pairs().unwrap();
    assert_eq!(done.load(Ordering::Relaxed), records.len());
}

#[test]
fn groups_are_what_pairs_connect() {
    let records = ["aaa", "xyz", "ccc", "abc", "aac", "acc", "lonely", "xyzz"].map(Record::new);
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    let groups = snapshot.join(&Query::default().max_edits(1)).groups().unwrap();
    assert_eq!(groups, [vec![1, 3, 4, 5, 6], vec![2, 8]]);
}

#[test]
fn a_receiver_may_search_and_may_stop_the_join() {
    let records = vec![Record::new("the same"); 5_000];
    let index = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap();
    let seen = AtomicUsize::new(0);
    let outcome = index.snapshot().join(&Query::default().max_edits(2)).for_each(|pairs| {
        assert_eq!(index.search(&Query::new(&pairs[0].left.text)).unwrap().len(), 10);
        seen.fetch_add(pairs.len(), Ordering::Relaxed);
        ControlFlow::Break(())
    });
    assert!(outcome.unwrap().verified < 2_000_000);
    assert!((1..100_000).contains(&seen.into_inner()));
}
