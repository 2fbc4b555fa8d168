//! Reads a build's lines, CSV, TSV and JSON Lines on all threads, with the same result as on one.
//!
//! A reader infers things from its rows, such as the quoting, and a quoted cell may span lines. So an
//! input cannot simply be cut up. Each block of lines is parsed *speculatively*, by a copy of the
//! reader. The result is accepted if the copy has reported nothing and inferred nothing new. The block
//! then ends with a whole row and leaves the reader's state unchanged, so the next block was parsed
//! from a valid state. Otherwise that block and all later ones are put back, and the calling thread
//! parses serially for a while.
//!
//! The copy also prepares its records for the build, so the calling thread does nothing for each row.
//! Only the note of a guessed encoding may come sooner, since more of the input is read ahead.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::input::{Input, InputRow};
use crate::io::{ENTRY_SORT, Pipeline, Workspace};
use crate::model::error::Error;
use crate::store::{Build, PreparedRecords, Preparer};
use crate::tables::read::notes::Notes;
use crate::tables::read::stream::lines::{Lines, LinesRead};

/// How finely an input is divided among the threads. The records do not depend on it.
#[derive(Clone, Copy)]
pub(crate) struct Tuning {
    /// The least and the most bytes in a block.
    pub block_sizes: (usize, usize),
    /// How many rows are parsed serially at first, and after a block is rejected. Each further
    /// rejection in a row doubles that, so an input whose blocks all fail wastes little on them.
    pub min_backoff: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { block_sizes: (4 << 10, 64 << 10), min_backoff: 1 << 10 }
    }
}

/// A block has at most one part in this many of its thread's memory budget. Parsed, the shortest
/// rows take about a hundred times their bytes, and a thread has two blocks. It gets more only where
/// the memory is far beyond what the largest blocks need.
const MEMORY_PER_BLOCK_BYTE: usize = 512;

/// Rows, each with its line.
type NumberedRows = Vec<(u64, InputRow)>;

/// A block that a copy of the reader has parsed, and that can be accepted.
struct ParsedBlock {
    /// The copy, which has counted the rows, and its lines as they stood after the last.
    copy: Input,
    end: LinesRead,
    prepared: Option<PreparedRecords>,
    /// The rows that are not among those, with their lines counted from 1 within the block.
    rows: NumberedRows,
}

/// Parses the blocks of one input speculatively, and accepts them in order.
pub(super) struct SpeculativeParser {
    threads: usize,
    block_size: usize,
    in_flight: Pipeline<Option<ParsedBlock>>,
    /// The bytes of the blocks in flight, the oldest first.
    blocks: VecDeque<Vec<u8>>,
    /// How many blocks may be in flight. It grows only as blocks are accepted, since a rejection
    /// wastes all later ones.
    most_blocks: usize,
    /// How many rows must have been read before the next block is started.
    resume_at: u64,
    /// How many rows are parsed serially after the next rejection, and the least that this can be.
    backoff: u64,
    min_backoff: u64,
}

impl SpeculativeParser {
    /// Returns `None` if the calling thread is to read `input` alone.
    pub fn new(input: &Input, workspace: &Workspace, tuning: Tuning) -> Option<Self> {
        let Tuning { block_sizes, min_backoff } = tuning;
        let threads = workspace.threads();
        let affordable = workspace.bytes(ENTRY_SORT) / (threads * MEMORY_PER_BLOCK_BYTE);
        (threads > 1 && !input.reading().is_interactive).then(|| Self {
            threads,
            block_size: affordable.clamp(block_sizes.0, block_sizes.1),
            in_flight: Pipeline::new(workspace),
            blocks: VecDeque::new(),
            most_blocks: threads,
            resume_at: min_backoff,
            backoff: min_backoff,
            min_backoff,
        })
    }

    /// Reads the next block of `input`, and adds its prepared records to `build`. Returns its other
    /// rows, which have been counted, or `None` if the reader itself is to read on.
    pub fn read_block(
        &mut self,
        input: &mut Input,
        build: &mut Build,
    ) -> Result<Option<NumberedRows>, Error> {
        if input.counts.rows() < self.resume_at {
            return Ok(None);
        }
        self.start_blocks(input, build);
        if let Some(ParsedBlock { copy, end, prepared, mut rows }) = self.in_flight.pop().flatten()
            && let Some(lines) = input.splittable_lines()
            && prepared.map_or(Ok(true), |records| build.add_prepared(records))?
        {
            rows.iter_mut().for_each(|(line, _)| *line += lines.number());
            lines.pass_over(end);
            input.absorb(&copy);
            self.blocks.pop_front();
            self.backoff = self.min_backoff;
            self.most_blocks += 1;
            return Ok(Some(rows));
        }
        self.in_flight.abandon();
        // The serial parse must get past the rejected block, or the same row would fail the next one.
        let failed_lines =
            self.blocks.front().map_or(0, |it| memchr::memchr_iter(b'\n', it).count());
        let unread = Vec::from(std::mem::take(&mut self.blocks)).concat();
        input.splittable_lines().into_iter().for_each(|lines| lines.put_back_blocks(&unread));
        self.resume_at = input.counts.rows().saturating_add(self.backoff.max(failed_lines as u64));
        self.most_blocks = self.threads;
        self.backoff = self.backoff.saturating_mul(2);
        Ok(None)
    }

    /// Starts blocks until each thread has one and more wait, or no whole lines are left.
    fn start_blocks(&mut self, input: &mut Input, build: &Build) {
        while self.blocks.len() < self.most_blocks
            && (self.blocks.len() < 2 * self.threads || !self.in_flight.is_full())
            && let Some(lines) = input.splittable_lines()
            && let Some(block) = lines.take_block(self.block_size)
        {
            let lines = lines.within_input(block.clone());
            let has_noted = Arc::new(AtomicBool::new(false));
            let flag = Arc::clone(&has_noted);
            let on_note = Arc::new(move |_| flag.store(true, Ordering::Relaxed));
            let copy = input.copy_for(lines, Notes { name: String::new(), on_note });
            let preparer = build.preparer();
            self.in_flight.start(move || {
                parse_block(copy?, preparer).filter(|_| !has_noted.load(Ordering::Relaxed))
            });
            self.blocks.push_back(block);
        }
    }
}

/// Parses the one block that `copy` reads. Returns `None` if the result must be rejected.
fn parse_block(mut copy: Input, mut preparer: Option<Preparer>) -> Option<ParsedBlock> {
    let version = copy.inference_version();
    let keeps_skipped = copy.reading().on_skipped_row.is_some();
    let mut rows = Vec::new();
    let mut end = LinesRead::default();
    // The prepared records are added first, so none may follow one that is left to the build.
    let mut is_preparing = true;
    while let Some(row) = copy.next_row(true).ok()? {
        if let (InputRow::Record(record), Some(preparer)) = (&row, &preparer) {
            is_preparing &= preparer.takes(record);
        }
        match (row, &mut preparer) {
            (InputRow::Record(record), Some(preparer)) if is_preparing => {
                preparer.add(&record).ok()?;
                copy.take_plain_lines(|text| preparer.add_text(text)).ok()?;
            }
            (InputRow::Skipped(_), _) if !keeps_skipped => {}
            (row, _) => rows.push((copy.line() - Lines::BEFORE_A_BLOCK, row)),
        }
        end = copy.splittable_lines()?.read_in_block();
    }
    // A bad row's message may have line numbers, which a copy does not know. A block without records
    // may be part of a longer run of blank lines, whose size only the original reader can limit.
    if copy.inference_version() != version || copy.counts.bad > 0 || copy.counts.records == 0 {
        return None;
    }
    let prepared = match preparer {
        Some(preparer) => Some(preparer.finish()?),
        None => None,
    };
    Some(ParsedBlock { copy, end, prepared, rows })
}
