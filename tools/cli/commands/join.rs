//! `editdex join`: prints the close pairs of one list or two, or the groups that they connect.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use clap::{ArgGroup, Args};
use editdex::fronts::IndexUse;
use editdex::tables::read::{column_meant, is_standard_input};
use editdex::tables::write::{Comparison, Destination, Formatter, Printer, WriteError};
use editdex::{Hit, Query, Snapshot};
use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::messages::note;
use crate::progress::Bars;
use crate::querying::{QueryOptions, RatioOptions, Totals, Usage, is_input};
use crate::skipped_rows::SkippedRows;

/// The room that is reserved for the row of a pair. Longer rows only make the buffer grow.
const TYPICAL_ROW_BYTES: usize = 64;

/// A thread formats this many members of groups at a time, or as many as take this many bytes.
const MEMBERS_PER_TASK: usize = 1024;
const BYTES_PER_TASK: usize = 256 << 10;

/// A wave has this many tasks for each thread, so that the threads end it at about the same time.
const TASKS_PER_THREAD: usize = 4;

/// A join with fewer records than this is quick however it is done.
const FEWEST_FOR_A_NOTE: u64 = 10_000;

/// Find the close pairs within a list, or between two
#[derive(Args)]
#[command(group(ArgGroup::new("closeness").args(["max_edits", "max_ratio", "top"]).required(true).multiple(true)))]
#[command(after_help = "Pairs come in no promised order.\n\n\
    Examples:\n  editdex join customers.csv --column name --max-ratio 0.2 --groups\n  \
    editdex join orders.txt products.edx --top 1 --max-edits 3 --keep-unmatched")]
pub struct Join {
    /// An index, or a file of texts to index for this command alone
    index: PathBuf,

    /// Another, to take the partners from
    other: Option<PathBuf>,

    /// The column of OTHER that has the text, if --column is for INDEX
    #[arg(long, value_name = "COLUMN", requires = "other")]
    other_column: Option<String>,

    /// Print each record that has a partner once, with the least id of its connected group
    #[arg(long, conflicts_with = "other")]
    groups: bool,

    /// With --top, give a record that has no partner a row too
    #[arg(long, requires = "top", conflicts_with = "groups")]
    keep_unmatched: bool,

    #[command(flatten)]
    ratio: RatioOptions,

    #[command(flatten)]
    options: QueryOptions,
}

impl Join {
    pub fn run(self) -> Result<()> {
        let options = &self.options;
        let terms = self.ratio.terms(options)?;
        let destination = options.output.destination(options.bounds())?;
        let skipped = SkippedRows::default();
        let (left, right) = self.open_lists(&terms, &skipped)?;
        let (left, right) = (&left, right.as_ref());
        options.input.tell_unused();
        if self.other_column.is_some() && !self.other.as_deref().is_some_and(is_input) {
            note(
                "warning: --other-column has no effect, since an index has one text for each record",
            );
        }

        let left_summary = left.summary();
        let right_summary = right.unwrap_or(left).summary();
        if left_summary.records.min(right_summary.records) > 0 {
            options.check_kept(&[&left_summary.columns[..], &right_summary.columns].concat())?;
        }
        let formatter = Formatter::new(options.output.form(), Some(&right_summary))
            .with_left(&left_summary)
            .with_metric(self.ratio.metric);
        let filter = options.selection.checked_filter(left)?;
        let same = self.ratio.same.iter().map(|name| column_meant(&left_summary.columns, name));
        let is_indexed = |name: &str| {
            right_summary
                .filter_columns
                .iter()
                .chain(&right_summary.unique_column)
                .any(|it| it == name)
        };
        if same.len() > 0
            && !same.clone().any(is_indexed)
            && right_summary.records >= FEWEST_FOR_A_NOTE
        {
            note(
                "no column of --same is indexed, so all close pairs are found first; if that is slow, add one with `editdex compact --filter-columns`",
            );
        }
        let mut join = left.join(&terms.filter(filter)).same(same);
        if let Some(right) = right {
            join = join.with(right);
        }
        let bars = Bars::new();
        // Pairs are printed during the join, so on a terminal a bar would be drawn through them.
        if self.groups || destination.is_file() || !io::stdout().is_terminal() {
            let bars = Arc::clone(&bars);
            join = join.on_progress(move |at| bars.working(at));
        }
        let comparison = Comparison::under(self.ratio.metric, left_summary.fold);
        let started = Instant::now();
        let totals = options.pool()?.install(|| match self.groups {
            true => print_groups(&join, left, &formatter, destination, &bars),
            false => {
                print_pairs(join, &formatter, destination, comparison, self.keep_unmatched, skipped)
            }
        });
        bars.clear();
        options.report(Totals { queries: left.len(), ..totals? }, started);
        Ok(())
    }

    /// Opens the left list, and the right one if there is one. If the unmatched are to be kept, the
    /// rows of a left file that give no record go to `skipped`.
    fn open_lists(
        &self,
        terms: &Query,
        skipped: &SkippedRows,
    ) -> Result<(Snapshot, Option<Snapshot>)> {
        let Self { index, other, options, .. } = self;
        if is_standard_input(index) && other.as_deref().is_some_and(is_standard_input) {
            return Err(Failure::Usage(
                "standard input can be only one of the two; name a file".into(),
            ));
        }
        let are_both_files = is_input(index) && other.as_deref().is_some_and(is_input);
        let mut left_reading = options.reading(are_both_files, &self.ratio.same);
        if self.keep_unmatched {
            skipped.collect_from(&mut left_reading);
        }
        // Whether there is a filter decides how much of a file is indexed. `--same` may become one.
        let filter = self
            .ratio
            .same
            .iter()
            .fold(options.selection.filter(&[])?, |it, name| it.equals(name, ""));
        let terms = terms.clone().filter(filter);
        let right_use = if is_input(index) { IndexUse::Join(&terms) } else { IndexUse::Search };
        let searched = Usage::Join(self.ratio.metric, right_use);
        let queries = Usage::Join(self.ratio.metric, IndexUse::Queries);
        let Some(other) = other else {
            return Ok((options.open(index, &left_reading, None, searched)?, None));
        };
        let mut right_reading = options.reading(are_both_files, &self.ratio.same);
        right_reading.options.column = self.other_column.clone().or(right_reading.options.column);

        // An index is opened before a file, so that the file can be given the index's fold.
        if is_input(other) {
            let left = options.open(index, &left_reading, None, queries)?;
            let right = options.open(other, &right_reading, Some(&left), searched)?;
            Ok((left, Some(right)))
        } else {
            let right = options.open(other, &right_reading, None, searched)?;
            let left = options.open(index, &left_reading, Some(&right), queries)?;
            Ok((left, Some(right)))
        }
    }
}

/// The printer that the threads of a join share, and how it has fared.
struct SharedOutput {
    printer: Printer,
    /// How many pairs have been printed. The rows of unmatched records do not count.
    pairs: u64,
    /// The first failure to write, after which nothing more is printed.
    outcome: Result<(), WriteError>,
}

/// Prints the pairs as the threads find them. Each thread formats its rows before it takes the lock.
fn print_pairs(
    join: editdex::Join<'_>,
    formatter: &Formatter,
    destination: Destination,
    comparison: Comparison,
    keep_unmatched: bool,
    skipped: SkippedRows,
) -> Result<Totals> {
    let printer = Printer::new(destination, &formatter.pair_columns())?.colouring(comparison);
    let output = Mutex::new(SharedOutput { printer, pairs: 0, outcome: Ok(()) });
    let print = |rows: &[u8], pairs: usize| {
        let output = &mut *output.lock().unwrap_or_else(PoisonError::into_inner);
        if output.outcome.is_ok() {
            output.outcome = output.printer.print(|out| out.extend_from_slice(rows));
            output.pairs += pairs as u64;
        }
        if output.outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let unmatched = |left: &Hit| {
        let mut row = Vec::new();
        formatter.pair(left, None, &mut row);
        print(&row, 0)
    };
    let join = if keep_unmatched { join.on_unmatched(unmatched) } else { join };
    let work = join.for_each(|pairs| {
        let mut rows = Vec::with_capacity(TYPICAL_ROW_BYTES * pairs.len());
        pairs.iter().for_each(|pair| formatter.pair(&pair.left, Some(&pair.right), &mut rows));
        print(&rows, pairs.len())
    })?;
    // The join still borrows the output, through its receiver of unmatched records.
    drop(join);
    let SharedOutput { mut printer, pairs, outcome } =
        output.into_inner().unwrap_or_else(PoisonError::into_inner);
    outcome?;
    skipped.for_each(|row| Ok(printer.print(|out| formatter.skipped_row(row, out))?))?;
    printer.finish()?;
    Ok(Totals { queries: 0, hits: pairs, work })
}

/// Prints the records of each group, each with the least id of its group. Reading a record
/// by its id can take longer than joining it, so all threads do that, a wave of members at a time.
fn print_groups(
    join: &editdex::Join<'_>,
    snapshot: &Snapshot,
    formatter: &Formatter,
    destination: Destination,
    bars: &Bars,
) -> Result<Totals> {
    let (groups, work) = join.groups_with_stats()?;
    let mut totals = Totals { work, ..Totals::default() };
    bars.clear();
    let mut printer = Printer::new(destination, &formatter.record_columns(true))?;
    let mut members =
        groups.iter().flat_map(|ids| ids.iter().map(|&id| Member { group: ids[0], id }));
    let wave_length = MEMBERS_PER_TASK * TASKS_PER_THREAD * rayon::current_num_threads();
    loop {
        let wave: Vec<Member> = members.by_ref().take(wave_length).collect();
        if wave.is_empty() {
            printer.finish()?;
            return Ok(totals);
        }
        totals.hits += wave.len() as u64;
        let format = |members| format_members(members, snapshot, formatter);
        for task in wave.par_chunks(MEMBERS_PER_TASK).map(format).collect::<Vec<_>>() {
            let (mut rows, mut rest) = task?;
            printer.print(|out| out.append(&mut rows))?;
            while !rest.is_empty() {
                (rows, rest) = format_members(rest, snapshot, formatter)?;
                printer.print(|out| out.append(&mut rows))?;
            }
        }
    }
}

/// The id of a record, with the least id of its group.
#[derive(Clone, Copy)]
struct Member {
    group: u64,
    id: u64,
}

/// Returns the rows of `members`, and those members that were left over when the rows grew large.
fn format_members<'a>(
    mut members: &'a [Member],
    snapshot: &Snapshot,
    formatter: &Formatter,
) -> Result<(Vec<u8>, &'a [Member]), editdex::Error> {
    let mut rows = Vec::new();
    while rows.len() < BYTES_PER_TASK
        && let Some(&Member { group, id }) = members.split_off_first()
    {
        if let Some(record) = snapshot.get(id)? {
            formatter.record(Some(group), &record, &mut rows);
        }
    }
    Ok((rows, members))
}
