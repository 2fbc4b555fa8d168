//! The subcommands, one to a file.

mod apply;
mod backup;
mod build;
mod compact;
mod complete;
mod dedupe;
mod delete;
mod export;
mod generate;
mod get;
mod insert;
mod join;
mod r#match;
mod mirror;
mod search;
mod stats;
mod verify;

use clap::Subcommand;

use crate::failure::Result;

#[derive(Subcommand)]
pub enum Command {
    Match(r#match::Match),
    Dedupe(dedupe::Dedupe),
    Build(build::Build),
    Search(search::Search),
    Complete(complete::Complete),
    Join(join::Join),
    Insert(insert::Insert),
    Delete(delete::Delete),
    Apply(apply::Apply),
    Get(get::Get),
    Export(export::Export),
    Stats(stats::Stats),
    Verify(verify::Verify),
    Compact(compact::Compact),
    Backup(backup::Backup),
    Mirror(mirror::Mirror),
    Completions(generate::Completions),
    Man(generate::Man),
}

impl Command {
    /// Runs the command. `definition` describes the whole command line, for generated help.
    pub fn run(self, definition: fn() -> clap::Command) -> Result<()> {
        match self {
            Self::Match(command) => command.run(),
            Self::Dedupe(command) => command.run(),
            Self::Build(command) => command.run(),
            Self::Search(command) => command.run(),
            Self::Complete(command) => command.run(),
            Self::Join(command) => command.run(),
            Self::Insert(command) => command.run(),
            Self::Delete(command) => command.run(),
            Self::Apply(command) => command.run(),
            Self::Get(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Stats(command) => command.run(),
            Self::Verify(command) => command.run(),
            Self::Compact(command) => command.run(),
            Self::Backup(command) => command.run(),
            Self::Mirror(command) => command.run(),
            Self::Completions(command) => command.run(definition()),
            Self::Man(command) => command.run(definition()),
        }
    }
}
