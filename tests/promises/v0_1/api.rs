//! Every public item of release 0.1, with its exact type. A break fails to compile.

// Signatures are spelled out in full, inside macros, and most functions here need only compile.
#![allow(clippy::type_complexity, clippy::extra_unused_lifetimes, dead_code)]

use std::fmt::{Debug, Display};
use std::ops::{AddAssign, BitOr, ControlFlow};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use editdex::{
    Applied, Batch, BedOptions, BuildOptions, Builder, Durability, Error, ErrorKind, Fold, Hit,
    Index, Join, Layout, Loss, MAX_PAYLOAD_SIZE, MAX_TEXT_LENGTH, OpenOptions, Order, Pair, Phase,
    Progress, Query, Rank, Ratio, Record, Records, Resources, Result, SearchStats, Searcher,
    Snapshot, Strategy, Summary, Transaction, TreeSummary, Typeahead, WriteOptions, Writer,
};

/// Checks that each function of a type coerces to the pointer type after it.
macro_rules! functions {
    ($owner:ident { $($name:ident: $signature:ty;)+ }) => {
        $(let _: $signature = $owner::$name;)+
    };
}

/// Checks that each field is public, has the type after it, and can be moved out.
macro_rules! fields {
    ($owner:ident { $($name:ident: $type:ty),+ }) => {
        let _ = |$owner { $($name,)+ .. }: $owner| -> ($($type,)+) { ($($name,)+) };
    };
}

/// Checks that each of the types meets the bounds.
macro_rules! implement {
    ([$($bounds:tt)+] $($type:ty),+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// Checks that each variant exists, and that `as` still gives its position in the list.
macro_rules! variants {
    ($owner:ident { $($name:ident),+ }) => {
        for (position, value) in [$($owner::$name),+].into_iter().enumerate() {
            assert_eq!(value as usize, position, "{value:?}");
        }
    };
}

// An `impl Trait` argument is given a type parameter with the released bounds and no others, so a
// tighter bound fails too.

fn building<P: AsRef<Path>, D: Into<PathBuf>, R: Into<Record>, O>()
where
    O: Fn(Progress) + Send + Sync + 'static,
{
    functions!(BuildOptions {
        new: fn() -> BuildOptions;
        fold: fn(BuildOptions, Fold) -> BuildOptions;
        layout: fn(BuildOptions, Layout) -> BuildOptions;
        trie: fn(BuildOptions, bool) -> BuildOptions;
        replace: fn(BuildOptions, bool) -> BuildOptions;
        resources: fn(BuildOptions, Resources) -> BuildOptions;
        on_progress: fn(BuildOptions, O) -> BuildOptions;
        start: fn(BuildOptions, P) -> Result<Builder>;
        start_in_memory: fn(BuildOptions) -> Result<Builder>;
    });
    functions!(Builder {
        new: fn(P) -> Result<Builder>;
        add: fn(&mut Builder, R) -> Result<u64>;
        finish: fn(Builder) -> Result<Index>;
    });
    functions!(BedOptions {
        new: fn() -> BedOptions;
        order: fn(BedOptions, Order) -> BedOptions;
        page_size: fn(BedOptions, usize) -> BedOptions;
    });
    functions!(Resources {
        new: fn() -> Resources;
        memory: fn(Resources, usize) -> Resources;
        threads: fn(Resources, usize) -> Resources;
        stop_on: fn(Resources, Arc<AtomicBool>) -> Resources;
        temp_dir: fn(Resources, D) -> Resources;
    });
}

fn reading<'a, P: AsRef<Path>>() {
    functions!(OpenOptions {
        new: fn() -> OpenOptions;
        cached: fn(OpenOptions, usize) -> OpenOptions;
        schedule: fn(OpenOptions, bool) -> OpenOptions;
        open: fn(&OpenOptions, P) -> Result<Index>;
        salvage: fn(&OpenOptions, P, &Resources) -> Result<(Records, Vec<Loss>)>;
    });
    functions!(Index {
        open: fn(P) -> Result<Index>;
        create: fn(P) -> Result<Index>;
        in_memory: fn() -> Result<Index>;
        snapshot: fn(&Index) -> Snapshot;
        reload: fn(&Index) -> Result<bool>;
        writer: fn(&Index) -> Result<Writer>;
        search: fn(&Index, &Query) -> Result<Vec<Hit>>;
        get: fn(&Index, u64) -> Result<Option<Record>>;
    });
    functions!(Snapshot {
        search: fn(&Snapshot, &Query) -> Result<Vec<Hit>>;
        searcher: fn(&Snapshot, &Query) -> Searcher;
        search_many: fn(&Snapshot, &[Query]) -> Result<Vec<Vec<Hit>>>;
        complete: fn(&Snapshot, &Query) -> Result<Vec<Hit>>;
        typeahead: fn(&Snapshot, &Query) -> Typeahead;
        join: fn(&Snapshot, &Query) -> Join<'a>;
        get: fn(&Snapshot, u64) -> Result<Option<Record>>;
        len: fn(&Snapshot) -> u64;
        is_empty: fn(&Snapshot) -> bool;
        records: fn(&Snapshot, &Resources) -> Result<Records>;
        verify: fn(&Snapshot, &Resources) -> Result<()>;
        backup: fn(&Snapshot, P) -> Result<()>;
        summary: fn(&Snapshot) -> Summary;
    });
    functions!(Searcher {
        search: for<'s> fn(&'s mut Searcher, &str) -> Result<&'s [Hit]>;
        take_stats: fn(&mut Searcher) -> SearchStats;
    });
    functions!(Typeahead {
        text: fn(&Typeahead) -> &str;
        hits: fn(&mut Typeahead) -> Result<Vec<Hit>>;
        push: fn(&mut Typeahead, char) -> Result<Vec<Hit>>;
        push_str: fn(&mut Typeahead, &str) -> Result<Vec<Hit>>;
        pop: fn(&mut Typeahead) -> Result<Vec<Hit>>;
        set: fn(&mut Typeahead, &str) -> Result<Vec<Hit>>;
        take_stats: fn(&mut Typeahead) -> SearchStats;
    });
}

fn joining<'a, O, U, R>()
where
    O: Fn(Progress) + Send + Sync + 'static,
    U: Fn(&Hit) -> ControlFlow<()> + Send + Sync + 'a,
    R: Fn(&[Pair]) -> ControlFlow<()> + Sync,
{
    functions!(Join {
        with: fn(Join<'a>, &Snapshot) -> Join<'a>;
        on_progress: fn(Join<'a>, O) -> Join<'a>;
        on_unmatched: fn(Join<'a>, U) -> Join<'a>;
        stop_on: fn(Join<'a>, &'a AtomicBool) -> Join<'a>;
        for_each: fn(&Join<'a>, R) -> Result<SearchStats>;
        pairs: fn(&Join<'a>) -> Result<Vec<Pair>>;
        groups: fn(&Join<'a>) -> Result<Vec<Vec<u64>>>;
        groups_with_stats: fn(&Join<'a>) -> Result<(Vec<Vec<u64>>, SearchStats)>;
    });
}

fn writing<'w, S: Into<String>, R: Into<Record>, I: IntoIterator<Item = R>, O>()
where
    O: Fn(Progress) + Send + Sync + 'static,
{
    functions!(WriteOptions {
        new: fn() -> WriteOptions;
        wait: fn(WriteOptions, bool) -> WriteOptions;
        durability: fn(WriteOptions, Durability) -> WriteOptions;
        resources: fn(WriteOptions, Resources) -> WriteOptions;
        on_progress: fn(WriteOptions, O) -> WriteOptions;
        open: fn(WriteOptions, &Index) -> Result<Writer>;
    });
    functions!(Batch {
        new: fn() -> Batch;
        insert: fn(Batch, R) -> Batch;
        delete: fn(Batch, u64) -> Batch;
        delete_text: fn(Batch, S) -> Batch;
        from_iter: fn(I) -> Batch;
    });
    functions!(Writer {
        apply: fn(&mut Writer, Batch) -> Result<Applied>;
        transaction: fn(&mut Writer) -> Transaction<'_>;
        sync: fn(&mut Writer) -> Result<()>;
        compact: fn(&mut Writer) -> Result<()>;
        compact_with_trie: fn(&mut Writer) -> Result<()>;
        close: fn(Writer) -> Result<()>;
    });
    functions!(Transaction {
        insert: fn(&mut Transaction<'w>, R) -> Result<u64>;
        delete: fn(&mut Transaction<'w>, u64);
        delete_text: fn(&mut Transaction<'w>, &str) -> Result<()>;
        commit: fn(Transaction<'w>) -> Result<Applied>;
    });
}

fn values<S: Into<String>, T: Into<String>, B: Into<Vec<u8>>>() {
    functions!(Query {
        new: fn(S) -> Query;
        with_text: fn(&Query, S) -> Query;
        text: fn(&Query) -> &str;
        max_edits: fn(Query, u32) -> Query;
        max_ratio: fn(Query, Ratio) -> Query;
        top: fn(Query, usize) -> Query;
        rank: fn(Query, Rank) -> Query;
        transpositions: fn(Query, bool) -> Query;
        strategy: fn(Query, Strategy) -> Query;
        payloads: fn(Query, bool) -> Query;
    });
    functions!(Record {
        new: fn(S) -> Record;
        id: fn(Record, u64) -> Record;
        weight: fn(Record, u64) -> Record;
        payload: fn(Record, B) -> Record;
        column: fn(Record, S, T) -> Record;
    });
    functions!(Error {
        kind: fn(&Error) -> ErrorKind;
        path: fn(&Error) -> Option<&Path>;
    });
    functions!(Hit { ratio: fn(&Hit) -> f64; });
    functions!(Ratio { new: fn(u64, u64) -> Result<Ratio>; });
    functions!(Fold { contains: fn(Fold, Fold) -> bool; });
    functions!(SearchStats { cache_hits: fn(&SearchStats) -> u64; });
    let _: Result<u8> = std::result::Result::<u8, Error>::Ok(0);
    let _: Result<u8, ()> = std::result::Result::<u8, ()>::Ok(0);
}

#[rustfmt::skip]
fn public_fields() {
    fields!(Record {
        id: Option<u64>, text: String, weight: u64, payload: Option<Vec<u8>>,
        columns: Vec<(String, String)>
    });
    fields!(Hit {
        id: u64, distance: u32, text: String, weight: u64, payload: Option<Vec<u8>>,
        columns: Vec<(String, String)>, prefix_length: Option<u32>
    });
    fields!(Pair { left: Hit, right: Hit });
    fields!(Loss { error: Error, records: u64 });
    fields!(Applied { inserted: u64, replaced: u64, deleted: u64 });
    fields!(Progress { phase: Phase, done: u64, total: u64 });
    fields!(SearchStats { verified: u64, blocks_requested: u64, blocks_read: u64, read_calls: u64 });
    fields!(BedOptions {
        order: Option<Order>, page_size: usize, gram_length: Option<u8>, buckets: Option<u8>,
        bits: Option<u8>
    });
    fields!(TreeSummary {
        options: BedOptions, height: u32, pages: u64, used_bytes: u64, garbage_pages: u64
    });
    fields!(Summary {
        format_version: u32, fold: Fold, layout: Layout, has_trie: bool, tree: Option<TreeSummary>,
        records: u64, highest_id: u64, longest_text: u32, has_weights: bool, has_payloads: bool,
        columns: Vec<String>, runs: usize, delta_records: u64, deleted_records: u64, log_bytes: u64,
        bytes: u64
    });
}

/// Auto traits are among these: a private field can take one away.
fn traits<'a>() {
    implement!([Copy + Eq + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static]
        Applied, BedOptions, Durability, ErrorKind, Fold, Layout, Order, Phase, Progress, Rank,
        Ratio, SearchStats, Strategy, TreeSummary);
    implement!([Clone + Eq] Hit, Pair, Record, Summary);
    implement!([Clone + Debug + Send + Sync + Unpin + 'static]
        Batch, BuildOptions, Hit, Index, OpenOptions, Pair, Query, Record, Resources, Snapshot,
        Summary, WriteOptions);
    implement!([Debug + Send + Sync + Unpin + 'static]
        Builder, Error, Loss, Records, Searcher, Typeahead, Writer);
    implement!([Debug + Send + Sync + Unpin] Join<'a>, Transaction<'a>);
    implement!([UnwindSafe + RefUnwindSafe]
        Batch, Hit, Index, OpenOptions, Pair, Query, Record, Resources, Summary);
    implement!([Default]
        Applied, Batch, BedOptions, BuildOptions, Durability, Fold, Hit, Layout, OpenOptions, Pair,
        Query, Rank, Record, Resources, SearchStats, Strategy, WriteOptions);
    implement!([std::error::Error + Display] Error);
    implement!([Iterator<Item = Result<Record>>] Records);
    implement!([for<'t> From<&'t str> + for<'t> From<&'t String> + From<String>] Record);
    implement!([FromStr<Err = Error> + TryFrom<f64, Error = Error>] Ratio);
    implement!([BitOr<Output = Fold>] Fold);
    implement!([AddAssign] SearchStats);
}

#[test]
#[rustfmt::skip]
fn variants_keep_their_numbers() {
    variants!(Durability { Synced, Unsynced });
    variants!(ErrorKind {
        Io, NotAnIndex, AlreadyExists, Locked, NewerFormat, Damaged, Limit, InvalidOption,
        Unsupported, Stopped
    });
    variants!(Order { Dictionary, GramCount, GramLocation });
    variants!(Phase { Sorting, Indexing, Finishing, Joining });
    variants!(Rank { Distance, Ratio });
    variants!(Strategy { Auto, Scan, HsTree, BedTree, Range, Meta });
    let _: fn(BedOptions) -> Layout = Layout::BedTree;
}

#[test]
fn constants_and_defaults_keep_their_values() {
    assert_eq!([MAX_TEXT_LENGTH, MAX_PAYLOAD_SIZE], [65_535_usize, 1 << 20]);
    // The folds can be patterns, which needs a derived `PartialEq`.
    assert!(matches!(Fold::default(), Fold::NONE));
    assert!(!matches!(Fold::CASE | Fold::ACCENTS, Fold::NONE | Fold::CASE | Fold::ACCENTS));
    assert_eq!(Durability::default(), Durability::Synced);
    assert_eq!(Layout::default(), Layout::HsTree);
    assert_eq!(Rank::default(), Rank::Distance);
    assert_eq!(Strategy::default(), Strategy::Auto);
    assert_eq!(BedOptions::default().page_size, 4096);
}
