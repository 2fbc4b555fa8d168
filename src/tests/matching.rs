//! Matches and dedupes of tables equal what their definitions give when every pair is listed.

use std::cmp::{Ordering, Reverse};
use std::sync::Arc;
use std::sync::atomic::{self, AtomicBool, AtomicU64};

use fastrand::Rng;

use super::model::{build, small_pages};
use super::oracle::{Shape, any_tuning};
use super::word_oracle::Counts;
use crate::distance::reference::{NO_DISTANCE, distance};
use crate::model::metric::EditMetric;
use crate::search::matching::MatchTerms;
use crate::store::Directory;
use crate::{
    Batch, BuildOptions, ErrorKind, Fold, MAX_TEXT_LENGTH, MatchOptions, MatchedRow, MatchedRows,
    Matcher, Metric, Order, Partner, Phase, Ratio, Record, Resources, Table,
};

const SAME_COLUMNS: [&str; 2] = ["country", "town"];

/// A ratio as a numerator and a denominator.
#[derive(Clone, Copy, Debug)]
struct Fraction(u64, u64);

impl Fraction {
    fn compare(self, other: Self) -> Ordering {
        (u128::from(self.0) * u128::from(other.1)).cmp(&(u128::from(other.0) * u128::from(self.1)))
    }

    fn value(self) -> f64 {
        self.0 as f64 / self.1 as f64
    }
}

/// A row and a possible partner.
#[derive(Clone, Copy)]
struct Pair {
    ratio: Fraction,
    written_distance: u32,
    row: u64,
    weight: u64,
    id: u64,
}

struct Oracle {
    options: MatchTerms,
    counts: Counts,
}

impl Oracle {
    /// `counted` are the records that the IDFs are taken from.
    fn new(options: &MatchTerms, counted: &[Record]) -> Self {
        let fold = options.fold.unwrap();
        let keys = counted.iter().map(|record| Record::new(fold.normalize(&record.text)));
        Self { options: options.clone(), counts: Counts::of(&keys.collect::<Vec<_>>()) }
    }

    fn agree(&self, row: &Record, other: &Record) -> bool {
        let mut values = self.options.same.iter().map(|it| (row.value_in(it), other.value_in(it)));
        values.all(|(ours, theirs)| !ours.is_empty() && ours == theirs)
    }

    fn pair(&self, row: &Record, other: &Record) -> Option<Pair> {
        let MatchTerms { metric, fold, max_ratio, .. } = &self.options;
        let [a, b] = [row, other].map(|record| fold.unwrap().normalize(&record.text));
        if a.is_empty() || b.is_empty() || !self.agree(row, other) {
            return None;
        }
        let symbols = |text: &str| text.chars().collect::<Vec<_>>();
        let [a_length, b_length] = [&a, &b].map(|key| key.chars().count() as u64);
        let by_edits = |metric, over| {
            let edits = distance(&symbols(&a), &symbols(&b), metric);
            (edits != NO_DISTANCE).then_some(Fraction(edits.into(), over))
        };
        let ratio = match metric.unwrap() {
            Metric::Words => self.counts.ratio(&a, &b).map(|(n, d)| Fraction(n, d)),
            Metric::Levenshtein => by_edits(EditMetric::Levenshtein, a_length.max(b_length)),
            Metric::Indel => by_edits(EditMetric::Indel, a_length + b_length),
            Metric::Hamming => by_edits(EditMetric::Hamming, a_length),
        }?;
        let (numerator, denominator) = max_ratio.map_or((1, 1), Ratio::parts);
        ratio.compare(Fraction(numerator, denominator)).is_le().then(|| Pair {
            ratio,
            written_distance: distance(
                &symbols(&row.text),
                &symbols(&other.text),
                EditMetric::Levenshtein,
            ),
            row: row.id.unwrap(),
            weight: other.weight,
            id: other.id.unwrap(),
        })
    }

    fn best_first(pairs: impl Iterator<Item = Pair>) -> Vec<Pair> {
        let rest = |it: &Pair| (it.written_distance, it.row, Reverse(it.weight), it.id);
        let mut pairs: Vec<_> = pairs.collect();
        pairs.sort_by(|a, b| a.ratio.compare(b.ratio).then(rest(a).cmp(&rest(b))));
        pairs
    }

    fn matches(&self, rows: &[Record], reference: &[Record]) -> Vec<MatchedRow> {
        let of_row = |row| reference.iter().filter_map(move |other| self.pair(row, other));
        let pairs = Self::best_first(rows.iter().flat_map(of_row));
        let mut taken: Vec<Pair> = Vec::new();
        for pair in pairs.iter().filter(|_| self.options.one_to_one) {
            if taken.iter().all(|it| it.row != pair.row && it.id != pair.id) {
                taken.push(*pair);
            }
        }
        let mut lines = Vec::new();
        for row in 0..rows.len() as u64 {
            let own: Vec<_> = pairs.iter().filter(|it| it.row == row).collect();
            let partners: Vec<_> = if self.options.one_to_one {
                let with_runner_up = |pair: &Pair| (*pair, own.iter().find(|it| it.id != pair.id));
                taken.iter().filter(|it| it.row == row).map(with_runner_up).collect()
            } else {
                let top = own.iter().take(self.options.top.unwrap_or(1)).enumerate();
                top.map(|(rank, &&pair)| (pair, own.get(rank + 1))).collect()
            };
            lines.extend(partners.is_empty().then_some(MatchedRow::new(row, None)));
            lines.extend(partners.into_iter().map(|(Pair { id, ratio, .. }, next)| {
                let next_ratio = next.map(|it| it.ratio.value());
                MatchedRow::new(row, Some(Partner { id, ratio: ratio.value(), next_ratio }))
            }));
        }
        lines
    }

    /// With `parts_conflicts`, no row joins a group that has one whose numbers conflict with its own.
    fn groups(&self, rows: &[Record], parts_conflicts: bool) -> Vec<MatchedRow> {
        let key = |row: &Record| self.options.fold.unwrap().normalize(&row.text).into_owned();
        let are_equal = |a: &Record, b: &Record| {
            a.text == b.text && !a.text.trim().is_empty() && self.agree(a, b)
        };
        let mut lines: Vec<MatchedRow> = Vec::new();
        for row in rows {
            let earlier = || lines.iter().zip(rows);
            let admits = |first: &Record| {
                let mut group = earlier().filter(|(line, _)| line.group() == first.id.unwrap() + 1);
                !parts_conflicts || !group.any(|(_, member)| conflict(&key(member), &key(row)))
            };
            let first_rows = earlier().filter(|(line, _)| line.partner.is_none()).map(|it| it.1);
            let pairs = first_rows.filter_map(|it| self.pair(row, it).filter(|_| admits(it)));
            let partner_of = |id, ratio| Partner { id, ratio, next_ratio: None };
            let partner = match earlier().find(|(_, other)| are_equal(row, other)) {
                Some((line, _)) => Some(line.partner.unwrap_or(partner_of(line.row, 0.0))),
                None => {
                    Self::best_first(pairs).first().map(|it| partner_of(it.id, it.ratio.value()))
                }
            };
            lines.push(MatchedRow::new(row.id.unwrap(), partner));
        }
        lines
    }
}

/// Whether the numbers of two keys differ as sequences, or each has a word with a digit of its own.
fn conflict(a: &str, b: &str) -> bool {
    let pieces = |key: &str, is_part: fn(&char) -> bool| -> Vec<String> {
        let pieces = key.split(|symbol| !is_part(&symbol));
        pieces.filter(|it| it.contains(char::is_numeric)).map(String::from).collect()
    };
    let numbers = [a, b].map(|key| pieces(key, char::is_ascii_digit));
    let words = [a, b].map(|key| pieces(key, |it| it.is_alphanumeric()));
    let has_own_word = |side: usize| words[side].iter().any(|it| !words[1 - side].contains(it));
    numbers.iter().all(|it| !it.is_empty())
        && (numbers[0] != numbers[1] || (has_own_word(0) && has_own_word(1)))
}

/// Shapes with few symbols, so that there are many ties, in both cases and with wordless texts.
fn any_shape(rng: &mut Rng) -> Shape {
    match rng.usize(..3) {
        0 => Shape::new("aAb -", 0..=4, 1),
        1 => Shape::new("aaAbbж1  -", 0..=14, 2),
        _ => Shape::new("abB ", 5..=9, 1),
    }
}

/// Up to `most` rows, numbered from 0, many of which repeat a text of their own or of `others`.
fn any_table(rng: &mut Rng, shape: &Shape, most: usize, others: &[Record]) -> Vec<Record> {
    let mut rows: Vec<Record> = Vec::new();
    let repeats = [0, 3, 8][rng.usize(..3)];
    for id in 0..rng.usize(..=most) as u64 {
        let text = match rng.choice(&rows) {
            Some(earlier) if rng.usize(..10) < repeats => earlier.text.clone(),
            _ => shape.text(rng, if others.is_empty() { &rows } else { others }),
        };
        let with_value =
            |row: Record, name| row.column(name, ["", "1", "1", "1", "1:1"][rng.usize(..5)]);
        rows.push(SAME_COLUMNS.into_iter().fold(Record::new(text).id(id), with_value));
    }
    rows
}

fn any_options(rng: &mut Rng) -> MatchTerms {
    let metrics =
        [Metric::Words, Metric::Words, Metric::Levenshtein, Metric::Indel, Metric::Hamming];
    let one_to_one = rng.bool();
    MatchTerms {
        metric: rng.choice(metrics),
        fold: rng.choice([Fold::NONE, Fold::CASE, Fold::LOOSE]),
        max_ratio: rng.bool().then(|| Ratio::new(rng.u64(..=12), 12).unwrap()),
        top: [None, Some(1), Some(2), Some(7), Some(usize::MAX)]
            [rng.usize(..if one_to_one { 2 } else { 5 })],
        one_to_one,
        tuning: any_tuning(rng),
        same: SAME_COLUMNS[..[0, 0, 1, 2][rng.usize(..4)]]
            .iter()
            .map(|&name| name.into())
            .collect(),
        ..MatchTerms::default()
    }
}

/// A job on one or three threads, that holds everything in memory or next to nothing.
fn any_job(rng: &mut Rng, options: &MatchTerms) -> Matcher {
    let mut resources = Resources::new().threads([1, 3][rng.usize(..2)]);
    if rng.usize(..3) == 0 {
        resources.0.most_buffers = 20_000;
    }
    let mut all = MatchOptions::new().resources(resources);
    all.terms = options.clone();
    all.start().unwrap()
}

fn texts_of(job: &Matcher, options: &MatchTerms, rows: &[Record]) -> Table {
    let mut texts = job.table();
    for row in rows {
        texts
            .push([row.text.as_str()], options.same.iter().map(|name| row.value_in(name)))
            .unwrap();
    }
    texts
}

fn lines_of(result: MatchedRows) -> Vec<MatchedRow> {
    let total = result.total();
    let lines: Vec<_> = result.map(Result::unwrap).collect();
    assert_eq!(lines.len() as u64, total);
    lines
}

fn with_text(rows: &[Record]) -> Vec<Record> {
    rows.iter().filter(|row| !row.text.is_empty()).cloned().collect()
}

#[test]
fn a_match_of_two_tables_equals_its_definition() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let shape = any_shape(rng);
        let reference = any_table(rng, &shape, 70, &[]);
        let rows = any_table(rng, &shape, 70, &reference);
        let options = any_options(rng);
        let job = any_job(rng, &options);
        let [ours, theirs] = [&rows, &reference].map(|table| texts_of(&job, &options, table));
        let expected = Oracle::new(&options, &with_text(&reference)).matches(&rows, &reference);
        assert_eq!(
            lines_of(job.match_table(ours, theirs).unwrap()),
            expected,
            "{seed}: {options:?}"
        );
    }
}

#[test]
fn a_match_with_an_index_equals_its_definition() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        let shape = any_shape(rng);
        let options = any_options(rng);
        let mut records = any_table(rng, &shape, 70, &[]);
        records.push(Record::new("a").id(70).column("country", "1").column("town", "1"));
        if seed % 10 == 0 {
            // So many duplicates make the job index the distinct texts instead.
            records.extend((100..500).map(|id| records[0].clone().id(id)).collect::<Vec<_>>());
        }
        records.iter_mut().for_each(|record| record.weight = rng.u64(..2));
        let added = records.drain(..rng.usize(..records.len().min(9))).collect::<Vec<_>>();
        let layout = if rng.bool() { BuildOptions::new() } else { small_pages(Order::GramCount) };
        let layout = layout.words(true).fold(options.fold.unwrap());
        let index = build(Directory::in_memory(), layout, &records).unwrap();
        let oracle = Oracle::new(&options, &records);
        let batch: Batch = added.iter().cloned().collect();
        let batch = batch.delete(records.swap_remove(0).id.unwrap());
        index.writer().unwrap().apply(batch).unwrap();
        records.extend(added);

        let rows = any_table(rng, &shape, 70, &records);
        let job = any_job(rng, &options);
        let found = job.match_index(texts_of(&job, &options, &rows), &index.snapshot()).unwrap();
        assert_eq!(lines_of(found), oracle.matches(&rows, &records), "{seed}: {options:?}");
    }
}

/// Shows only the first line that differs, with the rows that it names.
#[track_caller]
fn assert_groups(found: &[MatchedRow], expected: &[MatchedRow], rows: &[Record], seed: u64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        let named =
            [found.row, found.group() - 1, expected.group() - 1].map(|it| &rows[it as usize]);
        assert_eq!(found, expected, "{seed}: {named:?}");
    }
}

#[test]
fn a_dedupe_equals_its_definition() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let shape = any_shape(rng);
        let rows = any_table(rng, &shape, 150, &[]);
        let options = MatchTerms { top: None, one_to_one: false, ..any_options(rng) };
        let job = any_job(rng, &options);
        let found = lines_of(job.dedupe(texts_of(&job, &options, &rows)).unwrap());
        let max_ratio = options.max_ratio.or(Ratio::new(1, 10).ok());
        let oracle = Oracle::new(&MatchTerms { max_ratio, ..options.clone() }, &with_text(&rows));
        assert_groups(&found, &oracle.groups(&rows, false), &rows, seed);
    }
}

#[test]
fn a_default_dedupe_never_merges_rows_whose_numbers_conflict() {
    let mut parted = 0;
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        // The words that all rows share outweigh the numbers, as a street's name does.
        let shared = ["orchard lane upper little snoring by the water ", "a "][rng.usize(..5) / 4];
        let shape = Shape::new("12a -", 0..=4, 1);
        let mut rows = any_table(rng, &shape, 80, &[]);
        rows.iter_mut().for_each(|row| row.text.insert_str(0, shared));
        let unrelated = (0..300).map(|it| Record::new("x".repeat(1 + it % 7)));
        rows.extend(unrelated.zip(rows.len() as u64..).map(|(row, id)| row.id(id)));
        let options = MatchTerms { top: None, one_to_one: false, ..any_options(rng) };
        let by_default = MatchTerms { metric: None, max_ratio: None, ..options.clone() };
        let job = any_job(rng, &by_default);
        let found = lines_of(job.dedupe(texts_of(&job, &options, &rows)).unwrap());
        let stated = MatchTerms {
            metric: Some(Metric::Words),
            max_ratio: Ratio::new(1, 10).ok(),
            ..options
        };
        let oracle = Oracle::new(&stated, &rows);
        assert_groups(&found, &oracle.groups(&rows, true), &rows, seed);
        parted += usize::from(found != oracle.groups(&rows, false));
    }
    assert!(parted >= 10, "{parted}");
}

#[test]
fn rows_that_tie_with_the_whole_reference_get_the_partner_that_is_closest_as_written() {
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let table_of = |first: u64, count: u64, rng: &mut Rng| -> Vec<Record> {
            let row = |id| Record::new(format!("Customer {:07}", first + rng.u64(..3_000))).id(id);
            (0..count).map(row).collect()
        };
        let (rows, reference) = (table_of(5_000_000, 30, rng), table_of(0, 1_500, rng));
        let options = MatchTerms {
            metric: Some(Metric::Words),
            max_ratio: None,
            same: Vec::new(),
            ..any_options(rng)
        };
        let job = any_job(rng, &options);
        let [ours, theirs] = [&rows, &reference].map(|table| texts_of(&job, &options, table));
        let found = lines_of(job.match_table(ours, theirs).unwrap());
        assert!(found == Oracle::new(&options, &reference).matches(&rows, &reference), "{seed}");
    }
}

fn table(job: &Matcher, texts: impl IntoIterator<Item: AsRef<str>>) -> Table {
    let mut table = job.table();
    texts.into_iter().for_each(|text| table.push([text.as_ref()], []).unwrap());
    table
}

fn partner_ids(result: crate::Result<MatchedRows>) -> Vec<Option<u64>> {
    lines_of(result.unwrap()).iter().map(|line| line.partner.map(|it| it.id)).collect()
}

#[test]
fn a_text_that_is_too_long_before_or_after_folding_has_no_partner() {
    let texts = ["a ".repeat(MAX_TEXT_LENGTH), format!("a {}", "ß".repeat(40_000)), "a".into()];
    let job = MatchOptions::new().start().unwrap();
    let found = job.match_table(table(&job, &texts), table(&job, &texts));
    assert_eq!(partner_ids(found), [None, None, Some(2)]);
    let found = job.dedupe(table(&job, texts.iter().chain(&texts)));
    assert_eq!(partner_ids(found), [None, None, None, Some(0), Some(1), Some(2)]);
}

#[test]
fn a_row_must_have_a_value_for_each_same_column() {
    let matcher = MatchOptions::new().same(["town"]).start().unwrap();
    let mut table = matcher.table();
    for values in [&[][..], &["Ely", "Bath"]] {
        let error = table.push(["Ann"], values.iter().copied()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidOption);
    }
    (0..2).for_each(|_| table.push(["Ann"], ["Ely"]).unwrap());
    assert_eq!(partner_ids(matcher.dedupe(table)), [None, Some(0)]);
}

/// With a cost for each pair of copies, each of these jobs would take minutes.
#[test]
fn equal_texts_cost_no_more_than_their_output() {
    const ROWS: u64 = 10_000;
    let equal = || (0..ROWS).map(|_| "n/a".to_owned());
    let distinct = || (0..ROWS).map(|number| format!("n/a {number:05}"));
    let records: Vec<_> = equal().zip(0..).map(|(text, id)| Record::new(text).id(id)).collect();
    let options = BuildOptions::new().words(true).fold(Fold::LOOSE);
    let index = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for one_to_one in [false, true] {
        let job = MatchOptions::new().one_to_one(one_to_one).start().unwrap();
        let expected: Vec<_> =
            (0..ROWS).map(|row| Some(if one_to_one { row } else { 0 })).collect();
        for found in [
            job.match_table(table(&job, equal()), table(&job, equal())),
            job.match_table(table(&job, equal()), table(&job, distinct())),
            job.match_table(table(&job, distinct()), table(&job, equal())),
            job.match_index(table(&job, distinct()), &index),
        ] {
            assert!(partner_ids(found) == expected);
        }
    }
    let job = MatchOptions::new().start().unwrap();
    // These differ as written, and are all one text once folded.
    let spellings =
        (0..ROWS).map(|number| format!("n/a{number:b}").replace('0', ".").replace('1', "-"));
    for texts in [table(&job, equal()), table(&job, spellings)] {
        assert!(partner_ids(job.dedupe(texts))[1..].iter().all(|&first| first == Some(0)));
    }
}

/// No first shortlist reaches the duplicates. If each later one fetched them, this would take minutes.
#[test]
fn a_one_to_one_match_collapses_the_duplicates_that_it_comes_to() {
    let rows = || (0..3_000).map(|number| format!("acme trading {number}"));
    let close = (0..40).map(|number| format!("acme trading {}", 7 * number));
    let duplicates = (0..30_000).map(|number| ["acme", "Acme", "acme t"][number % 3].to_owned());
    let texts: Vec<_> = close.chain(duplicates).collect();
    let records: Vec<_> =
        texts.iter().zip(0..).map(|(text, id)| Record::new(text).id(id)).collect();
    let options = BuildOptions::new().words(true).fold(Fold::LOOSE);
    let index = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for metric in [Metric::Levenshtein, Metric::Words] {
        let job = MatchOptions::new().metric(metric).one_to_one(true).start().unwrap();
        let expected = job.match_table(table(&job, rows()), table(&job, &texts)).unwrap();
        let found = job.match_index(table(&job, rows()), &index).unwrap();
        assert!(lines_of(found) == lines_of(expected), "{metric}");
    }
}

#[test]
fn a_stopped_job_ends_soon_and_leaves_no_file() {
    for job_kind in 0..3 {
        let directory = tempfile::tempdir().unwrap();
        let stop = Arc::new(AtomicBool::new(false));
        let searched = Arc::new(AtomicU64::new(0));
        let resources = Resources::new().temp_dir(directory.path()).stop_on(stop.clone());
        let options = MatchOptions::new().one_to_one(job_kind == 1).resources(resources);
        let done = Arc::clone(&searched);
        let job = options.on_progress(move |progress| {
            if progress.phase == Phase::Joining && progress.done > 0 {
                done.store(progress.done, atomic::Ordering::Relaxed);
                stop.store(true, atomic::Ordering::Relaxed);
            }
        });
        let job = job.start().unwrap();
        let texts = || table(&job, (0..5_000).map(|number| number.to_string()));
        let outcome =
            if job_kind == 2 { job.dedupe(texts()) } else { job.match_table(texts(), texts()) };
        assert_eq!(outcome.err().map(|error| error.kind()), Some(ErrorKind::Stopped));
        assert!(searched.load(atomic::Ordering::Relaxed) < 2_500);
        assert_eq!(std::fs::read_dir(directory.path()).unwrap().count(), 0);
    }
}
