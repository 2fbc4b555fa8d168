//! `dedupe`: groups the near-duplicates of a table.

use std::path::PathBuf;

use clap::Args;
use editdex::tables::read::TableInput;
use editdex::tables::{Column, Kind, TableRow};
use editdex::{MatchedRow, Ratio};

use crate::failure::Result;
use crate::progress::Bars;
use crate::table_job::{KeptRows, OpenTable, Report, TableFlags, fit_input_flag, write};

/// Group the rows of a table that are nearly the same
///
/// Prints every row, in order, and its group: the number, from 1, of the group's first row. A row
/// joins the closest earlier first row within the cut-off, or else starts a group.
#[derive(Args)]
#[command(mut_args(fit_input_flag))]
#[command(after_help = "Examples:\n  editdex dedupe customers.csv --column name\n  \
    editdex dedupe customers.xlsx --column name,street --same town --drop --out clean.xlsx")]
pub struct Dedupe {
    /// The table, or - for standard input
    rows: PathBuf,

    /// The cut-off, from 0 for the same words to 1 for nothing in common [default: 0.1]
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    /// Print only the first row of each group
    #[arg(long)]
    drop: bool,

    #[command(flatten)]
    flags: TableFlags,
}

impl Dedupe {
    pub fn run(self) -> Result<()> {
        let Self { rows, max_ratio, drop, flags } = self;
        let destination = flags.destination()?;
        let input = TableInput::open(&rows, &flags.reading(&destination)?)?;
        let table = OpenTable::new(input, &flags.same)?;
        let columns = table.columns_with(vec![Column::new("group", Kind::Integer)])?;
        let bars = Bars::new();
        let matcher = flags.options(&[&table], "it", max_ratio, &bars).start()?;
        let (rows, texts) = table.read(&matcher, &bars)?;
        let lines = matcher.dedupe(texts)?;
        write(Groups { rows, drop }, lines, &columns, destination, &bars)
    }
}

struct Groups {
    rows: KeptRows,
    drop: bool,
}

impl Report for Groups {
    const PAIRED: &str = "joined an earlier row";

    fn fill(&mut self, line: MatchedRow, out: &mut TableRow) -> Result<bool> {
        if self.drop && line.partner.is_some() {
            return Ok(false);
        }
        self.rows.append_row(line.row, out)?;
        out.push_integer(line.group());
        Ok(true)
    }

    fn texts(&mut self, row: u64, partner: u64) -> Result<[String; 2]> {
        Ok([self.rows.text_of(row)?, self.rows.text_of(partner)?])
    }
}
