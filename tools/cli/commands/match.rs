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
use crate::table_job::{
    KeptRows, OpenTable, Report, TableFlags, fit_input_flag, push_floats, write,
};

/// The columns that come before the partner's own, without `--auto` and with it.
const RATIO_COLUMNS: [&str; 2] = ["ratio", "next_ratio"];
const SCORE_COLUMNS: [&str; 2] = ["score", "next_score"];

/// Look up each row of a table in a reference table
///
/// Prints every row, in order, with its closest partner. match_ratio is from 0 for the same words
/// to 1 for nothing in common, and match_next_ratio is the runner-up's, so that a tie shows.
///
/// With --auto, a row gets a partner only if they seem to be the same thing. match_score and
/// match_next_score then take the place of the ratios, from 0 to 1 for equal rows.
#[derive(Args)]
#[command(mut_args(fit_input_flag))]
#[command(
    after_help = "Examples:\n  editdex match orders.csv customers.csv --column name,street --auto\n  \
    editdex match a.xlsx b.csv --column firm --other-column name --max-ratio 0.3 --out matched.xlsx"
)]
pub struct Match {
    /// The table whose rows are looked up, or - for standard input
    rows: PathBuf,

    /// The table to look them up in, or an index, which brings its own fold
    reference: PathBuf,

    /// The columns that have the text in REFERENCE [default: as --column]; with --auto, also text and the
    /// kept columns of an index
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

    /// What comes before the name of each column that is added
    #[arg(long, value_name = "P", default_value = "match_")]
    prefix: String,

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
        let rows = TableInput::open(&self.rows, &reading)?;
        rows.text_columns()?;
        reading.options.column = self.other_column.clone().or(reading.options.column);
        let bars = Bars::new();
        let (partners, lines, columns) = match is_index {
            true => self.match_index(rows, &bars)?,
            false => self.match_table(rows, &reading, &bars)?,
        };
        write(partners, lines, flags, &columns, destination, &bars)
    }

    fn options(&self, tables: &[&OpenTable], reference: &str, bars: &Arc<Bars>) -> MatchOptions {
        let options = self.flags.options(tables, reference, self.max_ratio, bars);
        options.top(self.top.unwrap_or(1)).one_to_one(self.one_to_one)
    }

    fn match_table(
        &self,
        rows: TableInput,
        reading: &Reading,
        bars: &Arc<Bars>,
    ) -> Result<Matched> {
        let input = TableInput::open(&self.reference, reading)?;
        if let Err(Failure::Failed(why)) = input.text_columns().map_err(Failure::from)
            && reading.is_shared
        {
            let remedy = "--other-column names it for this table alone";
            return Err(Failure::Failed(format!("{why}; {remedy}")));
        }
        let is_column = |name: &str| rows.find(name).is_ok() || input.find(name).is_ok();
        let [own, other] = self.flags.paired_constraints(is_column);
        let (rows, reference) = (OpenTable::new(rows, &own)?, OpenTable::new(input, &other)?);
        let mut names = reference.columns().iter().map(|column| column.name.as_str());
        if let Some(name) = names.find(|name| self.measures().contains(name)) {
            return Err(Failure::Failed(format!(
                "{}: its column \"{name}\" would be a second {}{name}; rename it",
                reference.name(),
                self.prefix
            )));
        }
        let columns = self.columns(&rows, reference.columns())?;
        let matcher = self.options(&[&rows, &reference], reference.name(), bars).start()?;
        let (rows, texts) = rows.read(&matcher, bars)?;
        let (reference, other_texts) = reference.read(&matcher, bars)?;
        let lines = matcher.match_table(texts, other_texts)?;
        Ok((Partners { rows, reference: Reference::Table(reference.into()) }, lines, columns))
    }

    fn match_index(&self, rows: TableInput, bars: &Arc<Bars>) -> Result<Matched> {
        let summary = Index::open(&self.reference)?.snapshot().summary();
        let meant = |name: &str| column_meant(&summary.columns, name).to_owned();
        let is_kept = |name: &str| summary.columns.contains(&meant(name));
        let [own, other] =
            self.flags.paired_constraints(|name| rows.find(name).is_ok() || is_kept(name));
        let rows = OpenTable::new(rows, &own)?;
        // A column's own name may have a comma in it.
        let compared = self.other_column.iter().flat_map(|names| match is_kept(names) {
            true => vec![meant(names)],
            false => names.split(',').map(meant).collect(),
        });
        let options = self.options(&[&rows], &self.reference.to_string_lossy(), bars);
        let [same, agree] = [&other.same, &other.agree].map(|all| all.iter().map(|it| meant(it)));
        let matcher = options.index_columns(compared).same(same).agree(agree).start()?;
        // A mapping would end up resident as a whole, so under `--memory` a large index is cached.
        let memory = matcher.memory_for_index();
        let opening = match self.flags.resources.memory.is_some() && summary.bytes > memory as u64 {
            true => OpenOptions::new().cached(memory),
            false => OpenOptions::new(),
        };
        let snapshot = opening.open(&self.reference)?.snapshot();
        matcher.check_index(&snapshot)?;
        let Summary { has_weights, columns: kept, .. } = snapshot.summary();
        let columns = self.columns(&rows, &record_columns(has_weights, &kept, self.measures()))?;
        let (rows, texts) = rows.read(&matcher, bars)?;
        let lines = matcher.match_index(texts, &snapshot)?;
        let reference = Reference::Index { snapshot, has_weights, kept };
        Ok((Partners { rows, reference }, lines, columns))
    }

    fn measures(&self) -> [&'static str; 2] {
        if self.flags.auto { SCORE_COLUMNS } else { RATIO_COLUMNS }
    }

    /// The columns of the result, for a reference with these `own` columns.
    fn columns(&self, rows: &OpenTable, own: &[Column]) -> Result<Vec<Column>> {
        let measures = self.measures().map(|name| Column::new(name, Kind::Float));
        let mut added = [&measures, own].concat();
        added.iter_mut().for_each(|column| column.name.insert_str(0, &self.prefix));
        let mut agreements = self.flags.agreement_columns(rows)?;
        // The rows may be the result of an earlier match that was explained.
        if agreements.iter().any(|own| rows.columns().iter().any(|other| other.name == own.name)) {
            agreements.iter_mut().for_each(|column| column.name.insert_str(0, &self.prefix));
        }
        added.splice(measures.len()..measures.len(), agreements);
        rows.columns_with(added, "rename or remove that column, or give another --prefix")
    }

    fn check_usage(&self, is_index: bool) -> Result<()> {
        let fault = if is_standard_input(&self.rows) && is_standard_input(&self.reference) {
            "standard input can be only one of the two tables; name a file for the other"
        } else if is_index && self.other_column.is_some() && !self.flags.auto {
            "an index has one text for each record; drop --other-column, or add --auto"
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

/// The columns of the records of an index.
fn record_columns(has_weights: bool, kept: &[String], measures: [&str; 2]) -> Vec<Column> {
    let mut columns = vec![Column::new("id", Kind::Integer), Column::new("text", Kind::Text)];
    columns.extend(has_weights.then(|| Column::new("weight", Kind::Integer)));
    // The columns of an index cannot be renamed, so a name that is taken is lengthened.
    for mut name in kept.iter().cloned() {
        while measures.contains(&&*name) || columns.iter().any(|column| column.name == name) {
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

    fn fill(
        &mut self,
        line: MatchedRow,
        agreements: &[Option<f64>],
        out: &mut TableRow,
    ) -> Result<bool> {
        self.rows.append_row(line.row, out)?;
        let Some(partner) = line.partner else { return Ok(true) };
        match line.score {
            Some(_) => push_floats(&[line.score, line.next_score], out),
            None => push_floats(&[Some(partner.ratio), partner.next_ratio], out),
        }
        push_floats(agreements, out);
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
