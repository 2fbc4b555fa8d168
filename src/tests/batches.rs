//! The batch search against a plain scan, with answers so large that they are paged and spilled.

use fastrand::Rng;

use super::model::{Model, build, eager_writer, for_each_layout};
use super::oracle::{Shape, complete, scan};
use crate::search::{Answers, BatchFailure, Page};
use crate::store::Directory;
use crate::{BuildOptions, ErrorKind, Hit, MAX_TEXT_LENGTH, Query, Record, Snapshot};

/// Each page with its query's position. It claims to be large, so that every page is a piece of its
/// own and threads have to wait for their turn.
#[derive(Default)]
struct Pages(Vec<(usize, Vec<Hit>, bool, bool)>);

impl Answers for Pages {
    fn add(&mut self, position: usize, page: Page<'_>) {
        self.0.push((position, page.hits.to_vec(), page.is_first, page.is_last));
    }

    fn bytes_held(&self) -> usize {
        self.0.len() << 22
    }
}

/// An index of `first` with tombstones, a second part and a delta, and the records that it then has.
fn changed_index(
    options: BuildOptions,
    first: &[Record],
    rng: &mut Rng,
    shape: &Shape,
) -> (Snapshot, Vec<Record>) {
    let index = build(Directory::in_memory(), options, first).unwrap();
    let mut model = Model::of(first);
    let mut writer = eager_writer(25, false).open(&index).unwrap();
    for size in [30, 12] {
        writer.apply(model.change(rng, shape, size).0).unwrap();
    }
    (index.snapshot(), model.records())
}

for_each_layout!(pages_add_up_to_the_answers_of_a_scan);

fn pages_add_up_to_the_answers_of_a_scan(options: BuildOptions) {
    let mut rng = Rng::with_seed(21);
    let shape = Shape::new("abж", 2..=6, 2);
    let first = shape.records(&mut rng, 400);
    let (snapshot, records) = changed_index(options, &first, &mut rng, &shape);

    for case in 0..12 {
        let is_completion = case % 2 == 1;
        let mut terms = match is_completion {
            true => shape.completion(&mut rng, &records),
            false => shape.query(&mut rng, &records),
        };
        if case % 3 == 0 {
            terms = terms.top(130);
        }
        let texts: Vec<_> = (0..20).map(|_| shape.text(&mut rng, &records)).collect();
        let mut answers: Vec<Vec<Hit>> = Vec::new();
        let mut is_open = false;
        let gather = |pages: Pages| {
            for (position, hits, is_first, is_last) in pages.0 {
                assert_eq!(is_first, !std::mem::replace(&mut is_open, !is_last));
                assert!(hits.len() <= 32, "the records have payloads, so pages are short");
                answers.extend(is_first.then(Vec::new));
                assert_eq!(position + 1, answers.len());
                answers[position].extend(hits);
            }
            Ok::<_, ()>(())
        };
        let mut search = snapshot.batch_search().completing(is_completion);
        let query_at = |position: usize| Some((texts[position].as_str(), &terms));
        search.threads(1 + case % 3).run(texts.len(), query_at, Pages::default, gather).unwrap();

        let queries = texts.iter().map(|text| terms.with_text(text));
        let expected = queries.map(|query| match is_completion {
            true => complete(&records, &query),
            false => scan(&records, &query),
        });
        assert!(expected.eq(answers), "case {case}: {terms:?}");
    }
}

for_each_layout!(queries_within_one_edit_are_looked_up_together);

fn queries_within_one_edit_are_looked_up_together(options: BuildOptions) {
    let mut rng = Rng::with_seed(22);
    let shape = Shape::new("aab😀", 0..=9, 2);
    let mut first = shape.records(&mut rng, 500);
    // These share a half, and are too many for the shortcut.
    first.extend((0..2_100).map(|at| Record::new(format!("aaaa{at:04}")).id(10_000 + at)));
    let (snapshot, records) = changed_index(options, &first, &mut rng, &shape);

    // Each query has terms of its own, and a few are no look-ups.
    let queries: Vec<_> = (0..600)
        .map(|at| {
            let query = shape.query(&mut rng, &records[..500]);
            let query = if at % 40 == 0 { query.with_text("aaaa012") } else { query };
            if at % 7 == 0 { query } else { query.max_edits(u32::from(at % 5 > 0)) }
        })
        .collect();
    let answers = snapshot.search_many(&queries).unwrap();
    for (query, answer) in queries.iter().zip(answers) {
        assert_eq!(answer, scan(&records, query), "{query:?}");
    }
}

#[test]
fn a_batch_answers_up_to_its_first_failure_and_passes_over_missing_values() {
    let index = build(Directory::in_memory(), BuildOptions::new(), &[Record::new("a")]).unwrap();
    let too_long = "a".repeat(MAX_TEXT_LENGTH + 1);
    let terms = Query::default().max_edits(1);
    let query_at = |position: usize| match position {
        3 => None,
        70 | 90 => Some((too_long.as_str(), &terms)),
        _ => Some(("b", &terms)),
    };
    let mut counts = Vec::new();
    let count_hits = |lists: Vec<Vec<Hit>>| {
        counts.extend(lists.iter().map(Vec::len));
        Ok::<_, ()>(())
    };
    let failure = index
        .snapshot()
        .batch_search()
        .threads(3)
        .run(100, query_at, Vec::new, count_hits)
        .unwrap_err();
    let BatchFailure::Query { position, error } = failure else { panic!("{failure:?}") };
    assert_eq!((position, error.kind()), (70, ErrorKind::Limit));
    assert!(counts.into_iter().eq((0..70).map(|position| usize::from(position != 3))));
}
