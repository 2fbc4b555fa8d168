//! Reads a build's lines, CSV, TSV and JSON Lines on all threads, with the result that one would have.
//!
//! A reader learns from its rows, and a quoted cell may span lines, so an input cannot simply be cut
//! up. Each block of lines is therefore read on trial, by a copy of the reader. The trial holds if
//! the copy has found nothing to report and nothing to learn. The block then ends with a row, and
//! leaves the reader as it was, so the next trial has started rightly. Otherwise that block and all
//! later ones are put back, and the reader itself goes through them for a while.
//!
//! A trial also prepares its records for the build, so the calling thread does nothing for each row.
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

/// The least and the most bytes in a block. Tests have small ones, so that they have many.
const BLOCK_SIZES: (usize, usize) = if cfg!(test) { (48, 48) } else { (4 << 10, 64 << 10) };

/// A block has at most one part in this many of its thread's share of memory. Parsed, the shortest
/// rows take about a hundred times their bytes, and a thread has two blocks. It gets more only where
/// the memory is far beyond what the largest blocks need.
const MEMORY_PER_BLOCK_BYTE: usize = 512;

/// How many rows the reader goes through itself at first, and after a trial has failed. Each further
/// failure in a row doubles that, so an input whose trials all fail wastes little on them.
const SHORTEST_PAUSE: u64 = if cfg!(test) { 1 } else { 1 << 10 };

/// Rows, each with its line.
type NumberedRows = Vec<(u64, InputRow)>;

/// A block whose trial has held.
struct Block {
    /// The copy, which has counted the rows, and its lines as they stood after the last.
    copy: Input,
    end: LinesRead,
    prepared: Option<PreparedRecords>,
    /// The rows that are not among those, with their lines counted from 1 within the block.
    rows: NumberedRows,
}

pub(super) struct Trials {
    threads: usize,
    block_size: usize,
    under_way: Pipeline<Option<Block>>,
    /// The bytes of the blocks on trial, the oldest first.
    blocks: VecDeque<Vec<u8>>,
    /// How many blocks may be on trial. It grows as trials hold, since a failure wastes all later ones.
    most_blocks: usize,
    /// How many rows must have been read before the next trial, and how long the next pause is.
    resume_at: u64,
    next_pause: u64,
}

impl Trials {
    /// Returns `None` if the calling thread is to read `input` alone.
    pub fn new(input: &Input, workspace: &Workspace) -> Option<Self> {
        let threads = workspace.threads();
        let affordable = workspace.bytes(ENTRY_SORT) / (threads * MEMORY_PER_BLOCK_BYTE);
        (threads > 1 && !input.reading().is_interactive).then(|| Self {
            threads,
            block_size: affordable.clamp(BLOCK_SIZES.0, BLOCK_SIZES.1),
            under_way: Pipeline::new(workspace),
            blocks: VecDeque::new(),
            most_blocks: threads,
            resume_at: SHORTEST_PAUSE,
            next_pause: SHORTEST_PAUSE,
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
        self.start_trials(input, build);
        if let Some(Block { copy, end, prepared, mut rows }) = self.under_way.pop_short().flatten()
            && let Some(lines) = input.lines_to_share()
            && prepared.map_or(Ok(true), |records| build.add_prepared(records))?
        {
            rows.iter_mut().for_each(|(line, _)| *line += lines.number());
            lines.pass_over(end);
            input.absorb(&copy);
            self.blocks.pop_front();
            self.next_pause = SHORTEST_PAUSE;
            self.most_blocks += 1;
            return Ok(Some(rows));
        }
        self.under_way.abandon();
        // Stopping short of what has failed the trial would only fail the next.
        let failed_lines =
            self.blocks.front().map_or(0, |it| memchr::memchr_iter(b'\n', it).count());
        let unread = Vec::from(std::mem::take(&mut self.blocks)).concat();
        input.lines_to_share().into_iter().for_each(|lines| lines.put_back_blocks(&unread));
        self.resume_at =
            input.counts.rows().saturating_add(self.next_pause.max(failed_lines as u64));
        self.most_blocks = self.threads;
        self.next_pause = self.next_pause.saturating_mul(2);
        Ok(None)
    }

    /// Starts trials until each thread has one and more wait, or no whole lines are left.
    fn start_trials(&mut self, input: &mut Input, build: &Build) {
        while self.blocks.len() < self.most_blocks
            && (self.blocks.len() < 2 * self.threads || !self.under_way.is_full())
            && let Some(lines) = input.lines_to_share()
            && let Some(block) = lines.take_block(self.block_size)
        {
            let lines = lines.within_input(block.clone());
            let has_noted = Arc::new(AtomicBool::new(false));
            let flag = Arc::clone(&has_noted);
            let on_note = Arc::new(move |_| flag.store(true, Ordering::Relaxed));
            let copy = input.copy_for(lines, Notes { name: String::new(), on_note });
            let preparer = build.preparer();
            self.under_way.start(move || {
                try_block(copy?, preparer).filter(|_| !has_noted.load(Ordering::Relaxed))
            });
            self.blocks.push_back(block);
        }
    }
}

/// The trial of one block.
fn try_block(mut copy: Input, mut preparer: Option<Preparer>) -> Option<Block> {
    let lessons = copy.lessons();
    let keeps_skipped = copy.reading().on_skipped_row.is_some();
    let mut rows = Vec::new();
    let mut end = LinesRead::default();
    while let Some(row) = copy.next_row(true).ok()? {
        match (row, &mut preparer) {
            (InputRow::Record(record), Some(preparer)) => {
                preparer.add(&record).ok()?;
                copy.take_plain_lines(|text| preparer.add_text(text)).ok()?;
            }
            (InputRow::Skipped(_), _) if !keeps_skipped => {}
            (row, _) => rows.push((copy.line() - Lines::BEFORE_A_BLOCK, row)),
        }
        end = copy.lines_to_share()?.read_in_block();
    }
    // A bad row's message may name lines, and only the reader can tell how long a stretch of blank
    // lines is.
    if copy.lessons() != lessons || copy.counts.bad > 0 || copy.counts.records == 0 {
        return None;
    }
    let prepared = match preparer {
        Some(preparer) => Some(preparer.finish()?),
        None => None,
    };
    Some(Block { copy, end, prepared, rows })
}
