//! A hash table over some rows of one group, made in memory for one join.
//!
//! For each mask of a [`Partition`] it has as many buckets as rows. Their flags lie apart, so that they stay in the processor's cache, and most probes
//! read nothing else.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::distance::{LIST_PADDING, ListedRow, Parity, prefetch};
use crate::io::with_reader;
use crate::model::error::Result;
use crate::structures::hstree::group_entry::GroupEntry;
use crate::structures::hstree::run::Run;
use crate::structures::hstree::tables::{Partition, Rows, bucket_of, flags_of};

/// How many rows ahead of its turn a bucket is prefetched.
const PREFETCH_DISTANCE: usize = 16;

/// What a table is to hold.
#[derive(Clone)]
pub(crate) struct TablePlan {
    /// The number of the group.
    pub(super) group: usize,
    pub(super) rows: Range<u32>,
    pub(super) partition: Arc<Partition>,
    /// The memory that the table takes.
    pub bytes: usize,
}

impl TablePlan {
    pub fn records(&self) -> u64 {
        self.rows.len() as u64
    }
}

/// The memory that a table takes for each row of `group`, while it is made.
pub(super) fn bytes_per_row(group: GroupEntry, partition: &Partition) -> usize {
    // A fingerprint, a start, an entry, the flags, and whether the row may be a repeat.
    let for_mask = 2 * size_of::<u32>() + size_of::<ListedRow>() + 2;
    group.stride() + size_of::<Parity>() + partition.masks.len() * for_mask
}

pub(crate) struct JoinTable {
    pub(super) plan: TablePlan,
    pub(super) rows: Rows,
    /// The buckets of each mask.
    pub(super) masks: Vec<Buckets>,
}

impl Run {
    /// Makes a table of this run's rows, on the threads of the current pool.
    pub fn make_table(&self, plan: &TablePlan) -> Result<JoinTable> {
        let entry = self.root.groups[plan.group];
        let mut rows = Rows::new(entry.length.into(), entry.width, plan.rows.len());
        with_reader!(&self.file, |reader| {
            let first = self.group(&reader, plan.group)?.row_span(plan.rows.start);
            rows.load(&reader, first.offset, plan.rows.len())
        })?;
        let mut parities = vec![Parity::default(); rows.len()];
        rows.parities(&mut parities);
        let masks = plan.partition.masks.par_iter();
        let masks = masks.map(|mask| Buckets::new(&rows.fingerprints(mask), &parities)).collect();
        Ok(JoinTable { plan: plan.clone(), rows, masks })
    }
}

/// The rows of a table under one mask.
pub(super) struct Buckets {
    flags: Vec<u8>,
    /// Where the list of each bucket starts, and where the last one ends.
    starts: Vec<u32>,
    /// The lists, each in order of row, and padding.
    entries: Vec<ListedRow>,
    /// For each row, whether an earlier one may have its fingerprint.
    may_repeat: Vec<bool>,
}

impl Buckets {
    /// Sorts the rows into their buckets, by counting. Each loop has few instructions, so
    /// that many of its waits for memory overlap.
    fn new(fingerprints: &[u32], parities: &[Parity]) -> Self {
        let count = fingerprints.len();
        let mut flags = vec![0; count];
        let mut may_repeat = vec![false; count];
        for (&fingerprint, may_repeat) in fingerprints.iter().zip(&mut may_repeat) {
            let flags = &mut flags[bucket_of(fingerprint, count)];
            *may_repeat = flags_of(fingerprint) & !*flags == 0;
            *flags |= flags_of(fingerprint);
        }
        let mut starts = vec![0; count + 1];
        fingerprints.iter().for_each(|&fingerprint| starts[bucket_of(fingerprint, count)] += 1);
        // Each count becomes the end of its list. Filling the list backward then leaves its start.
        let mut rows_so_far = 0;
        for start in &mut starts {
            rows_so_far += *start;
            *start = rows_so_far;
        }
        let mut entries = vec![ListedRow::default(); count + LIST_PADDING];
        for (row, (&fingerprint, &parity)) in fingerprints.iter().zip(parities).enumerate().rev() {
            if let Some(ahead) = row.checked_sub(PREFETCH_DISTANCE) {
                prefetch_item(&starts, bucket_of(fingerprints[ahead], count));
            }
            let start = &mut starts[bucket_of(fingerprint, count)];
            *start -= 1;
            entries[*start as usize] = parity.listed(row as u32);
        }
        Self { flags, starts, entries, may_repeat }
    }

    /// Returns a bit for each of up to 64 `fingerprints`, which is set if some row may have it.
    #[inline]
    pub fn may_have(&self, fingerprints: &[u32]) -> u64 {
        fingerprints.iter().rev().fold(0, |bits, &fingerprint| {
            let flags = self.flags[bucket_of(fingerprint, self.flags.len())];
            bits << 1 | u64::from(flags_of(fingerprint) & !flags == 0)
        })
    }

    /// Returns a bit for each of up to 64 `rows`, which is set if an earlier row may have its
    /// fingerprint, and how many of them are in the table.
    #[inline]
    pub fn may_repeat(&self, rows: Range<usize>) -> (u64, usize) {
        let own =
            self.may_repeat.get(rows.start..rows.end.min(self.flags.len())).unwrap_or_default();
        (own.iter().rev().fold(0, |bits, &may_repeat| bits << 1 | u64::from(may_repeat)), own.len())
    }

    #[inline(always)]
    pub fn prefetch_list(&self, fingerprint: u32) {
        prefetch_item(&self.starts, bucket_of(fingerprint, self.flags.len()));
    }

    /// The list of the bucket of `fingerprint`, followed by [`LIST_PADDING`].
    #[inline(always)]
    pub fn list(&self, fingerprint: u32) -> &[ListedRow] {
        let bucket = bucket_of(fingerprint, self.flags.len());
        &self.entries[self.starts[bucket] as usize..self.starts[bucket + 1] as usize + LIST_PADDING]
    }
}

#[inline(always)]
fn prefetch_item<T>(items: &[T], index: usize) {
    prefetch(items.as_ptr().wrapping_add(index).cast());
}
