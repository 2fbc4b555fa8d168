//! The public description of a Bed-tree's shape.

use super::header::Header;
use super::tree::BedTree;
use crate::model::layout::BedOptions;

/// The shape of a Bed-tree, as [`Summary::tree`](crate::Summary::tree) reports it.
///
/// It shows which options the build chose, how full the pages are, and how much of the file is
/// garbage.
///
/// ```
/// use editdex::{BedOptions, BuildOptions, Layout, Order};
///
/// # fn main() -> editdex::Result<()> {
/// let layout = Layout::BedTree(BedOptions::new().page_size(1024));
/// let mut builder = BuildOptions::new().layout(layout).start_in_memory()?;
/// for number in 1..=500 {
///     builder.add(format!("street {number}"))?;
/// }
/// let index = builder.finish()?;
///
/// let tree = index.snapshot().summary().tree.expect("the index is a Bed-tree with records");
/// assert_eq!(tree.options.order, Some(Order::GramCount)); // The build chose this.
/// assert_eq!(tree.height, 2);
/// assert_eq!(tree.garbage_pages, 0);
///
/// let fill = tree.used_bytes as f64 / (tree.pages as f64 * tree.options.page_size as f64);
/// assert!(fill > 0.5);
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeSummary {
    /// The options in force, including those that the build chose.
    pub options: BedOptions,
    /// The number of levels of the tree that is searched, counting the leaves. It is 0 if the tree
    /// has no records.
    pub height: u32,
    /// The number of pages in use.
    pub pages: u64,
    /// The bytes of data in those pages, without their headers, checksums and free space.
    pub used_bytes: u64,
    /// The number of pages that updates have replaced, and that still take space in the file. The
    /// file is rewritten when they outnumber the pages in use.
    pub garbage_pages: u64,
}

impl BedTree {
    pub fn summary(&self) -> TreeSummary {
        let Header { options, usage, .. } = self.header;
        // The header's count leaves out the root page, in which the header itself lies.
        let pages = usage.pages + 1;
        TreeSummary {
            options,
            height: self.text_tree().map_or(0, |root| u32::from(root.level) + 1),
            pages,
            used_bytes: usage.bytes,
            garbage_pages: self.file.blocks() - pages,
        }
    }
}
