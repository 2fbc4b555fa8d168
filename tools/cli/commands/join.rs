use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use clap::{ArgGroup, Args};
use editdex::tables::read::is_standard_input;
use editdex::tables::write::{Formatter, Printer, WriteError};
use editdex::{Hit, Snapshot};

use crate::failure::{Failure, Result};
use crate::output::printer;
use crate::progress::Bars;
use crate::querying::{QueryOptions, RatioOptions, Totals, is_input};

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

/// The printer, as the threads share it.
struct Output {
    printer: Printer<io::Stdout>,
    rows: u64,
    outcome: Result<(), WriteError>,
}

impl Join {
    pub fn run(self) -> Result<()> {
        let Self { index, other, options, .. } = &self;
        if is_standard_input(index) && other.as_deref().is_some_and(is_standard_input) {
            return Err(Failure::Usage(
                "standard input can be only one of the two; name a file".into(),
            ));
        }
        let reading = options.reading(is_input(index) && other.as_deref().is_some_and(is_input));
        let mut for_other = reading.clone();
        for_other.options.column = self.other_column.clone().or(for_other.options.column);
        // An index comes first, so that a file can be folded as it is.
        let early = other
            .as_ref()
            .filter(|other| !is_input(other))
            .map(|it| options.open(it, &for_other, None, false))
            .transpose()?;
        let left = options.open(index, &reading, early.as_ref().map(|it| &it.snapshot), false)?;
        let late = || {
            other
                .as_ref()
                .map(|it| options.open(it, &for_other, Some(&left.snapshot), false))
                .transpose()
        };
        let right = early.map_or_else(late, |right| Ok(Some(right)))?;
        let (left, right) = (&left.snapshot, right.as_ref().map(|right| &right.snapshot));

        let (ours, theirs) = (left.summary(), right.unwrap_or(left).summary());
        if ours.records.min(theirs.records) > 0 {
            options.check_kept(&[&ours.columns[..], &theirs.columns].concat())?;
        }
        let formatter = Formatter::new(options.output.form(), Some(&theirs)).with_left(&ours);
        let mut join = right
            .into_iter()
            .fold(left.join(&self.ratio.apply(options.template())), editdex::Join::with);
        let bars = Bars::new();
        // A bar would be drawn through the rows.
        if self.groups || !io::stdout().is_terminal() {
            let bars = Arc::clone(&bars);
            join = join.on_progress(move |at| bars.working(at));
        }
        let started = Instant::now();
        let totals = options.pool()?.install(|| match self.groups {
            true => print_groups(&join, left, &formatter, &bars),
            false => print_pairs(join, &formatter, self.keep_unmatched),
        });
        bars.clear();
        options.report(Totals { queries: left.len(), ..totals? }, started);
        Ok(())
    }
}

fn print_pairs(
    join: editdex::Join<'_>,
    formatter: &Formatter,
    keep_unmatched: bool,
) -> Result<Totals> {
    let printer = printer(formatter.form, &formatter.pair_columns());
    let output = Mutex::new(Output { printer, rows: 0, outcome: Ok(()) });
    let print = |rows: &[u8], count: usize| {
        let output = &mut *output.lock().unwrap_or_else(PoisonError::into_inner);
        if output.outcome.is_ok() {
            output.outcome = output.printer.print(|out| out.extend_from_slice(rows));
            output.rows += count as u64;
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
        let mut rows = Vec::with_capacity(64 * pairs.len());
        pairs.iter().for_each(|pair| formatter.pair(&pair.left, Some(&pair.right), &mut rows));
        print(&rows, pairs.len())
    })?;
    drop(join);
    let Output { mut printer, rows, outcome } =
        output.into_inner().unwrap_or_else(PoisonError::into_inner);
    outcome.and_then(|()| printer.flush())?;
    Ok(Totals { queries: 0, hits: rows, work })
}

fn print_groups(
    join: &editdex::Join<'_>,
    snapshot: &Snapshot,
    formatter: &Formatter,
    bars: &Bars,
) -> Result<Totals> {
    let (groups, work) = join.groups_with_stats()?;
    let mut totals = Totals { work, ..Totals::default() };
    bars.clear();
    let mut printer = printer(formatter.form, &formatter.record_columns(true));
    for group in &groups {
        for record in group.iter().filter_map(|&id| snapshot.get(id).transpose()) {
            let record = record?;
            printer.print(|out| formatter.record(Some(group[0]), &record, out))?;
            totals.hits += 1;
        }
    }
    printer.flush()?;
    Ok(totals)
}
