//! `dedupe`: groups the near-duplicates of a table.

use std::path::PathBuf;

use clap::Args;
use editdex::fronts::Fills;
use editdex::tables::read::{TableInput, is_standard_input};
use editdex::tables::{Column, Kind, TableRow};
use editdex::{MatchedRow, Ratio};

use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_job::{
    KeptRows, OpenTable, Report, TableFlags, fit_input_flag, push_floats, write,
};

/// Group the rows of a table that are nearly the same
///
/// Prints every row, in order, and its group: the number, from 1, of the group's first row. A row
/// joins the closest earlier first row within the cut-off, or else starts a group.
///
/// With --auto, rows share a group if they seem to be the same thing, whatever their order. It adds
/// group_size, and group_score: how well the row fits its group, from 0 to 1.
#[derive(Args)]
#[command(mut_args(fit_input_flag))]
#[command(
    after_help = "Examples:\n  editdex dedupe customers.csv --column name,street,phone --auto\n  \
    editdex dedupe customers.xlsx --column name,street --same town --drop --out clean.xlsx"
)]
pub struct Dedupe {
    /// The table, or - for standard input; several files with the same columns are one table
    #[arg(required = true)]
    rows: Vec<PathBuf>,

    /// The cut-off, from 0 for the same words to 1 for nothing in common [default: 0.1]
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    /// Print only the first row of each group
    #[arg(long)]
    drop: bool,

    /// With --auto and --drop, fill each blank of a kept row with its group's commonest value
    #[arg(long, requires = "auto", requires = "drop")]
    fill: bool,

    #[command(flatten)]
    flags: TableFlags,
}

impl Dedupe {
    pub fn run(self) -> Result<()> {
        let Self { rows: paths, max_ratio, drop, fill, flags } = self;
        if paths.iter().filter(|path| is_standard_input(path)).count() > 1 {
            return Err(Failure::Usage("standard input can be read only once; give one -".into()));
        }
        let destination = flags.destination()?;
        let mut reading = flags.reading(&destination)?;
        // Cells pass from Parquet to Parquet undecoded only if one file says how all are stored.
        reading.is_for_parquet &= paths.len() == 1;
        let mut inputs = paths.iter().map(|path| Ok(TableInput::open(path, &reading)?));
        let mut table = OpenTable::new(first_with_columns(&mut inputs)?, &flags.constraints())?;
        let filled_columns = fill.then(|| table.plain_columns());
        let mut added = vec![Column::new("group", Kind::Integer)];
        if flags.auto {
            added.push(Column::new("group_size", Kind::Integer));
            added.push(Column::new("group_score", Kind::Float));
            added.extend(flags.agreement_columns(&table)?);
        }
        let mut columns = table.columns_with(added, "rename or remove that column")?;
        let bars = Bars::new();
        let matcher = flags.options(&[&table], "it", max_ratio, &bars).start()?;
        let (mut rows, texts) = table.read_with(inputs, &matcher, &bars)?;
        columns[..rows.columns.len()].clone_from_slice(&rows.columns);
        let mut lines = matcher.dedupe(texts)?;
        let mut fills = None;
        if let Some(columns) = filled_columns {
            let (mut row, mut text) = (TableRow::new(), String::new());
            let mut filler = matcher.filler();
            lines = matcher.preview(lines, |line| -> Result<()> {
                row.clear();
                rows.append_all_cells(line.row, &mut row)?;
                for &(column, position) in &columns {
                    rows.cell_text(&row, position, &mut text);
                    filler.add(line, column, &text)?;
                }
                Ok(())
            })?;
            fills = Some(filler.finish()?);
        }
        let groups = Groups { rows, drop, fills, has_scores: flags.auto };
        write(groups, lines, &flags, &columns, destination, &bars)
    }
}

/// The first of `inputs` that is not an empty file, or else the last.
fn first_with_columns(inputs: &mut impl Iterator<Item = Result<TableInput>>) -> Result<TableInput> {
    let mut empty = None;
    for input in inputs {
        match input? {
            input if input.columns().is_empty() => empty = Some(input),
            input => return Ok(input),
        }
    }
    empty.ok_or_else(|| Failure::Usage("name a table, or - for standard input".into()))
}

struct Groups {
    rows: KeptRows,
    drop: bool,
    fills: Option<Fills>,
    has_scores: bool,
}

impl Groups {
    /// Puts the row with this `number` in the empty row `out`, with its blanks filled if that is asked for.
    fn put_row(&mut self, number: u64, out: &mut TableRow) -> Result<()> {
        self.rows.append_row(number, out)?;
        let Some(fills) = &mut self.fills else { return Ok(()) };
        for (column, donor) in fills.of_row(number)? {
            let (own, mut other) = (std::mem::take(out), TableRow::new());
            self.rows.append_row(donor, &mut other)?;
            for at in 0..own.len() {
                out.push_cell(if at == column { other.cell(at) } else { own.cell(at) });
            }
        }
        Ok(())
    }
}

impl Report for Groups {
    const PAIRED: &str = "joined an earlier row";

    fn fill(
        &mut self,
        line: MatchedRow,
        agreements: &[Option<f64>],
        out: &mut TableRow,
    ) -> Result<bool> {
        if self.drop && line.partner.is_some() {
            return Ok(false);
        }
        self.put_row(line.row, out)?;
        out.push_integer(line.group());
        if self.has_scores {
            out.push_integer(line.group_size.unwrap_or(1));
            push_floats(&[line.score], out);
            push_floats(agreements, out);
        }
        Ok(true)
    }

    fn texts(&mut self, row: u64, partner: u64) -> Result<[String; 2]> {
        Ok([self.rows.text_of(row)?, self.rows.text_of(partner)?])
    }
}
