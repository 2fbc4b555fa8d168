//! The shortcut for a search within one edit, which needs no plan.
//!
//! One edit leaves one half of a row intact, at its end of the query. So the query's two ends are
//! looked up as halves, and the few rows that have either are compared with it byte by byte.
//!
//! Such a search spends most of its time waiting for memory. Each step is therefore taken for all
//! the groups of a batch, and prefetches for the next step, before that is taken for any.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::examine::ExamineBuffers;
use super::group_search::{GROUP_BATCH, GroupSearch};
use super::signatures::{SignatureQueue, useful_filter};
use super::verify::{RowMatch, report_matches};
use crate::distance::{ONE_EDIT_PADDING, OneEdit};
use crate::io::{BATCH, BLOCK_SIZE, Reader, Span};
use crate::model::error::Result;
use crate::model::matches::Sink;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::segment_map::{ListRef, hash};
use crate::structures::hstree::shape::{Node, Side};

/// A group in which more rows than this share a half with the query is left to the planner.
const MAX_CANDIDATES: u32 = 2048;

/// A list of up to this many scattered rows is compared without reading its signatures.
const MAX_UNFILTERED_ROWS: usize = 64;

/// A group takes a probe for each half, and one more for a swap across the middle.
const MAX_PROBES_PER_GROUP: usize = 3;

/// How many cache lines of a contiguous list are prefetched, beyond the first.
const PREFETCHED_LINES: usize = 8;

/// How many bytes of a scattered row are prefetched: two of the words that [`OneEdit`] reads.
const PREFETCHED_ROW_BYTES: usize = 2 * ONE_EDIT_PADDING;

/// A level-1 list whose half has the same hash as one end of the query.
struct CandidateList {
    /// The index in the batch of the list's group.
    batch_index: usize,
    side: Side,
    ranks: Range<u32>,
    /// Where the rows to compare are in [`OneEditSearch::scattered_rows`]. It stays `None` for a
    /// list that is read as one contiguous span.
    scattered: Option<Range<usize>>,
}

/// The buffers of the search within one edit.
#[derive(Default)]
pub(super) struct OneEditSearch {
    /// What the current probe has found.
    probe_results: Vec<ListRef>,
    lists: Vec<CandidateList>,
    /// The row numbers of the lists that are not read as one span, list after list.
    scattered_rows: Vec<u32>,
    /// A buffer for the query's left half with a swap undone.
    unswapped: Vec<u8>,
    /// The matches in each group of the batch.
    matches: [Vec<RowMatch>; GROUP_BATCH],
}

impl OneEditSearch {
    /// Searches the groups of `batch` that the shortcut suits, and removes them from the batch.
    /// Matches closer than `min_distance` are not reported.
    #[inline]
    pub fn search<R: Reader>(
        &mut self,
        batch: &mut ArrayVec<GroupSearch<'_, R>, GROUP_BATCH>,
        min_distance: u32,
        buffers: &mut ExamineBuffers,
        sink: &mut impl Sink,
    ) -> Result<()> {
        let mut is_handled = [false; GROUP_BATCH];
        for (is_handled, search) in is_handled.iter_mut().zip(&*batch) {
            *is_handled = search.limit <= 1 && search.group.levels > 0;
        }
        if is_handled == [false; GROUP_BATCH] {
            return Ok(());
        }
        self.find_lists(batch, &mut is_handled)?;
        self.select_rows(batch, &mut buffers.signatures)?;
        self.compare_rows(batch, min_distance, &mut buffers.verified)?;
        for (search, matches) in batch.iter().zip(&mut self.matches) {
            if matches.is_empty() {
                continue;
            }
            // A row that shares both halves with the query has been found twice.
            matches.sort_unstable();
            matches.dedup();
            // The comparison accepts one edit even in a round of exact matches.
            let limit = search.limit.min(sink.limit(search.group.length() as u32));
            matches.retain(|&(row, distance)| row < search.row_end && distance <= limit);
            matches.chunks(BATCH).try_for_each(|matches| report_matches(search, matches, sink))?;
        }
        let mut is_handled = is_handled.into_iter();
        batch.retain(|_| is_handled.next() == Some(false));
        Ok(())
    }

    /// Fills `lists` by probing the groups that are marked in `is_handled`. A group that turns out
    /// to have too many candidates loses its mark and its lists.
    fn find_lists<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        is_handled: &mut [bool],
    ) -> Result<()> {
        let reader = batch[0].reader;
        // Each probe is the index of a group in the batch, a side, and a hash.
        let mut probes =
            ArrayVec::<(usize, Side, u32), { MAX_PROBES_PER_GROUP * GROUP_BATCH }>::new();
        for (index, search) in batch.iter().enumerate().filter(|&(index, _)| is_handled[index]) {
            let length = search.group.length();
            let width = search.pattern.width().bytes();
            // With a limit of 0 both halves are intact, so the left one is enough.
            for side in Side::BOTH.into_iter().take(1 + search.limit as usize) {
                let query = search.pattern.bytes(side.direction());
                let half_size = side.half(length).len() * width;
                let Some((half, rest)) = query.split_at_checked(half_size) else { continue };
                probes.push((index, side, hash(half)));
                // A swap across the middle spoils both halves, so the left half is also looked up
                // with that swap undone.
                if search.metric.has_swaps() && side == Side::Left && search.pattern.len() == length
                {
                    half[..half.len() - width].clone_into(&mut self.unswapped);
                    self.unswapped.extend_from_slice(&rest[..width]);
                    probes.push((index, side, hash(&self.unswapped)));
                }
            }
        }
        let map = |index: usize, side: Side| batch[index].group.map(side, Node::HALF);
        reader
            .prefetch(probes.iter().map(|&(index, side, hash)| map(index, side).probe_span(hash)));

        self.lists.clear();
        let mut candidates = [0_u32; GROUP_BATCH];
        for &(index, side, hash) in &probes {
            self.probe_results.clear();
            map(index, side).probe(reader, hash, &mut self.probe_results)?;
            for &list in &self.probe_results {
                let ranks = batch[index].group.list_range(reader, list)?;
                self.lists.push(CandidateList { batch_index: index, side, ranks, scattered: None });
                candidates[index] = candidates[index].saturating_add(list.count);
                is_handled[index] &= candidates[index] <= MAX_CANDIDATES;
            }
        }
        self.lists.retain(|list| is_handled[list.batch_index]);
        let first_read = |list: &CandidateList| list.first_read(batch[list.batch_index].group);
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
            let search = &batch[list.batch_index];
            let GroupSearch { reader, group, .. } = *search;
            if let Some(span) = list.contiguous_span(group) {
                // The first line has been prefetched as the list's first read.
                reader.prefetch(span.cache_lines().skip(1).take(PREFETCHED_LINES));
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
            let row_start = |&row: &u32| Span { size: PREFETCHED_ROW_BYTES, ..group.row_span(row) };
            reader.prefetch(rows[start..].iter().map(row_start));
            list.scattered = Some(start..rows.len());
        }
        Ok(())
    }

    /// Compares the selected rows with the query, fills `matches`, and adds the number of
    /// comparisons to `verified`.
    fn compare_rows<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        min_distance: u32,
        verified: &mut u64,
    ) -> Result<()> {
        self.matches.iter_mut().for_each(Vec::clear);
        for list in &self.lists {
            let GroupSearch { reader, group, pattern, metric, .. } = batch[list.batch_index];
            let stride = group.entry.stride();
            let matches = &mut self.matches[list.batch_index];
            // The list's own half agrees with the query, so the comparison starts in the other.
            let other_half = list.side.other().half(group.length());
            let query = OneEdit::new(pattern, group.length(), other_half.start, metric);
            let mut add_match = |row: u32, distance: u32| {
                if distance >= min_distance {
                    // Reporting the match will need the row's ordinal.
                    reader.prefetch(std::iter::once(group.ordinals.span_of(row.into())));
                    matches.push((row, distance));
                }
            };
            if let Some(scattered) = list.scattered.clone() {
                *verified += scattered.len() as u64;
                for &row in &self.scattered_rows[scattered] {
                    let bytes = reader
                        .read(Span { size: stride + ONE_EDIT_PADDING, ..group.row_span(row) })?;
                    if let Some(distance) = query.distance(&bytes) {
                        add_match(row, distance);
                    }
                }
            } else if let Some(span) = list.contiguous_span(group) {
                *verified += list.ranks.len() as u64;
                let bytes = &*reader.read(span)?;
                for (index, row) in list.ranks.clone().enumerate() {
                    if let Some(distance) = query.distance(&bytes[index * stride..]) {
                        add_match(row, distance);
                    }
                }
            }
        }
        Ok(())
    }
}

impl CandidateList {
    /// The bytes of all the list's rows, if they lie together and are no larger than a block. Only
    /// the rows of a left list lie together.
    #[inline]
    fn contiguous_span(&self, group: &Group) -> Option<Span> {
        let size = self.ranks.len() * group.entry.stride() + ONE_EDIT_PADDING;
        (self.side == Side::Left && size <= BLOCK_SIZE)
            .then(|| Span { size, ..group.row_span(self.ranks.start) })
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
