//! Every strategy, instruction set and way of reading against a plain scan.

use fastrand::Rng;

use super::model::{build, small_pages};
use super::oracle::{Shape, scan};
use crate::distance::InstructionSet;
use crate::distance::reference::random_text;
use crate::model::matches::Stop;
use crate::model::tuning::Tuning;
use crate::search::{Buffers, Context, PreparedQuery, search};
use crate::store::{Body, Directory};
use crate::structures::hstree::room_for_sliced_rows;
use crate::{Builder, Metric, OpenOptions, Order, Query, Rank, Record, Resources, Strategy};

/// The part of `count` that an emulator has time for, if `EDITDEX_TEST_DIVISOR` says that this is one.
fn affordable(count: usize) -> usize {
    let divisor = std::env::var("EDITDEX_TEST_DIVISOR").map_or(1, |it| it.parse().unwrap());
    count.div_ceil(divisor)
}

fn check(shape: &Shape, count: usize, queries: usize) {
    let mut rng = Rng::with_seed(count as u64);
    let records = shape.records(&mut rng, count);
    let directory = tempfile::tempdir().unwrap();
    let mut builder = Builder::new(directory.path()).unwrap();
    let mut shuffled = records.clone();
    rng.shuffle(&mut shuffled);
    shuffled.into_iter().try_for_each(|record| builder.add(record).map(drop)).unwrap();
    let mapped = builder.finish().unwrap().snapshot();
    mapped.verify(&Resources::new()).unwrap();
    let exported: Vec<Record> =
        mapped.records(&Resources::new()).unwrap().map(Result::unwrap).collect();
    assert_eq!(exported, records);

    let cached = OpenOptions::new().cached(0).open(directory.path()).unwrap().snapshot();
    let trees = [Order::Dictionary, Order::GramCount, Order::GramLocation]
        .map(|order| build(Directory::in_memory(), small_pages(order), &records).unwrap());
    let mut all_buffers: Vec<Buffers> = InstructionSet::available().map(Buffers::new).collect();
    for _ in 0..affordable(queries) {
        let query = shape.query(&mut rng, &records);
        let expected = scan(&records, &query);
        for tree in &trees {
            assert_eq!(tree.search(&query).unwrap(), expected, "{query:?}");
        }
        for strategy in [Strategy::Auto, Strategy::Scan, Strategy::HsTree] {
            let query = query.clone().strategy(strategy);
            assert_eq!(cached.search(&query).unwrap(), expected, "{query:?}");
            for buffers in &mut all_buffers {
                let stop = Stop::on(None);
                let context = &mut Context::new(&mapped.0, &stop, buffers);
                let prepared = PreparedQuery::search(&mapped.0, &query.text, &query).unwrap();
                search(context, &prepared).unwrap().fetch_all(context).unwrap();
                assert_eq!(context.hits, expected, "{query:?}");
            }
        }
    }
}

#[test]
fn a_handful_of_records() {
    for count in 0..40 {
        check(&Shape::new("ab", 0..=count / 2, 3), count, 40);
    }
}

#[test]
fn one_letter() {
    check(&Shape::new("a", 0..=40, 4), 900, 100);
}

#[test]
fn short_texts_of_two_letters() {
    check(&Shape::new("ab", 0..=12, 3), 6_000, 300);
}

#[test]
fn words() {
    check(&Shape::new("abcdefghijkl", 5..=9, 3), 20_000, 200);
}

#[test]
fn three_levels_of_three_letters() {
    check(&Shape::new("abc", 28..=30, 7), 5_000, 300);
}

#[test]
fn four_levels_of_two_letters() {
    check(&Shape::new("ab", 84..=85, 15), 1_000, 200);
}

#[test]
fn sequences() {
    check(&Shape::new("ACGT", 90..=90, 14), 3_000, 120);
}

#[test]
fn long_texts() {
    check(&Shape::new("abcdefghijklmnopqrst", 300..=310, 40), 150, 50);
}

#[test]
fn many_scripts_and_every_width() {
    let common = "aeжщαβשبकあ".repeat(60);
    let rare: String = ('\u{4e00}'..'\u{4f80}').chain('😀'..'😐').collect();
    check(&Shape::new(&(common.clone() + &rare), 1..=8, 3), 8_000, 200);
    check(&Shape::new(&(common + &rare), 26..=28, 7), 2_000, 150);
}

/// The groups are more than the small tuning's bound on sliced rows has room for. The larger alphabet has
/// more symbols than nibbles can tell apart.
#[test]
fn texts_without_a_near_partner() {
    let alphabets = [String::from("abcd"), ('0'..='z').collect()];
    for (letters, tuning) in
        alphabets.iter().flat_map(|it| [(it, Tuning::SMALL), (it, Tuning::SHIPPED)])
    {
        let mut rng = Rng::with_seed(1);
        let shape = Shape::new(letters, 46..=51, 1);
        let records = shape.records(&mut rng, 4_000);
        let directory = tempfile::tempdir().unwrap();
        let mut builder = Builder::new(directory.path()).unwrap();
        records.iter().try_for_each(|record| builder.add(record.clone()).map(drop)).unwrap();
        let snapshot = builder.finish().unwrap().snapshot();
        for case in 0..affordable(48) {
            let text = String::from_iter(random_text(&mut rng, &shape.letters, 40 + case / 3));
            let query = match case % 4 {
                0 => Query::new(text).top(10),
                1 => Query::new(text).top(1).rank(Rank::Ratio).transpositions(true),
                2 => Query::new(text).top(3).metric(Metric::Indel),
                _ => Query::new(text).max_edits(if letters.len() == 4 { 22 } else { 43 }),
            };
            let query = query.tuned(tuning);
            let expected = scan(&records, &query);
            // The first search reads the rows, and the second may then slice them.
            for _ in 0..2 {
                assert_eq!(snapshot.search(&query).unwrap(), expected, "{query:?}");
            }
        }
        let Body::Run(run) = &*snapshot.0.parts[0].body else { panic!("the part is no run") };
        let room = room_for_sliced_rows(run.file().data_size(), tuning);
        assert!((1..=room).contains(&(run.sliced_bytes() as u64)), "{letters}");
    }
}
