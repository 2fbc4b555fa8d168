//! The files of an index, as rows of blobs in a shadow table.
//!
//! SQLite's transactions make them atomic and durable and keep out other writers, so nothing here syncs
//! or locks. A file cannot be read once it is removed, so no snapshot is kept from call to call.

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::sync::Arc;

use editdex::fronts::{File, FileSystem, Lock, Mapping};

use crate::failure::Failure;
use crate::shadow::ShadowTables;
use crate::value::Value;

/// A row has the bytes of one block of the index at most, so that reading a block takes one row.
const PIECE_SIZE: u64 = 4096;

#[derive(Clone, Debug)]
pub struct BlobFiles(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    tables: Arc<ShadowTables>,
    insert: String,
    size: String,
    pieces: String,
    names: String,
    rename: String,
    remove: String,
}

impl BlobFiles {
    pub fn new(tables: Arc<ShadowTables>) -> Self {
        let data = tables.name("data");
        Self(Arc::new(Shared {
            insert: format!("INSERT OR REPLACE INTO {data} VALUES (?1, ?2, ?3)"),
            size: format!(
                "SELECT start + length(bytes) FROM {data} WHERE file = ?1 ORDER BY start DESC LIMIT 1"
            ),
            pieces: format!(
                "SELECT start, bytes FROM {data} WHERE file = ?1 AND start < ?3 \
                AND start >= (SELECT max(start) FROM {data} WHERE file = ?1 AND start <= ?2) ORDER BY start"
            ),
            // It skips from name to name, where DISTINCT might go through all rows.
            names: format!(
                "WITH RECURSIVE names(name) AS (SELECT min(file) FROM {data} UNION ALL \
                SELECT (SELECT min(file) FROM {data} WHERE file > name) FROM names WHERE name NOT NULL) \
                SELECT name FROM names"
            ),
            rename: format!("UPDATE {data} SET file = ?2 WHERE file = ?1"),
            remove: format!("DELETE FROM {data} WHERE file = ?1"),
            tables,
        }))
    }

    fn failed(&self, failure: Failure) -> io::Error {
        let error = io::Error::other(failure.message.clone());
        self.0.tables.note_file_failure(failure);
        error
    }

    fn run(&self, sql: &str, parameters: &[Value]) -> io::Result<Option<Vec<Value>>> {
        self.0.tables.run(sql, parameters).map_err(|failure| self.failed(failure))
    }

    fn damaged(&self, name: &str) -> io::Error {
        self.failed(self.0.tables.damaged(&format!("the rows of its file {name} are not whole")))
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

impl FileSystem for BlobFiles {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        match self.open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            other => return other.and(Err(ErrorKind::AlreadyExists.into())),
        }
        let name = name_of(path);
        self.run(
            &self.0.insert,
            &[Value::text(&name), Value::Integer(0), Value::Blob(Vec::new())],
        )?;
        Ok(Box::new(BlobFile { files: self.clone(), name, size: 0 }))
    }

    /// What does not fit in memory goes to the system's temporary directory, and not into the database.
    fn temporary(&self, _directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(tempfile::tempfile()?))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let name = name_of(path);
        let row = self.run(&self.0.size, &[Value::text(&name)])?.ok_or(ErrorKind::NotFound)?;
        let size = row[0].whole_number().ok_or_else(|| self.damaged(&name))? as u64;
        Ok(Box::new(BlobFile { files: self.clone(), name, size }))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        self.open(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.remove(to)?;
        self.run(&self.0.rename, &[from, to].map(|path| Value::text(name_of(path)))).map(drop)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.run(&self.0.remove, &[Value::text(name_of(path))]).map(drop)
    }

    fn create_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn remove_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn sync_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }

    fn list(&self, _path: &Path) -> io::Result<Vec<String>> {
        let mut names = Vec::new();
        let listed = self.0.tables.for_each_row(&self.0.names, &[], &mut |row| {
            names.extend(row.into_iter().filter_map(|name| name.into_text().ok()?));
            Ok(())
        });
        listed.map_err(|failure| self.failed(failure)).map(|()| names)
    }

    fn lock(&self, _path: &Path, _wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        Ok(Some(Box::new(self.clone())))
    }
}

impl Lock for BlobFiles {}

#[derive(Debug)]
struct BlobFile {
    files: BlobFiles,
    name: String,
    /// As it was when the file was opened, with what has been appended through this.
    size: u64,
}

impl File for BlobFile {
    fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let piece;
            (piece, bytes) =
                bytes.split_at(bytes.len().min((PIECE_SIZE - self.size % PIECE_SIZE) as usize));
            let row = [
                Value::text(&self.name),
                Value::Integer(self.size as i64),
                Value::Blob(piece.into()),
            ];
            self.files.run(&self.files.0.insert, &row)?;
            self.size += piece.len() as u64;
        }
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        if buffer.is_empty() {
            return Ok(());
        }
        let (Shared { tables, pieces, .. }, mut next) = (&*self.files.0, offset as i64);
        let range = [
            Value::text(&self.name),
            Value::Integer(next),
            Value::Integer(next.saturating_add(buffer.len() as i64)),
        ];
        let read = tables.for_each_row(pieces, &range, &mut |row| {
            // A piece that does not hold the next byte is left out, and so leaves the buffer unfilled.
            if let [Value::Integer(start @ 0..), Value::Blob(bytes)] = &row[..]
                && let Some(wanted) =
                    usize::try_from(next - start).ok().and_then(|skipped| bytes.get(skipped..))
            {
                next += buffer.write(wanted).unwrap_or(0) as i64;
            }
            Ok(())
        });
        read.map_err(|failure| self.files.failed(failure))?;
        if buffer.is_empty() { Ok(()) } else { Err(self.files.damaged(&self.name)) }
    }

    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        Err(ErrorKind::Unsupported.into())
    }
}
