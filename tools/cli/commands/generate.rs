//! `completions` and `man`: help that is generated from the definitions of the flags.

use std::io::{self, Write};

use clap::Args;
use clap_complete::Shell;

use crate::failure::{Failure, Result};

/// Print a script that completes editdex's commands and flags in a shell
#[derive(Args)]
#[command(
    after_help = "Example:\n  editdex completions bash > ~/.local/share/bash-completion/completions/editdex"
)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut definition: clap::Command) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut definition, "editdex", &mut script);
        io::stdout().write_all(&script).map_err(Failure::output)
    }
}

/// Print the manual page of editdex, or of one of its commands
#[derive(Args)]
#[command(after_help = "Example:\n  editdex man search | man -l -")]
pub struct Man {
    command: Option<String>,
}

impl Man {
    pub fn run(self, mut definition: clap::Command) -> Result<()> {
        // Building gives each subcommand its full name and the flags that it inherits.
        definition.build();
        let unknown =
            |name| Failure::Usage(format!("there is no command {name}; see editdex --help"));
        let command = self.command.map_or(Ok(&definition), |name| {
            definition.find_subcommand(&name).ok_or_else(|| unknown(name))
        })?;
        clap_mangen::Man::new(command.clone()).render(&mut io::stdout()).map_err(Failure::output)
    }
}
