//! Answers a stream of queries on several threads, and prints the answers in order.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use clap::Args;
use editdex::tables::read::{Input, is_standard_input};
use editdex::tables::write::{Formatter, Printer};
use editdex::{Hit, Query, Record, SearchStats, Searcher, Snapshot, Typeahead};
use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::output::printer;
use crate::querying::{QueryOptions, Totals, is_input};

/// A batch is sized so that its answers take about this many bytes.
const BATCH_OUTPUT: usize = 4 << 20;

const LARGEST_BATCH: usize = 8192;

/// An index and what is asked of it.
#[derive(Args)]
pub struct Questions {
    /// An index, or a file of texts to index for this command alone
    pub index: PathBuf,

    /// The texts to look for [default: each line of standard input]
    #[arg(value_name = "QUERY", conflicts_with = "queries")]
    texts: Vec<String>,

    /// Read the queries from a file, in any format that an index can be built from
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,

    /// The column of the queries that has the text, if --column is for INDEX
    #[arg(long, value_name = "COLUMN")]
    query_column: Option<String>,

    /// Give a query that finds nothing a row too, with empty cells for the match
    #[arg(long)]
    keep_unmatched: bool,
}

enum Queries {
    Given(std::iter::Zip<std::ops::RangeFrom<u64>, std::vec::IntoIter<String>>),
    Read(Box<Input>),
}

impl Queries {
    /// The next query, and the number of its line or argument. See [`Input::next`] for `wait`.
    fn next(&mut self, wait: bool) -> Result<Option<(u64, Record)>> {
        match self {
            Self::Given(texts) => Ok(texts.next().map(|(number, text)| (number, text.into()))),
            Self::Read(input) => Ok(input.next(wait)?.map(|record| (input.line(), record))),
        }
    }

    fn refused(&mut self, number: u64, error: editdex::Error) -> Result<()> {
        match self {
            Self::Given(_) => Err(Failure::at(format!("query {number}"), error)),
            Self::Read(input) => Ok(input.refused(number, error)?),
        }
    }

    /// Takes the queries that have arrived, and waits only if there are none.
    fn read_batch(
        &mut self,
        size: usize,
        batch: &mut Vec<(u64, Record)>,
        printer: &mut Printer<io::Stdout>,
    ) -> Result<()> {
        batch.clear();
        let mut bytes = 0;
        while batch.len() < size && bytes < BATCH_OUTPUT {
            let mut next = self.next(false)?;
            if next.is_none() && batch.is_empty() {
                // Whoever writes the queries may be waiting for the answers so far.
                printer.flush_rows()?;
                next = self.next(true)?;
            }
            let Some(query) = next else { break };
            bytes += query.1.text.len();
            batch.push(query);
        }
        Ok(())
    }
}

impl Questions {
    pub fn are_typed(&self) -> bool {
        self.texts.is_empty() && self.queries.is_none() && !is_standard_input(&self.index)
    }

    pub fn answer(
        self,
        options: &QueryOptions,
        template: Query,
        is_completion: bool,
    ) -> Result<()> {
        let file = self.texts.is_empty().then(|| self.queries.as_deref().unwrap_or(Path::new("-")));
        if file.is_some_and(is_standard_input) && is_standard_input(&self.index) {
            let remedy = "give the queries as arguments or with --queries FILE";
            return Err(Failure::Usage(format!(
                "standard input already holds the texts; {remedy}"
            )));
        }
        let reading = options.reading(file.is_some() && is_input(&self.index));
        let open_index = || options.open(&self.index, &reading, None, false);
        // A stream may be silent for long, and a file that is missing is better found out at once.
        let early = if self.queries.is_none() { Some(open_index()?) } else { None };
        let mut for_queries = reading.clone();
        for_queries.is_interactive = true;
        if reading.is_shared {
            (for_queries.options.id_column, for_queries.options.weight_column) = (None, None);
        }
        for_queries.options.column = self.query_column.or(for_queries.options.column);
        let input = file.map(|path| Input::open(path, &for_queries)).transpose()?;
        let opened = early.map_or_else(open_index, Ok)?;

        let (summary, kept) =
            (opened.snapshot.summary(), input.as_ref().map(Input::kept).unwrap_or_default());
        if summary.records > 0 {
            options.check_kept(&[&summary.columns[..], &kept].concat())?;
        }
        let formatter =
            Formatter::new(options.output.form(), Some(&summary)).with_query_columns(kept);
        let queries = input
            .map_or_else(|| Queries::Given((1..).zip(self.texts)), |it| Queries::Read(it.into()));
        let (snapshot, keep_unmatched) = (&opened.snapshot, self.keep_unmatched);
        let idle = Mutex::default();
        let started = Instant::now();
        let totals =
            Answerer { snapshot, template, formatter, keep_unmatched, is_completion, idle }
                .answer_all(queries, options)?;
        options.report(totals, started);
        Ok(())
    }
}

/// The answers to consecutive queries.
#[derive(Default)]
struct Answers {
    output: Vec<u8>,
    totals: Totals,
    /// Each query that failed: how much of the output comes before it, its number, and why.
    failures: Vec<(usize, u64, editdex::Error)>,
}

/// What one thread answers with. It reuses its memory, and a completion its work too.
enum Handle {
    Searching(Searcher),
    Completing(Typeahead, Vec<Hit>),
}

impl Handle {
    fn answer(&mut self, text: &str) -> editdex::Result<&[Hit]> {
        match self {
            Self::Searching(searcher) => searcher.search(text),
            Self::Completing(typeahead, hits) => {
                *hits = typeahead.set(text)?;
                Ok(hits)
            }
        }
    }

    fn take_stats(&mut self) -> SearchStats {
        match self {
            Self::Searching(searcher) => searcher.take_stats(),
            Self::Completing(typeahead, _) => typeahead.take_stats(),
        }
    }
}

struct Answerer<'a> {
    snapshot: &'a Snapshot,
    template: Query,
    formatter: Formatter,
    keep_unmatched: bool,
    is_completion: bool,
    idle: Mutex<Vec<Handle>>,
}

impl Answerer<'_> {
    fn answer_all(&self, mut queries: Queries, options: &QueryOptions) -> Result<Totals> {
        let printer = printer(self.formatter.form, &self.formatter.hit_columns());
        let mut printer = if self.is_completion { printer.of_completions() } else { printer };
        let threads = options.threads();
        let (mut totals, mut batch, mut batch_size) = (Totals::default(), Vec::new(), threads);
        // One query needs no threads, and starting them would take longer than answering it.
        let mut pool = None;
        loop {
            let read = queries.read_batch(batch_size, &mut batch, &mut printer);
            let answers = if threads > 1 && batch.len() > 1 {
                let pool = match &pool {
                    Some(pool) => pool,
                    None => pool.insert(options.pool()?),
                };
                let pieces = batch.par_chunks(batch.len().div_ceil(16 * threads));
                pool.install(|| pieces.map(|piece| self.answer(piece)).collect())
            } else {
                vec![self.answer(&batch)]
            };

            let mut printed = 0;
            for Answers { output, totals: more, failures } in answers {
                let mut start = 0;
                for (end, number, error) in failures {
                    printer.print(|out| out.extend_from_slice(&output[start..end]))?;
                    printer.flush_rows()?;
                    queries.refused(number, error)?;
                    start = end;
                }
                printer.print(|out| out.extend_from_slice(&output[start..]))?;
                printed += output.len();
                totals.queries += more.queries;
                totals.hits += more.hits;
                totals.work += more.work;
            }
            if read.is_err() || batch.is_empty() {
                printer.flush()?;
                if let Queries::Read(input) = &queries {
                    input.report_skipped();
                }
                return read.map(|()| totals);
            }
            // Threads wait for each other after each batch. One alone gains more by staying in its cache.
            let share = if threads == 1 { 32 } else { 1 };
            let fitting = (BATCH_OUTPUT * batch.len() / printed.max(1)).min(LARGEST_BATCH) / share;
            batch_size = fitting.min(4 * batch_size).max(threads);
        }
    }

    fn answer(&self, queries: &[(u64, Record)]) -> Answers {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut handle = idle().pop().unwrap_or_else(|| match self.is_completion {
            true => Handle::Completing(self.snapshot.typeahead(&self.template), Vec::new()),
            false => Handle::Searching(self.snapshot.searcher(&self.template)),
        });
        let mut answers = Answers::default();
        for (number, query) in queries {
            match handle.answer(&query.text) {
                Ok(hits) => {
                    self.formatter.hits(query, hits, self.keep_unmatched, &mut answers.output);
                    answers.totals.queries += 1;
                    answers.totals.hits += hits.len() as u64;
                }
                Err(error) => answers.failures.push((answers.output.len(), *number, error)),
            }
        }
        answers.totals.work = handle.take_stats();
        idle().push(handle);
        answers
    }
}
