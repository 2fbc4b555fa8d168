//! Turns the pairs of keys that a join of condensed parts finds into the pairs of their records.

use rayon::prelude::*;

use super::batch::Batch;
use crate::model::error::Result;
use crate::model::matches::{Match, Stop};
use crate::model::record::Pair;
use crate::store::Part;

/// A pair of keys that stands for more pairs of records than this is shared among the threads.
const MOST_PAIRS_FOR_ONE_THREAD: u64 = 1 << 16;

/// Hands `take` the pairs of records that `key_pairs` stand for, in batches, with a buffer for
/// fetching them.
///
/// With `is_same`, the two parts are one, and a key that is paired with itself stands for each two
/// of its copies.
pub(super) fn for_each_batch_of_copies(
    parts: [&Part; 2],
    is_same: bool,
    key_pairs: &[[Match; 2]],
    stop: &Stop<'_>,
    take: impl Fn(&[[Match; 2]], &mut Vec<Pair>) -> Result<()> + Sync,
) -> Result<()> {
    let [left_part, right_part] = parts;
    let flush = |pending: &mut Pending| {
        if !pending.batch.pairs().is_empty() {
            take(pending.batch.pairs(), &mut pending.buffer)?;
            pending.batch.clear();
        }
        Ok(())
    };
    let mut pending = Pending::default();
    for [left_key, right_key] in key_pairs {
        let lefts = left_part.positions_of(left_key)?;
        let rights = right_part.positions_of(right_key)?;
        let is_own_key = is_same && left_key.id == right_key.id;
        let add_partners = |mut pending: Pending, left_position: u64| -> Result<Pending> {
            let left = left_part.copy(left_key, left_position)?;
            let end = if is_own_key { left_position } else { rights.end };
            for position in (rights.start..end).take_while(|_| !stop.is_due()) {
                if pending.batch.push(left, right_part.copy(right_key, position)?) {
                    flush(&mut pending)?;
                }
            }
            Ok(pending)
        };
        let pairs = (lefts.end - lefts.start).saturating_mul(rights.end - rights.start);
        if pairs > MOST_PAIRS_FOR_ONE_THREAD {
            let leftovers = lefts.into_par_iter().try_fold(Pending::default, add_partners);
            leftovers.try_for_each(|leftover| flush(&mut leftover?))?;
        } else {
            pending = lefts.into_iter().try_fold(pending, add_partners)?;
        }
    }
    flush(&mut pending)
}

/// The pairs that a thread has not handed over yet.
#[derive(Default)]
struct Pending {
    batch: Batch,
    buffer: Vec<Pair>,
}
