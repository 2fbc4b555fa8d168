//! Checks that the index of a run agrees with its rows, in memory that does not grow with the run.
//!
//! Checksums show that the bytes are those that were written. This check also catches a file that
//! was written wrong, and so would lose matches without any error.
//!
//! Where two structures hold the same facts in different orders, the facts of one are added to a
//! [`MultisetHash`] and those of the other are removed from it. They agree if nothing is left, so
//! nothing needs sorting.

use std::ops::Range;

use super::format::Group;
use super::run::Run;
use super::scan::read_array_ahead;
use super::segment_map::hash;
use super::shape::{Node, Side, byte_range};
use super::tables::{Rows, StoredTables};
use crate::distance::{BLOCK_ROWS, ClassCounts, row_of, transpose_into_planes};
use crate::io::{MultisetHash, Reader, Workspace, with_reader};
use crate::model::error::Result;

/// How many entries of a list, or rows of a group, are read at a time.
const READ_BATCH: u32 = 512;

impl Run {
    /// Checks every checksum, and then the index. It does not decode keys or blobs, which the
    /// caller checks by reading every entry.
    pub fn check(&self, workspace: &Workspace) -> Result<()> {
        with_reader!(&self.file, |reader| {
            reader.file().check_all_blocks(workspace)?;
            // The groups and the root must give the same pairs of an ordinal and a position.
            let mut pairs = MultisetHash::default();
            for number in 0..self.root.groups.len() {
                let group = self.group(&reader, number)?;
                for row in 0..group.entry.rows {
                    workspace.check_cancelled()?;
                    read_array_ahead(&reader, group.ordinals, row);
                    let position = u64::from(group.entry.first_position + row);
                    pairs.add((self.ordinal_at(&reader, group, row)?, position));
                }
                check_side(&reader, group, Side::Left, workspace)?;
                if group.levels > 0 {
                    check_side(&reader, group, Side::Right, workspace)?;
                }
                if let Some(tables) = &group.tables {
                    check_tables(&reader, group, tables, workspace)?;
                }
            }
            let mut previous_id = None;
            for ordinal in 0..self.root.records {
                workspace.check_cancelled()?;
                read_array_ahead(&reader, self.root.positions, ordinal);
                read_array_ahead(&reader, self.root.id_gaps, ordinal);
                pairs.remove((ordinal, self.root.positions.get(&reader, ordinal.into())?));
                let id = self.read_id(&reader, ordinal)?;
                if previous_id.is_some_and(|previous_id| id <= previous_id) {
                    let fault = format!("the id of record {ordinal} is out of order");
                    return Err(reader.damaged(fault));
                }
                previous_id = Some(id);
            }
            if !pairs.is_balanced() {
                return Err(reader.damaged("the map from ids to rows disagrees with the rows"));
            }
            Ok(())
        })
    }
}

/// Goes through the rows in the order of one side, one block of signatures at a time. It works out
/// the side's level-1 lists, signatures and segment maps again, and compares the stored ones.
fn check_side(
    reader: &impl Reader,
    group: &Group,
    side: Side,
    workspace: &Workspace,
) -> Result<()> {
    let row_count = group.entry.rows;
    let width = group.entry.width;
    let fail = |what: &str| Err(group.damaged(reader, what));
    let mut expected = ExpectedMaps::new(group, side);
    let mut row_numbers = Vec::new();
    let mut signatures = Vec::new();
    let mut half = Vec::new();
    let mut previous_half = Vec::new();
    // The stored level-1 list of `previous_half`.
    let mut list = 0..0;

    for first in (0..row_count).step_by(BLOCK_ROWS) {
        workspace.check_cancelled()?;
        let ranks = first..row_count.min(first + BLOCK_ROWS as u32);
        row_numbers.splice(.., ranks.clone());
        group.ranks_to_rows(reader, side, &mut row_numbers)?;
        reader.prefetch(row_numbers.iter().map(|&number| group.row_span(number)));
        signatures.clear();
        for (rank, &number) in ranks.zip(&row_numbers) {
            // These cancel out only if the row numbers are a permutation of the ranks.
            expected.facts.add(rank);
            expected.facts.remove(number);
            let row = reader.read(group.row_span(number))?;
            if let Some(scheme) = &group.scheme {
                signatures.push(scheme.sign(&ClassCounts::of(width, &row)));
            }
            if group.levels == 0 {
                continue;
            }
            row[byte_range(side.half(group.length()), width.bytes())].clone_into(&mut half);
            if side == Side::Right {
                half.reverse();
            }
            // The halves must be sorted, and a list must end exactly where the half changes.
            if half < previous_half || (half == previous_half) != list.contains(&rank) {
                return fail("the level-1 lists disagree with the rows");
            }
            if half != previous_half {
                list = group.level1_list(reader, side, rank)?;
                expected.add_list(&half, &previous_half, list.clone());
                std::mem::swap(&mut half, &mut previous_half);
            }
        }
        if let Some(planes) = group.side(side).planes
            && *reader.read(Group::plane_block_span(planes, first))?
                != transpose_into_planes(&signatures)
        {
            return fail("the signatures disagree with the rows");
        }
    }
    if !expected.agree_with_stored(reader)? {
        return fail("the segment maps disagree with the rows");
    }
    Ok(())
}

/// Works out the entries of each mask again, and compares those of the stored lists.
fn check_tables(
    reader: &impl Reader,
    group: &Group,
    tables: &StoredTables,
    workspace: &Workspace,
) -> Result<()> {
    let row_count = group.entry.rows;
    let wrong = || Err(group.damaged(reader, "the hash tables disagree with the rows"));
    let batches = |all: Range<u32>| {
        all.clone()
            .step_by(READ_BATCH as usize)
            .map(move |start| start..all.end.min(start + READ_BATCH))
    };
    let mut rows = Rows::new(group.entry.length.into(), group.entry.width, 0);
    for mask in 0..tables.partition.masks.len() {
        let mut facts = MultisetHash::default();
        for batch in batches(0..row_count) {
            rows.clear();
            rows.load(reader, group.row_span(batch.start).offset, batch.len())?;
            for (bucket, flags, entry) in tables.entries(mask, &rows, batch.start) {
                facts.add((bucket, entry));
                if flags & !tables.place_of(mask, bucket as usize).read(reader)?.1 != 0 {
                    return wrong();
                }
            }
        }
        for bucket in 0..tables.buckets {
            workspace.check_cancelled()?;
            let place = tables.place_of(mask, bucket as usize);
            reader.read_ahead(place.head_span());
            let (list, _) = place.read(reader)?;
            if list.start > list.end || list.end > row_count {
                return wrong();
            }
            let mut previous_row = None;
            for batch in batches(list) {
                let span = place.span(batch.clone());
                reader.read_ahead(span);
                for &entry in &reader.read(span)?.as_chunks().0[..batch.len()] {
                    if previous_row.replace(row_of(entry)) >= Some(row_of(entry)) {
                        return wrong();
                    }
                    facts.remove((bucket, entry));
                }
            }
        }
        if !facts.is_balanced() {
            return wrong();
        }
    }
    Ok(())
}

/// What the segment maps of one side should hold, worked out from its level-1 lists.
struct ExpectedMaps<'a> {
    group: &'a Group,
    side: Side,
    /// An [`EdgeList`] for each segment of an edge node, and a tuple of the node's index, the hash
    /// and the address for each entry of an inner node.
    facts: MultisetHash,
    /// By depth, the edge node's list for the latest segment, which later halves may extend.
    open_edge_lists: Vec<EdgeList>,
}

/// The ranks that have one segment at an edge node.
#[derive(Hash)]
struct EdgeList {
    node_index: usize,
    hash: u32,
    ranks: Range<u32>,
}

impl<'a> ExpectedMaps<'a> {
    fn new(group: &'a Group, side: Side) -> Self {
        Self { group, side, facts: MultisetHash::default(), open_edge_lists: Vec::new() }
    }

    /// Adds what the level-1 list of `half`, which has `ranks`, contributes to each node's map.
    fn add_list(&mut self, half: &[u8], previous_half: &[u8], ranks: Range<u32>) {
        let width = self.group.entry.width.bytes();
        for node in Node::all(self.group.levels) {
            let segment = byte_range(node.segment(half.len() / width), width);
            let hash = hash(&half[segment.clone()]);
            if !node.is_edge() {
                self.facts.add((node.index(), hash, ranks.start));
                continue;
            }
            let new_list = EdgeList { node_index: node.index(), hash, ranks: ranks.clone() };
            match self.open_edge_lists.get_mut(usize::from(node.depth())) {
                None => self.open_edge_lists.push(new_list),
                Some(open) if half[segment.clone()] == previous_half[segment] => {
                    open.ranks.end = ranks.end;
                }
                Some(open) => self.facts.add(std::mem::replace(open, new_list)),
            }
        }
    }

    /// Removes the facts that the stored maps hold, and tells whether none are left.
    fn agree_with_stored(self, reader: &impl Reader) -> Result<bool> {
        let Self { group, side, mut facts, open_edge_lists } = self;
        open_edge_lists.into_iter().for_each(|list| facts.add(list));
        let mut addresses = Vec::new();
        for node in Node::all(group.levels) {
            let map = group.map(side, node);
            let node_index = node.index();
            map.for_each(reader, |hash, list| {
                let range = group.list_range(reader, list)?;
                if node.is_edge() {
                    facts.remove(EdgeList { node_index, hash, ranks: range });
                } else if list.count == 1 {
                    facts.remove((node_index, hash, list.start));
                } else {
                    for start in range.clone().step_by(READ_BATCH as usize) {
                        let entries = start..range.end.min(start + READ_BATCH);
                        addresses.clear();
                        map.addresses.extend(reader, entries, &mut addresses)?;
                        for &address in &addresses {
                            facts.remove((node_index, hash, address));
                        }
                    }
                }
                Ok(())
            })?;
        }
        Ok(facts.is_balanced())
    }
}
