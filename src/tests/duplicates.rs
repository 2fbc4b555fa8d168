//! Many records with one key: the answers are those of a plain scan, and the work is linear.

use std::ops::ControlFlow;

use fastrand::Rng;

use super::model::{Model, build, eager_writer, for_each_layout, small_pages};
use super::oracle::{Shape, complete, join, scan};
use crate::model::matches::Stop;
use crate::search::{BatchSearch, Job, Joiner, Scope, WORK_PER_RECORD};
use crate::store::Directory;
use crate::{
    Batch, BuildOptions, Filter, Fold, Hit, Join, Metric, Order, Pair, Query, Record, SearchStats,
    Snapshot, Strategy,
};

/// Collapses the parts whose positions are the bits of `mask`.
fn collapse(job: &Job<'_>, mask: u32) {
    for number in (0..job.state.parts.len()).filter(|number| mask >> number & 1 == 1) {
        job.collapse(number, Scope::Searches, &Stop::on(None));
        assert!(job.is_collapsed(number));
    }
}

/// Answers queries on any terms from a snapshot with some of its parts collapsed.
pub struct Collapsed(Option<Job<'static>>);

impl Collapsed {
    pub fn new(snapshot: &Snapshot, mask: u32) -> Self {
        let job = Job::new(&snapshot.0, None);
        collapse(&job, mask);
        Self(Some(job))
    }

    fn answer(&mut self, query: &Query, is_completion: bool) -> Vec<Hit> {
        let mut search = BatchSearch::new(self.0.take().unwrap()).completing(is_completion);
        let hits = run_batch(&mut search, std::slice::from_ref(&query.text), query).remove(0);
        self.0 = Some(search.job);
        hits
    }

    pub fn search(&mut self, query: &Query) -> Vec<Hit> {
        self.answer(query, false)
    }

    fn complete(&mut self, query: &Query) -> Vec<Hit> {
        self.answer(query, true)
    }
}

/// `join`, with some parts of its left and its right side collapsed.
pub fn collapsed_join<'a>(join: &'a Join<'_>, [left, right]: [u32; 2]) -> Joiner<'a> {
    let joiner = join.joiner();
    collapse(&joiner.left, left);
    joiner.right.iter().for_each(|job| collapse(job, right));
    joiner
}

/// The groups that `pairs` connect, by the definition.
pub fn groups_of(pairs: &[Pair]) -> Vec<Vec<u64>> {
    let mut groups: Vec<Vec<u64>> = Vec::new();
    for ids in pairs.iter().map(|pair| [pair.left.id, pair.right.id]) {
        let has = |group: &Vec<u64>, id: &u64| group.binary_search(id).is_ok();
        if !groups.iter().any(|group| ids.iter().all(|id| has(group, id))) {
            let touched = groups.extract_if(.., |group| ids.iter().any(|id| has(group, id)));
            let mut united: Vec<u64> = touched.flatten().chain(ids).collect();
            united.sort_unstable();
            united.dedup();
            groups.push(united);
        }
    }
    groups.sort();
    groups
}

pub fn answer_batch(
    snapshot: &Snapshot,
    texts: &[String],
    terms: &Query,
    is_completion: bool,
) -> (Vec<Vec<Hit>>, SearchStats) {
    let mut search = snapshot.batch_search().completing(is_completion);
    (run_batch(&mut search, texts, terms), search.stats())
}

fn run_batch(search: &mut BatchSearch<'_>, texts: &[String], terms: &Query) -> Vec<Vec<Hit>> {
    let mut answers = Vec::new();
    let keep = |lists: Vec<Vec<Hit>>| {
        answers.extend(lists);
        Ok::<_, ()>(())
    };
    search
        .threads(2)
        .run(texts.len(), |at| Some((texts[at].as_str(), terms)), Vec::new, keep)
        .unwrap();
    answers
}

/// A query of `shape`, now and then under another metric.
fn any_query(shape: &Shape, rng: &mut Rng, records: &[Record]) -> Query {
    let query = shape.query(rng, records);
    match [Metric::Indel, Metric::Hamming].get(rng.usize(..5)) {
        Some(&metric) => query.transpositions(false).metric(metric),
        None => query,
    }
}

pub fn work_of(stats: SearchStats) -> u64 {
    stats.work()
}

for_each_layout!(collapsed_parts_give_the_same_answers);

fn collapsed_parts_give_the_same_answers(options: BuildOptions) {
    let mut rng = Rng::with_seed(31);
    let shape = Shape::new("abж", 0..=4, 1);
    let [(left, records), (right, others)] = [(); 2].map(|()| {
        let first = shape.records(&mut rng, 200);
        let index = build(Directory::in_memory(), options.clone(), &first).unwrap();
        let mut writer = eager_writer(25, false).open(&index).unwrap();
        let mut model = Model::of(&first);
        for size in [30, 12, 4] {
            writer.apply(model.change(&mut rng, &shape, size).0).unwrap();
        }
        (index.snapshot(), model.records())
    });
    for masks in [[!0, !0], [1, 0], [0, !0], [!1, 1]] {
        let mut collapsed = Collapsed::new(&left, masks[0]);
        for _ in 0..40 {
            let query = any_query(&shape, &mut rng, &records);
            assert_eq!(collapsed.search(&query), scan(&records, &query), "{query:?}");
            let prefix = shape.completion(&mut rng, &records);
            assert_eq!(collapsed.complete(&prefix), complete(&records, &prefix), "{prefix:?}");
        }
        for _ in 0..4 {
            let mut terms = any_query(&shape, &mut rng, &records);
            terms.terms.top = terms.terms.count().map(|count| count.min(3));
            let pairs = join(&records, None, &terms);
            let own = left.join(&terms);
            let own = collapsed_join(&own, masks);
            assert!(own.sorted_pairs().unwrap() == pairs, "{terms:?}");
            assert_eq!(own.groups().unwrap(), groups_of(&pairs), "{terms:?}");
            let found =
                collapsed_join(&left.join(&terms).with(&right), masks).sorted_pairs().unwrap();
            assert!(found == join(&records, Some(&others), &terms), "{terms:?}");
        }
    }
}

#[test]
fn the_pairs_of_large_duplicate_sets_are_shared_among_threads_and_come_once() {
    let records: Vec<_> =
        (0..620).map(|id| Record::new(["n/a", "n/b"][id as usize % 2]).id(id)).collect();
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    let terms = Query::default().max_edits(1);
    assert!(snapshot.join(&terms).pairs().unwrap() == join(&records, None, &terms));
}

for_each_layout!(filters_agreement_and_ties_hold_among_duplicates);

fn filters_agreement_and_ties_hold_among_duplicates(options: BuildOptions) {
    let mut rng = Rng::with_seed(34);
    let record = |id| {
        let text = ["n/a", "n/a", "n/a", "n/a", "n/a", "n/b", "none"][rng.usize(..7)];
        let record = Record::new(text).id(id).weight(rng.u64(..9));
        let record = record.column("land", ["", "a", "b", "ab"][rng.usize(..4)]);
        record.column("shop", rng.u8(..4).to_string())
    };
    let records: Vec<_> = (0..900).map(record).collect();
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let filter = Filter::new().equals("shop", "1");
    let passing: Vec<_> = records.iter().filter(|it| filter.accepts(it)).cloned().collect();

    // A trie is descended in one way with a filter, and in another without.
    let queries = ["n", "n/b", "n/", "no", "n/bx"].map(|text| Query::new(text).top(3));
    let mut whole = Collapsed::new(&snapshot, !0);
    for query in &queries {
        let filtered = query.clone().filter(filter.clone());
        assert_eq!(whole.search(&filtered), scan(&passing, query));
        assert_eq!(whole.complete(&filtered), complete(&passing, query));
    }

    let terms = Query::default().max_edits(1);
    let mut pairs = join(&passing, None, &terms);
    let filtered = || snapshot.join(&terms.clone().filter(filter.clone()));
    assert!(filtered().pairs().unwrap() == pairs);
    let land = |hit: &Hit| hit.columns.iter().find(|it| it.0 == "land").map(|it| it.1.clone());
    pairs.retain(|pair| {
        land(&pair.left).is_some_and(|it| !it.is_empty()) && land(&pair.left) == land(&pair.right)
    });
    assert!(filtered().same(["land"]).pairs().unwrap() == pairs);
    let (groups, work) = filtered().same(["land"]).groups_with_stats().unwrap();
    assert_eq!(groups, groups_of(&pairs));
    assert!(work.verified < 200, "{work:?}");

    let ties = snapshot.join(&Query::default().top(1).ties(true).filter(filter.clone()));
    let (groups, work) = ties.groups_with_stats().unwrap();
    assert_eq!(groups, groups_of(&ties.pairs().unwrap()));
    assert!(work.verified < 40 * records.len() as u64, "{work:?}");
}

#[test]
fn a_part_whose_records_are_all_deleted_can_be_collapsed() {
    let records = vec![Record::new("n/a"); 5];
    let index = build(Directory::in_memory(), BuildOptions::new().trie(true), &records).unwrap();
    let mut writer = index.writer().unwrap();
    writer.apply(Batch::new().delete_text("n/a").insert("n/b")).unwrap();
    let snapshot = index.snapshot();
    assert_eq!(Collapsed::new(&snapshot, !0).complete(&Query::new("n/")).len(), 1);
    let join = snapshot.join(&Query::default().max_edits(1));
    assert!(collapsed_join(&join, [!0; 2]).groups().unwrap().is_empty());
}

#[test]
fn a_run_that_knows_its_duplicates_gives_the_same_answers() {
    let mut rng = Rng::with_seed(32);
    let shape = Shape::new("abж😀", 4..=6, 2);
    for most_weight in [0, 5] {
        let mut texts: Vec<String> =
            shape.records(&mut rng, 600).into_iter().map(|record| record.text).collect();
        let duplicates =
            [("abab", 2_300), ("abaa", 1_100), ("bbab", 1_200), ("a", 1_100), ("", 1_100)];
        for (text, count) in duplicates.into_iter().chain([("ab😀ab", 2_100)]) {
            texts.extend(vec![text.to_owned(); count]);
        }
        rng.shuffle(&mut texts);
        let record = |(id, text)| Record::new(text).id(id).weight(rng.u64(..=most_weight));
        let mut records: Vec<Record> = (1..).zip(texts).map(record).collect();
        let index = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap();
        let deleted = records.drain(..records.len() / 4).map(|record| record.id.unwrap());
        index.writer().unwrap().apply(deleted.fold(Batch::new(), Batch::delete)).unwrap();

        let snapshot = index.snapshot();
        for case in 0..36 {
            let strategy = [Strategy::Auto, Strategy::Scan, Strategy::HsTree][case % 3];
            let query = any_query(&shape, &mut rng, &records).strategy(strategy);
            assert!(snapshot.search(&query).unwrap() == scan(&records, &query), "{query:?}");
            let prefix = shape.completion(&mut rng, &records);
            assert!(
                snapshot.complete(&prefix).unwrap() == complete(&records, &prefix),
                "{prefix:?}"
            );
        }
        let few = shape.records(&mut rng, 12);
        let left = build(Directory::in_memory(), BuildOptions::new(), &few).unwrap().snapshot();
        let terms = Query::default().max_edits(3);
        let found = left.join(&terms).with(&snapshot).pairs().unwrap();
        assert!(found == join(&few, Some(&records), &terms));
    }
}

#[test]
fn one_search_of_a_run_takes_no_more_work_for_more_duplicates() {
    for most_weight in [0, 1_000] {
        let [small, large] = [3_000, 30_000].map(|count| {
            let mut rng = Rng::with_seed(33);
            let record = |_| Record::new("ACGTTGCA").weight(rng.u64(..=most_weight));
            let records: Vec<_> = (0..count).map(record).collect();
            let index = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap();
            let terms = Query::default().top(5);
            let texts = ["ACGTTGCA", "TCGTTGCA", "TCGTTGCT", "ACG", "nothing like it"];
            // The first pass finds the duplicate set, and sorts out its heaviest records.
            let passes = [(); 3].map(|()| {
                let texts = texts.map(String::from);
                let work = |is_completion| {
                    work_of(answer_batch(&index.snapshot(), &texts, &terms, is_completion).1)
                };
                work(false) + work(true)
            });
            passes[2]
        });
        assert!(large < 2 * small && large < 3_000, "{small}, then {large}");
    }
}

/// `count` records whose keys `key_at` gives, in two spellings and with weights. The first quarter
/// is then deleted, and a tenth as many are added, which stay in the delta.
fn with_duplicates(options: &BuildOptions, count: u64, key_at: &dyn Fn(u64) -> String) -> Snapshot {
    let record = |id: u64| {
        let text = if id.is_multiple_of(3) { key_at(id).to_uppercase() } else { key_at(id) };
        Record::new(text).id(id).weight(id * 7_919 % 1_000)
    };
    let records: Vec<_> = (0..count).map(record).collect();
    let index = build(Directory::in_memory(), options.clone().fold(Fold::CASE), &records).unwrap();
    let batch = (0..count / 4).fold(Batch::new(), Batch::delete);
    let batch = (count..count + count / 10).map(record).fold(batch, Batch::insert);
    let mut writer = eager_writer(u64::MAX, false).open(&index).unwrap();
    writer.apply(batch).unwrap();
    index.snapshot()
}

/// A key of its own for each `number`, which is two edits from `abcd`.
fn distinct(number: u64) -> String {
    let letter = |digit: u64| char::from_u32('一' as u32 + digit as u32).unwrap();
    format!("ab{}{}", letter(number / 150), letter(number % 150))
}

#[test]
fn jobs_are_linear_on_a_run_with_a_trie() {
    ten_times_the_copies_take_ten_times_the_work(BuildOptions::new().trie(true));
}

#[test]
fn jobs_are_linear_on_a_bed_tree() {
    ten_times_the_copies_take_ten_times_the_work(small_pages(Order::GramCount));
}

fn ten_times_the_copies_take_ten_times_the_work(options: BuildOptions) {
    const JOBS: [&str; 7] =
        ["groups", "top", "equal queries", "distinct queries", "prefixes", "two sets", "set, keys"];
    let work_of_jobs = |count: u64| {
        // Three duplicate sets: the first two have one code in the gram-count order.
        let left = with_duplicates(&options, count, &|id| {
            ["abcd", "abdc", "abc"][id as usize % 5 / 2].into()
        });
        // These share a half with the duplicate sets, and are two edits from them.
        let near_duplicates = with_duplicates(&options, count, &|_| "badc".into());
        let near_keys = with_duplicates(&options, count, &distinct);
        let one_edit = Query::default().max_edits(1);
        let top = Query::default().top(2);

        let (groups, groups_work) = left.join(&one_edit).groups_with_stats().unwrap();
        assert_eq!(groups.iter().map(Vec::len).collect::<Vec<_>>(), [left.len() as usize]);
        let batch = |texts: &[String], is_completion| {
            let (answers, work) = answer_batch(&left, texts, &top, is_completion);
            for at in [0, texts.len() / 2, texts.len() - 1] {
                let query = top.with_text(&texts[at]);
                let alone = if is_completion { left.complete(&query) } else { left.search(&query) };
                assert_eq!(answers[at], alone.unwrap());
            }
            work
        };
        let no_pairs = |right: &Snapshot| {
            let join = left.join(&one_edit).with(right);
            join.for_each(|pairs| panic!("{:?} is no pair", pairs[0])).unwrap()
        };
        let texts: Vec<_> = (0..count).map(distinct).collect();
        [
            groups_work,
            left.join(&top).for_each(|_| ControlFlow::Continue(())).unwrap(),
            batch(&vec!["ABCD".into(); count as usize], false),
            batch(&texts, false),
            batch(&texts, true),
            no_pairs(&near_duplicates),
            no_pairs(&near_keys),
        ]
        .map(work_of)
    };
    const COUNT: u64 = 2_000;
    let work = work_of_jobs(COUNT).into_iter().zip(work_of_jobs(10 * COUNT));
    for (job, (small, large)) in JOBS.into_iter().zip(work) {
        println!("{job}: {small}, then {large}");
        // Work that is small beside the number of records may vary freely.
        let mut allowed = 20 * small.max(10 * COUNT);
        if job == "set, keys" {
            // Each copy meets some keys of the delta, which is right while collapsing would cost more.
            allowed = allowed.max(WORK_PER_RECORD * 10 * COUNT);
        }
        assert!(large <= allowed, "{job}: {small}, then {large}");
    }
}
