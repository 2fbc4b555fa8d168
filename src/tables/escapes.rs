//! Says which cells this project's CSV writer guards, and undoes that and the escapes of its TSV.

/// Whether a spreadsheet would run `cell` as a formula. An apostrophe before it makes it text.
pub(super) fn starts_like_formula(cell: &str) -> bool {
    cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@'])
}

/// Turns `\t`, `\n`, `\r` and `\\` back into what they stand for. Any other backslash stays.
pub(super) fn unescape_tsv(cell: &str) -> String {
    let mut text = String::with_capacity(cell.len());
    let mut rest = cell;
    while let Some((before, after)) = rest.split_once('\\') {
        text.push_str(before);
        let (symbol, escape_length) = match after.as_bytes().first() {
            Some(b't') => ('\t', 1),
            Some(b'n') => ('\n', 1),
            Some(b'r') => ('\r', 1),
            Some(b'\\') => ('\\', 1),
            _ => ('\\', 0),
        };
        text.push(symbol);
        rest = &after[escape_length..];
    }
    text + rest
}

/// Removes the apostrophe that keeps a spreadsheet from running a cell as a formula.
pub(super) fn unescape_csv(cell: &str) -> String {
    cell.strip_prefix('\'').filter(|rest| starts_like_formula(rest)).unwrap_or(cell).into()
}
