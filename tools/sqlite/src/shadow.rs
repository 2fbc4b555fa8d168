//! The ordinary tables in which a virtual table keeps all that it has. See `format-spec/sqlite.md`.

use std::sync::{Mutex, PoisonError};

use crate::declaration::{quoted, stored_name};
use crate::failure::{CORRUPT_VTAB, ERROR, Failure, Result};
use crate::ffi::Connection;
use crate::value::Value;

pub const SUFFIXES: [&str; 4] = ["config", "content", "pending", "data"];

#[derive(Debug)]
pub struct ShadowTables {
    pub connection: Connection,
    schema: String,
    pub table: String,
    /// Why the index's last access to its files failed. The library cannot pass that on itself.
    file_failure: Mutex<Option<Failure>>,
}

impl ShadowTables {
    pub fn new(connection: Connection, schema: &str, table: &str) -> Self {
        Self {
            connection,
            schema: schema.into(),
            table: table.into(),
            file_failure: Mutex::default(),
        }
    }

    /// The name of a shadow table, as a statement has it.
    pub fn name(&self, suffix: &str) -> String {
        format!("{}.{}", quoted(&self.schema), quoted(&format!("{}_{suffix}", self.table)))
    }

    pub fn create(&self, columns: usize) -> Result<()> {
        let columns = Vec::from_iter((0..columns).map(stored_name)).join(", ");
        let definitions = [
            "(key TEXT PRIMARY KEY, value) WITHOUT ROWID".to_owned(),
            format!("(id INTEGER PRIMARY KEY, {columns}, weight)"),
            "(id INTEGER PRIMARY KEY)".to_owned(),
            "(file TEXT, start INTEGER, bytes BLOB, UNIQUE (file, start))".to_owned(),
        ];
        for (suffix, definition) in SUFFIXES.into_iter().zip(definitions) {
            self.connection.run(
                &format!("CREATE TABLE IF NOT EXISTS {}{definition}", self.name(suffix)),
                &[],
            )?;
        }
        Ok(())
    }

    /// Whether the schema has something called `name`.
    pub fn is_taken(&self, name: &str) -> Result<bool> {
        let sql = format!(
            "SELECT 1 FROM {}.sqlite_master WHERE name = ?1 COLLATE NOCASE",
            quoted(&self.schema)
        );
        Ok(self.connection.run(&sql, &[Value::text(name)])?.is_some())
    }

    pub fn drop_all(&self) -> Result<()> {
        let drop_table = |suffix| {
            self.connection
                .run(&format!("DROP TABLE IF EXISTS {}", self.name(suffix)), &[])
                .map(drop)
        };
        SUFFIXES.into_iter().try_for_each(drop_table)
    }

    pub fn rename(&self, table: &str) -> Result<()> {
        for suffix in SUFFIXES {
            let name = quoted(&format!("{table}_{suffix}"));
            self.connection
                .run(&format!("ALTER TABLE {} RENAME TO {name}", self.name(suffix)), &[])?;
        }
        Ok(())
    }

    /// As [`Connection::run`]. Our statements are sound, so one that SQLite cannot run shows damage.
    pub fn run(&self, sql: &str, parameters: &[Value]) -> Result<Option<Vec<Value>>> {
        self.connection.run(sql, parameters).map_err(|failure| self.as_damage(failure))
    }

    pub fn for_each_row(
        &self,
        sql: &str,
        parameters: &[Value],
        visit: &mut dyn FnMut(Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        self.connection
            .for_each_row(sql, parameters, visit)
            .map_err(|failure| self.as_damage(failure))
    }

    fn as_damage(&self, failure: Failure) -> Failure {
        if failure.code == ERROR { self.damaged(&failure.message) } else { failure }
    }

    pub fn damaged(&self, what: &str) -> Failure {
        let table = &self.table;
        let remedy =
            format!("restore the database, or run INSERT INTO {table}({table}) VALUES ('rebuild')");
        Failure::new(CORRUPT_VTAB, format!("{table}: damaged: {what}; {remedy}"))
    }

    pub fn note_file_failure(&self, failure: Failure) {
        *self.file_failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(failure);
    }

    /// The failure behind an `error` of the index that is kept here.
    pub fn failure_of(&self, error: editdex::Error) -> Failure {
        use editdex::ErrorKind::{Damaged, Io, NotAnIndex};
        let noted = self.file_failure.lock().unwrap_or_else(PoisonError::into_inner).take();
        let message = error.to_string();
        let cause =
            std::error::Error::source(&error).and_then(|it| it.downcast_ref::<std::io::Error>());
        let is_missing = cause.is_some_and(|cause| cause.kind() == std::io::ErrorKind::NotFound);
        match (error.kind(), noted) {
            (Io | Damaged | NotAnIndex, Some(failure)) => failure,
            (kind, _)
                if matches!(kind, Damaged | NotAnIndex)
                    || is_missing && error.path().is_some_and(|it| it.starts_with(&self.table)) =>
            {
                self.damaged(
                    &message.split("; ").next().unwrap_or_default().replace(": damaged", ""),
                )
            }
            _ => error.into(),
        }
    }
}
