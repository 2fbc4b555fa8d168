//! `match`: looks up each row of a table in another table, or in an index.

use std::path::{Path, PathBuf};

use clap::Args;
use editdex::tables::read::{Reading, TableInput, column_meant, is_standard_input};
use editdex::tables::{Cell, Column, Kind, TableRow};
use editdex::{MatchedRow, Matcher, OpenOptions, Ratio, Record, Snapshot, Summary};

use crate::failure::{Failure, Result};
use crate::options::count;
use crate::progress::Bars;
use crate::table_job::{Report, Table, TableFlags, fit_input_flag, write};

/// What comes before the name of each column that a match adds.
const PREFIX: &str = "match_";

/// The columns that come before the partner's own.
const RATIO_COLUMNS: [&str; 2] = ["ratio", "next_ratio"];

/// Look up each row of a table in a reference table
///
/// Prints every row, in order, with its closest partner. match_ratio is from 0 for the same words
/// to 1 for nothing in common, and match_next_ratio is the runner-up's, so that a tie shows.
#[derive(Args)]
#[command(mut_args(fit_input_flag))]
#[command(after_help = "Examples:\n  editdex match orders.csv customers.csv --column name\n  \
    editdex match a.xlsx b.csv --column firm --other-column name --max-ratio 0.3 --out matched.xlsx")]
pub struct Match {
    /// The table whose rows are looked up, or - for standard input
    rows: PathBuf,

    /// The table to look them up in, or an index, which brings its own fold
    reference: PathBuf,

    /// The columns that have the text in REFERENCE [default: as --column]
    #[arg(long, value_name = "COLUMNS")]
    other_column: Option<String>,

    /// Leave a row without a partner if none is within this ratio, such as 0.3
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    /// Print a row for each of the best K partners
    #[arg(long, value_name = "K", value_parser = count)]
    top: Option<usize>,

    /// Take pairs best first, and use no row of REFERENCE twice
    #[arg(long)]
    one_to_one: bool,

    #[command(flatten)]
    flags: TableFlags,
}

impl Match {
    pub fn run(self) -> Result<()> {
        let flags = &self.flags;
        let is_index = !is_standard_input(&self.reference) && self.reference.is_dir();
        self.check_usage(is_index)?;
        let destination = flags.output.destination()?;
        let bars = Bars::new();
        let options = flags.options(self.max_ratio, &bars);
        let mut options = options.top(self.top.unwrap_or(1)).one_to_one(self.one_to_one);
        let index = is_index.then(|| editdex::Index::open(&self.reference)).transpose()?;
        let summary = index.map(|index| index.snapshot().summary());
        if let Some(Summary { columns, .. }) = &summary {
            options = options.same(flags.same.iter().map(|name| column_meant(columns, name)));
        }
        let matcher = options.start()?;

        // One --column for two tables need not name the only column of either.
        let is_shared = !is_index && self.other_column.is_none();
        let mut reading = Reading { is_shared, ..flags.reading()? };
        let mut rows = Table::new(TableInput::open(&self.rows, &reading)?, &flags.same, &matcher)?;
        reading.options.column = self.other_column.clone().or(reading.options.column);
        let mut reference = match summary {
            Some(summary) => Reference::of_index(&self.reference, &summary, flags, &matcher)?,
            None => Reference::of_table(&self.reference, &reading, flags, &matcher)?,
        };
        let columns = rows.columns_with(reference.added_columns()?)?;

        let texts = rows.read(&matcher, &bars)?;
        let lines = match &mut reference {
            Reference::Table(table) => matcher.match_table(texts, table.read(&matcher, &bars)?)?,
            Reference::Index { snapshot, .. } => matcher.match_index(texts, snapshot)?,
        };
        write(Partners { rows, reference }, lines, &columns, destination, &bars)
    }

    fn check_usage(&self, is_index: bool) -> Result<()> {
        let fault = if is_standard_input(&self.rows) && is_standard_input(&self.reference) {
            "standard input can be only one of the two tables; name a file for the other"
        } else if is_index && self.other_column.is_some() {
            "an index has one text for each record; drop --other-column"
        } else if self.top == Some(0) {
            "--top 0 would give no row a partner; give 1 or more"
        } else if self.one_to_one && self.top > Some(1) {
            "--one-to-one gives each row one partner; drop it or --top"
        } else {
            return Ok(());
        };
        Err(Failure::Usage(fault.into()))
    }
}

enum Reference {
    Table(Box<Table>),
    Index { snapshot: Snapshot, has_weights: bool, kept: Vec<String> },
}

impl Reference {
    fn of_table(
        path: &Path,
        reading: &Reading,
        flags: &TableFlags,
        matcher: &Matcher,
    ) -> Result<Self> {
        let input = TableInput::open(path, reading)?;
        match input.text_columns().map_err(Failure::from) {
            Err(Failure::Failed(why)) if reading.is_shared => {
                Err(Failure::Failed(format!("{why}; --other-column names it for this table alone")))
            }
            _ => Ok(Self::Table(Table::new(input, &flags.same, matcher)?.into())),
        }
    }

    /// A mapping would end up resident as a whole, so under `--memory` a large index is cached.
    fn of_index(
        path: &Path,
        index: &Summary,
        flags: &TableFlags,
        matcher: &Matcher,
    ) -> Result<Self> {
        let memory = matcher.memory_for_index();
        let options = match flags.resources.memory.is_some() && index.bytes > memory as u64 {
            true => OpenOptions::new().cached(memory),
            false => OpenOptions::new(),
        };
        let snapshot = options.open(path)?.snapshot();
        matcher.check_index(&snapshot)?;
        let Summary { has_weights, columns, .. } = snapshot.summary();
        Ok(Self::Index { snapshot, has_weights, kept: columns })
    }

    /// The columns that a match adds to each row.
    fn added_columns(&self) -> Result<Vec<Column>> {
        let mut columns = RATIO_COLUMNS.map(|name| Column::new(name, Kind::Float)).to_vec();
        match self {
            Self::Table(table) => {
                let mut names = table.columns().iter().map(|column| column.name.as_str());
                if let Some(name) = names.find(|name| RATIO_COLUMNS.contains(name)) {
                    return Err(Failure::Failed(format!(
                        "{}: its column \"{name}\" would be a second {PREFIX}{name}; rename it",
                        table.name()
                    )));
                }
                columns.extend_from_slice(table.columns());
            }
            Self::Index { has_weights, kept, .. } => {
                columns.extend([Column::new("id", Kind::Integer), Column::new("text", Kind::Text)]);
                columns.extend(has_weights.then(|| Column::new("weight", Kind::Integer)));
                // The columns of an index cannot be renamed, so a name that is taken is lengthened.
                for mut name in kept.iter().cloned() {
                    while columns.iter().any(|column| column.name == name) {
                        name.push('_');
                    }
                    columns.push(Column::new(name, Kind::Text));
                }
            }
        }
        columns.iter_mut().for_each(|column| column.name.insert_str(0, PREFIX));
        Ok(columns)
    }
}

struct Partners {
    rows: Table,
    reference: Reference,
}

impl Report for Partners {
    const PAIRED: &str = "found a partner";

    fn fill(&mut self, line: MatchedRow, out: &mut TableRow) -> Result<bool> {
        self.rows.append_row(line.row, out)?;
        let Some(partner) = line.partner else { return Ok(true) };
        out.push_float(partner.ratio);
        match partner.next_ratio {
            Some(ratio) => out.push_float(ratio),
            None => out.push_nulls(1),
        }
        match &mut self.reference {
            Reference::Table(table) => table.append_row(partner.id, out)?,
            Reference::Index { snapshot, has_weights, kept } => {
                let Record { text, weight, columns, .. } =
                    snapshot.get(partner.id)?.unwrap_or_default();
                out.push_integer(partner.id);
                out.push(Kind::Text, &text);
                if *has_weights {
                    out.push_integer(weight);
                }
                for name in kept {
                    let value = columns.iter().find(|(own, _)| own == name);
                    out.push_cell(value.map(|(_, text)| Cell { kind: Kind::Text, text }));
                }
            }
        }
        Ok(true)
    }

    fn texts(&mut self, row: u64, partner: u64) -> Result<[String; 2]> {
        let other = match &mut self.reference {
            Reference::Table(table) => table.text_of(partner)?,
            Reference::Index { snapshot, .. } => snapshot.get(partner)?.unwrap_or_default().text,
        };
        Ok([self.rows.text_of(row)?, other])
    }
}
