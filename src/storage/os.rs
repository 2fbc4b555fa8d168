//! The real file system. All code that depends on the platform is here.

use std::fs::{self, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use memmap2::Mmap;

use super::file_system::{File, FileSystem, Lock, Mapping};

#[derive(Debug)]
pub(crate) struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OpenOptions::new().read(true).append(true).create_new(true).open(path)?))
    }

    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(tempfile::tempfile_in(directory)?))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(fs::File::open(path)?))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(OpenOptions::new().read(true).append(true).open(path)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(path)
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        // Other platforms cannot open a directory as a file.
        if cfg!(unix) { fs::File::open(path)?.sync_all() } else { Ok(()) }
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
        match if wait { file.lock().map_err(TryLockError::Error) } else { file.try_lock() } {
            Ok(()) => Ok(Some(Box::new(HeldLock(file, path.to_owned())))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

/// The most memory that the process is allowed to take, if it is limited.
pub(super) fn memory_limit() -> Option<usize> {
    #[cfg(unix)]
    return rustix::process::getrlimit(rustix::process::Resource::Data).current?.try_into().ok();
    #[cfg(not(unix))]
    None
}

#[derive(Debug)]
struct HeldLock(fs::File, PathBuf);

impl Lock for HeldLock {
    fn is_in_place(&self) -> bool {
        // Elsewhere a file that is open cannot be replaced.
        #[cfg(not(unix))]
        let identity = |_: fs::Metadata| ();
        #[cfg(unix)]
        let identity = |file: fs::Metadata| {
            use std::os::unix::fs::MetadataExt;
            (file.dev(), file.ino())
        };
        let [held, named] =
            [self.0.metadata(), fs::metadata(&self.1)].map(|it| it.map(identity).ok());
        held.is_some() && held == named
    }
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        // Closing is not enough while a child that another thread has just forked shares the file.
        let _ = self.0.unlock();
    }
}

impl File for fs::File {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    #[cfg(unix)]
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, buffer, offset)
    }

    #[cfg(windows)]
    fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() {
            match std::os::windows::fs::FileExt::seek_read(self, buffer, offset)? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => (offset, buffer) = (offset + read as u64, &mut buffer[read..]),
            }
        }
        Ok(())
    }

    #[cfg(target_os = "linux")]
    fn expect_random_reads(&self) {
        let _ = rustix::fs::fadvise(self, 0, None, rustix::fs::Advice::Random);
    }

    #[cfg(target_os = "linux")]
    fn will_need(&self, bytes: Range<u64>) {
        let length = std::num::NonZeroU64::new(bytes.end - bytes.start);
        let _ = rustix::fs::fadvise(self, bytes.start, length, rustix::fs::Advice::WillNeed);
    }

    #[allow(unsafe_code)]
    fn map(&self) -> io::Result<Box<dyn Mapping>> {
        // SAFETY: a mapping is sound while no one changes its bytes. The files of an index are
        // only appended to or unlinked, never overwritten or truncated.
        let map = unsafe { Mmap::map(self)? };
        #[cfg(unix)]
        let _ = map.advise(memmap2::Advice::Random);
        Ok(Box::new(map))
    }
}

impl Mapping for Mmap {
    fn bytes(&self) -> &[u8] {
        self
    }

    #[cfg(unix)]
    fn will_need(&self, bytes: Range<usize>) {
        let length = bytes.end.min(self.len()).saturating_sub(bytes.start);
        let _ = self.advise_range(memmap2::Advice::WillNeed, bytes.start, length);
    }
}
