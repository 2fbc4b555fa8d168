//! Collapses a part for one job: indexes each distinct key once, and lists its records beside that.
//!
//! ```text
//! sort the live records by key, and the best first
//! for each record, in that order:
//!     append it to the list of records
//!     if it is the first with its key, it is also that key's entry in a temporary index
//! ```

use std::ops::Range;

use crate::io::{FixedSize, Percent, RecordSpool, SortedRecords, Sorter, Workspace};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::filter::Filter;
use crate::model::matches::Match;
use crate::model::record::Entry;
use crate::store::{Part, PartsWriter, Settings, State};

/// Sorts the records by key. It drains while the other three fill.
const RECORD_SORT: Percent = Percent(35);
const KEY_INDEX: Percent = Percent(45);
const RECORDS: Percent = Percent(10);
/// Sorts the ranges of the keys' records, and then as much again holds them.
const RANGES: Percent = Percent(5);
const _: () = assert!(Percent::ALL.holds(&[RECORD_SORT, KEY_INDEX, RECORDS, RANGES.times(2)]));

/// A record of the sort starts with its *class*: the key, and the values that its duplicates must
/// share. This byte ends each of those. UTF-8 has no such byte, so the records of a class stay together.
const TEXT_END: u8 = 0xff;

const MOST_RECORDS_PER_READ: u64 = 1024;

/// Takes a record, and returns whether it wants the next.
pub(crate) type RecordVisitor<'a> = &'a mut dyn FnMut(Match) -> Result<bool>;

/// What a part is collapsed for.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    /// Any search. The keys get a trie and words if the index has them.
    Searches,
    /// The join of the records that pass `filter`. They are duplicates only if they agree in the `same`
    /// columns too, so a key may be indexed several times. A record that has no value in one is left out.
    Join { filter: &'a Filter, same: &'a [String] },
}

pub(crate) struct Collapsed {
    /// A run with one record for each key, which has the id and the weight of the key's best record.
    pub keys: Part,
    /// By the ordinal of a key, the positions of its records.
    positions: RecordSpool<Range<u64>>,
    /// The records of each key, the best first, as matches in the original part.
    records: RecordSpool<Match>,
}

impl Collapsed {
    pub fn new(
        state: &State,
        part: &Part,
        scope: Scope<'_>,
        workspace: &Workspace,
    ) -> Result<Self> {
        let mut settings = Settings::default();
        if let Scope::Searches = scope {
            settings.trie = state.manifest.settings.trie;
            settings.words = state.idfs.is_some();
        }
        let mut keys =
            PartsWriter::new(&workspace.limited_to(KEY_INDEX), &settings, state.idfs.as_ref());
        let mut records = RecordSpool::new(workspace, RECORDS);
        // A run is in order of id, so the ranges are sorted by the ids of their keys.
        let mut ranges = Sorter::new(workspace, RANGES);

        let mut sorted = sort_by_class(part, scope, workspace)?;
        let mut class = Vec::new();
        let mut next = sorted.next()?.map(Match::split_suffix);
        while let Some((first_class, Match { id, weight, .. })) = next {
            first_class.clone_into(&mut class);
            let key = class.split(|&byte| byte == TEXT_END).next().unwrap_or_default();
            let key = &String::from_utf8_lossy(key);
            keys.add(Entry::bare(id, weight, key))?;
            let start = records.len();
            while let Some((_, record)) = next.filter(|&(own, _)| own == class) {
                workspace.check_cancelled()?;
                records.push(&record)?;
                next = sorted.next()?.map(Match::split_suffix);
            }
            ranges.push_fixed(&(id, start..records.len()))?;
        }
        drop(sorted);

        let mut positions = RecordSpool::new(workspace, RANGES);
        let mut ranges = ranges.finish()?;
        while let Some((_, range)) = ranges.next_fixed::<(u64, Range<u64>)>()? {
            positions.push(&range)?;
        }
        let mut runs = keys.finish_temporary(None, |_| state.mode.clone())?.parts;
        let keys = runs.pop().unwrap_or_else(Part::empty);
        match runs.is_empty() {
            true => Ok(Self { keys, positions, records }),
            false => Err(Error::new(ErrorKind::Limit, "the distinct keys do not fit one run")),
        }
    }

    /// The positions of the records of `key`, which was found in [`Collapsed::keys`].
    pub fn positions_of(&self, key: &Match) -> Result<Range<u64>> {
        self.positions.get(key.ordinal.into())
    }

    /// Hands over the records at some `positions` of `key`, at the key's distance, for as long as
    /// `visit` returns `true`. They may be on disk, so each read fetches more than the last.
    pub fn for_each_record(
        &self,
        key: &Match,
        Range { mut start, end }: Range<u64>,
        visit: RecordVisitor<'_>,
    ) -> Result<()> {
        let mut count = 1;
        while start < end {
            for record in self.records.read(start..end.min(start + count))? {
                if !visit(Match { distance: key.distance, ..record })? {
                    return Ok(());
                }
            }
            start += count;
            count = (8 * count).min(MOST_RECORDS_PER_READ);
        }
        Ok(())
    }
}

fn sort_by_class(part: &Part, scope: Scope<'_>, workspace: &Workspace) -> Result<SortedRecords> {
    let (selection, same) = match scope {
        Scope::Searches => (None, &[][..]),
        Scope::Join { filter, same } => (Some(part.select(filter)?), same),
    };
    let mut sorter = Sorter::new(workspace, RECORD_SORT);
    let mut bytes = Vec::new();
    part.body.for_each_key(&mut |record, key| {
        workspace.check_cancelled()?;
        let passes = || selection.as_ref().map_or(Ok(true), |it| it.admits(&record));
        if part.is_deleted(&record) || !passes()? {
            return Ok(());
        }
        key.as_bytes().clone_into(&mut bytes);
        bytes.push(TEXT_END);
        for name in same {
            let value = part.value_of(&record, name)?;
            if value.is_empty() {
                return Ok(());
            }
            bytes.extend_from_slice(&value);
            bytes.push(TEXT_END);
        }
        sorter.push_with_suffix(&bytes, &record)
    })?;
    sorter.finish()
}
