//! The Bed-tree: a B+-tree of strings, in an order that bounds the edit distance to a whole page.
//!
//! One file holds two trees. The *text tree* is searched; the *id tree* finds a record by its id
//! and holds what travels with it. A change appends copies of the pages that it touches, so every
//! earlier root stays whole. `format-spec/bed-tree.md` gives the bytes.

mod check;
mod header;
mod id_leaf;
mod inner;
mod join;
mod order;
mod page;
mod search;
mod text_leaf;
mod tree;
mod update;
mod write;

pub(crate) use header::{decode_options, encode_options};
pub(crate) use join::Branch;
pub(crate) use tree::BedTree;
pub use tree::TreeSummary;
pub(crate) use write::write_tree;
