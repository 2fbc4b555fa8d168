//! Answers a stream of queries on several threads, and prints the answers in order.

use std::num::NonZero;
use std::path::Path;

use editdex::{Query, SearchStats, Snapshot};
use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::input::{Input, MAX_LINE_SIZE};
use crate::output::{Formatter, Printer};

/// A batch is sized so that its answers take about this many bytes.
const BATCH_OUTPUT: usize = 4 << 20;

const LARGEST_BATCH: usize = 8192;

pub enum Queries {
    Given(std::iter::Zip<std::ops::RangeFrom<u64>, std::vec::IntoIter<String>>),
    Read(Input),
}

impl Queries {
    pub fn given(texts: Vec<String>) -> Self {
        Self::Given((1..).zip(texts))
    }

    pub fn read_from(path: &Path) -> Result<Self> {
        Input::open(path, MAX_LINE_SIZE).map(Self::Read)
    }

    /// The next text, and the number of its line or argument. See [`Input::next`] for `wait`.
    fn next(&mut self, wait: bool) -> Result<Option<(u64, String)>> {
        match self {
            Self::Given(texts) => Ok(texts.next()),
            Self::Read(input) => {
                Ok(input.next(wait)?.map(|record| (input.lines().number(), record.text)))
            }
        }
    }

    fn place(&self, number: u64) -> String {
        match self {
            Self::Given(_) => format!("query {number}"),
            Self::Read(input) => format!("{}: line {number}", input.lines().name()),
        }
    }
}

#[derive(Default)]
pub struct Totals {
    pub queries: u64,
    pub hits: u64,
    pub work: SearchStats,
}

/// The answers to consecutive queries, up to the first that failed.
#[derive(Default)]
struct Answers {
    output: Vec<u8>,
    totals: Totals,
    failed: Option<(u64, editdex::Error)>,
}

pub struct Answerer {
    pub snapshot: Snapshot,
    pub template: Query,
    pub formatter: Formatter,
}

impl Answerer {
    pub fn answer_all(
        &self,
        mut queries: Queries,
        threads: Option<NonZero<usize>>,
    ) -> Result<Totals> {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        let threads = threads.map_or_else(cores, |threads| threads.get().min(4 * cores()));
        let mut printer = Printer::new(self.formatter.form, &self.formatter.hit_columns());
        let (mut totals, mut batch, mut batch_size) = (Totals::default(), Vec::new(), threads);
        // One query needs no threads, and starting them would take longer than answering it.
        let mut pool = None;
        loop {
            let read = self.read_batch(&mut queries, batch_size, &mut batch, &mut printer);
            let answers = if threads > 1 && batch.len() > 1 {
                let start = || rayon::ThreadPoolBuilder::new().num_threads(threads).build();
                let pool = pool.get_or_insert_with(start).as_ref();
                let pool =
                    pool.map_err(|why| Failure::Failed(format!("{why}; try --threads 1")))?;
                let pieces = batch.par_chunks(batch.len().div_ceil(16 * threads));
                pool.install(|| pieces.map(|piece| self.answer(piece)).collect())
            } else {
                vec![self.answer(&batch)]
            };

            let mut printed = 0;
            for Answers { output, totals: more, failed } in answers {
                printer.print(|out| out.extend_from_slice(&output))?;
                printed += output.len();
                totals.queries += more.queries;
                totals.hits += more.hits;
                totals.work += more.work;
                if let Some((number, error)) = failed {
                    printer.flush()?;
                    return Err(Failure::at(queries.place(number), error));
                }
            }
            if read.is_err() || batch.is_empty() {
                printer.flush()?;
                return read.map(|()| totals);
            }
            let fitting = BATCH_OUTPUT * batch.len() / printed.max(1);
            batch_size = fitting.min(4 * batch_size).min(LARGEST_BATCH).max(threads);
        }
    }

    /// Takes the queries that have arrived, and waits only if there are none.
    fn read_batch(
        &self,
        queries: &mut Queries,
        size: usize,
        batch: &mut Vec<(u64, Query)>,
        printer: &mut Printer,
    ) -> Result<()> {
        batch.clear();
        while batch.len() < size {
            let mut next = queries.next(false)?;
            if next.is_none() && batch.is_empty() {
                // Whoever writes the queries may be waiting for the answers so far.
                printer.flush_rows()?;
                next = queries.next(true)?;
            }
            let Some((number, text)) = next else { break };
            batch.push((number, self.template.with_text(text)));
        }
        Ok(())
    }

    fn answer(&self, queries: &[(u64, Query)]) -> Answers {
        let mut answers = Answers::default();
        for (number, query) in queries {
            match self.snapshot.search_counting(query, &mut answers.totals.work) {
                Ok(hits) => {
                    self.formatter.hits(query.text(), &hits, &mut answers.output);
                    answers.totals.queries += 1;
                    answers.totals.hits += hits.len() as u64;
                }
                Err(error) => return Answers { failed: Some((*number, error)), ..answers },
            }
        }
        answers
    }
}
