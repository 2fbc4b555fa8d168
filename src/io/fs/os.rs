//! The real file system. What depends on the platform is here, and in `sync` and `in_use`.

use std::fs::{self, OpenOptions, TryLockError};
use std::io;
#[cfg(unix)]
use std::ops::Range;
use std::path::{Path, PathBuf};

use memmap2::Mmap;

use super::pinned::PinnedPath;
use super::seam::{File, FileSystem, Lock, Mapping};
use super::sync::{sync_data, sync_directory};

/// Every path goes through the one that is pinned.
#[derive(Debug, Default)]
pub(crate) struct OsFileSystem(pub PinnedPath);

impl FileSystem for OsFileSystem {
    fn create(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let path = self.0.resolve(path);
        Ok(Box::new(OpenOptions::new().read(true).append(true).create_new(true).open(path)?))
    }

    fn temporary(&self, directory: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(tempfile::tempfile_in(self.0.resolve(directory))?))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn File>> {
        Ok(Box::new(fs::File::open(self.0.resolve(path))?))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let path = self.0.resolve(path);
        Ok(Box::new(OpenOptions::new().read(true).append(true).open(path)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(self.0.resolve(from), self.0.resolve(to))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(self.0.resolve(path))
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(self.0.resolve(path))
    }

    fn remove_directory(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir(self.0.resolve(path))
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        sync_directory(&self.0.resolve(path))
    }

    fn list(&self, path: &Path) -> io::Result<Vec<String>> {
        let path = &self.0.resolve(path);
        // Windows has several errors for a path that leads to a file, where Unix has one.
        let entries = fs::read_dir(path).map_err(|error| {
            if cfg!(windows) && path.is_file() {
                io::ErrorKind::NotADirectory.into()
            } else {
                error
            }
        });
        entries?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    fn lock(&self, path: &Path, wait: bool) -> io::Result<Option<Box<dyn Lock>>> {
        let path = self.0.resolve(path);
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path)?;
        loop {
            let outcome =
                if wait { file.lock().map_err(TryLockError::Error) } else { file.try_lock() };
            match outcome {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) => return Ok(None),
                // The standard library retries most calls that a signal interrupts, but not locking.
                Err(TryLockError::Error(error)) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
        Ok(Some(Box::new(HeldLock { file, path, process: std::process::id() })))
    }
}

#[derive(Debug)]
struct HeldLock {
    file: fs::File,
    path: PathBuf,
    /// The process that took the lock. A forked child shares the lock with it, so the system alone
    /// would let both write, and let either unlock.
    process: u32,
}

impl HeldLock {
    fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }
}

impl Lock for HeldLock {
    fn is_in_place(&self) -> bool {
        is_at(&self.file, &self.path).unwrap_or(false) && !self.is_inherited()
    }
}

/// Whether `path` still leads to `file`.
#[cfg(unix)]
fn is_at(file: &fs::File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;

    let identity = |file: fs::Metadata| (file.dev(), file.ino());
    Ok(identity(file.metadata()?) == identity(fs::metadata(path)?))
}

/// The standard library lets others remove and replace a file that it has open on Windows too, but
/// has no stable way to tell two files apart there.
#[cfg(windows)]
fn is_at(file: &fs::File, path: &Path) -> io::Result<bool> {
    use same_file::Handle;

    Ok(Handle::from_file(file.try_clone()?)? == Handle::from_path(path)?)
}

impl Drop for HeldLock {
    fn drop(&mut self) {
        // Closing the file would not release the lock while a child, which another thread may have
        // just forked, still has the file open.
        if !self.is_inherited() {
            let _ = self.file.unlock();
        }
    }
}

impl File for fs::File {
    #[cfg(not(windows))]
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        io::Write::write_all(self, bytes)
    }

    /// On Windows a read at an offset moves the cursor, and temporary files are not in append mode.
    /// So each write names its offset, or it would land on the bytes after the last read.
    #[cfg(windows)]
    fn append(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match std::os::windows::fs::FileExt::seek_write(self, bytes, self.size()?)? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => bytes = &bytes[written..],
            }
        }
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        sync_data(self)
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
                read => {
                    offset += read as u64;
                    buffer = &mut buffer[read..];
                }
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
        // Readers prefetch exactly what they need, so the system's read-ahead would be wasted.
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

#[cfg(all(test, target_os = "linux"))]
#[allow(unsafe_code)]
mod tests {
    use std::ffi::c_int;
    use std::os::unix::thread::{JoinHandleExt, RawPthread};
    use std::time::Duration;

    use rustix::process::{Pid, Signal, WaitOptions, waitpid};

    use super::*;

    // The standard library can neither fork, nor handle a signal, nor send one to a thread.
    unsafe extern "C" {
        fn signal(number: c_int, handler: extern "C" fn(c_int)) -> usize;
        fn siginterrupt(number: c_int, interrupts: c_int) -> c_int;
        fn pthread_kill(thread: RawPthread, number: c_int) -> c_int;
        fn fork() -> c_int;
        fn _exit(status: c_int) -> !;
    }

    #[test]
    fn a_signal_does_not_end_the_wait_for_a_lock() {
        extern "C" fn ignore(_: c_int) {}
        let number = Signal::USR1.as_raw();
        // SAFETY: the handler does nothing, and nothing else here uses this signal.
        unsafe {
            signal(number, ignore);
            siginterrupt(number, 1);
        }
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        let held = OsFileSystem::default().lock(&path, false).unwrap().unwrap();
        let waiter = std::thread::spawn(move || OsFileSystem::default().lock(&path, true));
        for _ in 0..20 {
            std::thread::sleep(Duration::from_millis(5));
            // SAFETY: the thread has not been joined.
            unsafe { pthread_kill(waiter.as_pthread_t(), number) };
        }
        drop(held);
        assert!(waiter.join().unwrap().unwrap().is_some());
    }

    #[test]
    fn a_forked_child_neither_holds_nor_releases_its_parents_lock() {
        let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        let held = OsFileSystem::default().lock(&path, false).unwrap().unwrap();
        // SAFETY: the child only makes system calls and frees memory, which the C library allows.
        let child = unsafe { fork() };
        if child == 0 {
            let holds_it = held.is_in_place();
            drop(held);
            // SAFETY: it ends the child before that returns into the test harness.
            unsafe { _exit(holds_it.into()) }
        }
        let (_, status) = waitpid(Pid::from_raw(child), WaitOptions::empty()).unwrap().unwrap();
        let is_free = OsFileSystem::default().lock(&path, false).unwrap().is_some();
        assert_eq!((status.exit_status(), is_free, held.is_in_place()), (Some(0), false, true));
    }
}
