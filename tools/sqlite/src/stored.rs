//! A table that lives in the database: its rows, and the index that follows them.
//!
//! A write changes only the table of contents, and notes the rowid as *pending*. The index takes in all
//! pending rows at the commit, or before a query. So everything is in ordinary tables at all times, and
//! SQLite alone rolls it back. Each change of the index draws a new *generation*, by which a connection
//! knows whether the index that it has open is still the one in the database.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::Arc;

use editdex::fronts::{HostedDirectory, check_record};
use editdex::{CompactOptions, Index, Record, Snapshot, WriteOptions, Writer};

use crate::declaration::{Declaration, stored_name};
use crate::failure::{CONSTRAINT_ROWID, CORRUPT_VTAB, Failure, MISMATCH, Result};
use crate::files::BlobFiles;
use crate::shadow::{SUFFIXES, ShadowTables};
use crate::value::Value;

/// The version of the shadow tables. The index's files have their own.
const VERSION: i64 = 1;

/// The cache of each table in each connection, and the most that a write takes besides.
const CACHE: usize = 64 << 20;
const MEMORY: usize = 128 << 20;

/// A scan reads so many rows at a time.
const ROWS_IN_A_PAGE: usize = 64;

/// A rowid, and the values of the declared columns and the weight.
pub type Row = (i64, Vec<Value>);

pub struct StoredTable {
    pub tables: Arc<ShadowTables>,
    declared: Declaration,
    directory: HostedDirectory,
    writing: WriteOptions,
    sql: Statements,
    opened: RefCell<Option<Opened>>,
    /// How many rows have been written through this, and how often such writes were rolled back.
    pub writes: Cell<u64>,
}

struct Opened {
    index: Index,
    generation: Value,
    /// Whether no rollback can take its state back, so that later states follow from it.
    is_committed: bool,
}

struct Statements {
    status: String,
    declaration: String,
    new_generation: String,
    note_pending: String,
    pending_rows: String,
    clear_pending: String,
    write_row: String,
    delete_row: String,
    row: String,
    rows_from: String,
}

impl Statements {
    fn new(tables: &ShadowTables, columns: usize) -> Self {
        let [config, content, pending, _] = SUFFIXES.map(|suffix| tables.name(suffix));
        let setting = |key| format!("(SELECT value FROM {config} WHERE key = '{key}')");
        let values = Vec::from_iter((0..columns).map(stored_name)).join(", ") + ", weight";
        Self {
            status: format!(
                "SELECT {}, {}, EXISTS (SELECT 1 FROM {pending})",
                setting("version"),
                setting("generation")
            ),
            declaration: format!("SELECT {}", setting("declaration")),
            new_generation: format!(
                "INSERT OR REPLACE INTO {config} VALUES ('generation', random()) RETURNING value"
            ),
            note_pending: format!("INSERT OR IGNORE INTO {pending} VALUES (?1)"),
            pending_rows: format!(
                "SELECT id, {values} FROM {pending} LEFT JOIN {content} USING (id)"
            ),
            clear_pending: format!("DELETE FROM {pending}"),
            write_row: format!(
                "INSERT OR REPLACE INTO {content} (id, {values}) VALUES (?{})",
                ", ?".repeat(columns + 1)
            ),
            delete_row: format!("DELETE FROM {content} WHERE id = ?1"),
            row: format!("SELECT {values} FROM {content} WHERE id = ?1"),
            rows_from: format!(
                "SELECT id, {values} FROM {content} WHERE id >= ?1 ORDER BY id LIMIT {ROWS_IN_A_PAGE}"
            ),
        }
    }
}

impl StoredTable {
    /// It reads nothing yet, so that a damaged table can be dropped or rebuilt.
    pub fn new(tables: Arc<ShadowTables>, declared: &Declaration) -> Self {
        let files = Arc::new(BlobFiles::new(Arc::clone(&tables)));
        let directory = HostedDirectory::new(files, Path::new(&tables.table), CACHE, MEMORY);
        Self {
            sql: Statements::new(&tables, declared.columns.len()),
            writing: directory.write_options(),
            tables,
            declared: declared.clone(),
            directory,
            opened: RefCell::default(),
            writes: Cell::new(0),
        }
    }

    pub fn create(&self) -> Result<()> {
        for suffix in SUFFIXES {
            let name = format!("{}_{suffix}", self.tables.table);
            if self.tables.is_taken(&name)? {
                return Err(Failure::usage(format!(
                    "editdex needs the name {name}, which is taken; name the table otherwise"
                )));
            }
        }
        self.rebuild()
    }

    /// Makes the index anew from the table of contents.
    fn rebuild(&self) -> Result<()> {
        let Self { tables, declared, .. } = self;
        self.opened.take();
        tables.create(declared.columns.len())?;
        let [config, content, pending, data] = SUFFIXES.map(|suffix| tables.name(suffix));
        self.status()
            .map(drop)
            .or_else(|failure| if failure.code == CORRUPT_VTAB { Ok(()) } else { Err(failure) })?;
        self.keeping_last_rowid(|| {
            for sql in [
                format!("INSERT OR REPLACE INTO {config} VALUES ('version', {VERSION})"),
                format!("DELETE FROM {data}"),
                format!("INSERT OR IGNORE INTO {pending} SELECT id FROM {content}"),
                self.sql.new_generation.clone(),
            ] {
                tables.run(&sql, &[])?;
            }
            let declare = format!("INSERT OR REPLACE INTO {config} VALUES ('declaration', ?1)");
            tables.run(&declare, &[Value::text(&declared.written)])?;
            self.directory
                .create(declared.build_options())
                .map_err(|error| tables.failure_of(error))
        })
    }

    /// Our own inserts must not show in `last_insert_rowid()`.
    fn keeping_last_rowid<T>(&self, write: impl FnOnce() -> T) -> T {
        let last = self.tables.connection.last_rowid();
        let outcome = write();
        self.tables.connection.set_last_rowid(last);
        outcome
    }

    /// The generation, and whether rows are pending.
    fn status(&self) -> Result<(Value, bool)> {
        match self.tables.run(&self.sql.status, &[])?.as_deref() {
            Some([Value::Integer(VERSION), generation @ Value::Integer(_), pending]) => {
                Ok((generation.clone(), *pending != Value::Integer(0)))
            }
            Some([Value::Integer(version), ..]) if *version > VERSION => {
                Err(Failure::usage(format!(
                    "{}: it has version {version}, from a newer editdex; upgrade the extension",
                    self.tables.table
                )))
            }
            _ => Err(self.tables.damaged("its settings are missing")),
        }
    }

    /// The index with all rows, even those that this transaction has written.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.with_index(None).map(|index| index.snapshot())
    }

    /// Brings the index up to date, and compacts it if there are options for that.
    fn with_index(&self, compaction: Option<CompactOptions>) -> Result<Index> {
        let (generation, has_pending) = self.status()?;
        let failed = |error| self.tables.failure_of(error);
        // After any failure from here on, the index is opened again.
        let mut opened = match self.opened.take() {
            Some(opened) if opened.generation == generation => opened,
            older => {
                let index = match older.filter(|older| older.is_committed) {
                    Some(Opened { index, .. }) => index.reload().map(|_| index),
                    None => self.directory.open(),
                };
                Opened {
                    index: index.map_err(failed)?,
                    generation,
                    is_committed: !self.tables.connection.is_writing(),
                }
            }
        };
        if has_pending || compaction.is_some() {
            opened.is_committed = false;
            opened.generation = self.keeping_last_rowid(|| {
                let generation =
                    self.tables.run(&self.sql.new_generation, &[])?.and_then(|mut row| row.pop());
                let mut writer = self.writing.clone().open(&opened.index).map_err(failed)?;
                self.apply_pending(&mut writer)?;
                compaction
                    .map_or(Ok(()), |options| writer.compact_with(&options))
                    .map_err(failed)?;
                writer.close().map_err(failed)?;
                self.tables
                    .run(&self.sql.clear_pending, &[])
                    .map(|_| generation.unwrap_or(Value::Null))
            })?;
        }
        let index = opened.index.clone();
        self.opened.replace(Some(opened));
        Ok(index)
    }

    fn apply_pending(&self, writer: &mut Writer) -> Result<()> {
        let failed = |error| self.tables.failure_of(error);
        let mut transaction = writer.transaction();
        self.tables.for_each_row(&self.sql.pending_rows, &[], &mut |values| {
            let (rowid, values) = self.split(values)?;
            match self.stored_record(rowid, &values)? {
                Some(record) => _ = transaction.insert(record).map_err(failed)?,
                None => transaction.delete(rowid as u64),
            }
            Ok(())
        })?;
        transaction.commit().map(drop).map_err(failed)
    }

    fn split(&self, mut values: Vec<Value>) -> Result<Row> {
        let rowid = values
            .remove(0)
            .whole_number()
            .ok_or_else(|| self.tables.damaged("it has a negative rowid"))?;
        Ok((rowid, values))
    }

    /// What the index holds of a row that has these `values`. One without a text is not in it.
    fn record_of(&self, values: &[Value]) -> Result<Option<Record>> {
        let Some(text) = values[0].clone().into_text()? else { return Ok(None) };
        let weight = values[self.declared.columns.len()].whole_number().ok_or_else(|| {
            Failure::new(
                MISMATCH,
                format!("{}: a weight is no whole number from 0 up; give one", self.tables.table),
            )
        })?;
        let keys = self
            .declared
            .filter_columns()
            .map(|column| (stored_name(column), values[column].filter_key()));
        let mut record = Record::new(text).weight(weight as u64);
        record.columns.extend(keys);
        check_record(&record, self.declared.fold)?;
        Ok(Some(record))
    }

    fn stored_record(&self, rowid: i64, values: &[Value]) -> Result<Option<Record>> {
        let record = self
            .record_of(values)
            .map_err(|_| self.tables.damaged(&format!("its row {rowid} is unsound")))?;
        Ok(record.map(|record| record.id(rowid as u64)))
    }

    pub fn row(&self, rowid: i64) -> Result<Option<Vec<Value>>> {
        self.tables.run(&self.sql.row, &[Value::Integer(rowid)])
    }

    /// The next few rows, from the rowid `first` on.
    pub fn rows_from(&self, first: i64) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.tables.for_each_row(&self.sql.rows_from, &[Value::Integer(first)], &mut |values| {
            self.split(values).map(|row| rows.push(row))
        })?;
        Ok(rows)
    }

    /// Writes a row in place of any with the rowid `old`, and returns its rowid. It refuses a row before it
    /// changes anything, as `OR IGNORE` needs.
    pub fn write(&self, old: Option<i64>, new: Option<i64>, values: Vec<Value>) -> Result<i64> {
        self.record_of(&values)?;
        if let Some(rowid) = new.filter(|_| new != old)
            && !self.tables.connection.replaces()
            && self.row(rowid)?.is_some()
        {
            let message = format!(
                "UNIQUE constraint failed: {}.rowid; write OR REPLACE to replace the row",
                self.tables.table
            );
            return Err(Failure::new(CONSTRAINT_ROWID, message));
        }
        self.count_write()?;
        self.keeping_last_rowid(|| {
            old.filter(|_| new != old).map_or(Ok(()), |old| self.delete(old))?;
            let row =
                Vec::from_iter([new.map_or(Value::Null, Value::Integer)].into_iter().chain(values));
            self.tables.run(&self.sql.write_row, &row)?;
            let rowid = self.tables.connection.last_rowid();
            self.note_pending(rowid).map(|()| rowid)
        })
    }

    pub fn delete(&self, rowid: i64) -> Result<()> {
        self.count_write()?;
        self.keeping_last_rowid(|| self.note_pending(rowid))?;
        self.tables.run(&self.sql.delete_row, &[Value::Integer(rowid)]).map(drop)
    }

    /// Refuses a table of a newer version before its first change.
    fn count_write(&self) -> Result<()> {
        if self.writes.get() == 0 {
            self.status()?;
        }
        self.writes.set(self.writes.get() + 1);
        Ok(())
    }

    fn note_pending(&self, rowid: i64) -> Result<()> {
        self.tables.run(&self.sql.note_pending, &[Value::Integer(rowid)]).map(drop)
    }

    /// SQLite also syncs a table that this transaction has renamed or dropped, and whose name may have gone to another.
    pub fn sync(&self) -> Result<()> {
        match self.tables.run(&self.sql.declaration, &[]) {
            Ok(Some(row)) if row == [Value::text(&self.declared.written)] => {
                self.with_index(None).map(drop)
            }
            Err(failure) if failure.code != CORRUPT_VTAB => Err(failure),
            _ => Ok(()),
        }
    }

    pub fn roll_back(&self) {
        self.writes.set(self.writes.get() + 1);
    }

    pub fn commit(&self) {
        self.opened.borrow_mut().iter_mut().for_each(|opened| opened.is_committed = true);
    }

    pub fn command(&self, command: &str) -> Result<()> {
        match command {
            "compact" => self
                .with_index(Some(CompactOptions::new().words(self.declared.has_words)))
                .map(drop),
            "rebuild" => self.rebuild().and_then(|()| self.command("compact")),
            "verify" => self.verify(),
            _ => Err(Failure::usage(format!(
                "{}: there is no command '{command}'; use 'compact', 'verify' or 'rebuild'",
                self.tables.table
            ))),
        }
    }

    /// Checks the index as it is stored, and that it has just the rows of the table.
    fn verify(&self) -> Result<()> {
        let failed = |error| self.tables.failure_of(error);
        self.snapshot()?;
        let (snapshot, resources) =
            (self.directory.open().map_err(failed)?.snapshot(), self.directory.resources());
        snapshot.verify(resources).map_err(failed)?;
        let mut records = snapshot.records(resources).map_err(failed)?;
        let mut expect =
            |record: Option<Record>| match records.next().transpose().map_err(failed)? {
                indexed if indexed == record => Ok(()),
                indexed => {
                    let rowid = [indexed, record]
                        .into_iter()
                        .filter_map(|record| record?.id)
                        .min()
                        .unwrap_or_default();
                    Err(self.tables.damaged(&format!("its index disagrees with its row {rowid}")))
                }
            };
        let mut next = Some(i64::MIN);
        while let Some(first) = next.take() {
            for (rowid, values) in self.rows_from(first)? {
                next = rowid.checked_add(1);
                self.stored_record(rowid, &values)?
                    .map_or(Ok(()), |record| expect(Some(record)))?;
            }
        }
        expect(None)
    }
}
