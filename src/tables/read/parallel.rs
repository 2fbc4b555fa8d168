//! Parses CSV, TSV and JSON Lines on all threads, with the result that one thread would have.
//!
//! A reader learns from its rows, and a quoted cell may span lines, so an input cannot simply be cut
//! up. Each block of lines is therefore parsed on trial, by a copy of the reader. The trial holds if
//! the copy has found nothing to report and nothing to learn. The block then ends with a row, and
//! leaves the reader as it was, so the next trial has started rightly. Otherwise that block and all
//! later ones are put back, and the reader itself goes through them for a while.
//!
//! Only the note of a guessed encoding may come sooner, since more of the input is read ahead.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::Problem;
use super::lines::{Lines, LinesRead};
use super::notes::Notes;
use super::rows::{Row, Rows};
use crate::io::{Pipeline, Share, Workspace};

/// The least and the most bytes in a block. Tests have small ones, so that they have many.
const BLOCK_SIZES: (usize, usize) = if cfg!(test) { (48, 48) } else { (4 << 10, 64 << 10) };

/// A block has at most one part in this many of its thread's share of memory. Parsed, the shortest
/// rows take about a hundred times their bytes.
const MEMORY_PER_BLOCK_BYTE: usize = 512;

/// How many rows the reader goes through itself at first, and after a trial has failed. Each further
/// failure in a row doubles that, so an input whose trials all fail wastes little on them.
const SHORTEST_PAUSE: u64 = if cfg!(test) { 1 } else { 1 << 10 };

/// A block whose trial has held.
struct Parsed {
    /// Each row with its line, counted from 1 within the block.
    rows: Vec<(u64, Row)>,
    /// The copy's lines, as they stood after the last row.
    end: LinesRead,
}

pub(super) struct ParallelRows {
    reader: Box<dyn Rows>,
    threads: usize,
    block_size: usize,
    trials: Pipeline<Option<Parsed>>,
    /// The bytes of the blocks on trial, the oldest first.
    blocks: VecDeque<Vec<u8>>,
    /// What is left of the current block, and the number of the line before that block.
    ready: std::vec::IntoIter<(u64, Row)>,
    line_before: u64,
    /// The line of the last row, unless the reader itself has read that.
    line: Option<u64>,
    /// How many more rows the reader is to go through itself, and how many after the next failure.
    paused_for: u64,
    next_pause: u64,
}

impl ParallelRows {
    pub fn new(reader: Box<dyn Rows>, workspace: &Workspace) -> Self {
        let threads = workspace.threads();
        let affordable = workspace.bytes(Share::ENTRY_SORT) / (threads * MEMORY_PER_BLOCK_BYTE);
        Self {
            reader,
            threads,
            block_size: affordable.clamp(BLOCK_SIZES.0, BLOCK_SIZES.1),
            trials: Pipeline::new(workspace),
            blocks: VecDeque::new(),
            ready: Vec::new().into_iter(),
            line_before: 0,
            line: None,
            paused_for: SHORTEST_PAUSE,
            next_pause: SHORTEST_PAUSE,
        }
    }

    /// Starts trials until each thread has one and another waits, or no whole lines are left.
    fn start_trials(&mut self) {
        while self.blocks.len() < 2 * self.threads
            && let Some(lines) = self.reader.lines_to_share()
            && let Some(block) = lines.take_block(self.block_size)
        {
            let lines = lines.within_input(block.clone());
            let has_noted = Arc::new(AtomicBool::new(false));
            let flag = Arc::clone(&has_noted);
            let on_note = Arc::new(move |_| flag.store(true, Ordering::Relaxed));
            let copy = self.reader.copy_for(lines, &Notes { name: String::new(), on_note });
            self.trials
                .start(move || parse(&mut *copy?).filter(|_| !has_noted.load(Ordering::Relaxed)));
            self.blocks.push_back(block);
        }
    }

    /// Makes the next block the current one, or else pauses the trials.
    fn take_trial(&mut self) {
        self.start_trials();
        let parsed = self.trials.pop().flatten();
        let lines = self.reader.lines_to_share();
        match (parsed, lines) {
            (Some(parsed), Some(lines)) => {
                self.blocks.pop_front();
                self.line_before = lines.number();
                lines.pass_over(parsed.end);
                self.ready = parsed.rows.into_iter();
                self.next_pause = SHORTEST_PAUSE;
            }
            (_, lines) => {
                while self.trials.pop().is_some() {}
                let unread = Vec::from(std::mem::take(&mut self.blocks)).concat();
                lines.into_iter().for_each(|lines| lines.put_back_blocks(&unread));
                self.paused_for = self.next_pause;
                self.next_pause = self.next_pause.saturating_mul(2);
            }
        }
    }
}

/// The trial of one block.
fn parse(copy: &mut dyn Rows) -> Option<Parsed> {
    let lessons = copy.lessons();
    let mut rows = Vec::new();
    let mut end = LinesRead::default();
    while let Some(row) = copy.next().ok()? {
        rows.push((copy.line() - Lines::BEFORE_A_BLOCK, row));
        end = copy.lines_to_share()?.read_in_block();
    }
    // A bad row's message may name lines, and only the reader can tell how long a stretch of blank
    // lines is.
    let is_routine = copy.lessons() == lessons
        && !rows.iter().any(|(_, row)| matches!(row, Row::Bad(..)))
        && rows.iter().any(|(_, row)| !matches!(row, Row::Blank(..)));
    is_routine.then_some(Parsed { rows, end })
}

impl Rows for ParallelRows {
    #[inline]
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        if self.ready.len() == 0 && self.paused_for == 0 {
            self.take_trial();
        }
        if let Some((line, row)) = self.ready.next() {
            self.line = Some(self.line_before + line);
            return Ok(Some(row));
        }
        self.line = None;
        self.paused_for -= 1;
        self.reader.next()
    }

    fn line(&self) -> u64 {
        self.line.unwrap_or_else(|| self.reader.line())
    }

    fn has_next_at_hand(&self) -> bool {
        self.ready.len() > 0 || !self.blocks.is_empty() || self.reader.has_next_at_hand()
    }

    fn kept(&self) -> Vec<String> {
        self.reader.kept()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tables::read::buffered::Buffered;
    use crate::tables::read::json::JsonRows;
    use crate::tables::read::json_values::JsonValues;
    use crate::tables::read::{InputOptions, Reading};

    /// Trials that all failed would give the right rows too.
    #[test]
    fn the_trials_of_a_clean_input_hold() {
        let bytes = r#"{"text":"a"}"#.to_owned() + "\n";
        let lines = Lines::new(Buffered::holding(bytes.repeat(100).into()), usize::MAX);
        let reading = Reading::new(InputOptions::default(), drop);
        let reader = JsonRows::new(JsonValues::Lines(lines), &Notes::silent(), &reading);
        let files = Arc::new(crate::io::MemoryFileSystem::default());
        let workspace = Workspace::new(files, ".".as_ref(), &Default::default()).unwrap();
        let mut rows = ParallelRows::new(Box::new(reader), &workspace);
        for line in 1..=100 {
            assert!(matches!(rows.next(), Ok(Some(Row::Record(_)))));
            assert_eq!(rows.line, (line > 1).then_some(line));
        }
    }
}
