//! `match`: looks up each row of a table in another table, or in an index.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use editdex::tables::read::{
    Reading, TableInput, column_meant, is_parquet_folder, is_standard_input,
};
use editdex::tables::{Cell, Column, Kind, TableRow};
use editdex::{
    Index, MatchOptions, MatchedRow, MatchedRows, OpenOptions, Ratio, Record, Snapshot, Summary,
};

use crate::failure::{Failure, Result};
use crate::options::count;
use crate::progress::Bars;
use crate::table_job::{KeptRows, OpenTable, Report, TableFlags, fit_input_flag, write};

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
        let is_index = !is_standard_input(&self.reference)
            && self.reference.is_dir()
            && !is_parquet_folder(&self.reference);
        self.check_usage(is_index)?;
        let destination = flags.destination()?;
        // One --column for two tables need not name the only column of either.
        let is_shared = !is_index && self.other_column.is_none();
        let mut reading = Reading { is_shared, ..flags.reading(&destination)? };
        let rows = OpenTable::new(TableInput::open(&self.rows, &reading)?, &flags.same)?;
        reading.options.column = self.other_column.clone().or(reading.options.column);
        let bars = Bars::new();
        let (partners, lines, columns) = match is_index {
            true => self.match_index(rows, &bars)?,
            false => self.match_table(rows, &reading, &bars)?,
        };
        write(partners, lines, &columns, destination, &bars)
    }

    fn options(&self, tables: &[&OpenTable], reference: &str, bars: &Arc<Bars>) -> MatchOptions {
        let options = self.flags.options(tables, reference, self.max_ratio, bars);
        options.top(self.top.unwrap_or(1)).one_to_one(self.one_to_one)
    }

    fn match_table(&self, rows: OpenTable, reading: &Reading, bars: &Arc<Bars>) -> Result<Matched> {
        let input = TableInput::open(&self.reference, reading)?;
        if let Err(Failure::Failed(why)) = input.text_columns().map_err(Failure::from)
            && reading.is_shared
        {
            let remedy = "--other-column names it for this table alone";
            return Err(Failure::Failed(format!("{why}; {remedy}")));
        }
        let reference = OpenTable::new(input, &self.flags.same)?;
        let mut names = reference.columns().iter().map(|column| column.name.as_str());
        if let Some(name) = names.find(|name| RATIO_COLUMNS.contains(name)) {
            return Err(Failure::Failed(format!(
                "{}: its column \"{name}\" would be a second {PREFIX}{name}; rename it",
                reference.name()
            )));
        }
        let columns = rows.columns_with(added_columns(reference.columns()))?;
        let matcher = self.options(&[&rows, &reference], reference.name(), bars).start()?;
        let (rows, texts) = rows.read(&matcher, bars)?;
        let (reference, other_texts) = reference.read(&matcher, bars)?;
        let lines = matcher.match_table(texts, other_texts)?;
        Ok((Partners { rows, reference: Reference::Table(reference.into()) }, lines, columns))
    }

    fn match_index(&self, rows: OpenTable, bars: &Arc<Bars>) -> Result<Matched> {
        let summary = Index::open(&self.reference)?.snapshot().summary();
        let same = self.flags.same.iter().map(|name| column_meant(&summary.columns, name));
        let options = self.options(&[&rows], &self.reference.to_string_lossy(), bars);
        let matcher = options.same(same).start()?;
        // A mapping would end up resident as a whole, so under `--memory` a large index is cached.
        let memory = matcher.memory_for_index();
        let opening = match self.flags.resources.memory.is_some() && summary.bytes > memory as u64 {
            true => OpenOptions::new().cached(memory),
            false => OpenOptions::new(),
        };
        let snapshot = opening.open(&self.reference)?.snapshot();
        matcher.check_index(&snapshot)?;
        let Summary { has_weights, columns: kept, .. } = snapshot.summary();
        let columns = rows.columns_with(added_columns(&record_columns(has_weights, &kept)))?;
        let (rows, texts) = rows.read(&matcher, bars)?;
        let lines = matcher.match_index(texts, &snapshot)?;
        let reference = Reference::Index { snapshot, has_weights, kept };
        Ok((Partners { rows, reference }, lines, columns))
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

/// What fills the rows of a result, its lines, and its columns.
type Matched = (Partners, MatchedRows, Vec<Column>);

/// The columns that a match adds to each row, for a reference with these `own` columns.
fn added_columns(own: &[Column]) -> Vec<Column> {
    let mut columns = [&RATIO_COLUMNS.map(|name| Column::new(name, Kind::Float)), own].concat();
    columns.iter_mut().for_each(|column| column.name.insert_str(0, PREFIX));
    columns
}

/// The columns of the records of an index.
fn record_columns(has_weights: bool, kept: &[String]) -> Vec<Column> {
    let mut columns = vec![Column::new("id", Kind::Integer), Column::new("text", Kind::Text)];
    columns.extend(has_weights.then(|| Column::new("weight", Kind::Integer)));
    // The columns of an index cannot be renamed, so a name that is taken is lengthened.
    for mut name in kept.iter().cloned() {
        while RATIO_COLUMNS.contains(&&*name) || columns.iter().any(|column| column.name == name) {
            name.push('_');
        }
        columns.push(Column::new(name, Kind::Text));
    }
    columns
}

enum Reference {
    Table(Box<KeptRows>),
    Index { snapshot: Snapshot, has_weights: bool, kept: Vec<String> },
}

struct Partners {
    rows: KeptRows,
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
