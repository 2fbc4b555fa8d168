//! Picks the reader that suits an open block file.

use super::file::BlockFile;
use super::reader::Reader;
use crate::io::spill::workspace::Workspace;
use crate::model::error::Result;

/// Evaluates an expression with a [`Reader`] of a [`BlockFile`], as in
/// `with_reader!(&file, |reader| reader.read(span))`.
///
/// The expression is compiled once for each kind of reader, so the kind is tested once for a whole
/// query and not at each read. It is not a closure: `?` and `return` leave the enclosing function.
macro_rules! with_reader {
    ($file:expr, |$reader:ident| $body:expr) => {
        match $file.access() {
            // The body must borrow the cached reader's guards. This reader's guards are references
            // already, so Clippy would call the same borrow needless.
            #[allow(clippy::needless_borrow)]
            $crate::io::Access::Mapped(mapped) => {
                let $reader = $crate::io::MappedReader::new($file, mapped);
                $body
            }
            $crate::io::Access::Cached(cached) => {
                let $reader = $crate::io::CachedReader::new($file, cached);
                $body
            }
        }
    };
}
pub(crate) use with_reader;

impl BlockFile {
    /// Reads every block, so that each is checked against its checksum.
    pub fn check_all_blocks(&self, workspace: &Workspace) -> Result<()> {
        with_reader!(self, |reader| (0..self.blocks()).try_for_each(|block| {
            workspace.check_cancelled()?;
            reader.read_ahead(self.span_of(block));
            reader.read(self.span_of(block)).map(drop)
        }))
    }
}
