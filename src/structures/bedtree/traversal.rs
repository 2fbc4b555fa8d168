//! What walks through a tree have in common: prefetching, and a guard against endless walks.

use super::inner::{Child, Subtree};
use super::page::LEAF_LEVEL;
use crate::io::{BATCH, Reader};
use crate::model::error::Result;

/// The most bytes of pages to prefetch at once: a full batch of the smallest pages. More might be
/// evicted from a small cache before they are read.
const MAX_PREFETCH_SIZE: usize = BATCH * 1024;

/// Starts to fetch the first few of `pages` together.
#[inline]
pub(super) fn prefetch_pages(reader: &impl Reader, pages: impl Iterator<Item = u64>) {
    let max_pages = MAX_PREFETCH_SIZE / reader.file().block_size();
    reader.prefetch(pages.take(max_pages).map(|page| reader.file().span_of(page)));
}

/// Limits a walk to as many page visits as the file has pages.
///
/// A walk through a true tree visits no page twice, and so stays within the budget. In a damaged
/// file several pages might share their children, which would make the walk exponentially long.
pub(super) struct VisitBudget {
    remaining: u64,
}

impl VisitBudget {
    pub fn new(reader: &impl Reader) -> Self {
        Self { remaining: reader.file().blocks() }
    }

    /// Counts a visit to a page, and reports the file as damaged if the budget is used up.
    #[inline]
    pub fn spend(&mut self, reader: &impl Reader) -> Result<()> {
        if self.remaining == 0 {
            return Err(reader.damaged("its pages do not form a tree"));
        }
        self.remaining -= 1;
        Ok(())
    }
}

/// Returns the leaves of `subtree` in order, without reading them.
///
/// An inner page that cannot be read yields one error in place of its leaves, and the walk then
/// goes on, so that a salvage loses no more than it must.
pub(super) fn leaves_of<R: Reader>(
    subtree: Subtree,
    reader: &R,
) -> impl Iterator<Item = Result<Child>> {
    let mut stack = vec![subtree];
    let mut budget = VisitBudget::new(reader);
    std::iter::from_fn(move || {
        loop {
            let subtree = stack.pop()?;
            if let Err(error) = budget.spend(reader) {
                stack.clear();
                return Some(Err(error));
            }
            if subtree.level == LEAF_LEVEL {
                return Some(Ok(subtree.top));
            }
            match subtree.children(reader) {
                Ok(children) => {
                    prefetch_pages(reader, children.iter().map(|child| child.top.page));
                    stack.extend(children.into_iter().rev());
                }
                Err(error) => return Some(Err(error)),
            }
        }
    })
}
