//! The write-ahead log: one record for each batch. The bytes are in `format-spec/updates.md`.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use super::directory::{Directory, Kind};
use super::log_batch::Changes;
use super::manifest::LogFile;
use crate::io::{Decoder, Encoder, File, open_named};
use crate::model::error::{Error, IoContext, Result};

const HEADER_SIZE: usize = 20;

/// A writer starts a new log long before this. Anything larger is not read into memory.
const LARGEST_LOG: u64 = 64 << 20;

/// A header's checksum also covers where it is, and in which log.
fn header_checksum(salt: u32, offset: u64, fields: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&salt.to_le_bytes()[..], &offset.to_le_bytes(), fields].iter().for_each(|b| hasher.update(b));
    hasher.finalize()
}

#[derive(Debug)]
pub(crate) struct LogWriter {
    file: Box<dyn File>,
    path: PathBuf,
    log: LogFile,
    size: u64,
}

impl LogWriter {
    pub fn create(directory: &Directory, number: u64) -> Result<Self> {
        let path = directory.path_of(Kind::Log, number);
        let file = directory.files().create(&path).doing("create it", &path)?;
        let log = LogFile { number, salt: RandomState::new().hash_one(number) as u32, sealed: 0 };
        Ok(Self { file, path, log, size: 0 })
    }

    /// Goes on with a log, unless its last writer failed to seal all of it. What lies past the
    /// seal may be torn, or be in memory but never reach the disk.
    pub fn resume(directory: &Directory, log: LogFile) -> Result<Option<Self>> {
        let path = directory.path_of(Kind::Log, log.number);
        let file = directory.files().reopen(&path).doing("open it", &path)?;
        let size = file.size().doing("read it", &path)?;
        Ok((size == log.sealed).then_some(Self { file, path, log, size }))
    }

    /// The log, sealed as far as it has been synced.
    pub fn file(&self) -> LogFile {
        self.log
    }

    /// Where the next record would end.
    pub fn end_after(&self, body: &[u8]) -> u64 {
        self.size + (HEADER_SIZE + body.len()) as u64
    }

    pub fn append(&mut self, body: &[u8]) -> Result<()> {
        let mut out = Encoder(Vec::with_capacity(HEADER_SIZE + body.len()));
        out.u32(body.len() as u32).u32(crc32fast::hash(body)).u64(self.log.sealed);
        out.u32(header_checksum(self.log.salt, self.size, &out.0)).bytes(body);
        self.file.append(&out.0).doing("write to it", &self.path)?;
        self.size = self.end_after(body);
        Ok(())
    }

    pub fn sync(&mut self) -> Result<()> {
        if self.log.sealed < self.size {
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

/// What a tail holds.
#[derive(Default)]
pub(crate) struct Replay<'a> {
    pub batches: Vec<Changes<'a>>,
    /// Where the last of them ends.
    pub end: u64,
    /// Each place where a record that had been synced cannot be read. The batches go on after it.
    pub damage: Vec<Error>,
}

impl LogTail {
    pub fn read(directory: &Directory, log: LogFile, start: u64) -> Result<Self> {
        let path = directory.path_of(Kind::Log, log.number);
        let file = open_named(directory.files(), &path)?;
        let size = file.size().doing("read it", &path)?.min(LARGEST_LOG);
        let mut bytes = vec![0; size.saturating_sub(start) as usize];
        file.read_at(start, &mut bytes).doing("read it", &path)?;
        Ok(Self { path, log, start, bytes, has_shrunk: size < start })
    }

    /// The size and checksum of the body at `offset`, and how far the log was synced before it.
    fn header_at(&self, offset: u64) -> Option<(usize, u32, u64)> {
        let header = self.bytes.get((offset - self.start) as usize..)?.get(..HEADER_SIZE)?;
        let mut fields = Decoder(header);
        let (size, checksum, synced) = (fields.u32()?, fields.u32()?, fields.u64()?);
        let is_sound = size > 0
            && synced <= offset
            && fields.u32()? == header_checksum(self.log.salt, offset, &header[..HEADER_SIZE - 4]);
        is_sound.then_some((size as usize, checksum, synced))
    }

    /// The batch at `offset`, and where it ends.
    fn record_at(&self, offset: u64) -> Option<(Changes<'_>, u64)> {
        let (size, checksum, _) = self.header_at(offset)?;
        let body = self.bytes[(offset - self.start) as usize + HEADER_SIZE..].get(..size)?;
        let changes = Changes::decode(Some(body).filter(|b| crc32fast::hash(b) == checksum)?)?;
        Some((changes, offset + (HEADER_SIZE + size) as u64))
    }

    /// A record that cannot be read is a torn end, unless the manifest or a later record says
    /// that it had been synced.
    pub fn replay(&self) -> Replay<'_> {
        let mut replay = Replay { end: self.start, ..Replay::default() };
        let size = self.start + self.bytes.len() as u64;
        loop {
            while let Some((changes, end)) = self.record_at(replay.end) {
                replay.batches.push(changes);
                replay.end = end;
            }
            let at = replay.end;
            let vouches =
                |later: u64| self.header_at(later).is_some_and(|(.., synced)| synced > at);
            if at >= self.log.sealed && !(at + 1..size).any(vouches) {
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
