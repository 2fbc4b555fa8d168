//! A trie over the keys of a run, for completion and for the range-based top-k search.
//!
//! The trie is immutable, and holds every key of its run, deleted ones included.
//! `format-spec/trie.md` gives the bytes. These terms are used throughout:
//!
//! - A *node* is a distinct prefix of the keys. Nodes are numbered level by level, so the children
//!   of any range of nodes are again one range.
//! - A key's *rank* is its position when the keys are sorted by code point. The keys that start
//!   with a node are one range of ranks.
//! - A record's *ordinal* is its position in the run, which is in order of id.
//! - A symbol's *code* is its position among the code points that occur in the keys. A node stores
//!   the *label* of its last symbol, which rare symbols may share.
//! - A *described* node has its first child and its ranks stored. Any other node has one child and
//!   no key of its own, so both follow from the described nodes around it.
//!
//! A search goes through the distances 0, 1, 2 and so on. At each, [`range_search`] or [`meta`]
//! finds the ranks of the keys within that distance, [`descent`] removes those that were closer,
//! and [`tournament`] picks the best records of the rest.

mod descent;
mod format;
mod meta;
mod nodes;
mod range_search;
pub(crate) mod range_set;
mod reader;
mod step;
mod tournament;
mod write;

pub(crate) use self::descent::Descent;
pub(crate) use self::format::TrieForm;
pub(crate) use self::reader::Trie;
pub(crate) use self::step::TrieStep;
pub(crate) use self::tournament::Admission;
pub(crate) use self::write::TrieWriter;
