//! Makes files and directories durable, in the strongest way that each system has.

use std::fs::File;
use std::io;
use std::path::Path;

/// Makes the bytes and the size of `file` durable.
pub(super) fn sync_data(file: &File) -> io::Result<()> {
    file.sync_data().or_else(|error| sync_without_the_drive(file, error))
}

/// Makes the bytes of `file` durable, and all that is recorded about it, such as its permissions.
pub(crate) fn sync_all(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| sync_without_the_drive(file, error))
}

/// On macOS the standard library syncs by `F_FULLFSYNC`, which also empties the drive's cache. SMB
/// shares and some other file systems do not have that, and answer with one of three errors. They
/// get a plain `fsync`. Any other error stands, because a second sync could hide a lost write.
#[cfg(target_vendor = "apple")]
fn sync_without_the_drive(file: &File, error: io::Error) -> io::Result<()> {
    use rustix::io::{Errno, retry_on_intr};

    match Errno::from_io_error(&error) {
        Some(Errno::NOTSUP | Errno::INVAL | Errno::NOTTY) => {
            Ok(retry_on_intr(|| rustix::fs::fsync(file))?)
        }
        _ => Err(error),
    }
}

#[cfg(not(target_vendor = "apple"))]
fn sync_without_the_drive(_file: &File, error: io::Error) -> io::Result<()> {
    Err(error)
}

#[cfg(not(windows))]
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    sync_all(&File::open(path)?)
}

/// Windows flushes a directory through a handle that may write to it. It does not promise that for
/// every file system, so a refusal is passed over. A failure of the disk is still an error.
#[cfg(windows)]
pub(super) fn sync_directory(path: &Path) -> io::Result<()> {
    use std::os::windows::fs::OpenOptionsExt;

    /// Without this flag a directory cannot be opened.
    const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x0200_0000;
    const ERROR_INVALID_FUNCTION: i32 = 1;
    const ERROR_INVALID_HANDLE: i32 = 6;
    const ERROR_NOT_SUPPORTED: i32 = 50;
    const ERROR_INVALID_PARAMETER: i32 = 87;
    const UNSUPPORTED: [i32; 4] = [
        ERROR_INVALID_FUNCTION,
        ERROR_INVALID_HANDLE,
        ERROR_NOT_SUPPORTED,
        ERROR_INVALID_PARAMETER,
    ];

    let directory = File::options().write(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path);
    match directory.and_then(|directory| directory.sync_all()) {
        Err(error) if crate::model::error::may_be_in_use(&error) => Ok(()),
        Err(error) if error.raw_os_error().is_some_and(|code| UNSUPPORTED.contains(&code)) => {
            Ok(())
        }
        outcome => outcome,
    }
}
