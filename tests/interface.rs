//! What the public types promise without saying so in a signature. A private field can break it.

use std::fmt::Debug;

use editdex::*;

fn is_shared<T: Debug + Send + Sync>() {}

fn is_a_value<T: Clone + Debug + Send + Sync + 'static>() {}

#[test]
fn every_public_type_can_be_printed_and_sent_to_another_thread() {
    is_a_value::<(Index, Snapshot, Query, Batch, Record, Hit, Pair)>();
    is_a_value::<(BuildOptions, OpenOptions, WriteOptions, Resources, BedOptions)>();
    is_a_value::<(Layout, Order, Fold, Rank, Ratio, Strategy, Durability)>();
    is_a_value::<(Applied, Summary, TreeSummary, SearchStats, Progress, Phase, ErrorKind)>();
    is_shared::<(Builder, Writer, Transaction<'_>, Join<'_>, Records, Error, Loss)>();
    is_shared::<(Searcher, Typeahead)>();
}
