//! Has the threads make the groups of a run, and appends those to its file in order.
//!
//! As many groups are under way as fit the memory. Each has its index made in a spool, with offsets
//! from the start of that. A group that would take more than its part of the memory spills instead,
//! so that the other threads still have theirs. Only a large group with most of the run's rows has
//! its turn alone, with all the threads, and its index goes straight to the file.

use std::collections::VecDeque;
use std::sync::Arc;

use super::group::{INDEX, Purpose, plan_index, write_index};
use super::positions::Positions;
use super::rows::{Shape, SortedRows, UnsortedKeys};
use crate::io::{BlockWriter, Buckets, PackedArray, Percent, Pipeline, Sections, Spool, Workspace};
use crate::model::error::Result;
use crate::model::progress::Meter;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::group_entry::GroupEntry;

/// The workspaces of all the groups that are being written.
pub(super) const GROUPS: Percent = Percent(50);

/// So many groups may be under way for each thread, so that a slow one does not leave the rest idle.
const GROUPS_PER_THREAD: usize = 4;

/// The most groups that spill side by side. Each may have about ten temporary files open.
const MOST_SPILLING_GROUPS: usize = 16;

/// The workspace in which no buffer of a group spills, in bytes: so much for each byte of a row,
/// for each row, for each row and thread, and for the group. About half of it is ever used at once.
const BYTES_PER_ROW_BYTE: usize = 8;
const BYTES_PER_ROW: usize = 320;
const BYTES_PER_ROW_AND_THREAD: usize = 64;
const BYTES_PER_GROUP: usize = 64 << 10;

/// A group whose place in the file is not known yet.
struct IndexedGroup {
    rows: SortedRows,
    group: Group,
    index: Spool,
}

pub(super) struct GroupsWriter<'a> {
    workspace: &'a Workspace,
    /// The records of the whole run.
    records: u32,
    positions: &'a Arc<Positions>,
    out: &'a mut BlockWriter,
    meter: Meter,
    under_way: Pipeline<Result<Vec<IndexedGroup>>>,
    /// The memory of each task that is under way.
    memories: VecDeque<usize>,
    entries: Vec<GroupEntry>,
}

impl<'a> GroupsWriter<'a> {
    pub fn new(
        workspace: &'a Workspace,
        records: u32,
        positions: &'a Arc<Positions>,
        out: &'a mut BlockWriter,
        meter: Meter,
    ) -> Self {
        let under_way = Pipeline::new(workspace);
        let (memories, entries) = Default::default();
        Self { workspace, records, positions, out, meter, under_way, memories, entries }
    }

    /// Writes a group for each bucket of `keys`, and returns their entries for the root.
    pub fn write(mut self, keys: Buckets, purpose: Purpose) -> Result<Vec<GroupEntry>> {
        // After a failure, no task may go on holding threads, memory and temporary files.
        self.write_all(keys, purpose).inspect_err(|_| self.under_way.abandon())?;
        Ok(self.entries)
    }

    fn write_all(&mut self, keys: Buckets, purpose: Purpose) -> Result<()> {
        let all_memory = self.workspace.bytes(GROUPS);
        let mut first_position = 0;
        for (number, bucket) in keys.finish() {
            let keys = UnsortedKeys { shape: Shape::from_number(number), bucket, first_position };
            first_position += keys.count() as u32;
            if let Some((workspace, memory)) = self.workspace_for(&keys) {
                self.wait_for_room(all_memory.saturating_sub(memory))?;
                let positions = Arc::clone(self.positions);
                self.under_way
                    .start(move || index_in_spools(&workspace, keys, &positions, purpose));
                self.memories.push_back(memory);
            } else {
                self.wait_for_room(0)?;
                self.write_alone(keys, purpose)?;
            }
        }
        self.wait_for_room(0)
    }

    /// The workspace of a task for `keys`, and the memory that it counts for. Returns `None` if they
    /// are to have their turn alone.
    fn workspace_for(&self, keys: &UnsortedKeys) -> Option<(Workspace, usize)> {
        let all_memory = self.workspace.bytes(GROUPS);
        let all_threads = self.workspace.threads();
        let fraction_of_rows = keys.count() as f64 / f64::from(self.records);
        let part_of = |all: usize| (fraction_of_rows * all as f64) as usize;
        // A large group would keep the others waiting, so it gets twice its part of the threads.
        let threads = part_of(2 * all_threads).clamp(1, all_threads);
        let for_row = BYTES_PER_ROW_BYTE * keys.shape.stride()
            + BYTES_PER_ROW
            + BYTES_PER_ROW_AND_THREAD * threads;
        let wanted = keys.count().saturating_mul(for_row).saturating_add(BYTES_PER_GROUP);
        if all_threads == 1 || (fraction_of_rows > 0.5 && wanted > all_memory / 2) {
            return None;
        }
        let allowed = part_of(all_memory).max(all_memory / all_threads.min(MOST_SPILLING_GROUPS));
        // What a thread frees stays in its own heap, so a task may use only about half of what it
        // counts for. One that spills fills all its buffers.
        let buffers = if wanted <= allowed { wanted } else { allowed / 2 };
        Some((self.workspace.for_task(buffers, threads), wanted.min(allowed)))
    }

    /// Appends the oldest groups, until another may start and those under way have at most `memory`.
    fn wait_for_room(&mut self, memory: usize) -> Result<()> {
        let most_tasks = GROUPS_PER_THREAD * self.workspace.threads();
        while (self.memories.iter().sum::<usize>() > memory || self.under_way.len() >= most_tasks)
            && let Some(groups) = self.under_way.pop()
        {
            self.memories.pop_front();
            for IndexedGroup { rows, mut group, index } in groups? {
                self.put_rows(&rows, &mut group)?;
                group.shift_index(self.out.put_spool(&index)?);
                self.put_header(&group)?;
            }
        }
        Ok(())
    }

    fn write_alone(&mut self, keys: UnsortedKeys, purpose: Purpose) -> Result<()> {
        let workspace = &self.workspace.limited_to(GROUPS);
        for rows in keys.sort(workspace, self.positions)? {
            let mut group = plan_index(&rows, purpose)?;
            self.put_rows(&rows, &mut group)?;
            write_index(workspace, &rows, &mut group, self.out, &mut |it| self.meter.advance(it))?;
            self.put_header(&group)?;
        }
        Ok(())
    }

    /// Appends what comes before the index of `group`, and gives the group its place.
    fn put_rows(&mut self, rows: &SortedRows, group: &mut Group) -> Result<()> {
        group.rows_offset = self.out.put_spool(&rows.rows)?;
        let offset = self.out.put_spool(&rows.ordinals)?;
        group.ordinals = PackedArray { offset, bits: self.positions.bits() };
        // The index starts with its signatures, if it has any, and those are aligned.
        if group.scheme.is_some() { self.out.align() } else { Ok(()) }
    }

    fn put_header(&mut self, group: &Group) -> Result<()> {
        let entry = GroupEntry { header: self.out.put(&group.encode())?, ..group.entry };
        self.meter.advance_to(u64::from(entry.first_position + entry.rows));
        self.entries.push(entry);
        Ok(())
    }
}

fn index_in_spools(
    workspace: &Workspace,
    keys: UnsortedKeys,
    positions: &Positions,
    purpose: Purpose,
) -> Result<Vec<IndexedGroup>> {
    let index_one = |rows: SortedRows| {
        let mut group = plan_index(&rows, purpose)?;
        let mut index = Spool::new(workspace, INDEX);
        write_index(workspace, &rows, &mut group, &mut index, &mut drop)?;
        Ok(IndexedGroup { rows, group, index })
    };
    keys.sort(workspace, positions)?.into_iter().map(index_one).collect()
}
