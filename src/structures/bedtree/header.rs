//! The header of a Bed-tree, which fills the *root page*: the last page of each build and update.
//!
//! The manifest stores a tree's options too, so their encoding is shared with it from here.

use super::inner::{Child, Subtree};
use crate::io::{Decoder, Encoder, FORMAT_VERSION};
use crate::model::layout::{BedOptions, Order};
use crate::model::record::Entry;

const MAGIC: &[u8; 8] = b"EDXBTREE";

/// An order is stored as its index in this table.
const ORDERS: [Option<Order>; 4] =
    [None, Some(Order::Dictionary), Some(Order::GramCount), Some(Order::GramLocation)];

/// Nearly every inner page has two or more children, so a taller tree would have more pages than a
/// `u64` can number. Refusing one bounds the depth of every recursion through a damaged file.
const MAX_LEVEL: u8 = 64;

#[derive(Clone, Debug)]
pub(super) struct Header {
    /// The options in force, with all defaults filled in.
    pub options: BedOptions,
    pub records: u64,
    pub fields: OptionalFields,
    pub usage: Usage,
    /// `None` if there are no records.
    pub roots: Option<Roots>,
}

/// The tops of the two trees.
#[derive(Clone, Copy, Debug)]
pub(super) struct Roots {
    pub text_tree: Subtree,
    pub id_tree: Subtree,
}

impl Roots {
    /// The trees hold the same records, so either both have a top page or neither has.
    pub fn new(text_tree: Option<Subtree>, id_tree: Option<Subtree>) -> Option<Self> {
        Some(Self { text_tree: text_tree?, id_tree: id_tree? })
    }
}

/// The optional fields that some record of the file has had. Deleting a record clears no flag, so
/// only a clear flag is a certainty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct OptionalFields {
    pub weights: bool,
    pub payloads: bool,
    /// Columns, or a spelling that differs from the key. A hit needs the id tree for either.
    pub spellings_or_columns: bool,
}

impl OptionalFields {
    const WEIGHTS: u8 = 1;
    const PAYLOADS: u8 = 2;
    const SPELLINGS_OR_COLUMNS: u8 = 4;

    /// Sets the flag of each field that `entry` has.
    pub fn include(&mut self, entry: Entry<'_>) {
        self.weights |= entry.weight > 0;
        self.payloads |= entry.payload.is_some();
        self.spellings_or_columns |= entry.spelling.is_some() || entry.columns.is_some();
    }

    fn to_byte(self) -> u8 {
        let flag_if = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        flag_if(self.weights, Self::WEIGHTS)
            | flag_if(self.payloads, Self::PAYLOADS)
            | flag_if(self.spellings_or_columns, Self::SPELLINGS_OR_COLUMNS)
    }

    /// Returns `None` if `flags` has a bit that the format does not define.
    fn from_byte(flags: u8) -> Option<Self> {
        let fields = Self {
            weights: flags & Self::WEIGHTS != 0,
            payloads: flags & Self::PAYLOADS != 0,
            spellings_or_columns: flags & Self::SPELLINGS_OR_COLUMNS != 0,
        };
        (fields.to_byte() == flags).then_some(fields)
    }
}

/// The tree and overflow pages that can be reached from the roots, and the bytes of data in them.
///
/// The arithmetic saturates, because the starting values come from a file that may be damaged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Usage {
    pub pages: u64,
    pub bytes: u64,
}

impl Usage {
    pub fn add(&mut self, pages: u64, bytes: usize) {
        self.pages = self.pages.saturating_add(pages);
        self.bytes = self.bytes.saturating_add(bytes as u64);
    }

    pub fn remove(&mut self, pages: u64, bytes: usize) {
        self.pages = self.pages.saturating_sub(pages);
        self.bytes = self.bytes.saturating_sub(bytes as u64);
    }
}

/// Appends `options` to `out`. An option that is not set is stored as 0.
pub(crate) fn encode_options(options: &BedOptions, out: &mut Encoder) {
    let order = ORDERS.iter().position(|&order| order == options.order).unwrap_or(0);
    out.u8(options.page_size.ilog2() as u8);
    out.u8(order as u8);
    out.u8(options.gram_length.unwrap_or(0));
    out.u8(options.buckets.unwrap_or(0));
    out.u8(options.bits.unwrap_or(0));
}

/// Reverses [`encode_options`]. Returns `None` unless a build would accept the options.
pub(crate) fn decode_options(decoder: &mut Decoder<'_>) -> Option<BedOptions> {
    let unless_zero = |value: u8| (value > 0).then_some(value);
    let options = BedOptions {
        page_size: 1_usize.checked_shl(decoder.u8()?.into())?,
        order: *ORDERS.get(usize::from(decoder.u8()?))?,
        gram_length: unless_zero(decoder.u8()?),
        buckets: unless_zero(decoder.u8()?),
        bits: unless_zero(decoder.u8()?),
    };
    options.check().is_ok().then_some(options)
}

impl Header {
    /// The header of a tree without records.
    pub fn empty(options: BedOptions) -> Self {
        let fields = OptionalFields::default();
        Self { options, records: 0, fields, usage: Usage::default(), roots: None }
    }

    /// Returns the contents of a root page. `history` is a checksum of all earlier pages. No reader
    /// uses it, but it makes the root page's checksum identify the whole file.
    pub fn encode(&self, history: u32) -> Vec<u8> {
        let mut out = Encoder::default();
        out.bytes(MAGIC).u32(FORMAT_VERSION).u32(history);
        encode_options(&self.options, &mut out);
        out.u8(self.fields.to_byte());
        out.u64(self.records).u64(self.usage.pages).u64(self.usage.bytes);
        if let Some(Roots { text_tree, id_tree }) = &self.roots {
            for tree in [text_tree, id_tree] {
                out.u8(tree.level);
                tree.top.encode(&mut out);
            }
        }
        out.0
    }

    /// Returns the format version and the header, or `None` if `bytes` are not a root page.
    pub fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let decoder = &mut Decoder(bytes);
        decoder.bytes(MAGIC.len()).filter(|magic| magic == MAGIC)?;
        let version = decoder.u32()?;
        let _history = decoder.u32()?;
        let options = decode_options(decoder)?;
        let fields = OptionalFields::from_byte(decoder.u8()?)?;
        let records = decoder.u64()?;
        let usage = Usage { pages: decoder.u64()?, bytes: decoder.u64()? };
        let mut decode_tree = || {
            let level = decoder.u8().filter(|&level| level <= MAX_LEVEL)?;
            Some(Subtree { level, top: Child::decode(decoder)? })
        };
        let roots = match records {
            0 => None,
            _ => Some(Roots { text_tree: decode_tree()?, id_tree: decode_tree()? }),
        };
        Some((version, Self { options, records, fields, usage, roots }))
    }
}
