//! Seeded records and queries, and the answers that a plain scan gives.

use std::cmp::Reverse;
use std::collections::HashSet;

use fastrand::Rng;

use crate::distance::reference::{NO_DISTANCE, distance, edited, last_row, random_text};
use crate::model::tuning::Tuning;
use crate::{Hit, Metric, Pair, Query, Rank, Ratio, Record};

/// Mostly the tuning with which small data takes every way, and now and then the shipped one.
pub fn any_tuning(rng: &Rng) -> &'static Tuning {
    if rng.clone().fork().u8(..4) == 0 { Tuning::SHIPPED } else { Tuning::SMALL }
}

impl Query {
    pub(crate) fn tuned(mut self, tuning: &'static Tuning) -> Self {
        self.terms.tuning = tuning;
        self
    }
}

/// A kind of data. Unless the test folds them, its letters are the same in NFC.
#[derive(Clone, Debug)]
pub struct Shape {
    pub letters: Vec<char>,
    pub lengths: std::ops::RangeInclusive<usize>,
    /// The most edits between members of a family of texts, and between a query and its text.
    pub edits: usize,
}

impl Shape {
    pub fn new(letters: &str, lengths: std::ops::RangeInclusive<usize>, edits: usize) -> Self {
        Self { letters: letters.chars().collect(), lengths, edits }
    }

    /// A new text, or more often a relative of one of `others`.
    pub fn text(&self, rng: &mut Rng, others: &[Record]) -> String {
        if others.is_empty() || rng.usize(..4) == 0 {
            let length = rng.usize(self.lengths.clone());
            return random_text(rng, &self.letters, length).into_iter().collect();
        }
        let relative: Vec<char> = others[rng.usize(..others.len())].text.chars().collect();
        let edits = rng.usize(..=self.edits);
        edited(rng, &self.letters, &relative, edits).into_iter().collect()
    }

    /// Records with rising ids that have gaps, some payloads, and weights of which most tie. The
    /// other weights are up to a width that varies from call to call.
    pub fn records(&self, rng: &mut Rng, count: usize) -> Vec<Record> {
        let mut records = Vec::new();
        let heaviest = [2, 1_000, 1 << 40, u64::MAX][rng.usize(..4)];
        for at in 0..count as u64 {
            let mut record = Record::new(self.text(rng, &records)).id(3 * at + rng.u64(..3));
            record.weight = match rng.usize(..8) {
                0 => heaviest,
                1 | 2 => rng.u64(..=heaviest),
                _ => rng.u64(..3),
            };
            record.payload = (at % 7 == 0).then(|| vec![at as u8; rng.usize(..40)]);
            if at % 11 == 3 {
                record = record.column("code", at.to_string()).column("", "");
            }
            records.push(record);
        }
        records
    }

    /// The start of a query, with any mix of cut-offs and count.
    pub fn completion(&self, rng: &mut Rng, records: &[Record]) -> Query {
        let query = self.query(rng, records).rank(Rank::Distance).metric(Metric::Levenshtein);
        query.with_text(
            query.text.chars().take(rng.usize(..2 + 2 * self.lengths.end())).collect::<String>(),
        )
    }

    /// A query with any mix of cut-offs, count, ranking and metric.
    pub fn query(&self, rng: &mut Rng, records: &[Record]) -> Query {
        let mut query = Query::new(self.text(rng, records)).tuned(any_tuning(rng));
        let mix = rng.u8(..12);
        if matches!(mix, 0..=6) {
            query = query.max_edits(rng.u32(..=self.edits as u32 + 1));
        }
        if matches!(mix, 6..=8) {
            let most = self.edits as u64 + 2;
            let length = (*self.lengths.end() as u64).max(most);
            query = query.max_ratio(Ratio::new(rng.u64(..=most), length).unwrap());
        }
        if matches!(mix, 5 | 8..=10) {
            query = query.top([0, 1, 3, 40, usize::MAX][rng.usize(..5)]);
        }
        query = match rng.usize(..6) {
            0 | 1 => query,
            2 => query.transpositions(true),
            3 | 4 => query.metric(Metric::Indel),
            _ => query.with_text(self.substituted(rng, records)).metric(Metric::Hamming),
        };
        query.rank(if rng.usize(..3) == 0 { Rank::Ratio } else { Rank::Distance })
    }

    /// One of `records` with some letters replaced. Other edits would leave Hamming few matches.
    fn substituted(&self, rng: &mut Rng, records: &[Record]) -> String {
        let Some(record) = rng.choice(records) else { return self.text(rng, records) };
        let mut text: Vec<char> = record.text.chars().collect();
        for _ in 0..rng.usize(..=self.edits).min(text.len()) {
            let at = rng.usize(..text.len());
            text[at] = self.letters[rng.usize(..self.letters.len())];
        }
        text.into_iter().collect()
    }
}

/// The answer by the definition, for records whose texts are their keys.
pub fn scan<'a>(records: impl IntoIterator<Item = &'a Record>, query: &Query) -> Vec<Hit> {
    rank(records, query, |text, wanted| (distance(text, wanted, query.terms.edit_metric()), None))
}

pub fn complete(records: &[Record], query: &Query) -> Vec<Hit> {
    rank(records, query, |text, wanted| {
        let prefixes = last_row(wanted, text, query.terms.edit_metric()).into_iter().zip(0..);
        let closest =
            prefixes.min_by_key(|&(distance, length)| (distance, Reverse(length))).unwrap();
        (closest.0, Some(closest.1))
    })
}

/// The answer to `query`, with its distinct column, offset and ties. The `oracle` knows none of those.
pub fn shaped(query: &Query, oracle: impl Fn(&Query) -> Vec<Hit>) -> Vec<Hit> {
    let mut hits = oracle(&query.clone().offset(0).top(usize::MAX).ties(false));
    if let Some(column) = &query.distinct {
        let mut seen = HashSet::new();
        hits.retain(|hit| {
            let value =
                hit.columns.iter().find(|(name, value)| **name == **column && !value.is_empty());
            value.is_none_or(|(_, value)| seen.insert(value.clone()))
        });
    }
    hits.drain(..query.terms.offset.min(hits.len()));
    let count = query.clone().offset(0).terms.count().unwrap_or(usize::MAX).min(hits.len());
    let is_by_ratio = |hit: &Hit| query.terms.rank == Rank::Ratio || hit.word_ratio.is_some();
    let score = |hit: &Hit| if is_by_ratio(hit) { hit.ratio() } else { hit.distance.into() };
    let last = hits[..count].last().filter(|_| query.terms.ties).map(score);
    let ties = hits[count..].iter().take_while(|hit| Some(score(hit)) == last).count();
    hits.truncate(count + ties);
    hits
}

/// Now and then adds an offset, ties, or one of the `columns` to be distinct in.
pub fn any_shaping(rng: &mut Rng, query: Query, columns: &[&str]) -> Query {
    let query = query.offset([0, 0, 0, 1, 7, usize::MAX][rng.usize(..6)]).ties(rng.usize(..3) == 0);
    match columns.get(rng.usize(..2 * columns.len() + 1)) {
        Some(column) => query.distinct(*column),
        None => query,
    }
}

/// The pairs of a join, in the order of [`Join::pairs`](crate::Join::pairs).
pub fn join(left: &[Record], right: Option<&[Record]>, terms: &Query) -> Vec<Pair> {
    let terms =
        if terms.terms.top.is_some() { terms.clone() } else { terms.clone().rank(Rank::Distance) };
    let pairs_of = |record: &Record| {
        let is_partner = |other: &&Record| {
            right.is_some()
                || other.id > record.id
                || (terms.terms.top.is_some() && other.id < record.id)
        };
        let own = scan([record], &Query::new(&record.text)).remove(0);
        let partners =
            scan(right.unwrap_or(left).iter().filter(is_partner), &terms.with_text(&record.text));
        partners.into_iter().map(move |right| Pair {
            left: Hit { distance: right.distance, max_distance: right.max_distance, ..own.clone() },
            right,
        })
    };
    left.iter().flat_map(pairs_of).collect()
}

/// `measure` gives the distance from a text to the query, and the length of its prefix.
fn rank<'a>(
    records: impl IntoIterator<Item = &'a Record>,
    query: &Query,
    measure: impl Fn(&[char], &[char]) -> (u32, Option<u32>),
) -> Vec<Hit> {
    let (wanted, terms): (Vec<char>, _) = (query.text.chars().collect(), query.terms);
    let mut hits: Vec<(u32, Hit)> = Vec::new();
    for record in records {
        let text: Vec<char> = record.text.chars().collect();
        let (distance, prefix_length) = measure(&text, &wanted);
        let max_distance = match terms.metric {
            Metric::Indel => text.len() + wanted.len(),
            _ => text.len().max(wanted.len()),
        } as u32;
        let cut_off_length =
            if prefix_length.is_some() { wanted.len() as u32 } else { max_distance };
        if distance != NO_DISTANCE
            && terms.max_edits.is_none_or(|edits| distance <= edits)
            && terms.max_ratio.is_none_or(|ratio| distance <= ratio.edits_in(cut_off_length))
        {
            let Record { id, text, weight, payload, columns } = record.clone();
            let divisor = if terms.rank == Rank::Ratio { max_distance.max(1) } else { 1 };
            hits.push((
                divisor,
                Hit {
                    id: id.unwrap(),
                    distance,
                    text,
                    weight,
                    payload,
                    columns,
                    prefix_length,
                    matched: Vec::new(),
                    max_distance,
                    word_ratio: None,
                },
            ));
        }
    }
    hits.sort_by(|(a_divisor, a), (b_divisor, b)| {
        (a.distance * b_divisor, Reverse(a.weight), a.id).cmp(&(
            b.distance * a_divisor,
            Reverse(b.weight),
            b.id,
        ))
    });
    hits.into_iter().map(|(_, hit)| hit).take(terms.count().unwrap_or(usize::MAX)).collect()
}
