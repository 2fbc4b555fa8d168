//! One row of TSV or CSV. A table is made from TSV, whose escapes it shows as they are.

use super::Form;

pub struct Row<'a> {
    form: Form,
    out: &'a mut Vec<u8>,
}

impl<'a> Row<'a> {
    #[inline]
    pub fn new(form: Form, out: &'a mut Vec<u8>) -> Self {
        Self { form, out }
    }

    #[inline]
    fn end_cell(self) -> Self {
        self.out.push(if matches!(self.form, Form::Csv | Form::RawCsv) { b',' } else { b'\t' });
        self
    }

    #[inline]
    pub fn number(self, number: u64) -> Self {
        self.out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        self.end_cell()
    }

    #[inline]
    pub fn text(self, text: &str) -> Self {
        match self.form {
            form @ (Form::Csv | Form::RawCsv) => csv_cell(text, form, self.out),
            form => tsv_cell(text, form, self.out),
        }
        self.end_cell()
    }

    /// Ends a row that has at least one cell.
    #[inline]
    pub fn end(self) {
        self.out.pop();
        self.out.push(b'\n');
    }
}

#[inline]
fn tsv_cell(text: &str, form: Form, out: &mut Vec<u8>) {
    // Without an early exit the compiler checks many bytes at a time.
    if !text.bytes().fold(false, |any, byte| any | (byte < b' ') | (byte == b'\\')) {
        return out.extend_from_slice(text.as_bytes());
    }
    for byte in text.bytes() {
        match byte {
            b'\t' => out.extend(br"\t"),
            b'\n' => out.extend(br"\n"),
            b'\r' => out.extend(br"\r"),
            // No program reads a table back, so its backslashes can stay single.
            b'\\' if form == Form::Tsv => out.extend(br"\\"),
            other => out.push(other),
        }
    }
}

fn csv_cell(text: &str, form: Form, out: &mut Vec<u8>) {
    // A spreadsheet would run such a cell as a formula; an apostrophe makes it text.
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if is_formula && form == Form::Csv { "'" } else { "" };
    // Some spreadsheets split at semicolons or tabs, which would start a new, unguarded cell.
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        out.extend(format!("\"{guard}{}\"", text.replace('"', "\"\"")).bytes());
    } else {
        out.extend(guard.bytes().chain(text.bytes()));
    }
}
