//! Writes notes and summaries to standard error, so that standard output holds only results.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use editdex::tables::{Front, Message, printable};

/// Writes a line to standard error. Unlike `eprintln!`, it survives a closed pipe.
pub fn note(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes a note of the library's, with options spelled as flags.
pub fn tell(message: Message) {
    note(printable(message.worded_for(Front::CommandLine)));
}

/// Tells the user what a command has done with the index or the file at `path`.
pub fn report(path: &Path, what: impl Display) {
    note(format_args!("{}: {what}", printable(&path.to_string_lossy())));
}
