//! The word ratio and word completion as plainly as they can be written, and what a scan answers.
//!
//! The texts are their own keys, and their words are parted by spaces and hyphens alone.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::distance::reference::{distance, last_row};
use crate::model::metric::EditMetric;
use crate::{Hit, Query, Ratio, Record};

fn words(text: &str) -> BTreeSet<&str> {
    text.split([' ', '-']).filter(|word| !word.is_empty()).collect()
}

fn symbols(text: &str) -> Vec<char> {
    text.chars().collect()
}

fn likeness(a: &str, b: &str) -> u64 {
    if [a, b].iter().any(|word| word.chars().all(|symbol| symbol.is_ascii_digit())) {
        return 1000 * u64::from(a == b);
    }
    let longest = a.chars().count().max(b.chars().count()) as u64;
    let edits = u64::from(distance(&symbols(a), &symbols(b), EditMetric::Osa));
    if 3 * edits <= longest { 1000 * (longest - edits).pow(2) / longest.pow(2) } else { 0 }
}

/// How many of the records that were counted hold each word.
pub struct Counts {
    records: u64,
    holders: HashMap<String, u64>,
}

impl Counts {
    pub fn of(records: &[Record]) -> Self {
        let mut holders = HashMap::new();
        for word in records.iter().flat_map(|record| words(&record.text)) {
            *holders.entry(word.into()).or_default() += 1;
        }
        Self { records: records.len().max(1) as u64, holders }
    }

    fn idf(&self, word: &str) -> u64 {
        1 + u64::from((self.records / self.holders.get(word).unwrap_or(&1)).ilog2())
    }

    /// The numerator and the denominator of the coverage of `text` by `other`.
    fn coverage(&self, text: &str, other: &str) -> (u64, u64) {
        let others = words(other);
        let best = |word| others.iter().map(|it| likeness(word, it)).max().unwrap_or(0);
        let covered = words(text).into_iter().map(|word| self.idf(word) * best(word)).sum();
        (covered, words(text).into_iter().map(|word| 1000 * self.idf(word)).sum())
    }

    /// The word ratio as a numerator and a denominator, if the two texts have a like word.
    pub fn ratio(&self, query: &str, text: &str) -> Option<(u64, u64)> {
        let (a, of_a) = Some(self.coverage(query, text)).filter(|&(covered, _)| covered > 0)?;
        let (b, of_b) = self.coverage(text, query);
        Some((2 * of_a * of_b - a * of_b - b * of_a, 2 * of_a * of_b))
    }

    /// The answer to `query` among `records`, which have passed its filter.
    pub fn scan<'a>(&self, records: impl Iterator<Item = &'a Record>, query: &Query) -> Vec<Hit> {
        let compare = |(a, of_a): (u64, u64), (b, of_b): (u64, u64)| {
            (u128::from(a) * u128::from(of_b)).cmp(&(u128::from(b) * u128::from(of_a)))
        };
        let cut_off = query.terms.max_ratio.map_or((1, 1), Ratio::parts);
        let mut found: Vec<_> = records
            .filter_map(|record| Some((self.ratio(&query.text, &record.text)?, record)))
            .filter(|&(ratio, _)| compare(ratio, cut_off).is_le())
            .collect();
        let rank = |record: &Record| (Reverse(record.weight), record.id);
        found.sort_by(|a, b| compare(a.0, b.0).then(rank(a.1).cmp(&rank(b.1))));
        let count = query.terms.count().unwrap_or(usize::MAX);
        let last = count.checked_sub(1).and_then(|at| found.get(at)).filter(|_| query.terms.ties);
        let is_tie = |ratio| last.is_some_and(|last| compare(ratio, last.0).is_eq());
        let kept =
            found.iter().enumerate().filter(|&(at, &(ratio, _))| at < count || is_tie(ratio));
        kept.map(|(_, &((numerator, denominator), record))| {
            let Record { id, text, weight, payload, columns } = record.clone();
            let [one, other] = [&text, &query.text].map(|text| symbols(text));
            Hit {
                id: id.unwrap(),
                distance: distance(&one, &other, EditMetric::Levenshtein),
                text,
                weight,
                payload,
                columns,
                prefix_length: None,
                matched: Vec::new(),
                max_distance: one.len().max(other.len()) as u32,
                word_ratio: Some(Ratio::new(numerator, denominator).unwrap()),
            }
        })
        .collect()
    }
}

/// The cost of `typed` in `text`, and the code points of the prefix that has it.
fn closest_prefix_of_a_word(typed: &str, text: &str) -> Option<(u32, Range<u32>)> {
    let mut start = 0;
    let mut prefixes = Vec::new();
    for word in text.split([' ', '-']).map(symbols) {
        let costs = last_row(&symbols(typed), &word, EditMetric::Osa).into_iter().zip(start..);
        prefixes.extend(costs.filter(|_| !word.is_empty()).map(|(cost, end)| (cost, start..end)));
        start += word.len() as u32 + 1;
    }
    prefixes.into_iter().min_by_key(|(cost, span)| (*cost, span.start, Reverse(span.end)))
}

/// The completions of the words of `query` among `records`.
pub fn complete_words(records: &[Record], query: &Query) -> Vec<Hit> {
    let typed = Vec::from_iter(query.text.split([' ', '-']).filter(|word| !word.is_empty()));
    let allowance = |word: &str| match word.chars().count() {
        _ if word.chars().all(|symbol| symbol.is_ascii_digit()) => 0,
        ..=3 => 0,
        4..=7 => 1,
        _ => 2,
    };
    let hit_in = |record: &Record| {
        let (mut distance, mut matched) = (0, Vec::new());
        for word in &typed {
            let limit = query.terms.max_edits.unwrap_or(2).min(allowance(word));
            let (cost, span) =
                closest_prefix_of_a_word(word, &record.text).filter(|it| it.0 <= limit)?;
            distance += cost;
            matched.push(span);
        }
        let Record { id, text, weight, payload, columns } = record.clone();
        let max_distance = text.chars().count().max(query.text.chars().count()) as u32;
        let (id, prefix_length, word_ratio) = (id.unwrap(), None, None);
        Some(Hit {
            id,
            distance,
            text,
            weight,
            payload,
            columns,
            prefix_length,
            matched,
            max_distance,
            word_ratio,
        })
    };
    let mut hits = Vec::from_iter(records.iter().filter(|_| !typed.is_empty()).filter_map(hit_in));
    hits.sort_by_key(|hit| (hit.distance, Reverse(hit.weight), hit.text.chars().count(), hit.id));
    hits.truncate(query.terms.count().unwrap_or(usize::MAX));
    hits
}
