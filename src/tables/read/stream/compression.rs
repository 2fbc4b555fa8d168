//! Undoes gzip and zstd, which are known by their first bytes and not by a file's name.
//!
//! A compressed file is a series of members, which zstd calls frames. Tapes, `dd` and some
//! uploaders pad it with zero bytes, which are passed over.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;
use zstd::zstd_safe::zstd_sys::ZSTD_ErrorCode::ZSTD_error_frameParameter_windowTooLarge;

use super::buffered::Buffered;
use crate::tables::read::error::OverLimit;
use crate::tables::read::options::raise_memory_or;
use crate::tables::wording::Message;

/// A file that was compressed twice by mistake still reads. One that unpacks into itself does not.
const MOST_LAYERS: usize = 3;

/// A zstd frame says how much of its output must stay in memory: its window. This much is always
/// allowed, and serves all that `zstd` writes without `--long` or `--ultra`.
const LEAST_WINDOW: usize = 8 << 20;

const MAGIC_SIZE: usize = 4;

/// Returns `bytes` with any compression undone.
pub(super) fn decompress(mut bytes: Buffered, line_limit: usize) -> io::Result<Buffered> {
    for _ in 0..MOST_LAYERS {
        let member = match bytes.sample(MAGIC_SIZE) {
            [0x1f, 0x8b, ..] => Member::Gzip(GzDecoder::new(bytes).into()),
            // The second is a skippable frame, which parallel compressors start with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Member::zstd(bytes, line_limit)?
            }
            _ => break,
        };
        bytes = Buffered::new(Decompressor { member: Some(member), line_limit }, false);
    }
    Ok(bytes)
}

/// The decoder of one member, which stops at that member's end.
enum Member {
    Gzip(Box<GzDecoder<Buffered>>),
    Zstd(zstd::Decoder<'static, Buffered>),
}

impl Member {
    fn zstd(bytes: Buffered, line_limit: usize) -> io::Result<Self> {
        let mut decoder = zstd::Decoder::with_buffer(bytes)?.single_frame();
        decoder.window_log_max(window_log(line_limit))?;
        Ok(Self::Zstd(decoder))
    }

    /// The member after this one, which has been read to its end.
    fn next(self, line_limit: usize) -> io::Result<Option<Self>> {
        Ok(match self {
            Self::Gzip(decoder) => skip_padding(decoder.into_inner())?
                .map(|rest| Self::Gzip(GzDecoder::new(rest).into())),
            Self::Zstd(decoder) => skip_padding(decoder.into_inner())?
                .map(|rest| Self::zstd(rest, line_limit))
                .transpose()?,
        })
    }
}

/// Passes over zero bytes, and returns what follows them if anything does.
fn skip_padding(mut bytes: Buffered) -> io::Result<Option<Buffered>> {
    loop {
        let buffer = bytes.fill_buf()?;
        match buffer.iter().take_while(|&&byte| byte == 0).count() {
            0 if buffer.is_empty() => return Ok(None),
            0 => return Ok(Some(bytes)),
            zeros => bytes.consume(zeros),
        }
    }
}

/// Reads the members of a file as one stream.
struct Decompressor {
    /// This is `None` after the last member.
    member: Option<Member>,
    line_limit: usize,
}

impl Read for Decompressor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let size = match &mut self.member {
                None => return Ok(0),
                Some(Member::Gzip(decoder)) => decoder.read(out)?,
                Some(Member::Zstd(decoder)) => {
                    decoder.read(out).map_err(|error| explain_window(error, self.line_limit))?
                }
            };
            if size > 0 || out.is_empty() {
                return Ok(size);
            }
            if let Some(finished) = self.member.take() {
                self.member = finished.next(self.line_limit)?;
            }
        }
    }
}

/// The logarithm of the largest window that is allowed. Twice the line limit is an eighth of the
/// bound on memory, and without a bound it is zstd's own limit of 128 MiB.
fn window_log(line_limit: usize) -> u32 {
    (2 * line_limit).max(LEAST_WINDOW).ilog2()
}

/// Gives zstd's refusal of a large window a remedy. Any other error stays as it is.
fn explain_window(error: io::Error, line_limit: usize) -> io::Error {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref::<zstd::Error>());
    if !cause.is_some_and(|cause| cause.is(ZSTD_error_frameParameter_windowTooLarge)) {
        return error;
    }
    let mebibytes = (1_u64 << window_log(line_limit)) >> 20;
    io::Error::other(OverLimit(Message::new(|front| {
        let raise = raise_memory_or(line_limit, front);
        format!(
            "its zstd window is over the limit of {mebibytes} MiB; {raise}pipe it through \
             zstd -dc --long=31"
        )
    })))
}
