//! Turns a file or standard input into lines of UTF-8, whatever its compression and encoding.

pub(super) mod buffered;
mod compression;
pub(super) mod encoding;
pub(super) mod folder;
pub(super) mod lines;
pub(super) mod source;
