//! Finds the leaves in which a key can have many copies.

use super::page::{LEAF_LEVEL, Page};
use super::text_leaf::TextLeaf;
use super::traversal::leaves_of;
use super::tree::BedTree;
use crate::io::with_reader;
use crate::model::error::Result;

impl BedTree {
    /// Visits the keys of each leaf whose records all have one code, and reads no other leaf.
    ///
    /// Equal keys have equal codes, so this covers all copies of a key but those in the first and
    /// the last leaf that it is in. Other keys with that code may lie between the copies.
    pub fn for_each_key_of_uniform_leaves(
        &self,
        visit: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let Some(&root) = self.text_tree() else { return Ok(()) };
        with_reader!(&self.file, |reader| {
            for child in leaves_of(root, &reader) {
                let child = child?;
                if child.interval.low == child.interval.high {
                    let page = Page::read(&reader, child.page, LEAF_LEVEL)?;
                    let leaf = TextLeaf::parse(&reader, &page)?;
                    (0..leaf.len()).try_for_each(|slot| visit(&leaf.key(&reader, slot)?))?;
                }
            }
            Ok(())
        })
    }
}
