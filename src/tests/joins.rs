//! Joins on every layout, across layouts and with pending updates, against all pairs.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;

use super::model::{Model, build, eager_writer, for_each_layout, small_pages};
use super::oracle::{Shape, join};
use crate::store::Directory;
use crate::{BuildOptions, Order, Query, Record, Snapshot};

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
fn lists_that_run_across_rank_ranges() {
    let (mut rng, shape) = (Rng::with_seed(13), Shape::new("abc", 6..=7, 1));
    let [ours, theirs] = [2_600, 900].map(|count| shape.records(&mut rng, count));
    let [left, right] = [&ours, &theirs].map(|records| {
        build(Directory::in_memory(), BuildOptions::new(), records).unwrap().snapshot()
    });
    let widest = Query::default().max_edits(2);
    for (other, all) in
        [(None, join(&ours, None, &widest)), (Some(&right), join(&ours, Some(&theirs), &widest))]
    {
        for edits in 0..=2 {
            let found = left.join(&Query::default().max_edits(edits));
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
