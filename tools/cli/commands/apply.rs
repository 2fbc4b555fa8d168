use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use editdex::{Batch, Durability};
use serde::Deserialize;

use crate::failure::{Failure, Result};
use crate::input::{JsonRecord, Lines, json_object};
use crate::options::WriterOptions;
use crate::progress::Bars;

const EXAMPLE: &str = r#"{"delete":[7],"insert":[{"id":8,"text":"tan"}]}"#;

/// Apply batches of changes from standard input, each atomically
#[derive(Args)]
#[command(after_help = "Each line is a batch, whose deletes come first. Once line N is durable, \
    {\"applied\":N} is printed.\n\n\
    Example:\n  echo '{\"delete\":[7],\"insert\":[{\"text\":\"tan\"}]}' | editdex apply words.edx")]
pub struct Apply {
    /// The index
    index: PathBuf,

    /// Sync only at the end: faster, but a power cut may take acknowledged batches back
    #[arg(long)]
    no_sync: bool,

    #[command(flatten)]
    write: WriterOptions,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields, expecting = "an object with delete or insert")]
struct Changes {
    delete: Vec<u64>,
    insert: Vec<JsonRecord>,
}

impl Apply {
    pub fn run(self) -> Result<()> {
        let durability = if self.no_sync { Durability::Unsynced } else { Durability::Synced };
        let bars = Bars::new();
        let (_, mut writer) = self.write.open(&self.index, durability, &bars)?;
        let mut lines = Lines::open(Path::new("-"), self.write.resources.line_limit())?;
        while let Some(line) = lines.next()?.map(str::trim) {
            if line.is_empty() {
                continue;
            }
            let changes: Changes = json_object(line, EXAMPLE).map_err(|why| lines.fail(why))?;
            let batch: Batch = changes.insert.into_iter().map(|record| record.0).collect();
            let batch = changes.delete.into_iter().fold(batch, Batch::delete);
            writer.apply(batch).map_err(|error| Failure::at(lines.place(), error))?;
            bars.clear();
            // To end quietly here would pass off unapplied lines as a success.
            writeln!(io::stdout(), "{{\"applied\":{}}}", lines.number()).map_err(|error| {
                lines.fail(format!("applied, but cannot say so: {error}; apply the lines after it"))
            })?;
        }
        Ok(writer.close()?)
    }
}
