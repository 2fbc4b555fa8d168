//! Serves small reads that go through a file in order with few calls to the system.

use std::io;
use std::sync::Mutex;

use crate::io::fs::seam::File;

/// How many bytes are read at a time.
const WINDOW: usize = 4 << 10;

/// A window of a file whose bytes never change once they are written.
#[derive(Default)]
pub(super) struct ReadAhead(Mutex<Window>);

#[derive(Default)]
struct Window {
    start: u64,
    bytes: Vec<u8>,
    /// Where the last read started.
    last_offset: u64,
}

impl ReadAhead {
    /// Fills `buffer` from `offset` on, in a `file` of `size` bytes. A thread never waits for another's turn.
    pub fn read_at(
        &self,
        file: &dyn File,
        size: u64,
        offset: u64,
        buffer: &mut [u8],
    ) -> io::Result<()> {
        let is_small = (1..=WINDOW / 4).contains(&buffer.len());
        let Some(mut window) = is_small.then(|| self.0.try_lock().ok()).flatten() else {
            return file.read_at(offset, buffer);
        };
        let step = offset.wrapping_sub(std::mem::replace(&mut window.last_offset, offset));
        let held = usize::try_from(offset.wrapping_sub(window.start))
            .ok()
            .and_then(|at| window.bytes.get(at..)?.get(..buffer.len()));
        if let Some(held) = held {
            buffer.copy_from_slice(held);
        } else if step <= WINDOW as u64 / 4 {
            // After a failure the window is empty.
            let mut bytes = std::mem::take(&mut window.bytes);
            bytes.resize((size - offset).min(WINDOW as u64) as usize, 0);
            file.read_at(offset, &mut bytes)?;
            buffer.copy_from_slice(&bytes[..buffer.len()]);
            (window.start, window.bytes) = (offset, bytes);
        } else {
            file.read_at(offset, buffer)?;
        }
        Ok(())
    }
}
