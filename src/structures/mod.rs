//! The structures that hold records on disk and search them. None knows another, or the store.

pub(crate) mod bedtree;
pub(crate) mod columns;
pub(crate) mod hstree;
pub(crate) mod trie;
pub(crate) mod words;
