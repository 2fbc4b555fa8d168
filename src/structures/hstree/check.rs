//! Checks that the structures of a run agree with its rows, in constant memory.
//!
//! Where two structures hold the same facts in different orders, each fact is hashed and the sums
//! are compared, so nothing needs sorting.

use std::ops::Range;

use super::format::Group;
use super::records::read_ahead;
use super::run::Run;
use super::segment_map::hash;
use super::shape::{Node, Side, byte_range};
use crate::distance::{BLOCK_ROWS, ClassCounts, transpose_into_planes};
use crate::io::{MultisetHash, Reader, with_reader};
use crate::model::error::Result;

impl Run {
    /// Checks every checksum, then the index. Reading every entry checks the rest.
    pub fn check(&self) -> Result<()> {
        with_reader!(&self.file, |reader| {
            reader.check_all_blocks()?;
            let mut rows = MultisetHash::default();
            for number in 0..self.root.groups.len() {
                let group = self.group(&reader, number)?;
                for row in 0..group.entry.rows {
                    read_ahead(&reader, group.ordinals, row);
                    let position = u64::from(group.entry.first_position + row);
                    rows.add((self.ordinal_at(&reader, group, row)?, position));
                }
                check_side(&reader, group, Side::Left)?;
                if group.levels > 0 {
                    check_side(&reader, group, Side::Right)?;
                }
            }
            let mut last_id = None;
            for ordinal in 0..self.root.records {
                read_ahead(&reader, self.root.positions, ordinal);
                read_ahead(&reader, self.root.id_gaps, ordinal);
                rows.remove((ordinal, self.root.positions.get(&reader, ordinal.into())?));
                let id = Some(self.id_of(&reader, ordinal)?);
                if id <= std::mem::replace(&mut last_id, id) {
                    return Err(
                        reader.damaged(format!("the id of record {ordinal} is out of order"))
                    );
                }
            }
            match rows.is_even() {
                true => Ok(()),
                false => Err(reader.damaged("the map from ids to rows disagrees with the rows")),
            }
        })
    }
}

/// Goes through the rows in the order of one side, and holds its lists, maps and signatures
/// against them.
fn check_side(reader: &impl Reader, group: &Group, side: Side) -> Result<()> {
    let (rows, width) = (group.entry.rows, group.entry.width);
    let fail = |what: &str| Err(group.damaged(reader, what));
    let mut lists = ListChecker { group, side, facts: MultisetHash::default(), edges: Vec::new() };
    let (mut numbers, mut signatures) = (Vec::new(), Vec::new());
    let (mut half, mut previous, mut list) = (Vec::new(), Vec::new(), 0..0);

    for first in (0..rows).step_by(BLOCK_ROWS) {
        let ranks = first..rows.min(first + BLOCK_ROWS as u32);
        numbers.splice(.., ranks.clone());
        group.ranks_to_rows(reader, side, &mut numbers)?;
        reader.prefetch(numbers.iter().map(|&number| group.row_span(number)));
        signatures.clear();
        for (rank, &number) in ranks.zip(&numbers) {
            // Each row must have one rank.
            lists.facts.add(rank);
            lists.facts.remove(number);
            let row = reader.read(group.row_span(number))?;
            signatures.extend(group.scheme.iter().map(|s| s.sign(&ClassCounts::of(width, &row))));
            if group.levels == 0 {
                continue;
            }
            row[byte_range(side.half(group.length()), width.bytes())].clone_into(&mut half);
            if side == Side::Right {
                half.reverse();
            }
            if half < previous || (half == previous) != list.contains(&rank) {
                return fail("the level-1 lists disagree with the rows");
            }
            if half != previous {
                list = group.level1_list(reader, side, rank)?;
                lists.add(&half, &previous, list.clone());
                std::mem::swap(&mut half, &mut previous);
            }
        }
        if let Some(planes) = group.side(side).planes
            && *reader.read(Group::plane_block_span(planes, first))?
                != transpose_into_planes(&signatures)
        {
            return fail("the signatures disagree with the rows");
        }
    }
    if lists.agree_with_maps(reader)? {
        Ok(())
    } else {
        fail("the segment maps disagree with the rows")
    }
}

/// Works out what the segment maps of one side should hold.
struct ListChecker<'a> {
    group: &'a Group,
    side: Side,
    facts: MultisetHash,
    /// For each edge node, the hash and the ranks of its current segment.
    edges: Vec<(usize, u32, Range<u32>)>,
}

impl ListChecker<'_> {
    fn add(&mut self, half: &[u8], previous: &[u8], ranks: Range<u32>) {
        let width = self.group.entry.width.bytes();
        for node in Node::all(self.group.levels) {
            let bytes = byte_range(node.segment(half.len() / width), width);
            let hash = hash(&half[bytes.clone()]);
            if !node.is_edge() {
                self.facts.add((node.index(), hash, ranks.start));
                continue;
            }
            let started = (node.index(), hash, ranks.clone());
            match self.edges.get_mut(usize::from(node.depth())) {
                None => self.edges.push(started),
                Some(edge) if half[bytes.clone()] == previous[bytes] => edge.2.end = ranks.end,
                Some(edge) => self.facts.add(std::mem::replace(edge, started)),
            }
        }
    }

    fn agree_with_maps(self, reader: &impl Reader) -> Result<bool> {
        let Self { group, side, mut facts, edges } = self;
        edges.into_iter().for_each(|edge| facts.add(edge));
        let mut addresses = Vec::new();
        for node in Node::all(group.levels) {
            let map = group.map(side, node);
            map.for_each(reader, |hash, list| {
                let range = group.list_range(reader, list)?;
                if node.is_edge() {
                    facts.remove((node.index(), hash, range));
                } else if list.count == 1 {
                    facts.remove((node.index(), hash, list.start));
                } else {
                    for start in range.clone().step_by(BLOCK_ROWS) {
                        let entries = start..range.end.min(start + BLOCK_ROWS as u32);
                        addresses.clear();
                        map.addresses.extend(reader, entries, &mut addresses)?;
                        addresses.iter().for_each(|&at| facts.remove((node.index(), hash, at)));
                    }
                }
                Ok(())
            })?;
        }
        Ok(facts.is_even())
    }
}
