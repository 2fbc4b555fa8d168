//! What a user has said of the memory and the temporary files for reading and writing tables.

use std::path::PathBuf;

use super::wording::Message;
use crate::io::Budget;

/// The memory is divided by this for the columns of a Parquet row group that are held at once.
const ROW_GROUPS_PER_MEMORY: usize = 8;

/// `--memory` and `--temp-dir`, if they are given.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    pub memory: Option<usize>,
    pub temp_directory: Option<PathBuf>,
}

impl Bounds {
    pub(super) fn row_group_bytes(&self) -> usize {
        self.memory.unwrap_or_else(|| Budget::default().memory) / ROW_GROUPS_PER_MEMORY
    }

    pub(super) fn temp_directory_or_default(&self) -> PathBuf {
        self.temp_directory.clone().unwrap_or_else(std::env::temp_dir)
    }

    /// Says that the temporary copy of a table cannot be written.
    pub(super) fn no_room(&self, error: impl std::fmt::Display) -> Message {
        Message::new(|front| {
            let setting = self.temp_directory.as_ref().map(|_| front.option("temp-dir"));
            format!(
                "cannot copy it to {}: {error}; set {} to a directory with room for it",
                self.temp_directory_or_default().display(),
                setting.as_deref().unwrap_or("TMPDIR")
            )
        })
    }
}

/// Says that `what` cannot be done in less than so many `bytes` of memory, and what `else_do`.
pub(super) fn needs_memory(what: &str, bytes: u64, else_do: &str) -> Message {
    let size = format!("{}MiB", bytes.div_ceil(1 << 20));
    Message::new(|front| {
        format!("{what} needs {}; give that, or {else_do}", front.setting("memory", &size))
    })
}
