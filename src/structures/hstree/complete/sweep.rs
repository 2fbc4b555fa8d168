//! Completes a prefix by measuring only the rows that no earlier keystroke has put out of reach.
//!
//! ```text
//! measure each known duplicate set once, and leave its rows out of the rest
//! for each block of rows whose known bound is within the limit:
//!     if the symbols that all its rows start with settle their distance, that is all
//!     select the rows that pass the signature filter, and whose own bounds are within the limit
//!     compute new bounds for the selected rows, 256 at a time, and keep those
//!     compute the distance of the few rows that are still within the limit
//! ```
//!
//! The new bounds do not stop at the limit. Most rows are far beyond it, and are then spared for
//! many keystrokes.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::bounds::{KnownBounds, select_among, select_within, to_byte};
use super::row_starts::RowStarts;
use super::scan::Verdict;
use crate::distance::{BlockRows, InstructionSet, Needle, Pattern, PlaneFilter, PrefixBounds};
use crate::io::{BATCH, Reader};
use crate::model::error::{Error, Result};
use crate::model::matches::{Round, Sink, Stop};
use crate::model::text::{Width, common_prefix};
use crate::structures::hstree::format::Group;
use crate::structures::hstree::run::{GroupRows, RowLocation, Run};
use crate::structures::hstree::search::{MAX_QUEUED_BLOCKS, SignatureQueue};
use crate::structures::hstree::shape::Side;

/// If the filter passes more than one row in so many, the whole block is measured. That costs a few
/// times more, and spares filtering it again at each rise of the limit.
const ROWS_PER_PASSED: usize = 4;

/// The buffers of a sweep, kept from query to query.
pub(crate) struct SweepBuffers {
    /// The query at each width of row.
    patterns: [Pattern; Width::ALL.len()],
    signatures: SignatureQueue,
    /// The rows of one group that are to be measured.
    selected: Vec<u32>,
    kernel: PrefixBounds,
    /// The rows that wait for the kernel, while they are fetched.
    waiting: Vec<u32>,
    /// The group of each stretch of those rows, and where in `waiting` the stretch is.
    stretches: Vec<(usize, Range<usize>)>,
}

impl SweepBuffers {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            patterns: Width::ALL.map(Pattern::new),
            signatures: SignatureQueue::new(instructions),
            selected: Vec::new(),
            kernel: PrefixBounds::new(instructions),
            waiting: Vec::new(),
            stretches: Vec::new(),
        }
    }
}

/// A query to be completed in one part, and the memory for that.
pub(crate) struct Keystroke<'a> {
    /// It holds the query.
    pub needle: &'a mut Needle,
    pub buffers: &'a mut SweepBuffers,
    /// They must come from searches of the same run, under the same metric.
    pub bounds: &'a mut KnownBounds,
    pub stop: &'a Stop<'a>,
}

/// The rows of a group's duplicate sets, in order. They are measured by the set, and have no bounds.
struct DuplicateRows(Vec<Range<u32>>);

impl DuplicateRows {
    /// Whether one duplicate set has all of `rows`.
    #[inline]
    fn hold(&self, rows: Range<u32>) -> bool {
        let set = self.0.get(self.0.partition_point(|set| set.end <= rows.start));
        set.is_some_and(|set| set.start <= rows.start && rows.end <= set.end)
    }
}

/// One round of one query in one run.
pub(super) struct Sweep<'a, R> {
    run: &'a Run,
    reader: &'a R,
    needle: &'a mut Needle,
    buffers: &'a mut SweepBuffers,
    bounds: &'a mut KnownBounds,
    stop: &'a Stop<'a>,
    round: &'a Round<'a>,
    sink: &'a mut dyn Sink,
    verified: u64,
}

impl<'a, R: Reader> Sweep<'a, R> {
    pub fn new(
        run: &'a Run,
        reader: &'a R,
        Keystroke { needle, buffers, bounds, stop }: &'a mut Keystroke<'_>,
        round: &'a Round<'a>,
        sink: &'a mut dyn Sink,
    ) -> Self {
        buffers.waiting.clear();
        buffers.stretches.clear();
        Self { run, reader, needle, buffers, bounds, stop, round, sink, verified: 0 }
    }

    /// Returns how many rows have been measured.
    pub fn sweep_all_groups(mut self) -> Result<u64> {
        let root = &self.run.root;
        for width in Width::ALL {
            self.buffers.patterns[width as usize].set(self.needle.key(), &root.alphabet);
            // The kernel takes rows of one width, the longest first.
            for number in (0..root.groups.len()).rev().filter(|&it| root.groups[it].width == width)
            {
                self.sweep_group(number)?;
            }
            self.measure_waiting()?;
        }
        Ok(self.verified)
    }

    /// A completion has one limit for keys of all lengths.
    fn limit(&self) -> u32 {
        self.sink.reach().min(*self.round.distances.end())
    }

    fn sweep_group(&mut self, number: usize) -> Result<()> {
        let entry = &self.run.root.groups[number];
        let first_block = self.bounds.first_block(number);
        // It takes an edit for each symbol that a row lacks, and for each that it cannot hold.
        let foreign = self.buffers.patterns[entry.width as usize].foreign_symbols() as u32;
        let too_short_by = self.needle.len().saturating_sub(entry.length.into());
        let min_distance = too_short_by.max(foreign).max(*self.round.distances.start());
        if self.limit() < min_distance {
            return Ok(());
        }
        let group = self.run.group(self.reader, number)?;
        // Duplicate sets that are found from here on are left for the next round, so no row is
        // offered twice.
        let duplicates = self.offer_duplicate_sets(number, group)?;
        let are_duplicates = |rows: &BlockRows| duplicates.hold(rows.rows());
        let mut blocks =
            BlockRows::covering(0..entry.rows).filter(|it| !are_duplicates(it)).peekable();
        while blocks.peek().is_some() {
            let limit = self.limit();
            if limit < min_distance {
                break;
            }
            let known = &self.bounds.blocks[first_block..];
            let is_due = |rows: &BlockRows| u32::from(known[rows.number()].least) <= limit;
            let mut due: ArrayVec<_, MAX_QUEUED_BLOCKS> =
                blocks.by_ref().filter(is_due).take(MAX_QUEUED_BLOCKS).collect();
            if due.is_empty() {
                break;
            }
            if self.stop.is_set() {
                self.measure_waiting()?;
                return Err(Error::stopped());
            }
            self.settle_by_shared_symbols(number, group, &duplicates, &mut due, limit)?;
            self.select_rows(first_block, group, &due, limit)?;
            if !duplicates.0.is_empty() {
                self.buffers.selected.retain(|&row| !duplicates.hold(row..row + 1));
            }
            self.queue_selected(number, group, limit)?;
        }
        Ok(())
    }

    /// Offers the records of each known duplicate set that matches, and returns the rows of all sets.
    fn offer_duplicate_sets(&mut self, number: usize, group: &Group) -> Result<DuplicateRows> {
        let Self { run, reader, round, .. } = *self;
        let mut with_duplicates = DuplicateRows(Vec::new());
        for set in group.duplicates.among(Side::Left, 0..group.entry.rows) {
            let (rows, limit) = (set.rows(), self.limit());
            let row = reader.read(group.row_span(rows.start))?;
            let Verdict { bound, .. } = run.verdict(group, &row, self.needle, limit, round.metric);
            self.verified += 1;
            if bound <= limit && round.distances.contains(&bound) {
                run.offer_duplicate_set(reader, GroupRows::all(number), set, bound, self.sink)?;
            }
            with_duplicates.0.push(rows);
        }
        Ok(with_duplicates)
    }

    /// Removes from `due` the blocks whose rows all have one distance, or are all over the limit,
    /// by the symbols that they start with.
    fn settle_by_shared_symbols(
        &mut self,
        number: usize,
        group: &Group,
        duplicates: &DuplicateRows,
        due: &mut ArrayVec<BlockRows, MAX_QUEUED_BLOCKS>,
        limit: u32,
    ) -> Result<()> {
        let Self { run, reader, round, .. } = *self;
        let first_block = self.bounds.first_block(number);
        let known = &mut self.bounds.blocks[first_block..];
        // Fewer symbols than edits rule nothing out, unless they are the whole row.
        let may_settle = |shared: u16| u32::from(shared) > limit || shared == group.entry.length;
        let to_read =
            due.iter().filter(|it| known[it.number()].shared_symbols.is_none_or(may_settle));
        let ends = |rows: &BlockRows| [rows.rows().start, rows.rows().end - 1];
        reader.prefetch(to_read.flat_map(ends).map(|row| group.row_span(row)));

        for rows in std::mem::take(due) {
            let block = &mut known[rows.number()];
            let [first, last] = ends(&rows).map(|row| group.row_span(row));
            let shared = match block.shared_symbols {
                Some(shared) => shared,
                None => {
                    let (first, last) = (reader.read(first)?, reader.read(last)?);
                    let bytes = common_prefix(&*first, &*last);
                    *block.shared_symbols.insert((bytes / group.entry.width.bytes()) as u16)
                }
            };
            if shared == group.entry.length && rows.rows().len() >= BATCH {
                group.watch_for_duplicates(reader, rows.first)?;
            }
            if may_settle(shared) && rows.rows().len() > 1 {
                let row = reader.read(first)?;
                let verdict = run.verdict(group, &row, self.needle, limit, round.metric);
                self.verified += 1;
                if verdict.deciding_bytes <= usize::from(shared) * group.entry.width.bytes() {
                    block.least = to_byte(verdict.bound);
                    if verdict.bound <= limit && round.distances.contains(&verdict.bound) {
                        for row in rows.rows().filter(|&row| !duplicates.hold(row..row + 1)) {
                            let location = RowLocation { group: number, row };
                            self.sink.accept(run.match_at(reader, location, verdict.bound)?)?;
                        }
                    }
                    continue;
                }
            }
            due.push(rows);
        }
        Ok(())
    }

    /// Fills `selected` from the blocks `due`. Each block is left with a bound for its other rows.
    fn select_rows(
        &mut self,
        first_block: usize,
        group: &Group,
        due: &[BlockRows],
        limit: u32,
    ) -> Result<()> {
        let SweepBuffers { patterns, signatures, selected, .. } = self.buffers;
        let bounds = &mut *self.bounds;
        let is_measured = |bounds: &KnownBounds, rows: &BlockRows| {
            bounds.blocks[first_block + rows.number()].is_measured
        };
        signatures.clear();
        let mut is_filtered = false;
        if let (Some(scheme), Some(planes)) = (&group.scheme, group.side(Side::Left).planes) {
            signatures.unfiltered.extend(due.iter().filter(|rows| !is_measured(bounds, rows)));
            let pattern = &patterns[group.entry.width as usize];
            if !signatures.unfiltered.is_empty()
                && let Some(filter) = PlaneFilter::for_prefixes(scheme, pattern, limit)
            {
                signatures.filter_queued(self.reader, planes, &filter)?;
                is_filtered = true;
            }
        }

        selected.clear();
        let mut later_passed = &signatures.passed[..];
        let most = to_byte(limit);
        for rows in due {
            let block = first_block + rows.number();
            let passed;
            (passed, later_passed) =
                later_passed.split_at(later_passed.partition_point(|&row| row < rows.rows().end));
            if is_filtered
                && !is_measured(bounds, rows)
                && passed.len() * ROWS_PER_PASSED <= rows.rows().len()
            {
                match (!passed.is_empty()).then(|| bounds.rows_of(block)).flatten() {
                    Some(known) => select_among(known, passed, most, selected),
                    None => selected.extend_from_slice(passed),
                }
                bounds.blocks[block].least = most.saturating_add(1);
                continue;
            }
            let Some(known) = bounds.rows_of(block) else {
                selected.extend(rows.rows());
                bounds.blocks[block].least = u8::MAX;
                continue;
            };
            let least_of_rest = select_within(known, *rows, most, selected);
            bounds.blocks[block].least = least_of_rest;
            bounds.blocks[block].is_measured = true;
        }
        Ok(())
    }

    /// Lets the selected rows of the group `number` wait for the kernel, and starts to fetch them.
    /// Whenever there are enough, they are measured.
    fn queue_selected(&mut self, number: usize, group: &Group, limit: u32) -> Result<()> {
        let mut next = 0;
        while next < self.buffers.selected.len() {
            let SweepBuffers { waiting, kernel, .. } = &self.buffers;
            if waiting.len() == PrefixBounds::CAPACITY || !kernel.suits(group.length()) {
                self.measure_waiting()?;
            }
            let SweepBuffers { patterns, selected, kernel, waiting, stretches, .. } = self.buffers;
            if waiting.is_empty() {
                let pattern = &patterns[group.entry.width as usize];
                kernel.start(pattern, columns_for(limit), group.length());
            }
            let end = selected.len().min(next + PrefixBounds::CAPACITY - waiting.len());
            let rows = RowStarts::new(self.reader, group, &selected[next..end], kernel.lines());
            rows.prefetch();
            stretches.push((number, waiting.len()..waiting.len() + end - next));
            waiting.extend_from_slice(&selected[next..end]);
            next = end;
        }
        Ok(())
    }

    /// Records a new bound for each row that waits for the kernel, and reports those that match.
    fn measure_waiting(&mut self) -> Result<()> {
        let most = to_byte(self.limit());
        let SweepBuffers { kernel, waiting, stretches, .. } = self.buffers;
        if waiting.is_empty() {
            return Ok(());
        }
        for (number, stretch) in &*stretches {
            let group = self.run.group(self.reader, *number)?;
            RowStarts::new(self.reader, group, &waiting[stretch.clone()], kernel.lines())
                .add_to(kernel)?;
        }
        let new_bounds = kernel.measure(self.round.metric);
        let mut close = ArrayVec::<_, { PrefixBounds::CAPACITY }>::new();
        for (group, stretch) in stretches.drain(..) {
            let first_block = self.bounds.first_block(group);
            for (&row, &bound) in waiting[stretch.clone()].iter().zip(&new_bounds[stretch]) {
                match bound <= most {
                    true => close.push((RowLocation { group, row }, bound)),
                    false => self.bounds.record(first_block, row, bound),
                }
            }
        }
        self.verified += waiting.len() as u64;
        waiting.clear();
        for (location, bound) in close {
            let bound = to_byte(self.verify(location, bound.into())?);
            self.bounds.record(self.bounds.first_block(location.group), location.row, bound);
        }
        Ok(())
    }

    /// Reports the row at `location` if it matches, and returns a bound no worse than `bound`.
    fn verify(&mut self, location: RowLocation, bound: u32) -> Result<u32> {
        let Self { run, reader, round, .. } = *self;
        let limit = self.limit();
        // A row that can only tie is likely to lose on its weight or id, which are quicker to read.
        if bound > limit
            || (bound == limit && !self.sink.wants(&run.match_at(reader, location, bound)?))
        {
            return Ok(bound);
        }
        let group = run.group(reader, location.group)?;
        let row = reader.read(group.row_span(location.row))?;
        let Verdict { bound, .. } = run.verdict(group, &row, self.needle, limit, round.metric);
        if bound <= limit && round.distances.contains(&bound) {
            self.sink.accept(run.match_at(reader, location, bound)?)?;
        }
        Ok(bound)
    }
}

/// How many symbols of the query are enough to put unrelated rows at about three times `limit`.
fn columns_for(limit: u32) -> usize {
    (limit as usize).saturating_mul(4).saturating_add(16)
}
