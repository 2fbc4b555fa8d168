//! The root page of a Bed-tree, which each change ends with.

use super::inner::{Child, Subtree};
use crate::io::{Decoder, Encoder, FORMAT_VERSION};
use crate::model::layout::{BedOptions, Order};
use crate::model::record::Entry;

const MAGIC: &[u8; 8] = b"EDXBTREE";

const ORDERS: [Option<Order>; 4] =
    [None, Some(Order::Dictionary), Some(Order::GramCount), Some(Order::GramLocation)];

/// Every page has at least two children, but for those on one path.
const HIGHEST_LEVEL: u8 = 64;

#[derive(Clone, Debug)]
pub(super) struct Header {
    /// With nothing left open.
    pub options: BedOptions,
    pub records: u64,
    pub seen: Seen,
    pub usage: Usage,
    /// The text tree and the id tree, unless they are empty.
    pub roots: Option<[Subtree; 2]>,
}

/// What some record has had since the file was begun.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Seen {
    pub weights: bool,
    pub payloads: bool,
    /// A spelling or columns.
    pub details: bool,
}

impl Seen {
    pub fn note(&mut self, entry: Entry<'_>) {
        self.weights |= entry.weight > 0;
        self.payloads |= entry.payload.is_some();
        self.details |= entry.spelling.is_some() || entry.columns.is_some();
    }
}

/// The pages that can be reached from the roots, and the bytes in use in them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Usage {
    pub pages: u64,
    pub bytes: u64,
}

impl Usage {
    pub fn add(&mut self, pages: u64, bytes: usize) {
        *self = Self {
            pages: self.pages.saturating_add(pages),
            bytes: self.bytes.saturating_add(bytes as u64),
        };
    }

    pub fn remove(&mut self, pages: u64, bytes: usize) {
        *self = Self {
            pages: self.pages.saturating_sub(pages),
            bytes: self.bytes.saturating_sub(bytes as u64),
        };
    }
}

pub(crate) fn encode_options(options: &BedOptions, out: &mut Encoder) {
    let order = ORDERS.iter().position(|&order| order == options.order).unwrap_or(0);
    out.u8(options.page_size.ilog2() as u8).u8(order as u8);
    out.bytes(
        &[options.gram_length, options.buckets, options.bits].map(|value| value.unwrap_or(0)),
    );
}

pub(crate) fn decode_options(fields: &mut Decoder<'_>) -> Option<BedOptions> {
    let page_size = 1_usize.checked_shl(fields.u8()?.into())?;
    let order = *ORDERS.get(usize::from(fields.u8()?))?;
    let [gram_length, buckets, bits] =
        [fields.u8()?, fields.u8()?, fields.u8()?].map(|value| (value > 0).then_some(value));
    Some(BedOptions { order, page_size, gram_length, buckets, bits })
        .filter(|it| it.check().is_ok())
}

impl Header {
    pub fn empty(options: BedOptions) -> Self {
        Self { options, records: 0, seen: Seen::default(), usage: Usage::default(), roots: None }
    }

    pub fn encode(&self, history: u32) -> Vec<u8> {
        let mut out = Encoder::default();
        encode_options(&self.options, out.bytes(MAGIC).u32(FORMAT_VERSION).u32(history));
        let Seen { weights, payloads, details } = self.seen;
        out.u8(u8::from(weights) | u8::from(payloads) << 1 | u8::from(details) << 2);
        out.u64(self.records).u64(self.usage.pages).u64(self.usage.bytes);
        self.roots.iter().flatten().for_each(|root| root.top.encode(out.u8(root.level)));
        out.0
    }

    /// The format version and the header.
    pub fn decode(bytes: &[u8]) -> Option<(u32, Self)> {
        let fields = &mut Decoder(bytes);
        fields.bytes(MAGIC.len()).filter(|magic| magic == MAGIC)?;
        let (version, _history, options) = (fields.u32()?, fields.u32()?, decode_options(fields)?);
        let flags = fields.u8().filter(|&flags| flags < 8)?;
        let [weights, payloads, details] = [1, 2, 4].map(|flag| flags & flag != 0);
        let (records, usage) =
            (fields.u64()?, Usage { pages: fields.u64()?, bytes: fields.u64()? });
        let mut root = || {
            let level = fields.u8().filter(|&level| level <= HIGHEST_LEVEL)?;
            Some(Subtree { level, top: Child::decode(fields)? })
        };
        let roots = if records == 0 { None } else { Some([root()?, root()?]) };
        let seen = Seen { weights, payloads, details };
        Some((version, Self { options, records, seen, usage, roots }))
    }
}
