//! The write-ahead log: one record for each batch that has not reached a data file yet.
//!
//! A record that cannot be read is either a torn end, which a crash may leave and which is ignored,
//! or damage, which is an error. To tell them apart, the log is *sealed*: each record's header, and
//! the manifest when the writer closes, say how far the log had been synced by then.
//!
//! The bytes are in `format-spec/updates.md`.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use super::directory::Directory;
use super::file_names::FileKind;
use super::log_batch::LoggedBatch;
use super::manifest::LogFile;
use crate::io::{Decoder, Encoder, File, open_named};
use crate::model::error::{Error, IoContext, Result};

/// The body's size and checksum, the synced size of the log, and the header's own checksum.
const HEADER_SIZE: usize = 20;

/// A writer starts a new log long before this. Anything larger is not read into memory.
const LARGEST_LOG: u64 = 64 << 20;

/// The checksum of a header's `fields`. It also covers the header's offset and its log's salt, so
/// that a copy of a header in a payload, or one from another log, is not taken for a record.
fn header_checksum(salt: u32, offset: u64, fields: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&salt.to_le_bytes()[..], &offset.to_le_bytes(), fields].iter().for_each(|b| hasher.update(b));
    hasher.finalize()
}

impl LogFile {
    /// Whether nothing has been appended since the manifest was written.
    pub fn is_sealed_whole(self, directory: &Directory) -> bool {
        let file = directory.files().open(&directory.path_of(FileKind::Log, self.number));
        file.and_then(|file| file.size()).is_ok_and(|size| size == self.sealed)
    }
}

#[derive(Debug)]
pub(crate) struct LogWriter {
    file: Box<dyn File>,
    path: PathBuf,
    log: LogFile,
    size: u64,
    /// The last records, which count towards `size`. Those of a group commit are written in one call.
    unwritten: Vec<u8>,
}

impl LogWriter {
    pub fn create(directory: &Directory, number: u64) -> Result<Self> {
        let path = directory.path_of(FileKind::Log, number);
        let file = directory.files().create(&path).doing("create it", &path)?;
        let log = LogFile { number, salt: RandomState::new().hash_one(number) as u32, sealed: 0 };
        Ok(Self { file, path, log, size: 0, unwritten: Vec::new() })
    }

    /// Opens a log to append to it, or returns `None` if its last writer did not seal all of it. What
    /// lies past the seal may be torn, or may be in the page cache and never reach the disk.
    pub fn resume(directory: &Directory, log: LogFile) -> Result<Option<Self>> {
        let path = directory.path_of(FileKind::Log, log.number);
        let file = directory.files().reopen(&path).doing("open it", &path)?;
        let size = file.size().doing("read it", &path)?;
        Ok((size == log.sealed).then_some(Self { file, path, log, size, unwritten: Vec::new() }))
    }

    /// What a manifest is to say of this log: that it is sealed as far as it has been synced.
    pub fn file(&self) -> LogFile {
        self.log
    }

    /// Where the log would end if a record with `body` were appended.
    pub fn end_after(&self, body: &[u8]) -> u64 {
        self.size + (HEADER_SIZE + body.len()) as u64
    }

    /// Adds a record, which reaches the file with [`Self::write`] or [`Self::sync`].
    pub fn append(&mut self, body: &[u8]) {
        let mut header = Encoder::default();
        header.u32(body.len() as u32).u32(crc32fast::hash(body)).u64(self.log.sealed);
        header.u32(header_checksum(self.log.salt, self.size, &header.0));
        self.unwritten.extend_from_slice(&header.0);
        self.unwritten.extend_from_slice(body);
        self.size = self.end_after(body);
    }

    pub fn write(&mut self) -> Result<()> {
        match std::mem::take(&mut self.unwritten) {
            records if records.is_empty() => Ok(()),
            records => self.file.append(&records).doing("write to it", &self.path),
        }
    }

    pub fn is_synced(&self) -> bool {
        self.log.sealed == self.size
    }

    pub fn sync(&mut self) -> Result<()> {
        self.write()?;
        if !self.is_synced() {
            self.file.sync().doing("sync it", &self.path)?;
            self.log.sealed = self.size;
        }
        Ok(())
    }
}

/// The bytes of a log from some record on.
pub(crate) struct LogTail {
    path: PathBuf,
    log: LogFile,
    start: u64,
    bytes: Vec<u8>,
    /// Whether the log ends before `start`.
    pub has_shrunk: bool,
}

/// The batches that a [`LogTail`] holds.
#[derive(Default)]
pub(crate) struct Replay<'a> {
    pub batches: Vec<LoggedBatch<'a>>,
    /// The offset in the log at which the last batch ends.
    pub end: u64,
    /// Each place where a record that had been synced cannot be read. The batches go on after it.
    pub damage: Vec<Error>,
}

struct RecordHeader {
    body_size: usize,
    body_checksum: u32,
    /// How far the log had been synced when this record was appended.
    synced: u64,
}

impl LogTail {
    pub fn read(directory: &Directory, log: LogFile, start: u64) -> Result<Self> {
        let path = directory.path_of(FileKind::Log, log.number);
        let file = open_named(directory.files(), &path)?;
        let size = file.size().doing("read it", &path)?.min(LARGEST_LOG);
        let mut bytes = vec![0; size.saturating_sub(start) as usize];
        file.read_at(start, &mut bytes).doing("read it", &path)?;
        Ok(Self { path, log, start, bytes, has_shrunk: size < start })
    }

    /// The header at `offset`, if a sound one is there.
    fn header_at(&self, offset: u64) -> Option<RecordHeader> {
        let header = self.bytes.get((offset - self.start) as usize..)?.get(..HEADER_SIZE)?;
        let mut fields = Decoder(header);
        let body_size = fields.u32()? as usize;
        let body_checksum = fields.u32()?;
        let synced = fields.u64()?;
        let is_sound = body_size > 0
            && synced <= offset
            && fields.u32()? == header_checksum(self.log.salt, offset, &header[..HEADER_SIZE - 4]);
        is_sound.then_some(RecordHeader { body_size, body_checksum, synced })
    }

    /// The batch at `offset`, and where it ends.
    fn record_at(&self, offset: u64) -> Option<(LoggedBatch<'_>, u64)> {
        let RecordHeader { body_size, body_checksum, .. } = self.header_at(offset)?;
        let body = self.bytes[(offset - self.start) as usize + HEADER_SIZE..].get(..body_size)?;
        if crc32fast::hash(body) != body_checksum {
            return None;
        }
        Some((LoggedBatch::decode(body)?, offset + (HEADER_SIZE + body_size) as u64))
    }

    /// Reads all batches. A record that cannot be read ends the log, as a torn write, unless the
    /// manifest or a later record says that it had been synced: then it is damage.
    pub fn replay(&self) -> Replay<'_> {
        let mut replay = Replay { end: self.start, ..Replay::default() };
        let size = self.start + self.bytes.len() as u64;
        loop {
            while let Some((changes, end)) = self.record_at(replay.end) {
                replay.batches.push(changes);
                replay.end = end;
            }
            let at = replay.end;
            let proves_synced = |later| self.header_at(later).is_some_and(|it| it.synced > at);
            if at >= self.log.sealed && !(at + 1..size).any(proves_synced) {
                return replay;
            }
            let what = format!("the batch at byte {at}, which had been synced, cannot be read");
            replay.damage.push(Error::damaged(&self.path, what));
            match (at + 1..size).find(|&later| self.header_at(later).is_some()) {
                Some(next) => replay.end = next,
                None => return replay,
            }
        }
    }
}
