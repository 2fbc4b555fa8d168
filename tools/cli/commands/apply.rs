//! `apply`: batches of changes from standard input, each acknowledged once it is durable.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use editdex::Durability;
use editdex::tables::read::{
    Lines, Problem, json_filter, json_object, json_update, line_limit, strict_record,
};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::failure::{Failure, Result};
use crate::options::{WriterOptions, close};
use crate::progress::Bars;

const EXAMPLE: &str = r#"{"delete":[7],"insert":[{"id":8,"text":"tan"}]}"#;

/// Apply batches of changes from standard input, each atomically
#[derive(Args)]
#[command(
    after_help = r#"Each line is a batch. Once line N is durable, {"applied":N} is printed. In order, it may have:

  "delete":[7]
  "delete_where":[{"code":"C-001"},{"price":{"<":20}}]
  "update":[{"id":8,"weight":9},{"where":{"code":"C-002"},"columns":{"note":null}}]
  "insert":[{"text":"tan"}]
  "bookmark":"offset 41"

Example:
  echo '{"delete":[7],"insert":[{"text":"tan"}]}' | editdex apply words.edx"#
)]
pub struct Apply {
    /// The index
    index: PathBuf,

    /// Sync only at the end: faster, but a power cut may take acknowledged batches back
    #[arg(long)]
    no_sync: bool,

    #[command(flatten)]
    write: WriterOptions,
}

/// One line of the input. Its records are parsed one by one, as they are inserted.
#[derive(Deserialize, Default)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "an object with delete, delete_where, update, insert or bookmark"
)]
struct Changes<'a> {
    delete: Vec<u64>,
    #[serde(borrow)]
    delete_where: Vec<&'a RawValue>,
    #[serde(borrow)]
    update: Vec<&'a RawValue>,
    #[serde(borrow)]
    insert: Vec<&'a RawValue>,
    bookmark: Option<String>,
}

impl Apply {
    pub fn run(self) -> Result<()> {
        let durability = if self.no_sync { Durability::Unsynced } else { Durability::Synced };
        let bars = Bars::new();
        let (index, mut writer) = self.write.open(&self.index, durability, &bars)?;
        let mut lines = Lines::of_standard_input(line_limit(self.write.resources.memory));
        loop {
            let place = format!("standard input: line {}", lines.number() + 1);
            let bad = |problem: Problem| Failure::worded(&problem.message().at(&place));
            let changes: Changes<'_> = match lines.next_line().map_err(bad)?.map(str::trim) {
                None => return close(writer),
                Some("") => continue,
                Some(line) if line.starts_with('{') => json_object(line, EXAMPLE).map_err(bad)?,
                Some(_) => {
                    return Err(bad(Problem::bad_row(format!(
                        "it is not a JSON object; write it like {EXAMPLE}"
                    ))));
                }
            };
            let mut transaction = writer.transaction();
            // A column that the index lacks is a fault of this line, not of the arguments.
            let refused = |error| Failure::Failed(format!("{place}: {error}"));
            changes.bookmark.map_or(Ok(()), |text| transaction.bookmark(&text)).map_err(refused)?;
            changes.delete.into_iter().for_each(|id| transaction.delete(id));
            let selects = !changes.delete_where.is_empty() || !changes.update.is_empty();
            let columns = if selects { index.snapshot().summary().columns } else { Vec::new() };
            for condition in changes.delete_where {
                let filter = json_filter(condition, &columns).map_err(bad)?;
                transaction.delete_where(&filter).map_err(refused)?;
            }
            for update in changes.update {
                transaction
                    .update(&json_update(update, &columns).map_err(bad)?)
                    .map_err(refused)?;
            }
            for record in changes.insert {
                let inserted = transaction.insert(strict_record(record).map_err(bad)?);
                inserted.map_err(|error| Failure::at(&place, error))?;
            }
            transaction.commit().map_err(|error| Failure::at(&place, error))?;
            bars.clear();
            // Other commands end quietly at a closed pipe. Here that would pass off the lines that
            // are left as applied.
            writeln!(io::stdout(), "{{\"applied\":{}}}", lines.number()).map_err(|error| {
                bad(Problem::fatal(format!(
                    "applied, but cannot say so: {error}; apply the lines after it"
                )))
            })?;
        }
    }
}
