//! The three string orders of the Bed-tree, and the choice among them.
//!
//! An order gives each key a [`Code`] to sort by, and bounds how close a query can come to the keys
//! in the [`Interval`] of a subtree. `docs/architecture.md` argues why no bound is ever too high,
//! and `format-spec/bed-tree.md` specifies the codes.

mod dictionary;
mod gram_count;
mod gram_location;
mod grams;
mod interval;
mod string_order;
#[cfg(test)]
mod tests;

use self::dictionary::Dictionary;
use self::gram_count::GramCount;
use self::gram_location::GramLocation;
pub(super) use self::interval::{CODE_SIZE, Code, Interval};
pub(super) use self::string_order::{LowerBound, StringOrder};
use crate::model::layout::{BedOptions, Order};

// The defaults below are the fastest settings that were measured; see `docs/performance.md`.

/// By default a gram is a single symbol. Pairs of symbols were slower.
const DEFAULT_GRAM_LENGTH: u8 = 1;

/// By default a counter or a hash has the most bits that the format allows.
const DEFAULT_BITS: u8 = 8;

/// An alphabet of up to this many symbols, as in DNA, counts as small.
const SMALL_ALPHABET: usize = 8;

/// Keys of at least this mean length, in code points, count as long.
const LONG_KEYS: u64 = 200;

/// Fills in whatever `options` leave open, to suit keys that have `mean_length` code points on
/// average, and `symbols` distinct code points among them all.
pub(crate) fn with_defaults(options: BedOptions, mean_length: u64, symbols: usize) -> BedOptions {
    let order = options.order.unwrap_or(Order::GramCount);
    let buckets = match order {
        Order::Dictionary => return options.order(order),
        // A few symbols say little if they share buckets, which many buckets make unlikely.
        Order::GramCount if symbols <= SMALL_ALPHABET => 32,
        Order::GramCount if mean_length >= LONG_KEYS => 16,
        Order::GramCount | Order::GramLocation => 8,
    };
    BedOptions {
        gram_length: options.gram_length.or(Some(DEFAULT_GRAM_LENGTH)),
        buckets: options.buckets.or(Some(buckets)),
        bits: options.bits.or(Some(DEFAULT_BITS)),
        ..options.order(order)
    }
}

/// Returns the order that `options` describe. The options should come from [`with_defaults`].
pub(super) fn order_of(options: &BedOptions) -> Box<dyn StringOrder> {
    let gram_length = options.gram_length.unwrap_or(1).into();
    let buckets = options.buckets.unwrap_or(1).into();
    let bits = options.bits.unwrap_or(1).into();
    match options.order {
        Some(Order::GramCount) => Box::new(GramCount { gram_length, buckets, counter_bits: bits }),
        Some(Order::GramLocation) => {
            Box::new(GramLocation { gram_length, kept_grams: buckets, hash_bits: bits })
        }
        Some(Order::Dictionary) | None => Box::new(Dictionary),
    }
}
