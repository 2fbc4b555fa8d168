//! A filter made ready for one part: which of the part's records pass, asked in two ways.
//!
//! [`Selection::admits`] tests one record, and masks the matches of an ordinary search.
//! [`Selection::for_each_slot`] and [`Selection::rows_in`] list the records that pass, from the
//! posting lists of the most selective indexed column, so that a search can visit only those.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::part::Part;
use super::part_columns::{PartColumns, Row};
use super::tombstones::Slot;
use crate::io::Workspace;
use crate::model::clause::Clause;
use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::Match;
use crate::model::record::Entry;
use crate::structures::columns::Passing;

/// The most rows of posting lists that are in memory at a time.
const ROWS_AT_A_TIME: u32 = 1 << 16;

/// Reading one record's columns from a run decompresses a block, and so costs about as much as
/// scanning this many records' columns in order.
const SCANNED_PER_READ: u64 = 256;

/// Listing the records that pass reads each on its own, unless more than one in so many do.
const RECORDS_PER_LISTED: u64 = 64;

pub(crate) struct Selection<'a> {
    part: &'a Part,
    filter: &'a Filter,
    columns: Option<&'a PartColumns>,
    /// The clauses on indexed columns, the one that fewest rows pass first.
    indexed: Vec<IndexedClause>,
    /// The other clauses, which are tested on the records' stored columns.
    stored: Vec<StoredClause<'a>>,
}

struct IndexedClause {
    /// One for each layer.
    layers: Arc<[Passing]>,
    /// The rows that pass in all layers together.
    rows: u64,
}

struct StoredClause<'a> {
    clause: &'a Clause,
    /// How many records have been read one by one for this clause.
    reads: AtomicU64,
    /// The bit of each ordinal, once so many have been read that a scan was the cheaper.
    scanned: OnceLock<Arc<[u64]>>,
}

impl Part {
    /// Makes `filter` ready for this part.
    pub fn select<'a>(&'a self, filter: &'a Filter) -> Result<Selection<'a>> {
        let columns = if filter.is_empty() { None } else { self.columns_on_demand()? };
        let mut indexed = Vec::new();
        let mut stored = Vec::new();
        for clause in filter.clauses() {
            match columns.and_then(|it| Some((it, it.indexed.number_of(&clause.column)?))) {
                Some((columns, number)) => {
                    let layers = columns.passing(number, clause)?;
                    let rows = layers.iter().map(|passing| passing.rows).sum();
                    indexed.push(IndexedClause { layers, rows });
                }
                None => {
                    let scanned = self.scans.get(clause).map_or_else(OnceLock::new, OnceLock::from);
                    stored.push(StoredClause { clause, reads: AtomicU64::new(0), scanned });
                }
            }
        }
        indexed.sort_by_key(|clause| clause.rows);
        Ok(Selection { part: self, filter, columns, indexed, stored })
    }
}

impl Selection<'_> {
    /// How many rows a visit would go through, if the filter has an indexed column to list them by.
    /// No more records than that pass.
    pub fn rows_to_visit(&self) -> Option<u64> {
        self.indexed.first().map(|clause| clause.rows)
    }

    /// Whether a record that a search has found passes. Tombstones are not looked at.
    #[inline]
    pub fn admits(&self, found: &Match) -> Result<bool> {
        self.passes(self.part.body.slot_of(found), |columns| {
            columns.row_of_match(&self.part.body, found)
        })
    }

    /// As [`Selection::admits`], for the record in `slot`.
    pub fn admits_slot(&self, slot: Slot) -> Result<bool> {
        self.passes(slot, |columns| columns.row_of_slot(&self.part.body, slot))
    }

    #[inline]
    fn passes(&self, slot: Slot, row: impl FnOnce(&PartColumns) -> Result<Row>) -> Result<bool> {
        if let Some(columns) = self.columns.filter(|_| !self.indexed.is_empty()) {
            let Row { layer, row } = row(columns)?;
            for clause in &self.indexed {
                if !clause.layers[layer].admits(&columns.layers[layer], row)? {
                    return Ok(false);
                }
            }
        }
        self.passes_stored_clauses(slot)
    }

    #[inline]
    fn passes_stored_clauses(&self, slot: Slot) -> Result<bool> {
        for clause in &self.stored {
            if !self.passes_stored(clause, slot)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn passes_stored(&self, stored: &StoredClause<'_>, slot: Slot) -> Result<bool> {
        if let (Body::Run(run), None) = (&*self.part.body, stored.scanned.get())
            && stored.reads.fetch_add(1, Ordering::Relaxed)
                > u64::from(run.records()) / SCANNED_PER_READ
        {
            let mut bits = vec![0; run.records().div_ceil(u64::BITS) as usize];
            run.for_each_columns(|ordinal, _, columns| {
                bits[ordinal as usize / 64] |=
                    u64::from(stored.clause.accepts(columns)) << (ordinal % 64);
                Ok(())
            })?;
            let bits = stored.scanned.get_or_init(|| bits.into());
            self.part.scans.keep(stored.clause, bits);
        }
        match stored.scanned.get() {
            Some(bits) => {
                Ok(bits.get(slot as usize / 64).is_some_and(|word| word >> (slot % 64) & 1 == 1))
            }
            None => {
                Ok(self.part.body.with_columns(slot, |it| stored.clause.accepts(it))? == Some(true))
            }
        }
    }

    /// Appends, in order, the rows within `wanted` of one `layer` that the most selective indexed
    /// clause passes. The other clauses are yet to be tested.
    pub fn rows_in(&self, layer: usize, wanted: Range<u32>, rows: &mut Vec<u32>) -> Result<()> {
        let (Some(columns), Some(clause)) = (self.columns, self.indexed.first()) else {
            return Ok(());
        };
        clause.layers[layer].rows_in(&columns.layers[layer], wanted, rows)
    }

    /// Keeps those `rows` of one `layer` that all indexed clauses pass. The others are yet to be tested.
    pub fn retain(&self, layer: usize, rows: &mut Vec<u32>) -> Result<()> {
        let Some(columns) = self.columns else { return Ok(()) };
        let index = &columns.layers[layer];
        self.indexed.iter().try_for_each(|clause| clause.layers[layer].retain(index, rows))
    }

    /// How many live records pass.
    pub fn count(&self) -> Result<u64> {
        let Part { body, tombstones, .. } = self.part;
        // Unless a Bed-tree has changed, each record has one row, and each row a record.
        let has_row_for_each = self.columns.is_some_and(|columns| {
            matches!(&columns.layers[..], [only] if u64::from(only.rows()) == body.stats().records)
        });
        let mut count = 0;
        match self.rows_to_visit() {
            Some(rows)
                if has_row_for_each && self.stored.is_empty() && tombstones.len() <= rows =>
            {
                if self.indexed.len() == 1 {
                    count = rows;
                } else {
                    self.for_each_stretch(&mut |_, rows| {
                        count += rows.len() as u64;
                        Ok(())
                    })?;
                }
                for slot in tombstones.slots() {
                    count = count.saturating_sub(self.admits_slot(slot)?.into());
                }
            }
            _ => self.for_each_slot(&mut |_| {
                count += 1;
                Ok(())
            })?,
        }
        Ok(count)
    }

    /// Hands over each live record that passes, in no order.
    pub fn for_each_entry(
        &self,
        workspace: &Workspace,
        visit: &mut dyn FnMut(Entry<'_>) -> Result<()>,
    ) -> Result<()> {
        let Self { part, filter, .. } = self;
        let few = part.body.stats().records / RECORDS_PER_LISTED;
        if self.rows_to_visit().is_some_and(|rows| rows <= few) {
            return self.for_each_slot(&mut |slot| {
                part.body.with_entry(slot, &mut *visit)?.unwrap_or(Ok(()))
            });
        }
        part.try_for_each_entry(workspace, |entry| {
            if filter.accepts_stored(entry.columns) { visit(entry) } else { Ok(()) }
        })
    }

    /// Hands over the slot of each live record that passes, in no order.
    pub fn for_each_slot(&self, visit: &mut dyn FnMut(Slot) -> Result<()>) -> Result<()> {
        let mut visit =
            |slot| if self.part.tombstones.contains(slot) { Ok(()) } else { visit(slot) };
        let Some(columns) = self.columns.filter(|_| !self.indexed.is_empty()) else {
            return self.part.body.for_each_columns(&mut |slot, columns| {
                if self.filter.accepts_stored(columns) { visit(slot) } else { Ok(()) }
            });
        };
        self.for_each_stretch(&mut |layer, rows| {
            for &row in rows {
                if let Some(slot) = columns.slot_at(&self.part.body, Row { layer, row })?
                    && self.passes_stored_clauses(slot)?
                {
                    visit(slot)?;
                }
            }
            Ok(())
        })
    }

    /// Hands over the rows that all indexed clauses pass, some at a time, with their layer.
    fn for_each_stretch(&self, visit: &mut dyn FnMut(usize, &[u32]) -> Result<()>) -> Result<()> {
        let (Some(columns), Some((first, others))) = (self.columns, self.indexed.split_first())
        else {
            return Ok(());
        };
        // Lists that fit memory are read whole, so that finding one key takes one step.
        let step = if first.rows <= ROWS_AT_A_TIME.into() { u32::MAX } else { ROWS_AT_A_TIME };
        let mut rows = Vec::new();
        for (layer, index) in columns.layers.iter().enumerate() {
            for start in (0..index.rows()).step_by(step as usize) {
                rows.clear();
                self.rows_in(
                    layer,
                    start..index.rows().min(start.saturating_add(step)),
                    &mut rows,
                )?;
                others.iter().try_for_each(|other| other.layers[layer].retain(index, &mut rows))?;
                visit(layer, &rows)?;
            }
        }
        Ok(())
    }
}
