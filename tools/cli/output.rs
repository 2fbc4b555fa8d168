//! The flags that choose the form of results, and standard output as their destination.

use std::io::{self, IsTerminal, Stdout};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use editdex::tables::write::{Form, Printer};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// The form of the results [default: jsonl for records, else table on a terminal, else tsv]
    #[arg(long, value_name = "FORM", value_parser = forms())]
    output: Option<Form>,

    /// In CSV, do not put an apostrophe before cells that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
}

impl OutputOptions {
    /// The form asked for, or else `default`.
    pub fn form_or(&self, default: Form) -> Form {
        match self.output.unwrap_or(default) {
            Form::Csv if self.raw => Form::RawCsv,
            other => other,
        }
    }

    /// The form asked for, or else the one that suits where standard output goes.
    pub fn form(&self) -> Form {
        self.form_or(if io::stdout().is_terminal() { Form::Table } else { Form::Tsv })
    }

    /// Whether the user has asked for a form.
    pub fn is_given(&self) -> bool {
        self.output.is_some()
    }
}

/// Parses `--output`, and lists its values in the help.
fn forms() -> impl TypedValueParser<Value = Form> {
    let values = Form::NAMED.map(|form| {
        PossibleValue::new(form.name()).help(match form {
            Form::Table => "Aligned columns, for people",
            Form::Tsv => "Tab-separated, with backslash escapes",
            Form::Csv | Form::RawCsv => "Comma-separated, safe to open in a spreadsheet",
            Form::Jsonl => "One JSON object a line",
        })
    });
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Form>())
}

/// Starts to print rows with these `columns` on standard output.
pub fn printer(form: Form, columns: &[impl AsRef<str>]) -> Printer<Stdout> {
    Printer::new(io::stdout(), form, columns, wants_colour())
}

/// Whether standard output should have colour, by the conventions of NO_COLOR and CLICOLOR_FORCE.
pub fn wants_colour() -> bool {
    let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let is_able =
        io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|it| it != "dumb");
    !is_set("NO_COLOR") && (is_able || is_set("CLICOLOR_FORCE"))
}
