//! The structures that an index can keep its records in.

use crate::model::error::{Error, ErrorKind, Result};

/// The structure of an index. Every call works on both, and gives the same answers.
///
/// ```
/// use editdex::{BuildOptions, Layout};
///
/// let layout: Layout = "bed".parse()?;
/// let index = BuildOptions::new().layout(layout).start_in_memory()?.finish()?;
/// assert_eq!(index.snapshot().summary().layout.to_string(), "bed");
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Compact HS-Trees, merged as updates come. It is much the faster to search.
    #[default]
    HsTree,
    /// One B+-tree of the strings. It is smaller, and is updated page by page.
    BedTree(BedOptions),
}

/// The order of the strings in a Bed-tree. It decides which pages a query can skip.
///
/// ```
/// assert_eq!("gram-count".parse::<editdex::Order>()?, editdex::Order::GramCount);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// By length, then by their first letters.
    Dictionary,
    /// By how many of their n-grams fall into each of a few buckets, in z-order.
    GramCount,
    /// By a few of their n-grams and where those are.
    GramLocation,
}

/// How to lay a Bed-tree out. What is not set is chosen to suit the texts.
///
/// ```
/// use editdex::{BedOptions, BuildOptions, Layout, Order};
///
/// let bed = BedOptions::new().order(Order::GramCount).page_size(16 << 10);
/// let mut builder = BuildOptions::new().layout(Layout::BedTree(bed)).start_in_memory()?;
/// builder.add("GATTACA")?;
/// builder.finish()?;
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BedOptions {
    /// The order of the strings.
    pub order: Option<Order>,
    /// A power of two from 1 KiB to 64 KiB.
    pub page_size: usize,
    /// The n of the n-grams, from 1 to 8.
    pub gram_length: Option<u8>,
    /// How many buckets are counted (up to 48), or how many grams are located (up to 24).
    pub buckets: Option<u8>,
    /// The size of a bucket's counter, or of a located gram's hash, from 1 to 8.
    pub bits: Option<u8>,
}

impl Default for BedOptions {
    fn default() -> Self {
        Self { order: None, page_size: 4096, gram_length: None, buckets: None, bits: None }
    }
}

impl BedOptions {
    /// Pages of 4 KiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the order.
    #[must_use]
    pub fn order(self, order: Order) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Sets the size of a page.
    #[must_use]
    pub fn page_size(self, page_size: usize) -> Self {
        Self { page_size, ..self }
    }

    /// Refuses values that are out of range, or that the chosen order has no use for.
    pub(crate) fn check(&self) -> Result<()> {
        let within = |value: Option<u8>, most: u8| value.is_none_or(|v| (1..=most).contains(&v));
        let most_buckets = if self.order == Some(Order::GramLocation) { 24 } else { 48 };
        let has_grams = matches!(self.order, Some(Order::GramCount | Order::GramLocation));
        let message = if !(10..=16).any(|bits| self.page_size == 1 << bits) {
            "the page size must be a power of two from 1KiB to 64KiB".into()
        } else if !has_grams && self.gram_length.or(self.buckets).or(self.bits).is_some() {
            "gram length, buckets and bits belong to the gram orders; choose one of those".into()
        } else if !(within(self.gram_length, 8) && within(self.bits, 8)) {
            "the gram length and the bits must be from 1 to 8".into()
        } else if !within(self.buckets, most_buckets) {
            format!("the buckets of this order must be from 1 to {most_buckets}")
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::InvalidOption, message))
    }
}
