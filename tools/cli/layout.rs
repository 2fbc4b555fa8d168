//! The options that choose the structure of a new index.

use clap::{Args, ValueEnum};
use editdex::{BedOptions, BuildOptions, Layout, Order};

use crate::failure::{Failure, Result};
use crate::options::size;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LayoutName {
    /// HS-Trees: the fastest to search
    Hs,
    /// One Bed-tree: smaller, and updated page by page
    Bed,
}

#[derive(Clone, Copy, ValueEnum)]
enum OrderName {
    Dictionary,
    GramCount,
    GramLocation,
}

#[derive(Args)]
#[command(next_help_heading = "Layout")]
pub struct LayoutOptions {
    /// The structure of the index [default: hs]
    #[arg(long)]
    layout: Option<LayoutName>,

    /// Add a trie, which makes completion fast
    #[arg(long)]
    trie: bool,

    /// The order of the strings in a Bed-tree [default: what suits the texts]
    #[arg(long)]
    order: Option<OrderName>,

    /// The size of a Bed-tree's pages, from 1KiB to 64KiB [default: 4KiB]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    page_size: Option<usize>,

    /// The length of the grams of a gram order
    #[arg(long, value_name = "N")]
    gram_length: Option<u8>,

    /// How many buckets gram-count has, or how many grams gram-location keeps
    #[arg(long, value_name = "N")]
    buckets: Option<u8>,

    /// The bits of a bucket's counter, or of a kept gram's hash
    #[arg(long, value_name = "N")]
    bits: Option<u8>,
}

impl LayoutOptions {
    pub fn apply(&self, options: BuildOptions) -> Result<BuildOptions> {
        let (options, mut bed) = (options.trie(self.trie), BedOptions::new());
        bed.order = self.order.map(|order| match order {
            OrderName::Dictionary => Order::Dictionary,
            OrderName::GramCount => Order::GramCount,
            OrderName::GramLocation => Order::GramLocation,
        });
        bed.page_size = self.page_size.unwrap_or(bed.page_size);
        (bed.gram_length, bed.buckets, bed.bits) = (self.gram_length, self.buckets, self.bits);
        if self.layout == Some(LayoutName::Bed) {
            return Ok(options.layout(Layout::BedTree(bed)));
        }
        if bed != BedOptions::new() || self.page_size.is_some() {
            let message =
                "the order, its settings and the page size belong to a Bed-tree; add --layout bed";
            return Err(Failure::Usage(message.into()));
        }
        Ok(options)
    }
}

pub fn order_name(order: Order) -> &'static str {
    match order {
        Order::GramCount => "gram-count",
        Order::GramLocation => "gram-location",
        _ => "dictionary",
    }
}
