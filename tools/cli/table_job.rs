//! What `match` and `dedupe` share: their flags, reading a table whole, and writing the result.

use std::io::{self, IsTerminal};
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, Args};
use editdex::fronts::RowStore;
use editdex::tables::read::{Reading, TableInput};
use editdex::tables::write::{Destination, TableWriter};
use editdex::tables::{Column, TableRow, ValueType, compare_by_value, word_match_note};
use editdex::{Fold, MatchOptions, MatchedRow, MatchedRows, Matcher, Metric, Ratio};

use crate::failure::{Failure, Result};
use crate::histogram::Histogram;
use crate::input::InputFlags;
use crate::messages::{note, tell};
use crate::options::{ResourceOptions, fold, one_of};
use crate::output::OutputOptions;
use crate::progress::Bars;

/// A bar hears of the progress once for this many rows.
const ROWS_PER_REPORT: u64 = 1 << 10;

/// The width to assume of a terminal that does not tell its own.
const USUAL_TERMINAL_WIDTH: usize = 80;

#[derive(Args)]
pub struct TableFlags {
    /// Pair only rows that have the same value, other than none, in these columns
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub same: Vec<String>,

    /// How to compare texts: by their words in any order, or letter by letter [default: words]
    #[arg(long, value_parser = one_of::<Metric>(Metric::NAMES))]
    metric: Option<Metric>,

    /// Ignore these differences [default: loose]
    #[arg(long, value_delimiter = ',', value_name = "WHAT", value_parser = folds())]
    fold: Vec<Fold>,

    #[command(flatten)]
    input: InputFlags,

    #[command(flatten)]
    output: OutputOptions,

    #[command(flatten)]
    pub resources: ResourceOptions,
}

/// Parses `--fold`. Here it has a default, so it also needs a name for no fold at all.
fn folds() -> impl TypedValueParser<Value = Fold> {
    let names = Fold::NAMES.iter().copied().chain(["none"]);
    PossibleValuesParser::new(names).map(|name| name.parse().unwrap_or(Fold::NONE))
}

/// Fits an input flag to these commands, which keep every column and have no ids or weights.
pub fn fit_input_flag(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "column" => flag.value_name("COLUMNS").help_heading(None).display_order(0).help(
            "The columns that have the text, by name or by number from 1; several are joined by a space",
        ),
        "keep" | "id_column" | "weight_column" => flag.hide(true),
        _ => flag,
    }
}

impl TableFlags {
    /// The options that these flags give a job on `tables`, with its cut-off and its progress bars.
    /// `reference` is what messages call the table or the index in which partners are sought.
    pub fn options(
        &self,
        tables: &[&OpenTable],
        reference: &str,
        max_ratio: Option<Ratio>,
        bars: &Arc<Bars>,
    ) -> MatchOptions {
        self.input.tell_unused();
        let (bars, bars_of_notes) = (Arc::clone(bars), Arc::clone(bars));
        let (names, same) = ([tables[0].name(), reference].map(String::from), self.same.clone());
        let options = (MatchOptions::new().same(&self.same).resources(self.resources.resources()))
            .on_progress(move |progress| bars.working(progress))
            .on_note(move |note| {
                bars_of_notes.clear();
                tell(word_match_note(note, [&names[0], &names[1]], &same));
            });
        let types_of =
            |column: usize| tables.iter().filter_map(|it| *it.same_types.get(column)?).collect();
        let mut options = compare_by_value(options, (0..self.same.len()).map(types_of).collect());
        if let Some(metric) = self.metric {
            options = options.metric(metric);
        }
        if let Some(ratio) = max_ratio {
            options = options.max_ratio(ratio);
        }
        if self.fold.is_empty() { options } else { options.fold(fold(&self.fold)) }
    }

    pub fn destination(&self) -> Result<Destination> {
        self.output.destination(self.resources.bounds())
    }

    /// How to read a table whose rows go to `destination`.
    pub fn reading(&self, destination: &Destination) -> Result<Reading> {
        let mut reading = self.input.reading(self.resources.bounds());
        if reading.options.id_column.is_some() || reading.options.weight_column.is_some() {
            let message = "every column is kept as it is; drop --id-column and --weight-column";
            return Err(Failure::Usage(message.into()));
        }
        if !reading.options.keep.is_empty() {
            note("warning: --keep has no effect, since every column is kept");
        }
        reading.options.keep.clone_from(&self.same);
        reading.takes_weights = false;
        reading.is_for_parquet = destination.is_parquet();
        Ok(reading)
    }
}

/// An input table whose columns have been found. No row has been read, so a wrong name is refused
/// before any long work.
pub struct OpenTable {
    input: TableInput,
    /// The positions in a row of the texts that are compared.
    text_cells: Vec<usize>,
    same_cells: Vec<usize>,
    same_types: Vec<Option<ValueType>>,
}

impl OpenTable {
    pub fn new(mut input: TableInput, same: &[String]) -> Result<Self> {
        let text_columns = input.text_columns()?;
        // An empty file has no rows, and so lacks no column.
        let same = same.iter().filter(|_| !input.columns().is_empty());
        let same: Vec<usize> = same.map(|name| input.find(name)).collect::<Result<_, _>>()?;
        let same_types = same.iter().map(|&it| ValueType::of(input.columns()[it].kind)).collect();
        let mut cells_of = |columns: Vec<usize>| -> Result<Vec<usize>> {
            columns.into_iter().map(|column| Ok(input.position_of_text(column)?)).collect()
        };
        let (text_cells, same_cells) = (cells_of(text_columns)?, cells_of(same)?);
        Ok(Self { input, text_cells, same_cells, same_types })
    }

    pub fn name(&self) -> &str {
        self.input.name()
    }

    pub fn columns(&self) -> &[Column] {
        self.input.columns()
    }

    /// The columns of a result that adds some to this table's own.
    pub fn columns_with(&self, added: Vec<Column>) -> Result<Vec<Column>> {
        let is_added = |own: &&Column| added.iter().any(|new| new.name == own.name);
        if let Some(Column { name, .. }) = self.columns().iter().find(is_added) {
            return Err(Failure::Failed(format!(
                "{}: it has a column \"{name}\", which the result adds; rename or remove that column",
                self.name()
            )));
        }
        Ok([self.columns(), &added].concat())
    }

    /// Reads and keeps all rows, and returns them with their texts.
    pub fn read(self, matcher: &Matcher, bars: &Bars) -> Result<(KeptRows, editdex::Table)> {
        let Self { mut input, text_cells, same_cells, .. } = self;
        let (mut rows, mut texts) = (matcher.row_store(), matcher.table());
        let mut row = TableRow::new();
        let (mut text, mut bytes) = (String::new(), Vec::new());
        let mut same = vec![String::new(); same_cells.len()];
        let mut count = 0;
        while input.next(&mut row)? {
            input.text_of(&row, &text_cells, &mut text);
            for (&cell, value) in same_cells.iter().zip(&mut same) {
                input.text_of(&row, &[cell], value);
            }
            texts.push([text.as_str()], same.iter().map(String::as_str))?;
            bytes.clear();
            row.encode(&mut bytes);
            rows.push(&bytes)?;
            count += 1;
            if count % ROWS_PER_REPORT == 0 {
                let (done, total) = input.progress();
                bars.reading(done, total);
            }
        }
        bars.clear();
        Ok((KeptRows { input, text_cells, rows, bytes }, texts))
    }
}

/// The rows of an input table, which wait for the result.
pub struct KeptRows {
    input: TableInput,
    text_cells: Vec<usize>,
    rows: RowStore,
    /// Kept to reuse its allocation.
    bytes: Vec<u8>,
}

impl KeptRows {
    /// Appends the cell in each column of the row with this `number` to `out`.
    pub fn append_row(&mut self, number: u64, out: &mut TableRow) -> Result<()> {
        let end = out.len() + self.input.columns().len();
        self.append_all_cells(number, out).map(|()| out.resize(end))
    }

    fn append_all_cells(&mut self, number: u64, out: &mut TableRow) -> Result<()> {
        self.rows.read(number, &mut self.bytes)?;
        let garbled = || Failure::Failed("a temporary file is garbled; check the disk".into());
        out.append_encoded(&self.bytes).ok_or_else(garbled)
    }

    /// The text that was compared of the row with this `number`.
    pub fn text_of(&mut self, number: u64) -> Result<String> {
        let mut row = TableRow::new();
        self.append_all_cells(number, &mut row)?;
        let mut text = String::new();
        self.input.text_of(&row, &self.text_cells, &mut text);
        Ok(text)
    }
}

/// Makes the rows of one command's result.
pub trait Report {
    /// What the summary says of the rows that have a partner.
    const PAIRED: &str;

    /// Puts the cells of `line` in the empty row `out`, and tells whether it is to be written.
    fn fill(&mut self, line: MatchedRow, out: &mut TableRow) -> Result<bool>;

    /// The texts of a row and of its partner.
    fn texts(&mut self, row: u64, partner: u64) -> Result<[String; 2]>;
}

/// Writes a result. If standard error is a terminal, it then gets the histogram of the ratios.
pub fn write<R: Report>(
    mut report: R,
    lines: MatchedRows,
    columns: &[Column],
    destination: Destination,
    bars: &Bars,
) -> Result<()> {
    bars.clear();
    // A bar would be torn by the rows on the same screen.
    let has_bar = destination.is_file() || !io::stdout().is_terminal();
    let mut writer = TableWriter::new(destination, columns)?;
    let mut histogram = io::stderr().is_terminal().then(Histogram::new);
    let mut out = TableRow::new();
    let mut last_row = None;
    let mut count = 0;
    let total = lines.total();
    for line in lines {
        let line = line?;
        out.clear();
        if report.fill(line, &mut out)? {
            writer.write(&out)?;
        }
        let is_new_row = last_row.replace(line.row) != Some(line.row);
        match (histogram.as_mut().filter(|_| is_new_row), line.partner) {
            (Some(histogram), Some(partner)) => {
                histogram.add_pair(partner.ratio, || report.texts(line.row, partner.id))?;
            }
            (Some(histogram), None) => histogram.add_single(),
            (None, _) => {}
        }
        count += 1;
        if has_bar && count % ROWS_PER_REPORT == 0 {
            bars.writing(count, total);
        }
    }
    // The result may replace an input, which Windows may refuse while that is open.
    drop(report);
    writer.finish()?;
    bars.clear();
    if let Some(histogram) = histogram {
        let width = crossterm::terminal::size().ok().map(|(width, _)| usize::from(width));
        let width = width.filter(|&width| width > 0).unwrap_or(USUAL_TERMINAL_WIDTH);
        note(format_args!("\n{}", histogram.draw(R::PAIRED, width)));
    }
    Ok(())
}
