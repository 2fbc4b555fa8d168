//! The Bed-tree: a B+-tree of strings, in an order that bounds the edit distance to a whole page.
//!
//! One file holds two B+-trees of the same records. The *text tree* has their keys in a string
//! [`order`], and is the one that is searched. The *id tree* has the whole records in order of id.
//!
//! The trees are copy-on-write. An update appends new copies of the pages that it touches, and then
//! a new *root page* with the [`header`], so a reader of an earlier root is never disturbed.
//! `format-spec/bed-tree.md` gives the bytes.
//!
//! | modules | job |
//! | --- | --- |
//! | [`header`], [`page`], [`inner`], [`text_leaf`], [`id_leaf`], [`overflow`] | page formats |
//! | [`tree`], [`traversal`], [`search`], [`join`], [`duplicates`], [`check`], [`summary`] | reading |
//! | [`packer`], [`bulk_load`], [`update`] | writing |

mod bulk_load;
mod check;
mod duplicates;
mod header;
mod id_leaf;
mod inner;
mod join;
mod order;
mod overflow;
mod packer;
mod page;
mod search;
mod summary;
mod text_leaf;
mod traversal;
mod tree;
mod update;

pub(crate) use bulk_load::write_tree;
pub(crate) use header::{decode_options, encode_options};
pub(crate) use join::Branch;
pub(crate) use order::with_defaults;
pub use summary::TreeSummary;
pub(crate) use tree::BedTree;
