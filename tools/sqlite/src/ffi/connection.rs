//! Runs statements on the connection that a table belongs to.

use std::collections::HashMap;
use std::ffi::{CString, c_int};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::routines::{DONE, Handle, OK, ROW, Routines, TRANSIENT, UTF8, start_of, string_of};
use crate::failure::{Failure, Result};
use crate::value::Value;

const PREPARE_PERSISTENT: u32 = 1;
const CONSTRAINT_SUPPORT: c_int = 1;
const INNOCUOUS: c_int = 2;
const DIRECT_ONLY: c_int = 3;
const REPLACE: c_int = 5;
const WRITE_TRANSACTION: c_int = 2;

/// It must be used only within SQLite's calls of the table, and dropped by the last of those.
#[derive(Debug)]
pub struct Connection {
    routines: Routines,
    database: Handle,
    /// The prepared statements that are not running.
    idle: Mutex<HashMap<String, Handle>>,
}

// SAFETY: the library demands these of a file system, but one that is hosted is called only on the
// thread that SQLite has called the table on. SQLite lets one thread at a time do that.
unsafe impl Send for Connection {}
// SAFETY: as above.
unsafe impl Sync for Connection {}

impl Connection {
    /// `database` must be open for as long as the result lives.
    pub(super) unsafe fn new(routines: Routines, database: Handle) -> Self {
        Self { routines, database, idle: Mutex::default() }
    }

    fn idle(&self) -> MutexGuard<'_, HashMap<String, Handle>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn check(&self, code: c_int) -> Result<()> {
        let Self { routines, database, .. } = *self;
        // SAFETY: the database is open, and its message lasts until the next call.
        let failure = || unsafe {
            Failure::new(routines.extended_errcode(database), string_of(routines.errmsg(database)))
        };
        if matches!(code, OK | DONE) { Ok(()) } else { Err(failure()) }
    }

    /// Runs one statement, and hands each row to `visit`, which may run others.
    pub fn for_each_row(
        &self,
        sql: &str,
        parameters: &[Value],
        visit: &mut dyn FnMut(Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        let known = self.idle().remove_entry(sql);
        let (key, statement) = known.map_or_else(|| self.prepare(sql), Ok)?;
        let running = Running { connection: self, key, statement };
        (1..).zip(parameters).try_for_each(|(place, value)| running.bind(place, value))?;
        let routines = self.routines;
        loop {
            // SAFETY: the statement is prepared, and no one else has it. A column's value is copied at once.
            let row = unsafe {
                let code = routines.step(statement);
                if code != ROW {
                    return self.check(code);
                }
                let columns = 0..routines.column_count(statement);
                columns
                    .map(|column| routines.read(routines.column_value(statement, column)))
                    .collect()
            };
            visit(row)?;
        }
    }

    /// Runs one statement, and returns its last row.
    pub fn run(&self, sql: &str, parameters: &[Value]) -> Result<Option<Vec<Value>>> {
        let mut last = None;
        self.for_each_row(sql, parameters, &mut |row| {
            last = Some(row);
            Ok(())
        })?;
        Ok(last)
    }

    fn prepare(&self, sql: &str) -> Result<(String, Handle)> {
        let (mut statement, size) = (std::ptr::null_mut(), sql.len() as c_int);
        // SAFETY: the database is open, and `sql` has that size.
        let code = unsafe {
            self.routines.prepare_v3(
                self.database,
                sql.as_ptr(),
                size,
                PREPARE_PERSISTENT,
                &mut statement,
                0,
            )
        };
        self.check(code).map(|()| (sql.to_owned(), statement))
    }

    /// Tells SQLite the columns of the table that is being connected. One that `reads_files` cannot be
    /// used by a view or a trigger.
    pub fn declare(&self, sql: &str, reads_files: bool) -> Result<()> {
        let sql = CString::new(sql).unwrap_or_default();
        // SAFETY: the database is open. Outside of a table's constructor these calls only fail.
        self.check(unsafe {
            self.routines.vtab_config(self.database, CONSTRAINT_SUPPORT);
            self.routines
                .vtab_config(self.database, if reads_files { DIRECT_ONLY } else { INNOCUOUS });
            self.routines.declare_vtab(self.database, sql.as_ptr())
        })
    }

    /// Whether the statement that is changing the table says `OR REPLACE`.
    pub fn replaces(&self) -> bool {
        // SAFETY: the database is open.
        unsafe { self.routines.vtab_on_conflict(self.database) == REPLACE }
    }

    /// Whether the connection may see changes that it has not committed.
    pub fn is_writing(&self) -> bool {
        // SAFETY: the database is open, and a null schema stands for all.
        unsafe { self.routines.txn_state(self.database, 0) == WRITE_TRANSACTION }
    }

    pub fn last_rowid(&self) -> i64 {
        // SAFETY: the database is open.
        unsafe { self.routines.last_insert_rowid(self.database) }
    }

    pub fn set_last_rowid(&self, rowid: i64) {
        // SAFETY: the database is open.
        unsafe { self.routines.set_last_insert_rowid(self.database, rowid) }
    }

    /// Whether `sqlite3_interrupt` has been called. Before SQLite 3.41 only a statement can tell.
    pub fn is_interrupted(&self) -> bool {
        self.run("SELECT 1", &[]).is_err()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        for (_, statement) in self.idle().drain() {
            // SAFETY: the statement is prepared, and is not used again.
            unsafe { self.routines.finalize(statement) };
        }
    }
}

/// Gives a statement back however its run ends.
struct Running<'a> {
    connection: &'a Connection,
    key: String,
    statement: Handle,
}

impl Running<'_> {
    fn bind(&self, place: c_int, value: &Value) -> Result<()> {
        let (routines, statement) = (self.connection.routines, self.statement);
        // SAFETY: the statement is prepared and reset, and SQLite copies the bytes.
        self.connection.check(unsafe {
            match value {
                Value::Null => routines.bind_null(statement, place),
                Value::Integer(number) => routines.bind_int64(statement, place, *number),
                Value::Real(number) => routines.bind_double(statement, place, *number),
                Value::Text(bytes) => routines.bind_text64(
                    statement,
                    place,
                    start_of(bytes),
                    bytes.len() as u64,
                    TRANSIENT,
                    UTF8,
                ),
                Value::Blob(bytes) => routines.bind_blob64(
                    statement,
                    place,
                    start_of(bytes),
                    bytes.len() as u64,
                    TRANSIENT,
                ),
            }
        })
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        let Self { connection, key, statement } = self;
        // SAFETY: both statements are prepared. The second is one of the same text that a nested run has
        // left, and is not used again.
        unsafe {
            connection.routines.reset(*statement);
            if let Some(second) = connection.idle().insert(std::mem::take(key), *statement) {
                connection.routines.finalize(second);
            }
        }
    }
}
