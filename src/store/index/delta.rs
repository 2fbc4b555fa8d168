//! The delta, or memtable: records that only the log holds, kept where queries can find them.
//!
//! The delta is a few immutable chunks, each a part like any other, so a snapshot copies nothing. A
//! batch adds one chunk, which absorbs those before it that are not much larger. Sizes therefore grow
//! geometrically, and there are only logarithmically many chunks.

use std::sync::OnceLock;

use super::log_batch::EntryBuffer;
use crate::distance::{InstructionSet, Needle, Tally};
use crate::model::error::Result;
use crate::model::matches::{KeyVisitor, Match, Round, Sink, ToFetch};
use crate::model::query::SearchStats;
use crate::model::record::{Columns, Entry};

#[derive(Debug, Default)]
pub(crate) struct DeltaChunk {
    entries: EntryBuffer,
    /// For each ordinal, the record's id and where in `entries` it starts. The ids are in order.
    ids: Vec<(u64, usize)>,
    /// The length of each key, in order. `tallies` and `ordinals` are parallel to it, so that a
    /// search filters the keys of one length as one slice.
    lengths: Vec<u32>,
    tallies: Vec<[u8; 8]>,
    ordinals: Vec<u32>,
    /// The [`symbol_set`] of each key, parallel to `lengths`. The first completion makes it.
    symbol_sets: OnceLock<Vec<u64>>,
    /// The hash of each record's value in the unique column, with its ordinal, in order. It is made
    /// when it is first needed, since most chunks are absorbed before that.
    by_unique_value: OnceLock<Vec<(u32, u32)>>,
    pub has_weights: bool,
    pub has_payloads: bool,
}

impl DeltaChunk {
    /// Makes a chunk of `entries`, which are in order of id.
    pub fn of<'a>(entries: impl IntoIterator<Item = Entry<'a>>) -> Self {
        let mut chunk = Self::default();
        let mut by_length = Vec::new();
        for (ordinal, entry) in (0..).zip(entries) {
            chunk.ids.push((entry.id, chunk.entries.push(entry)));
            chunk.has_weights |= entry.weight > 0;
            chunk.has_payloads |= entry.payload.is_some();
            let tally = Tally::of(entry.key).to_bytes();
            by_length.push((entry.key.chars().count() as u32, tally, ordinal));
        }
        by_length.sort_unstable_by_key(|&(length, ..)| length);
        (chunk.lengths, chunk.tallies, chunk.ordinals) = by_length.into_iter().collect();
        chunk
    }

    pub fn records(&self) -> u64 {
        self.entries.len()
    }

    pub fn longest(&self) -> u32 {
        self.lengths.last().copied().unwrap_or(0)
    }

    /// The ordinal of the record that has `id`.
    pub fn find(&self, id: u64) -> Option<u32> {
        self.ids.binary_search_by_key(&id, |&(id, _)| id).ok().map(|ordinal| ordinal as u32)
    }

    /// The ordinals of the records that have `value` in `column`, which is the unique column.
    pub fn ordinals_with(&self, column: &str, value: &[u8]) -> impl Iterator<Item = u32> {
        let hashes = self.by_unique_value.get_or_init(|| {
            let hash_of =
                |entry: Entry<'_>| crc32fast::hash(Columns::value_of(entry.columns, column));
            let mut hashes: Vec<_> = self.entries().map(hash_of).zip(0..).collect();
            hashes.sort_unstable();
            hashes
        });
        let wanted = crc32fast::hash(value);
        let from_wanted = hashes[hashes.partition_point(|&(hash, _)| hash < wanted)..].iter();
        let candidates = from_wanted.take_while(move |&&(hash, _)| hash == wanted);
        candidates.map(|&(_, ordinal)| ordinal).filter(move |&ordinal| {
            self.entry(ordinal).is_some_and(|it| Columns::value_of(it.columns, column) == value)
        })
    }

    pub fn entry(&self, ordinal: u32) -> Option<Entry<'_>> {
        self.entries.at(self.ids.get(ordinal as usize)?.1)
    }

    /// All entries, in order of ordinal.
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        self.entries.iter()
    }

    pub fn for_each_key(&self, visit: KeyVisitor<'_>) -> Result<()> {
        (0..)
            .zip(self.entries())
            .try_for_each(|(ordinal, entry)| visit(match_of(entry, ordinal), entry.key))
    }

    /// Fills in the text and the columns of each hit, and its payload too if `with_payloads` is set.
    pub fn fetch(&self, hits: ToFetch<'_, '_>, with_payloads: bool) {
        for (found, hit) in hits {
            self.entry(found.ordinal)
                .into_iter()
                .for_each(|entry| entry.fill_in(hit, with_payloads));
        }
    }

    /// Gives `sink` the records of `round`. Each length within reach is filtered by its tallies,
    /// and the survivors are verified one by one.
    pub fn search(
        &self,
        needle: &mut Needle,
        round: &Round<'_>,
        survivors: &mut Vec<u32>,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let floor = *round.distances.start();
        let ceiling = *round.distances.end();
        let max_difference = round.metric.max_length_difference(sink.reach().min(ceiling));
        let mut start =
            self.lengths.partition_point(|&l| l < needle.len().saturating_sub(max_difference));
        let mut verified = 0;
        while let Some(&length) = self.lengths.get(start)
            && length <= needle.len().saturating_add(max_difference)
        {
            sink.check_stop()?;
            let end = start + self.lengths[start..].partition_point(|&other| other == length);
            let limit = sink.limit(length).min(ceiling);
            let flips = Tally::max_flips(limit, length.abs_diff(needle.len()), round.metric);
            survivors.clear();
            let tallies = &self.tallies[start..end];
            needle.tally().filter(InstructionSet::chosen(), tallies, flips, survivors);
            verified += survivors.len() as u64;
            for ordinal in survivors.iter().map(|&at| self.ordinals[start + at as usize]) {
                let limit = sink.limit(length).min(ceiling);
                if let Some(Entry { id, weight, key, .. }) = self.entry(ordinal)
                    && let Some(distance) = needle.distance(key, length, limit, round.metric)
                    && distance >= floor
                {
                    sink.accept(Match { id, weight, distance, length, ordinal, place: 0 })?;
                }
            }
            start = end;
        }
        Ok(SearchStats { verified, ..SearchStats::default() })
    }

    /// As [`DeltaChunk::search`], by the distance to each key's closest prefix. Each symbol of the query
    /// that a key lacks costs an edit, as does each by which the key is shorter.
    pub fn complete(
        &self,
        needle: &mut Needle,
        round: &Round<'_>,
        sink: &mut dyn Sink,
    ) -> Result<SearchStats> {
        let symbol_sets = self.symbol_sets.get_or_init(|| {
            let by_ordinal = Vec::from_iter(self.entries().map(|entry| symbol_set(entry.key).0));
            self.ordinals.iter().map(|&ordinal| by_ordinal[ordinal as usize]).collect()
        });
        let (symbols, repeated) = symbol_set(round.key);
        let ceiling = *round.distances.end();
        let mut reach = sink.reach().min(ceiling);
        let start =
            self.lengths.partition_point(|&length| length < needle.len().saturating_sub(reach));
        let mut verified = 0;
        for (at, own) in symbol_sets.iter().enumerate().skip(start) {
            if (symbols & !own).count_ones() + (repeated & !own).count_ones() > reach {
                continue;
            }
            sink.check_stop()?;
            verified += 1;
            let (ordinal, length) = (self.ordinals[at], self.lengths[at]);
            if let Some(Entry { id, weight, key, .. }) = self.entry(ordinal)
                && let Some(prefix) = needle.closest_prefix(
                    key.chars(),
                    sink.limit(length).min(ceiling),
                    round.metric,
                )
                && round.distances.contains(&prefix.distance)
            {
                sink.accept(Match {
                    id,
                    weight,
                    distance: prefix.distance,
                    length,
                    ordinal,
                    place: 0,
                })?;
                reach = sink.reach().min(ceiling);
            }
        }
        Ok(SearchStats { verified, ..SearchStats::default() })
    }
}

/// A bit for each symbol of `key`, by its value modulo 64, and the bits that more than one has.
fn symbol_set(key: &str) -> (u64, u64) {
    let bits = key.chars().map(|symbol| 1 << (symbol as u32 % u64::BITS));
    bits.fold((0, 0), |(all, repeated), bit| (all | bit, repeated | all & bit))
}

/// The `entry` that has `ordinal` in its chunk, as a match.
pub(super) fn match_of(Entry { id, weight, key, .. }: Entry<'_>, ordinal: u32) -> Match {
    Match { id, weight, distance: 0, length: key.chars().count() as u32, ordinal, place: 0 }
}
