//! The subcommands, one to a file.

mod build;
mod export;
mod get;
mod search;
mod stats;
mod verify;

use clap::Subcommand;

use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
    Build(build::Build),
    Search(search::Search),
    Get(get::Get),
    Export(export::Export),
    Stats(stats::Stats),
    Verify(verify::Verify),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Build(command) => command.run(),
            Self::Search(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Stats(command) => command.run(),
            Self::Verify(command) => command.run(),
        }
    }
}

/// "1 record", "1,500 records".
fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
