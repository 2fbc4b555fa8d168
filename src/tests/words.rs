//! Searches and joins by words equal a plain scan, and the costly cases stay cheap.

use fastrand::Rng;

use super::duplicates::{Collapsed, answer_batch, collapsed_join, groups_of, work_of};
use super::faulty_files::FaultyFiles;
use super::model::{Model, build, eager_writer, one_thread, records_of, small_pages};
use super::oracle::{Shape, any_tuning};
use super::word_oracle::Counts;
use crate::model::tuning::Tuning;
use crate::store::Directory;
use crate::{
    Batch, BuildOptions, CompactOptions, ErrorKind, Filter, Hit, Metric, OpenOptions, Order, Pair,
    Query, Ratio, Record, Snapshot, Strategy,
};

fn both_layouts() -> [BuildOptions; 2] {
    [BuildOptions::new(), small_pages(Order::GramCount)]
}

/// Texts of a few short words, most of which are like many others, with some numbers.
fn phrases() -> Shape {
    Shape::new("aaabbж1  -", 0..=20, 4)
}

fn by_words(text: impl Into<String>) -> Query {
    Query::new(text).metric(Metric::Words).tuned(Tuning::SMALL)
}

/// A query with any mix of cut-off, count and ties.
fn any_query(rng: &mut Rng, shape: &Shape, records: &[Record]) -> Query {
    let mut query =
        by_words(shape.text(rng, records)).ties(rng.usize(..4) == 0).tuned(any_tuning(rng));
    if rng.bool() {
        query = query.max_ratio(Ratio::new(rng.u64(..=12), 12).unwrap());
    }
    if rng.usize(..3) > 0 {
        query = query.top([0, 1, 1, 3, 60, usize::MAX][rng.usize(..6)]);
    }
    if rng.usize(..10) == 0 { query.strategy(Strategy::Scan) } else { query }
}

fn assert_answer(snapshot: &Snapshot, query: &Query, expected: &[Hit]) {
    assert_eq!(snapshot.search(query).unwrap(), expected, "{query:?}");
    let (paged, _) = answer_batch(snapshot, std::slice::from_ref(&query.text), query, false);
    assert_eq!(paged[0], expected, "{query:?}");
}

#[test]
fn searches_equal_a_scan() {
    let mut rng = Rng::with_seed(41);
    let shapes = [phrases(), Shape::new("abcdef ", 10..=60, 6), Shape::new("ab ", 0..=7, 1)];
    for (shape, options) in shapes.iter().flat_map(|shape| both_layouts().map(|it| (shape, it))) {
        let mut records = shape.records(&mut rng, 400);
        // Without weights, ties are settled by id alone, and the search makes use of that.
        records.iter_mut().filter(|_| shape.edits != 6).for_each(|record| record.weight = 0);
        let counts = Counts::of(&records);
        let snapshot =
            build(Directory::in_memory(), options.words(true), &records).unwrap().snapshot();
        snapshot.verify(&one_thread()).unwrap();
        for _ in 0..60 {
            let query = any_query(&mut rng, shape, &records);
            assert_answer(&snapshot, &query, &counts.scan(records.iter(), &query));
        }
    }
}

#[test]
fn the_counts_stand_still_through_updates_until_they_are_taken_again() {
    for (seed, options) in (0..4).zip(both_layouts().into_iter().cycle()) {
        let (mut rng, shape) = (Rng::with_seed(seed), phrases());
        let first = shape.records(&mut rng, [200, 200, 0, 0][seed as usize]);
        let (directory, mut model) = (Directory::in_memory(), Model::of(&first));
        let mut counts = Counts::of(&first);
        let index = build(directory.clone(), options.words(true), &first).unwrap();
        let mut writer = eager_writer(20, seed > 1).open(&index).unwrap();
        let follower = OpenOptions::new().cached(0).open_in(&directory).unwrap();
        for _ in 0..60 {
            let size = [1, 3, 8, 40][rng.usize(..4)];
            writer.apply(model.change(&mut rng, &shape, size).0).unwrap();
            let records = model.records();
            let mut snapshot = index.snapshot();
            let mut collapsed = None;
            match rng.usize(..16) {
                0 => writer.compact().unwrap(),
                1 => {
                    writer.compact_with(&CompactOptions::new().words(true)).unwrap();
                    counts = Counts::of(&records);
                    snapshot = index.snapshot();
                }
                2 => {
                    let copy = Directory::in_memory();
                    snapshot.0.back_up(&copy, &one_thread().0).unwrap();
                    snapshot = OpenOptions::new().open_in(&copy).unwrap().snapshot();
                    snapshot.verify(&one_thread()).unwrap();
                }
                3..5 => collapsed = Some(Collapsed::new(&snapshot, rng.u32(..))),
                5..9 => {
                    follower.reload().unwrap();
                    snapshot = follower.snapshot();
                }
                _ => {}
            }
            for _ in 0..2 {
                let query = any_query(&mut rng, &shape, &records);
                let expected = counts.scan(records.iter(), &query);
                assert_answer(&snapshot, &query, &expected);
                assert!(
                    collapsed.as_mut().is_none_or(|it| it.search(&query) == expected),
                    "{query:?}"
                );
            }
        }
        writer.close().unwrap();
        index.snapshot().verify(&one_thread()).unwrap();
    }
}

/// The value of the one column that the records of [`in_towns`] have.
fn town(record: &Record) -> &str {
    &record.columns[0].1
}

/// An index in several parts whose records have a filter column, with those records and its counts.
fn in_towns(options: BuildOptions, rng: &mut Rng, size: usize) -> (Snapshot, Vec<Record>, Counts) {
    let mut records = phrases().records(rng, size);
    for record in &mut records {
        let town = ["", "Ely", "Bath", "York", "York", "York", "York"][rng.usize(..7)];
        record.columns = vec![("town".into(), town.into())];
    }
    let (first, later) = records.split_at(size * 3 / 4);
    let options = options.words(true).filter_columns(["town"]);
    let index = build(Directory::in_memory(), options, first).unwrap();
    let mut writer = eager_writer(15, false).open(&index).unwrap();
    later.chunks(8).for_each(|it| _ = writer.apply(it.iter().cloned().collect()).unwrap());
    let counts = Counts::of(first);
    writer.apply(Batch::new().delete(records.remove(5).id.unwrap())).unwrap();
    (index.snapshot(), records, counts)
}

#[test]
fn a_filter_applies_before_the_count() {
    let mut rng = Rng::with_seed(42);
    for (options, size) in both_layouts().into_iter().zip([2_400, 300]) {
        let (snapshot, records, counts) = in_towns(options, &mut rng, size);
        let mut collapsed = Collapsed::new(&snapshot, !0);
        for wanted in ["Ely", "York", "", "Hull"].repeat(8) {
            let query = any_query(&mut rng, &phrases(), &records);
            let query = query.filter(Filter::new().equals("town", wanted));
            let expected =
                counts.scan(records.iter().filter(|record| town(record) == wanted), &query);
            assert_answer(&snapshot, &query, &expected);
            assert_eq!(collapsed.search(&query), expected, "{query:?}");
        }
    }
}

#[test]
fn joins_equal_all_pairs() {
    let mut rng = Rng::with_seed(43);
    for options in both_layouts() {
        let (left, records, own_counts) = in_towns(options.clone(), &mut rng, 70);
        let (right, others, other_counts) = in_towns(options, &mut rng, 50);
        for case in 0..16 {
            let [is_self_join, is_same, has_count, is_collapsed] =
                [1, 2, 4, 8].map(|bit| case & bit > 0);
            let terms = by_words("").max_ratio(Ratio::new(rng.u64(1..6), 8).unwrap());
            let terms = if has_count { terms.top(2).ties(rng.bool()) } else { terms };
            let (partners, counts) =
                if is_self_join { (&records, &own_counts) } else { (&others, &other_counts) };
            let mut expected = Vec::new();
            for record in &records {
                let partners = partners.iter().filter(|it| {
                    (!is_self_join || it.id > record.id || (has_count && it.id < record.id))
                        && (!is_same || (town(it) == town(record) && !town(it).is_empty()))
                });
                for right in counts.scan(partners, &terms.with_text(&record.text)) {
                    let Record { id, text, weight, payload, columns } = record.clone();
                    let id = id.unwrap();
                    let left = Hit { id, text, weight, payload, columns, ..right.clone() };
                    expected.push(Pair { left, right });
                }
            }
            let join = left.join(&terms).same(is_same.then_some("town"));
            let join = if is_self_join { join } else { join.with(&right) };
            let join = collapsed_join(&join, [if is_collapsed { !0 } else { 0 }; 2]);
            assert_eq!(join.sorted_pairs().unwrap(), expected, "case {case}");
            if is_self_join {
                assert_eq!(join.groups().unwrap(), groups_of(&expected), "case {case}");
            }
        }
    }
}

#[test]
fn words_are_added_whole_or_not_at_all() {
    let mut rng = Rng::with_seed(44);
    let records = phrases().records(&mut rng, 50);
    let query = by_words("aab ba").top(5);
    let expected = Counts::of(&records).scan(records.iter(), &query);
    for options in both_layouts() {
        let start = FaultyFiles::default();
        build(start.directory(), options, &records).unwrap();
        for call in 0.. {
            let files = start.copy();
            files.fail(call..u64::MAX);
            let outcome = OpenOptions::new().open_in(&files.directory()).and_then(|index| {
                let mut writer = eager_writer(5, false).open(&index)?;
                writer.compact_with(&CompactOptions::new().words(true))
            });
            let directory = files.after_power_cut(&mut rng).directory();
            let snapshot = OpenOptions::new().open_in(&directory).unwrap().snapshot();
            snapshot.verify(&one_thread()).unwrap();
            assert_eq!(records_of(&snapshot).unwrap(), records);
            match snapshot.search(&query) {
                Ok(hits) => assert_eq!(hits, expected),
                Err(error) => assert!(outcome.is_err() && error.kind() == ErrorKind::Unsupported),
            }
            if outcome.is_ok() {
                break;
            }
        }
    }
}

#[test]
fn the_bytes_do_not_depend_on_the_memory() {
    let records = Shape::new("abcdefgh ", 5..=40, 3).records(&mut Rng::with_seed(45), 10_000);
    let [plenty, little] = [usize::MAX, 400_000].map(|most_buffers| {
        let mut resources = one_thread();
        resources.0.most_buffers = most_buffers;
        let files = FaultyFiles::default();
        let options = BuildOptions::new().words(true).resources(resources);
        build(files.directory(), options, &records).unwrap();
        files.files()
    });
    assert!(plenty == little);
}

fn snapshot_of(texts: impl Iterator<Item = String>) -> Snapshot {
    let records: Vec<Record> = texts.map(Record::new).collect();
    build(Directory::in_memory(), BuildOptions::new().words(true), &records).unwrap().snapshot()
}

#[test]
fn a_word_that_every_record_holds_is_not_followed_far() {
    let firms = (0..20_000).map(|number| format!("{number} trading ltd"));
    let snapshot = snapshot_of(firms.chain(["trading ltd".into()]));
    for text in ["ltd", "ltd trading", "unknown ltd", "777 trading ltd", "777 tradng"] {
        let mut searcher = snapshot.searcher(&by_words("").top(1));
        assert_eq!(searcher.search(text).unwrap().len(), 1);
        // The count includes the words of the vocabulary that were compared with the query's.
        let verified = searcher.take_stats().verified;
        assert!(verified < 2_000, "{text}: {verified}");
    }
    let all_tie = snapshot_of((0..20_000).rev().map(|number| format!("{number} ltd")));
    let mut searcher = all_tie.searcher(&by_words("").top(3));
    assert!(searcher.search("ltd").unwrap().iter().map(|hit| hit.id).eq([1, 2, 3]));
    assert!(searcher.take_stats().blocks_requested < 2_000);
}

#[test]
fn close_partners_are_found_without_a_search_of_the_vocabulary() {
    let mut rng = Rng::with_seed(46);
    let shape = Shape::new("abcde ", 30..=70, 2);
    let records = shape.records(&mut rng, 300);
    let counts = Counts::of(&records);
    let options = BuildOptions::new().words(true);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let mut cheap_queries = 0;
    for case in 0..60 {
        let query = by_words(shape.text(&mut rng, &records));
        let query = match case % 3 {
            0 => query.top(1).ties(true),
            _ => query.max_ratio(Ratio::new(rng.u64(..12), 100).unwrap()),
        };
        let expected = counts.scan(records.iter(), &query);
        let [with_shortcut, without] = [Strategy::Auto, Strategy::Scan].map(|strategy| {
            let mut searcher = snapshot.searcher(&query.clone().strategy(strategy));
            assert_eq!(searcher.search(&query.text).unwrap(), expected, "{query:?}");
            searcher.take_stats().verified
        });
        cheap_queries += u32::from(4 * with_shortcut < without);
    }
    assert!(cheap_queries > 30, "{cheap_queries}");
}

#[test]
fn short_texts_within_a_low_cut_off_are_found_through_their_rarest_word() {
    let mut rng = Rng::with_seed(48);
    let shape = Shape::new("aaabbbcccddd ", 8..=22, 2);
    let records = shape.records(&mut rng, 600);
    let counts = Counts::of(&records);
    let options = BuildOptions::new().words(true);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let mut verified = [0; 2];
    for _ in 0..300 {
        let cut_off = Ratio::new(rng.u64(..35), 100).unwrap();
        let query = by_words(shape.text(&mut rng, &records)).max_ratio(cut_off);
        let expected = counts.scan(records.iter(), &query);
        for (strategy, verified) in [Strategy::Auto, Strategy::Scan].into_iter().zip(&mut verified)
        {
            let mut searcher = snapshot.searcher(&query.clone().strategy(strategy));
            assert_eq!(searcher.search(&query.text).unwrap(), expected, "{query:?}");
            *verified += searcher.take_stats().verified;
        }
    }
    assert!(3 * verified[0] < 2 * verified[1], "{verified:?}");
}

#[test]
fn a_query_with_very_many_like_words_is_answered_word_by_word() {
    let mut rng = Rng::with_seed(47);
    let mut codes = |count| {
        let code = |_| format!("ab{:04o}", rng.u32(..1 << 11));
        (0..count).map(code).collect::<Vec<_>>().join(" ")
    };
    let records: Vec<_> = (1..=600).map(|id| Record::new(codes(1 + id % 3)).id(id)).collect();
    let options = BuildOptions::new().words(true);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for query in [by_words(codes(9)).top(20), by_words(codes(12)).top(usize::MAX)] {
        assert_answer(&snapshot, &query, &Counts::of(&records).scan(records.iter(), &query));
    }
}

#[test]
fn texts_of_no_words_and_of_ten_thousand() {
    let word = |number: u32| format!("{:x}", number.wrapping_mul(0x9e37_79b9) >> 12);
    let long: Vec<String> = (0..10_000).map(word).collect();
    let snapshot = snapshot_of([long.join(" "), "?!".into(), word(7), String::new()].into_iter());
    let ids = |text: &str| snapshot.search(&by_words(text)).unwrap().into_iter().map(|hit| hit.id);
    assert_eq!(ids("?!").chain(ids("")).count(), 0);
    assert!(ids(&word(7)).eq([3, 1]));
    let reversed: Vec<&str> = long.iter().rev().map(|word| &**word).collect();
    let hits = snapshot.search(&by_words(reversed.join("-"))).unwrap();
    assert_eq!((hits[0].id, hits[0].ratio(), hits[1].id), (1, 0.0, 3));

    let wordless = snapshot_of(["?!".into()].into_iter());
    assert_eq!(wordless.search(&by_words("what")).unwrap(), []);
    wordless.verify(&one_thread()).unwrap();
}

#[test]
fn equal_texts_cost_no_more_than_their_output() {
    let [small, large] = [1_000, 4_000].map(|copies| {
        let others = (0..copies).map(|number| format!("{number} n a"));
        let snapshot = snapshot_of(std::iter::repeat_n("n/a".into(), copies).chain(others));
        let texts: Vec<String> =
            (0..copies).map(|number| format!("n {}", copies + number)).collect();
        let (_, of_batch) = answer_batch(&snapshot, &texts, &by_words("").top(1), false);
        let terms = by_words("").max_ratio(Ratio::new(1, 10).unwrap());
        // With more threads, the work depends on how soon each learns that the part is collapsed.
        let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        let (groups, of_groups) =
            one_thread.install(|| snapshot.join(&terms).groups_with_stats()).unwrap();
        assert_eq!(groups.iter().map(Vec::len).collect::<Vec<_>>(), [copies]);
        [of_batch, of_groups].map(work_of)
    });
    assert!(large[0] < 6 * small[0] && large[1] < 6 * small[1], "{small:?} {large:?}");
}

#[test]
fn terms_that_words_do_not_take_are_refused() {
    let snapshot = snapshot_of(["one two".into()].into_iter());
    let query = by_words("two");
    for outcome in [
        snapshot.search(&query.clone().max_edits(1)),
        snapshot.search(&query.clone().transpositions(true)),
    ] {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::InvalidOption);
    }
}
