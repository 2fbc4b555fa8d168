//! Turns a stream of entries in order of id into a run, for builds, flushes and merges alike.
//!
//! 1. One pass over the entries writes all that is stored by ordinal ([`records`]). The threads
//!    meanwhile encode the keys, into a bucket for each length and width.
//! 2. The threads sort each bucket ([`rows`]) and index it ([`group`]), and the groups are appended
//!    in order ([`groups`]).
//! 3. The [`positions`] of the rows are written in order of ordinal, and the root ends the file.
//!
//! Every section is written in sequence, from a sorted stream or a spool. So the memory is bounded,
//! and the bytes depend neither on how much of it there is nor on the threads.

mod group;
mod groups;
mod nodes;
mod positions;
mod records;
mod rows;
mod tables;

use std::sync::Arc;

pub(crate) use self::group::Purpose;
use self::groups::{GROUPS, GroupsWriter};
use self::positions::{POSITIONS, Positions};
use self::records::{KEY_BUCKETS, RecordsWriter, STREAMS};
use crate::io::{
    BlockWriter, ENTRY_SORT, PackedArray, Percent, SortedEntries, Stamp, WRITE_BUFFER, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::{Meter, Observer, Phase};
use crate::model::text::Alphabet;

/// The most records in a run, so that an ordinal fits 32 bits.
pub(crate) const MAX_RUN_RECORDS: u32 = u32::MAX;

pub(crate) struct RunWriter<'a> {
    pub workspace: &'a Workspace,
    pub alphabet: Alphabet,
    pub max_records: u32,
    pub purpose: Purpose,
    pub observer: Option<&'a Observer>,
}

// The records are written while the entries drain. Afterwards the allocator may keep the third of
// their memory that was in small chunks.
const _: () = {
    assert!(Percent::ALL.holds(&[ENTRY_SORT, KEY_BUCKETS, STREAMS, WRITE_BUFFER]));
    let kept = Percent(ENTRY_SORT.0 / 3);
    assert!(Percent::ALL.holds(&[
        kept,
        KEY_BUCKETS,
        POSITIONS,
        GROUPS,
        WRITE_BUFFER,
        Percent::STREAM
    ]));
};

impl<'a> RunWriter<'a> {
    /// A writer of one run for searches, with no observer.
    pub fn new(workspace: &'a Workspace, alphabet: Alphabet) -> Self {
        let purpose = Purpose::Search;
        Self { workspace, alphabet, max_records: MAX_RUN_RECORDS, purpose, observer: None }
    }

    /// Writes the next `max_records` of `entries`, or all that are left, to `out` as a run. Returns
    /// the stamp of the finished file and the number of records in it.
    pub fn write(&self, entries: &mut SortedEntries, mut out: BlockWriter) -> Result<(Stamp, u32)> {
        let Self { workspace, ref alphabet, max_records, purpose, observer } = *self;
        let mut writer = RecordsWriter::new(workspace, alphabet);
        let total = entries.remaining();
        let mut meter = Meter::start(observer, Phase::Sorting, total);
        while let Some(chunk) = entries.next_chunk(max_records - writer.records)? {
            workspace.check_cancelled()?;
            writer.add(chunk)?;
            // Progress counts the entries consumed, which include those that later ones replaced.
            meter.advance_to(total - entries.remaining());
        }
        let (mut root, keys) = writer.finish(&mut out)?;
        let positions = Arc::new(Positions::new(workspace, root.records));
        let meter = Meter::start(observer, Phase::Indexing, root.records.into());
        let groups = GroupsWriter::new(workspace, root.records, &positions, &mut out, meter);
        root.groups = groups.write(keys, purpose)?;
        let positions = Arc::into_inner(positions).expect("the groups' tasks have all ended");
        let mut meter = Meter::start(observer, Phase::Finishing, root.records.into());
        root.positions = PackedArray { offset: out.offset(), bits: positions.bits() };
        positions.write(&mut out, &mut |written| meter.advance(written))?;
        Ok((out.finish(&root.encode())?, root.records))
    }
}
