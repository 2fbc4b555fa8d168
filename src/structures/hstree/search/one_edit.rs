//! The shortcut for a search within one edit, which needs no plan.
//!
//! One edit leaves one half of a row intact, at its end of the query. So the query's two ends are
//! looked up as halves, and the few rows that have either are compared with it byte by byte.
//!
//! Such a search spends most of its time waiting for memory. Each step is therefore taken for all
//! the groups of a batch, which may be of several queries, and prefetches for the next step, before
//! that is taken for any.

use std::ops::Range;

use super::examine::ExamineBuffers;
use super::findings::{Findings, FoundRow};
use super::group_search::GroupSearch;
use super::signatures::{SignatureQueue, useful_filter};
use crate::distance::{ONE_EDIT_PADDING, OneEdit, prefetch};
use crate::io::{BLOCK_SIZE, CACHE_LINE, Reader, Span};
use crate::model::error::Result;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::{ListRef, hash};
use crate::structures::hstree::shape::{Node, Side};

/// A group in which more rows than this share a half with the query is left to the planner.
const MAX_CANDIDATES: u32 = 2048;

/// A list of up to this many scattered rows is compared without reading its signatures.
const MAX_UNFILTERED_ROWS: usize = 64;

/// How many cache lines of a contiguous list are prefetched, beyond the first.
const PREFETCHED_LINES: usize = 8;

/// How many bytes of a scattered row are prefetched: as many as [`OneEdit`] reads at once.
const PREFETCHED_ROW_BYTES: usize = ONE_EDIT_PADDING;

/// One end of a query, to be looked up as a half.
#[derive(Clone, Copy)]
struct Probe {
    /// The index in the batch of the group's search.
    search: u32,
    side: Side,
    hash: u32,
}

/// A level-1 list whose half has the same hash as one end of the query.
struct CandidateList {
    /// The index in the batch of the search of the list's group.
    search: u32,
    side: Side,
    ranks: Range<u32>,
    /// Where the rows to compare are in [`OneEditSearch::scattered_rows`]. It stays `None` for a
    /// list that is read as one contiguous span.
    scattered: Option<Range<usize>>,
}

/// The buffers of the search within one edit.
#[derive(Default)]
pub(super) struct OneEditSearch {
    probes: Vec<Probe>,
    /// What the current probe has found.
    probe_results: Vec<ListRef>,
    lists: Vec<CandidateList>,
    /// The row numbers of the lists that are not read as one span, list after list.
    scattered_rows: Vec<u32>,
    /// A buffer for the query's left half with a swap undone.
    unswapped: Vec<u8>,
}

impl OneEditSearch {
    /// Does those searches of `batch` that the shortcut suits and `findings` lack, and adds them there.
    pub fn find<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        buffers: &mut ExamineBuffers,
        Findings { is_handled, found }: &mut Findings,
    ) -> Result<()> {
        self.queue_probes(batch, is_handled);
        if self.probes.is_empty() {
            return Ok(());
        }
        self.find_lists(batch, is_handled)?;
        self.select_rows(batch, &mut buffers.signatures)?;
        let found_before = found.len();
        self.compare_rows(batch, &mut buffers.verified, found)?;
        // A row that shares both halves with the query has been found twice.
        for found in found[found_before..].chunk_by_mut(|a, b| a.search == b.search) {
            found.sort_unstable_by_key(|found| found.row);
        }
        found.dedup();
        if found_before > 0 {
            found.sort_by_key(|found| found.search);
        }
        Ok(())
    }

    /// Marks the searches that the shortcut suits as handled, fills `probes` for them, and prefetches their slots.
    fn queue_probes<R: Reader>(&mut self, batch: &[GroupSearch<'_, R>], is_handled: &mut [bool]) {
        let Self { probes, unswapped, .. } = self;
        probes.clear();
        for ((index, search), is_handled) in (0..).zip(batch).zip(is_handled) {
            if *is_handled || search.limit > 1 || search.group.levels == 0 {
                continue;
            }
            *is_handled = true;
            let length = search.group.length();
            let width = search.pattern.width().bytes();
            let split = |side: Side| {
                search
                    .pattern
                    .bytes(side.direction())
                    .split_at_checked(side.half(length).len() * width)
            };
            if let Some((half, rest)) = split(Side::Left) {
                probes.push(Probe { search: index, side: Side::Left, hash: hash(half) });
                // A swap across the middle spoils both halves, so the left half is also looked up
                // with that swap undone.
                if search.metric.has_swaps() && search.pattern.len() == length {
                    half[..half.len() - width].clone_into(unswapped);
                    unswapped.extend_from_slice(&rest[..width]);
                    probes.push(Probe { search: index, side: Side::Left, hash: hash(unswapped) });
                }
            }
            // With a limit of 0 both halves are intact, so the left one is enough.
            if let Some((half, _)) = split(Side::Right).filter(|_| search.limit > 0) {
                probes.push(Probe { search: index, side: Side::Right, hash: hash(half) });
            }
        }
        batch[0].reader.prefetch(probes.iter().map(|&Probe { search, side, hash }| {
            batch[search as usize].group.map(side, Node::HALF).probe_span(hash)
        }));
    }

    /// Fills `lists` by making the probes. A group that turns out to have too many candidates loses
    /// its mark and its lists.
    fn find_lists<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        is_handled: &mut [bool],
    ) -> Result<()> {
        let reader = batch[0].reader;
        self.lists.clear();
        for probes in self.probes.chunk_by(|a, b| a.search == b.search) {
            let search = probes[0].search;
            let group = batch[search as usize].group;
            let (lists_before, mut candidates) = (self.lists.len(), 0_u32);
            for &Probe { side, hash, .. } in probes {
                self.probe_results.clear();
                group.map(side, Node::HALF).probe(reader, hash, &mut self.probe_results)?;
                for &list in &self.probe_results {
                    let ranks = group.list_range(reader, list)?;
                    self.lists.push(CandidateList { search, side, ranks, scattered: None });
                    candidates = candidates.saturating_add(list.count);
                }
            }
            if candidates > MAX_CANDIDATES {
                is_handled[search as usize] = false;
                self.lists.truncate(lists_before);
            }
        }
        let first_read = |list: &CandidateList| list.first_read(batch[list.search as usize].group);
        reader.prefetch(self.lists.iter().map(first_read));
        Ok(())
    }

    /// Prefetches the rows that will be compared. For each list that is not read as one span, it
    /// puts their numbers in `scattered_rows`, after filtering a long list by signature.
    fn select_rows<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        signatures: &mut SignatureQueue,
    ) -> Result<()> {
        let rows = &mut self.scattered_rows;
        rows.clear();
        for list in &mut self.lists {
            let search = &batch[list.search as usize];
            let GroupSearch { reader, group, .. } = *search;
            if let Some(span) = list.contiguous_span(group) {
                // The first line has been prefetched as the list's first read.
                if span.size > CACHE_LINE {
                    reader.prefetch(span.cache_lines().skip(1).take(PREFETCHED_LINES));
                }
                continue;
            }
            let start = rows.len();
            let ranks = list.ranks.clone();
            let filter = list.planes_to_filter(group).and_then(|planes| {
                useful_filter(search, search.limit).map(|filter| (planes, filter))
            });
            match (filter, list.side) {
                (Some((planes, filter)), side) => {
                    let passed = signatures.filter_range(reader, planes, &filter, ranks)?;
                    group.ranks_to_rows(reader, side, passed)?;
                    rows.extend_from_slice(passed);
                }
                (None, Side::Left) => rows.extend(ranks),
                (None, Side::Right) => group.read_right_order(reader, ranks, rows)?,
            }
            let selected = &rows[start..];
            if let Some(all_rows) = all_rows(reader, group, selected.len()) {
                let stride = group.entry.stride();
                selected
                    .iter()
                    .for_each(|&it| prefetch(all_rows.as_ptr().wrapping_add(it as usize * stride)));
            } else {
                let row_start =
                    |&row: &u32| Span { size: PREFETCHED_ROW_BYTES, ..group.row_span(row) };
                reader.prefetch(selected.iter().map(row_start));
            }
            list.scattered = Some(start..rows.len());
        }
        Ok(())
    }

    /// Compares the selected rows with the query, fills `found`, and adds the number of
    /// comparisons to `verified`.
    fn compare_rows<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        verified: &mut u64,
        found: &mut Vec<FoundRow>,
    ) -> Result<()> {
        for list in &self.lists {
            let GroupSearch { reader, group, pattern, metric, limit, row_end, .. } =
                batch[list.search as usize];
            // The list's own half agrees with the query, so the comparison starts in the other.
            let other_half = list.side.other().half(group.length());
            let query = OneEdit::new(pattern, group.length(), other_half.start, metric);
            // The comparison accepts one edit even where only exact matches are wanted.
            let mut add_match = |row: u32, distance: u32| {
                if distance <= limit && row < row_end {
                    found.push(FoundRow { search: list.search, row, distance });
                }
            };
            let Some(scattered) = list.scattered.clone() else {
                *verified += list.ranks.len() as u64;
                let bytes = &*reader.read(padded_span(group, list.ranks.clone()))?;
                let first = list.ranks.start;
                query.compare_all(bytes, 0..list.ranks.len() as u32, |at, it| {
                    add_match(first + at, it)
                });
                continue;
            };
            let rows = &self.scattered_rows[scattered];
            *verified += rows.len() as u64;
            if let Some(all_rows) = all_rows(reader, group, rows.len()) {
                query.compare_all(all_rows, rows.iter().copied(), add_match);
                continue;
            }
            for &row in rows {
                let bytes = reader.read(padded_span(group, row..row + 1))?;
                query.distance(&bytes).into_iter().for_each(|distance| add_match(row, distance));
            }
        }
        Ok(())
    }
}

/// The bytes of consecutive `rows`, with the padding that [`OneEdit`] needs.
#[inline]
pub(super) fn padded_span(group: &Group, rows: Range<u32>) -> Span {
    let span = group.rows_span(rows);
    Span { size: span.size + ONE_EDIT_PADDING, ..span }
}

/// All rows of `group`, if borrowing them is cheaper than so many `reads`.
#[inline]
fn all_rows<'r>(reader: &'r impl Reader, group: &Group, reads: usize) -> Option<&'r [u8]> {
    (reads > 2).then(|| reader.window(padded_span(group, 0..group.entry.rows), reads))?
}

impl CandidateList {
    /// The bytes of all the list's rows, if they lie together and are no larger than a block. Only
    /// the rows of a left list lie together.
    #[inline]
    fn contiguous_span(&self, group: &Group) -> Option<Span> {
        let span = padded_span(group, self.ranks.clone());
        (self.side == Side::Left && span.size <= BLOCK_SIZE).then_some(span)
    }

    /// The offset of the side's signatures, if it has any and the list is long enough to filter.
    #[inline]
    fn planes_to_filter(&self, group: &Group) -> Option<u64> {
        group.side(self.side).planes.filter(|_| self.ranks.len() > MAX_UNFILTERED_ROWS)
    }

    /// What selecting and comparing the list's rows will read first.
    #[inline]
    fn first_read(&self, group: &Group) -> Span {
        let Range { start, end } = self.ranks;
        self.contiguous_span(group).unwrap_or_else(|| {
            match (self.planes_to_filter(group), self.side) {
                (Some(planes), _) => Group::plane_block_span(planes, start),
                (None, Side::Left) => group.row_span(start),
                (None, Side::Right) => group.right_order.span(start.into()..end.into()),
            }
        })
    }
}
