//! The public items that release 0.2 added, with their exact types. A break fails to compile.

// Signatures are spelled out in full, inside macros, and most functions here need only compile.
#![allow(clippy::type_complexity, clippy::extra_unused_lifetimes, dead_code)]

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use editdex::{
    Batch, BedOptions, BuildOptions, CompactOptions, Error, ErrorKind, Filter, Fold, Join, Layout,
    Metric, Order, Query, Rank, Record, Records, Resources, Result, Snapshot, Strategy, Summary,
    Transaction, Typeahead, Writer,
};

// An `impl Trait` argument is given a type parameter with the released bounds and no others, so a
// tighter bound fails too.

fn building<S: Into<String>, N: IntoIterator<Item: Into<String>>>() {
    functions!(BuildOptions {
        words: fn(BuildOptions, bool) -> BuildOptions;
        unique_column: fn(BuildOptions, S) -> BuildOptions;
        filter_columns: fn(BuildOptions, N) -> BuildOptions;
    });
}

fn reading<'a, P: AsRef<Path>, N: IntoIterator<Item: Into<String>>>() {
    functions!(Snapshot {
        get_where: fn(&Snapshot, &Filter) -> Result<Vec<Record>>;
        records_where: fn(&Snapshot, &Filter, &Resources) -> Result<Records>;
        backup_with: fn(&Snapshot, P, &Resources) -> Result<()>;
    });
    functions!(Typeahead { stop_on: fn(Typeahead, Arc<AtomicBool>) -> Typeahead; });
    functions!(Join {
        same: fn(Join<'a>, N) -> Join<'a>;
        metric: fn(Join<'a>, Metric) -> Join<'a>;
    });
}

fn writing<'w, N: IntoIterator<Item: Into<String>>>() {
    functions!(Batch { delete_where: fn(Batch, Filter) -> Batch; });
    functions!(Transaction {
        delete_where: fn(&mut Transaction<'w>, &Filter) -> Result<()>;
        delete_text_where: fn(&mut Transaction<'w>, &str, &Filter) -> Result<()>;
    });
    functions!(CompactOptions {
        new: fn() -> CompactOptions;
        trie: fn(CompactOptions, bool) -> CompactOptions;
        words: fn(CompactOptions, bool) -> CompactOptions;
        filter_columns: fn(CompactOptions, N) -> CompactOptions;
    });
    functions!(Writer { compact_with: fn(&mut Writer, &CompactOptions) -> Result<()>; });
}

fn values<S: Into<String>, T: Into<String>, C: AsRef<str>>() {
    functions!(Query {
        ties: fn(Query, bool) -> Query;
        filter: fn(Query, Filter) -> Query;
        metric: fn(Query, Metric) -> Query;
    });
    functions!(Filter {
        new: fn() -> Filter;
        equals: fn(Filter, S, T) -> Filter;
        same_as: fn(Filter, &Record, &[C]) -> Option<Filter>;
        is_empty: fn(&Filter) -> bool;
        accepts: fn(&Filter, &Record) -> bool;
    });
}

/// The iterator's type has no name, but it shows its auto traits, and borrows nothing.
fn names_of(fold: Fold) -> impl Iterator<Item = &'static str> + Send + Sync + Unpin + 'static {
    Fold::names(fold)
}

#[rustfmt::skip]
fn public_fields() {
    fields!(Summary {
        has_words: bool, unique_column: Option<String>, filter_columns: Vec<String>
    });
}

/// Auto traits are among these: a private field can take one away.
fn traits() {
    implement!([Clone + Debug + Default + Send + Sync + Unpin + 'static]
        CompactOptions, Filter, Metric);
    implement!([UnwindSafe + RefUnwindSafe] CompactOptions, Filter, Metric);
    implement!([Eq] Filter, Metric);
    implement!([Copy] Metric);
    implement!([Display + FromStr<Err = Error>] Fold, Layout, Metric, Order, Rank, Strategy);
}

#[test]
#[rustfmt::skip]
fn variants_keep_their_numbers() {
    variants!(Metric { Levenshtein, Indel, Hamming, Words });
    assert_eq!([ErrorKind::MissingKey as usize, ErrorKind::KeyConflict as usize], [10, 11]);
}

#[test]
fn constants_and_defaults_keep_their_values() {
    assert_eq!(Metric::default(), Metric::Levenshtein);
    assert!(Filter::default().is_empty());
    assert_eq!(Fold::LOOSE, Fold::CASE | Fold::LETTERS | Fold::WIDTH | Fold::PUNCTUATION);
    assert!(Fold::PUNCTUATION.contains(Fold::SPACES));
}

/// Checks that each name is listed, and is read as its value.
fn assert_read<T>(listed: &'static [&'static str], named: &[(&str, T)])
where
    T: FromStr<Err = Error> + Debug + PartialEq,
{
    for (name, value) in named {
        assert!(listed.contains(name), "{name}");
        assert_eq!(&name.parse::<T>().unwrap(), value);
    }
    assert_eq!("nothing".parse::<T>().unwrap_err().kind(), ErrorKind::InvalidOption);
}

/// Checks too that each value is printed as its name.
fn assert_named<T>(listed: &'static [&'static str], named: &[(&str, T)])
where
    T: FromStr<Err = Error> + Debug + Display + PartialEq,
{
    assert_read(listed, named);
    for (name, value) in named {
        assert_eq!(value.to_string(), *name);
    }
}

#[test]
#[rustfmt::skip]
fn values_keep_their_names() {
    assert_named(Metric::NAMES, &[
        ("levenshtein", Metric::Levenshtein), ("indel", Metric::Indel),
        ("hamming", Metric::Hamming), ("words", Metric::Words),
    ]);
    assert_named(Rank::NAMES, &[("distance", Rank::Distance), ("ratio", Rank::Ratio)]);
    assert_named(Strategy::NAMES, &[
        ("auto", Strategy::Auto), ("scan", Strategy::Scan), ("hs-tree", Strategy::HsTree),
        ("bed-tree", Strategy::BedTree), ("range", Strategy::Range), ("meta", Strategy::Meta),
    ]);
    assert_named(Layout::NAMES, &[
        ("hs", Layout::HsTree), ("bed", Layout::BedTree(BedOptions::new())),
    ]);
    assert_named(Order::NAMES, &[
        ("dictionary", Order::Dictionary), ("gram-count", Order::GramCount),
        ("gram-location", Order::GramLocation),
    ]);
    assert_named(Fold::NAMES, &[
        ("case", Fold::CASE), ("accents", Fold::ACCENTS), ("letters", Fold::LETTERS),
        ("width", Fold::WIDTH), ("spaces", Fold::SPACES), ("punctuation", Fold::PUNCTUATION),
        ("jamo", Fold::JAMO),
    ]);
    assert_read(Fold::NAMES, &[("loose", Fold::LOOSE)]);
}

#[test]
fn a_combined_fold_is_spelled_out() {
    assert!(names_of(Fold::LOOSE).eq(["case", "letters", "width", "punctuation"]));
    assert_eq!(names_of(Fold::NONE).count(), 0);
    for (text, fold) in [("case,letters,width,punctuation", Fold::LOOSE), ("none", Fold::NONE)] {
        assert_eq!(fold.to_string(), text);
        assert_eq!(text.parse::<Fold>().unwrap(), fold);
    }
}
