//! What `match` and `dedupe` share: their flags, reading a table whole, and writing the result.

use std::io::{self, IsTerminal};
use std::sync::Arc;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Arg, Args};
use editdex::fronts::RowStore;
use editdex::tables::read::{Reading, TableInput};
use editdex::tables::write::{Destination, TableWriter};
use editdex::tables::{Column, Kind, TableRow, ValueType, compare_by_value, word_match_note};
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
    /// Decide which rows are the same thing, by a score that needs no cut-off; a heuristic
    #[arg(long, conflicts_with_all = ["max_ratio", "metric"], display_order = 1)]
    pub auto: bool,

    /// With --auto, the least score of a pair, from 0 to 1 [default: 0.5]
    #[arg(long, value_name = "S", requires = "auto", value_parser = score)]
    #[arg(allow_negative_numbers = true)]
    min_score: Option<f64>,

    /// With --auto, pair only rows whose cells in these columns are alike or blank
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', requires = "auto")]
    agree: Vec<String>,

    /// With --auto, add how well each compared column agrees, as agreement_COLUMN
    #[arg(long, requires = "auto")]
    explain: bool,

    /// Pair only rows that have the same value, other than none, in these columns
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    same: Vec<String>,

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

fn score(text: &str) -> Result<f64, &'static str> {
    let score = text.trim().parse().ok().filter(|score| (0.0..=1.0).contains(score));
    score.ok_or("give a score from 0 to 1, such as 0.7")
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
            "The columns that have the text, by name or by number from 1; several are joined by a space, and --auto also compares them one by one",
        ),
        "keep" | "id_column" | "weight_column" => flag.hide(true),
        _ => flag,
    }
}

/// The columns of one table that `--same` and `--agree` name.
#[derive(Clone, Default)]
pub struct Constraints {
    pub same: Vec<String>,
    pub agree: Vec<String>,
}

impl TableFlags {
    pub fn constraints(&self) -> Constraints {
        Constraints { same: self.same.clone(), agree: self.agree.clone() }
    }

    /// Those of the rows and of the reference. `A=B` names a column of each, unless `is_column` says
    /// that one has this whole name.
    pub fn paired_constraints(&self, is_column: impl Fn(&str) -> bool) -> [Constraints; 2] {
        [0, 1].map(|side| {
            let own = |name: &String| match name.split_once('=') {
                Some(pair) if !is_column(name) => <[&str; 2]>::from(pair)[side].to_owned(),
                _ => name.clone(),
            };
            let [same, agree] = [&self.same, &self.agree].map(|it| it.iter().map(own).collect());
            Constraints { same, agree }
        })
    }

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
        let options = options.auto(self.auto).agree(&self.agree).explain(self.explain);
        let types_of =
            |column: usize| tables.iter().filter_map(|it| *it.same_types.get(column)?).collect();
        let mut options = compare_by_value(options, (0..self.same.len()).map(types_of).collect());
        if let Some(metric) = self.metric {
            options = options.metric(metric);
        }
        if let Some(score) = self.min_score {
            options = options.min_score(score);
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
        // These names help to find the header. Which side of an `A=B` is in it is not known yet.
        let named = self.same.iter().chain(&self.agree).filter(|name| !name.contains('='));
        reading.options.keep = named.cloned().collect();
        reading.takes_weights = false;
        reading.is_for_parquet = destination.is_parquet();
        Ok(reading)
    }

    /// The columns that `--explain` adds to the rows of `table`.
    pub fn agreement_columns(&self, table: &OpenTable) -> Result<Vec<Column>> {
        let mut columns: Vec<Column> = Vec::new();
        for &column in table.text_columns.iter().filter(|_| self.explain) {
            let name = format!("agreement_{}", table.columns()[column].name);
            if columns.iter().any(|column| column.name == name) {
                return Err(Failure::Failed(format!(
                    "{}: --explain would add \"{name}\" twice; give --column columns of different names",
                    table.name()
                )));
            }
            columns.push(Column::new(name, Kind::Float));
        }
        Ok(columns)
    }
}

/// An input table whose columns have been found. No row has been read, so a wrong name is refused
/// before any long work.
pub struct OpenTable {
    input: TableInput,
    text_columns: Vec<usize>,
    /// The positions in a row of the texts that are compared.
    text_cells: Vec<usize>,
    /// Those of the `--same` columns, and then of the `--agree` columns.
    constrained_cells: Vec<usize>,
    same_types: Vec<Option<ValueType>>,
}

impl OpenTable {
    pub fn new(mut input: TableInput, constraints: &Constraints) -> Result<Self> {
        let text_columns = input.text_columns()?;
        // An empty file has no rows, and so lacks no column.
        let names = constraints.same.iter().chain(&constraints.agree);
        let names = names.filter(|_| !input.columns().is_empty());
        let constrained: Vec<usize> =
            names.map(|name| input.find(name)).collect::<Result<_, _>>()?;
        let same = constrained.iter().take(constraints.same.len());
        let same_types = same.map(|&it| ValueType::of(input.columns()[it].kind)).collect();
        let mut cells_of = |columns: &[usize]| -> Result<Vec<usize>> {
            columns.iter().map(|&column| Ok(input.position_of_text(column)?)).collect()
        };
        let (text_cells, constrained_cells) = (cells_of(&text_columns)?, cells_of(&constrained)?);
        Ok(Self { input, text_columns, text_cells, constrained_cells, same_types })
    }

    /// Each column that is not nested, and the position in a row of its text.
    pub fn plain_columns(&mut self) -> Vec<(usize, usize)> {
        let columns = 0..self.columns().len();
        columns.filter_map(|it| Some((it, self.input.position_of_text(it).ok()?))).collect()
    }

    pub fn name(&self) -> &str {
        self.input.name()
    }

    pub fn columns(&self) -> &[Column] {
        self.input.columns()
    }

    /// The columns of a result that adds some to this table's own. The `remedy` is for a name that is taken.
    pub fn columns_with(&self, added: Vec<Column>, remedy: &str) -> Result<Vec<Column>> {
        let is_added = |own: &&Column| added.iter().any(|new| new.name == own.name);
        if let Some(Column { name, .. }) = self.columns().iter().find(is_added) {
            return Err(Failure::Failed(format!(
                "{}: it has a column \"{name}\", which the result adds; {remedy}",
                self.name()
            )));
        }
        Ok([self.columns(), &added].concat())
    }

    /// Reads and keeps all rows, and returns them with their texts.
    pub fn read(self, matcher: &Matcher, bars: &Bars) -> Result<(KeptRows, editdex::Table)> {
        self.read_with(std::iter::empty(), matcher, bars)
    }

    /// As [`OpenTable::read`], and goes on with `more` files of the same columns, in any order.
    pub fn read_with(
        self,
        more: impl Iterator<Item = Result<TableInput>>,
        matcher: &Matcher,
        bars: &Bars,
    ) -> Result<(KeptRows, editdex::Table)> {
        let Self { mut input, text_cells, constrained_cells, .. } = self;
        let (mut rows, mut texts) = (matcher.row_store(), matcher.table());
        let positions = [&text_cells[..], &constrained_cells].concat();
        let (mut cells, mut bytes) = (vec![String::new(); positions.len()], Vec::new());
        let mut count = 0;
        let mut keep = |input: &TableInput, row: &TableRow| -> Result<()> {
            for (&position, text) in positions.iter().zip(&mut cells) {
                input.text_of(row, &[position], text);
            }
            let (compared, constrained) = cells.split_at(text_cells.len());
            texts.push(
                compared.iter().map(String::as_str),
                constrained.iter().map(String::as_str),
            )?;
            bytes.clear();
            row.encode(&mut bytes);
            rows.push(&bytes)?;
            count += 1;
            if count % ROWS_PER_REPORT == 0 {
                let (done, total) = input.progress();
                bars.reading(done, total);
            }
            Ok(())
        };
        let (mut row, mut reordered) = (TableRow::new(), TableRow::new());
        while input.next(&mut row)? {
            keep(&input, &row)?;
        }
        let mut columns = input.columns().to_vec();
        for next in more {
            let mut next = next?;
            let order = next.order_of(&input)?;
            for (column, &position) in columns.iter_mut().zip(&order) {
                column.kind = column.kind.widen(next.columns()[position].kind);
            }
            while next.next(&mut row)? {
                reordered.clear();
                order.iter().for_each(|&position| reordered.push_cell(row.cell(position)));
                keep(&next, &reordered)?;
            }
        }
        bars.clear();
        Ok((KeptRows { input, columns, text_cells, rows, bytes }, texts))
    }
}

/// The rows of an input table, which wait for the result.
pub struct KeptRows {
    input: TableInput,
    /// Their kinds fit the rows of all files.
    pub columns: Vec<Column>,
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

    /// Replaces `text` by the cell at `position` of a row with all its cells. It is empty for a blank.
    pub fn cell_text(&self, row: &TableRow, position: usize, text: &mut String) {
        self.input.text_of(row, &[position], text);
    }

    /// As [`KeptRows::append_row`], with any further cells that have the texts of columns.
    pub fn append_all_cells(&mut self, number: u64, out: &mut TableRow) -> Result<()> {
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
    fn fill(
        &mut self,
        line: MatchedRow,
        agreements: &[Option<f64>],
        out: &mut TableRow,
    ) -> Result<bool>;

    /// The texts of a row and of its partner.
    fn texts(&mut self, row: u64, partner: u64) -> Result<[String; 2]>;
}

/// Appends each of `numbers` to `out`, or a null in its place.
pub fn push_floats(numbers: &[Option<f64>], out: &mut TableRow) {
    for number in numbers {
        match number {
            Some(number) => out.push_float(*number),
            None => out.push_nulls(1),
        }
    }
}

/// Writes a result. If standard error is a terminal, it then gets the histogram of the ratios, or of
/// the scores.
pub fn write<R: Report>(
    mut report: R,
    mut lines: MatchedRows,
    flags: &TableFlags,
    columns: &[Column],
    destination: Destination,
    bars: &Bars,
) -> Result<()> {
    bars.clear();
    // A bar would be torn by the rows on the same screen.
    let has_bar = destination.is_file() || !io::stdout().is_terminal();
    let mut writer = TableWriter::new(destination, columns)?;
    let mut histogram = io::stderr().is_terminal().then(|| Histogram::new(flags.auto));
    let mut out = TableRow::new();
    let mut last_row = None;
    let mut count = 0;
    let total = lines.total();
    while let Some(line) = lines.next() {
        let line = line?;
        out.clear();
        if report.fill(line, lines.agreements(), &mut out)? {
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
