//! The memory that queries work in. Each thread keeps its own, so that a query allocates nothing.

use std::cell::Cell;

use super::ranking::Ranking;
use crate::distance::{InstructionSet, Needle};
use crate::store::Scratch;
use crate::structures::words::Accumulators;

pub(crate) struct Buffers {
    pub(super) scratch: Scratch,
    pub(super) ranking: Ranking,
    /// Only a search by words uses these two.
    pub(super) word_sums: Accumulators,
    pub(super) needle: Needle,
}

impl Buffers {
    pub fn new(instructions: InstructionSet) -> Self {
        Self {
            scratch: Scratch::new(instructions),
            ranking: Ranking::default(),
            word_sums: Accumulators::default(),
            needle: Needle::default(),
        }
    }
}

/// Lends `work` this thread's buffers. If they are lent already, as when a join's receiver
/// searches, `work` gets new ones.
pub(super) fn with_buffers<T>(work: impl FnOnce(&mut Buffers) -> T) -> T {
    thread_local! {
        static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
    }
    let mut buffers =
        BUFFERS.take().unwrap_or_else(|| Buffers::new(InstructionSet::chosen()).into());
    let outcome = work(&mut buffers);
    BUFFERS.set(Some(buffers));
    outcome
}
