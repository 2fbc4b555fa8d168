//! Answers a stream of queries on several threads, and prints the answers in order.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use editdex::fronts::{Answers, BatchFailure, BatchSearch, Page};
use editdex::tables::read::{Input, InputRow, Reading, column_meant, is_standard_input, same_name};
use editdex::tables::write::{Comparison, Formatter, Printer};
use editdex::{Filter, Metric, Query, Record, Snapshot};

use crate::failure::{Failure, Result};
use crate::messages::note;
use crate::options::count;
use crate::querying::{QueryOptions, Totals, Usage, is_input};
use crate::selecting::SameAsQuery;

/// The most queries, and bytes of them, that are read before they are answered. The threads wait
/// for each other after each batch, so batches are large.
const LARGEST_BATCH: usize = 8192;
const BATCH_BYTES: usize = 2 << 20;

/// One thread has none to wait for, and is faster if its queries stay in the processor's cache.
const BATCH_FOR_ONE_THREAD: usize = 256;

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

    /// Give a query that finds nothing, and a skipped row, a row too, with empty cells for the match
    #[arg(long)]
    keep_unmatched: bool,

    /// Keep only the best match of those that have the same value, other than none, in this column
    #[arg(long, value_name = "COLUMN")]
    distinct: Option<String>,

    /// Leave out the first N matches of each text, for a later page
    #[arg(long, value_name = "N", value_parser = count, default_value_t, hide_default_value = true)]
    offset: usize,
}

enum Queries {
    Given(std::iter::Zip<std::ops::RangeFrom<u64>, std::vec::IntoIter<String>>),
    Read { input: Box<Input>, answers_skipped_rows: bool },
}

/// A query, or a skipped row that gets an answer without hits.
struct NumberedQuery {
    /// The number of its line or argument.
    number: u64,
    record: Record,
    is_skipped: bool,
}

impl Queries {
    /// The next query. See [`Input::next`] for `wait`.
    fn next(&mut self, wait: bool) -> Result<Option<NumberedQuery>> {
        let next = match self {
            Self::Given(texts) => {
                texts.next().map(|(number, text)| (number, InputRow::Record(text.into())))
            }
            Self::Read { input, answers_skipped_rows: true } => {
                input.next_row(wait)?.map(|row| (input.line(), row))
            }
            Self::Read { input, .. } => {
                input.next(wait)?.map(|record| (input.line(), InputRow::Record(record)))
            }
        };
        Ok(next.map(|(number, row)| match row {
            InputRow::Record(record) => NumberedQuery { number, record, is_skipped: false },
            InputRow::Skipped(record) => NumberedQuery { number, record, is_skipped: true },
        }))
    }

    fn refused(&mut self, number: u64, error: editdex::Error) -> Result<()> {
        match self {
            Self::Given(_) => Err(Failure::at(format!("query {number}"), error)),
            Self::Read { input, .. } => Ok(input.refused(number, error)?),
        }
    }

    /// Takes the queries that have arrived, and waits only if there are none.
    fn read_batch(
        &mut self,
        size: usize,
        batch: &mut Vec<NumberedQuery>,
        printer: &mut Printer,
    ) -> Result<()> {
        batch.clear();
        let mut bytes = 0;
        while batch.len() < size && bytes < BATCH_BYTES {
            let mut next = self.next(false)?;
            if next.is_none() && batch.is_empty() {
                // Whoever writes the queries may be waiting for the answers so far.
                printer.flush_rows()?;
                next = self.next(true)?;
            }
            let Some(query) = next else { break };
            bytes += size_of_record(&query.record);
            batch.push(query);
        }
        Ok(())
    }
}

fn size_of_record(record: &Record) -> usize {
    let columns = record.columns.iter().map(|(name, value)| name.len() + value.len());
    record.text.len() + record.payload.as_ref().map_or(0, Vec::len) + columns.sum::<usize>()
}

impl Questions {
    /// Whether the queries would come from standard input.
    pub fn are_typed(&self) -> bool {
        self.texts.is_empty() && self.queries.is_none() && !is_standard_input(&self.index)
    }

    /// Opens the index, or indexes a file with the columns that select and shape the answers.
    pub fn open(
        &self,
        options: &QueryOptions,
        reading: &Reading,
        usage: Usage<'_>,
    ) -> Result<Snapshot> {
        options.open(&self.index, &reading.clone().requiring(&self.distinct), None, usage)
    }

    /// Adds the conditions, `--distinct` and `--offset` to `terms`, and returns the filter too. A
    /// column that the index lacks is reported at once, even if no query ever comes.
    pub fn narrow(
        &self,
        terms: Query,
        options: &QueryOptions,
        snapshot: &Snapshot,
    ) -> Result<(Query, Filter)> {
        let filter = options.selection.checked_filter(snapshot)?;
        let mut terms = terms.filter(filter.clone()).offset(self.offset);
        if let Some(name) = &self.distinct {
            let name = column_meant(&snapshot.summary().columns, name).to_owned();
            snapshot.check_filter(&Filter::new().equals(&name, ""))?;
            terms = terms.distinct(name);
        }
        Ok((terms, filter))
    }

    pub fn answer(
        self,
        options: &QueryOptions,
        template: Query,
        metric: Metric,
        same: &[String],
        is_completion: bool,
    ) -> Result<()> {
        let file = self.texts.is_empty().then(|| self.queries.as_deref().unwrap_or(Path::new("-")));
        if file.is_some_and(is_standard_input) && is_standard_input(&self.index) {
            let remedy = "give the queries as arguments or with --queries FILE";
            return Err(Failure::Usage(format!(
                "standard input already holds the texts; {remedy}"
            )));
        }
        if file.is_none() && !same.is_empty() {
            let remedy = "give the queries as a table with --queries FILE, or use --where";
            return Err(Failure::Usage(format!(
                "--same compares the columns of each query; {remedy}"
            )));
        }
        let destination = options.output.destination(options.bounds())?;
        let reading = options.reading(file.is_some() && is_input(&self.index), same);
        let open_index = || self.open(options, &reading, Usage::Search(metric));
        // Standard input may be silent for long, so the index is opened before it. A file of queries
        // is opened first, so that a missing one is reported before an input is indexed.
        let early = if self.queries.is_none() { Some(open_index()?) } else { None };
        if file.is_none() && self.query_column.is_some() {
            note("warning: --query-column has no effect, since the queries are arguments");
        }
        let mut for_queries = reading.clone();
        for_queries.is_interactive = true;
        if reading.is_shared {
            (for_queries.options.id_column, for_queries.options.weight_column) = (None, None);
        }
        for_queries.options.column = self.query_column.clone().or(for_queries.options.column);
        let input = file.map(|path| Input::open(path, &for_queries)).transpose()?;
        let snapshot = early.map_or_else(open_index, Ok)?;
        options.input.tell_unused();

        let summary = snapshot.summary();
        let (template, filter) = self.narrow(template, options, &snapshot)?;
        let same: Vec<String> =
            same.iter().map(|name| column_meant(&summary.columns, name).into()).collect();
        snapshot.check_filter(&same.iter().fold(filter.clone(), |it, name| it.equals(name, "")))?;
        let mut kept = input.as_ref().map(Input::kept).unwrap_or_default();
        // A hit has the query's value in a column of `--same`, so that is not printed twice unasked.
        let is_among = |names: &[String], name: &str| names.iter().any(|it| same_name(it, name));
        kept.retain(|name| !is_among(&same, name) || is_among(&options.input.keep, name));
        if summary.records > 0 {
            options.check_kept(&[&summary.columns[..], &kept].concat())?;
        }
        let formatter = Formatter::new(options.output.form(), Some(&summary))
            .with_query_columns(kept)
            .with_metric(if is_completion { Metric::default() } else { metric });
        let queries = match input {
            Some(input) => {
                Queries::Read { input: input.into(), answers_skipped_rows: self.keep_unmatched }
            }
            None => Queries::Given((1..).zip(self.texts)),
        };
        let printer = Printer::new(destination, &formatter.hit_columns())?;
        let answerer = Answerer {
            search: snapshot.batch_search().completing(is_completion),
            same: (!same.is_empty()).then(|| SameAsQuery {
                terms: template.clone(),
                filter,
                columns: same,
            }),
            template,
            formatter,
            keep_unmatched: self.keep_unmatched,
            printer: printer.colouring(match is_completion {
                true => Comparison::of_completions(metric),
                false => Comparison::under(metric, summary.fold),
            }),
            totals: Totals::default(),
        };
        let started = Instant::now();
        options.report(answerer.answer_all(queries, options)?, started);
        Ok(())
    }
}

/// The printed answers to some consecutive queries of a batch.
struct Rows<'a> {
    formatter: &'a Formatter,
    keep_unmatched: bool,
    batch: &'a [NumberedQuery],
    output: Vec<u8>,
    queries: u64,
    hits: u64,
}

impl Answers for Rows<'_> {
    fn add(&mut self, position: usize, page: Page<'_>) {
        self.formatter.hits(
            &self.batch[position].record,
            &page,
            self.keep_unmatched,
            &mut self.output,
        );
        self.queries += u64::from(page.is_last && !self.batch[position].is_skipped);
        self.hits += page.hits.len() as u64;
    }

    fn bytes_held(&self) -> usize {
        self.output.len()
    }
}

struct Answerer<'a> {
    search: BatchSearch<'a>,
    template: Query,
    same: Option<SameAsQuery>,
    formatter: Formatter,
    keep_unmatched: bool,
    printer: Printer,
    totals: Totals,
}

impl Answerer<'_> {
    fn answer_all(mut self, mut queries: Queries, options: &QueryOptions) -> Result<Totals> {
        let threads = options.threads();
        let batch_size = if threads == 1 { BATCH_FOR_ONE_THREAD } else { LARGEST_BATCH };
        let mut batch = Vec::new();
        // One query needs no threads, and starting them would take longer than answering it.
        let mut pool = None;
        loop {
            // The queries before a bad row are answered before that is reported.
            let read = queries.read_batch(batch_size, &mut batch, &mut self.printer);
            if threads > 1 && batch.len() > 1 && pool.is_none() {
                pool = Some(options.pool()?);
            }
            let mut unanswered = &batch[..];
            while let Some((position, error)) = match pool.as_ref().filter(|_| unanswered.len() > 1)
            {
                Some(pool) => pool.install(|| self.answer(unanswered, threads))?,
                None => self.answer(unanswered, 1)?,
            } {
                self.printer.flush_rows()?;
                let refused = &unanswered[position];
                queries.refused(refused.number, error)?;
                if self.keep_unmatched {
                    let no_hits = Page { hits: &mut [], is_first: true, is_last: true };
                    self.printer
                        .print(|out| self.formatter.hits(&refused.record, &no_hits, true, out))?;
                }
                unanswered = &unanswered[position + 1..];
            }
            if read.is_err() || batch.is_empty() {
                self.printer.flush()?;
                if let Queries::Read { input, .. } = &queries {
                    input.report_skipped();
                }
                read?;
                // The result may replace the queries, which Windows may refuse while they are open.
                drop(queries);
                self.printer.finish()?;
                return Ok(Totals { work: self.search.stats(), ..self.totals });
            }
        }
    }

    /// Prints the answers of `batch` up to the first query that fails, and returns its position and
    /// its error.
    fn answer(
        &mut self,
        batch: &[NumberedQuery],
        threads: usize,
    ) -> Result<Option<(usize, editdex::Error)>> {
        let Self { search, template, same, formatter, keep_unmatched, printer, totals } = self;
        let own_terms: Option<Vec<_>> = same
            .as_ref()
            .map(|same| batch.iter().map(|query| same.terms_for(&query.record)).collect());
        let query_at = |position: usize| {
            let query = &batch[position];
            let terms =
                own_terms.as_ref().map_or(Some(&*template), |all| all[position].as_ref())?;
            (!query.is_skipped).then_some((query.record.text.as_str(), terms))
        };
        let new_rows = || Rows {
            formatter,
            keep_unmatched: *keep_unmatched,
            batch,
            output: Vec::new(),
            queries: 0,
            hits: 0,
        };
        let print = |rows: Rows<'_>| {
            totals.queries += rows.queries;
            totals.hits += rows.hits;
            printer.print(
                |out| if out.is_empty() { *out = rows.output } else { out.extend(rows.output) },
            )
        };
        match search.threads(threads).run(batch.len(), query_at, new_rows, print) {
            Ok(()) => Ok(None),
            Err(BatchFailure::Query { position, error }) => Ok(Some((position, error))),
            Err(BatchFailure::Delivery(error)) => Err(error.into()),
        }
    }
}
