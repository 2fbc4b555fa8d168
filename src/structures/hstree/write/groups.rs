//! Has the threads make the groups of a run, and appends those to its file in order.
//!
//! As many groups are under way as fit the memory. Each has its index made in a spool, with offsets
//! from the start of that. A group that needs all the memory has its turn alone, with all the
//! threads, and its index goes straight to the file.

use std::collections::VecDeque;

use byteorder::{BigEndian, ByteOrder};

use super::group::{Purpose, plan_index, write_index};
use super::positions::{Positions, ordinal_bits};
use super::rows::{ORDINAL_SIZE, Shape, SortedRows};
use crate::io::{
    BlockWriter, Bucket, Buckets, PackedArray, Packer, Pipeline, Sections, Share, Spool, Workspace,
};
use crate::model::error::Result;
use crate::model::progress::Meter;
use crate::structures::hstree::format::{Group, GroupEntry};

/// So many groups may be under way for each thread, so that a slow one does not leave the rest idle.
const GROUPS_PER_THREAD: usize = 4;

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
    positions: &'a mut Positions,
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
        positions: &'a mut Positions,
        out: &'a mut BlockWriter,
        meter: Meter,
    ) -> Self {
        let under_way = Pipeline::new(workspace);
        let (memories, entries) = Default::default();
        Self { workspace, records, positions, out, meter, under_way, memories, entries }
    }

    /// Writes a group for each bucket of `keys`, and returns their entries for the root.
    pub fn write(mut self, keys: Buckets, purpose: Purpose) -> Result<Vec<GroupEntry>> {
        let all_memory = self.workspace.bytes(Share::GROUPS);
        let all_threads = self.workspace.threads();
        for (number, bucket) in keys.finish() {
            let shape = Shape::from_number(number);
            let rows = shape.keys_in(&bucket);
            // A group with more than a thread's share of the rows would keep the others waiting.
            let threads = if rows > self.records as usize / all_threads { all_threads } else { 1 };
            let for_row = BYTES_PER_ROW_BYTE * shape.stride()
                + BYTES_PER_ROW
                + BYTES_PER_ROW_AND_THREAD * threads;
            let memory = rows.saturating_mul(for_row).saturating_add(BYTES_PER_GROUP);
            self.wait_for_room(all_memory.saturating_sub(memory))?;
            if all_threads == 1 || memory > all_memory / 2 {
                self.wait_for_room(0)?;
                self.write_alone(shape, bucket, purpose)?;
            } else {
                let workspace = self.workspace.for_task(memory, threads);
                self.under_way.start(move || index_in_spools(&workspace, shape, bucket, purpose));
                self.memories.push_back(memory);
            }
        }
        self.wait_for_room(0)?;
        Ok(self.entries)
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

    fn write_alone(&mut self, shape: Shape, bucket: Bucket, purpose: Purpose) -> Result<()> {
        let workspace = &self.workspace.limited_to(Share::GROUPS);
        for rows in SortedRows::of_bucket(workspace, shape, bucket)? {
            let mut group = plan_index(&rows, purpose)?;
            self.put_rows(&rows, &mut group)?;
            write_index(workspace, &rows, &mut group, self.out, &mut |it| self.meter.advance(it))?;
            self.put_header(&group)?;
        }
        Ok(())
    }

    /// Appends what comes before the index of `group`, and gives the group its place.
    fn put_rows(&mut self, rows: &SortedRows, group: &mut Group) -> Result<()> {
        let mut position = self.entries.last().map_or(0, |last| last.first_position + last.rows);
        group.entry.first_position = position;
        group.rows_offset = self.out.put_spool(&rows.rows)?;
        group.ordinals =
            PackedArray { offset: self.out.offset(), bits: ordinal_bits(self.records) };
        let mut packer = Packer::new(group.ordinals.bits);
        rows.ordinals.for_each_record(ORDINAL_SIZE, |ordinal| {
            let ordinal = BigEndian::read_u32(ordinal);
            self.positions.set(ordinal, position)?;
            position += 1;
            packer.push(ordinal.into(), self.out)
        })?;
        packer.finish(self.out)?;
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
    shape: Shape,
    bucket: Bucket,
    purpose: Purpose,
) -> Result<Vec<IndexedGroup>> {
    let index_one = |rows: SortedRows| {
        let mut group = plan_index(&rows, purpose)?;
        let mut index = Spool::new(workspace, workspace.bytes(Share::GROUP_INDEX));
        write_index(workspace, &rows, &mut group, &mut index, &mut drop)?;
        Ok(IndexedGroup { rows, group, index })
    };
    SortedRows::of_bucket(workspace, shape, bucket)?.into_iter().map(index_one).collect()
}
