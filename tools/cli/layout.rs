//! The options that choose the structure of a new index.

use clap::Args;
use editdex::{BedOptions, BuildOptions, Layout, Order};

use crate::failure::{Failure, Result};
use crate::options::{one_of, size};

#[derive(Args)]
#[command(next_help_heading = "Layout")]
pub struct LayoutOptions {
    /// The structure: hs is the fastest to search; bed is smaller, and updated page by page [default: hs]
    #[arg(long, value_parser = one_of::<Layout>(Layout::NAMES))]
    layout: Option<Layout>,

    /// Add a trie, which makes completion fast
    #[arg(long)]
    trie: bool,

    /// Add an index of the texts' words, which --metric words needs
    #[arg(long)]
    words: bool,

    /// Add tables that make searches of short texts within 1, or within 2, edits several times faster
    #[arg(long, value_name = "1|2")]
    lookup_edits: Option<u32>,

    /// The order of the strings in a Bed-tree [default: what suits the texts]
    #[arg(long, value_parser = one_of::<Order>(Order::NAMES))]
    order: Option<Order>,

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
        let options = options.trie(self.trie).words(self.words);
        let options = self.lookup_edits.into_iter().fold(options, BuildOptions::lookup_edits);
        let mut bed = BedOptions::new();
        bed.order = self.order;
        bed.page_size = self.page_size.unwrap_or(bed.page_size);
        bed.gram_length = self.gram_length;
        bed.buckets = self.buckets;
        bed.bits = self.bits;
        if matches!(self.layout, Some(Layout::BedTree(_))) {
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
