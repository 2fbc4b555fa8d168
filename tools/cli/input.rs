//! The flags that say how to read an input.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use editdex::tables::Bounds;
use editdex::tables::read::{
    Format, InputOptions, Quotes, Reading, UsedOptions, delimiter_named, encoding_named,
};
use encoding_rs::Encoding;

use crate::messages::tell;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputFlags {
    /// The format of the input [default: by its name and content]
    #[arg(long, value_parser = formats())]
    format: Option<Format>,

    /// Its encoding, such as utf-8, utf-16le, windows-1252 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    encoding: Option<&'static Encoding>,

    /// The column that has the text: its name, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    column: Option<String>,

    /// The column that has the ids [default: records are numbered in order]
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,

    /// The column that has the weights
    #[arg(long, value_name = "COLUMN")]
    weight_column: Option<String>,

    /// Carry these other columns into the results
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub keep: Vec<String>,

    /// What parts the cells: a character, or tab or space [default: detected]
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter_named)]
    delimiter: Option<u8>,

    /// Whether a quote opens a quoted cell, as in CSV, or is text [default: detected]
    #[arg(long, value_name = "csv|text")]
    quotes: Option<Quotes>,

    /// The first row of a table is a record, not the names of the columns
    #[arg(long)]
    no_header: bool,

    /// The sheet of a workbook: its name, or its number from 1 [default: the first with cells]
    #[arg(long)]
    sheet: Option<String>,

    /// Do not trim lines and cells, or change the line breaks within a cell
    #[arg(long)]
    keep_spaces: bool,

    /// Undo the escapes of editdex's own TSV and CSV output; implies --keep-spaces
    #[arg(long)]
    unescape: bool,

    /// Read these texts and weights as blank, as in NA,NULL
    #[arg(long, value_name = "TEXTS", value_delimiter = ',')]
    missing: Vec<String>,

    /// Count a bad row and go on, rather than stopping
    #[arg(long)]
    skip_bad_rows: bool,

    #[arg(skip)]
    used: UsedOptions,
}

impl InputFlags {
    /// Says how to read an input by these flags, with notes going to standard error.
    pub fn reading(&self, bounds: Bounds) -> Reading {
        let options = InputOptions {
            format: self.format,
            encoding: self.encoding,
            column: self.column.clone(),
            id_column: self.id_column.clone(),
            weight_column: self.weight_column.clone(),
            keep: self.keep.clone(),
            delimiter: self.delimiter,
            quotes: self.quotes,
            no_header: self.no_header,
            sheet: self.sheet.clone(),
            keep_spaces: self.keep_spaces,
            unescape: self.unescape,
            missing: self.missing.clone(),
            skip_bad_rows: self.skip_bad_rows,
        };
        Reading { used: self.used.clone(), ..Reading::new(options, tell).within(bounds) }
    }

    /// Gives a note for each flag that has had no effect. Call it once all inputs are open.
    pub fn tell_unused(&self) {
        self.reading(Bounds::default()).tell_unused();
    }
}

/// Parses `--format`, and lists its values in the help.
fn formats() -> impl TypedValueParser<Value = Format> {
    let values = Format::ALL.map(|format| {
        let value = PossibleValue::new(format.name()).aliases(format.aliases());
        match format {
            Format::Lines => value.help("One text a line"),
            Format::Jsonl => value.help("One JSON object or string a line"),
            Format::Json => value.help("An array of objects or strings"),
            _ => value,
        }
    });
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}
