//! The `editdex` command.

mod answering;
mod commands;
mod failure;
mod histogram;
mod indexing;
mod input;
mod layout;
mod messages;
mod options;
mod output;
mod progress;
mod prompt;
mod querying;
mod selecting;
mod skipped_rows;
mod table_job;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::commands::Command;

/// Exact edit-distance search over an index on disk.
#[derive(Parser)]
#[command(name = "editdex", version, max_term_width = 100)]
#[command(
    after_help = "Examples:\n  editdex match orders.csv customers.csv --column name\n  editdex search words.txt recieve --max-edits 2"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    match options::check_environment().and_then(|()| command.run(Arguments::command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
