//! The names by which users choose the values of the library's enums.
//!
//! Each list stands here once. The command line and the Python package read and print the names
//! through [`Display`](std::fmt::Display) and [`FromStr`](std::str::FromStr).

use crate::model::error::{Error, ErrorKind};
use crate::model::layout::{BedOptions, Layout, Order};
use crate::model::metric::Metric;
use crate::model::query::{Rank, Strategy};

/// The error for a `name` that is not among the `names` that `option` takes.
pub(crate) fn unknown_name(option: &str, name: &str, names: &[&str]) -> Error {
    Error::new(ErrorKind::InvalidOption, format!("{option} is {name:?}; give one of {names:?}"))
}

/// Gives an enum `NAMES`, `Display` and `FromStr`. A variant with fields names its parsed value.
macro_rules! name_variants {
    ($type:ident, $option:literal, { $($name:literal => $variant:ident $(($field:expr))?,)* }) => {
        impl $type {
            /// The names that [`str::parse`] takes, and that `Display` prints.
            pub const NAMES: &'static [&'static str] = &[$($name),*];
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self {
                    $(Self::$variant { .. } => $name,)*
                })
            }
        }

        impl std::str::FromStr for $type {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                match name {
                    $($name => Ok(Self::$variant $(($field))?),)*
                    _ => Err(unknown_name($option, name, Self::NAMES)),
                }
            }
        }
    };
}

name_variants!(Metric, "metric", {
    "levenshtein" => Levenshtein,
    "indel" => Indel,
    "hamming" => Hamming,
    "words" => Words,
});

name_variants!(Rank, "rank", {
    "distance" => Distance,
    "ratio" => Ratio,
});

name_variants!(Strategy, "strategy", {
    "auto" => Auto,
    "scan" => Scan,
    "hs-tree" => HsTree,
    "bed-tree" => BedTree,
    "range" => Range,
    "meta" => Meta,
});

name_variants!(Layout, "layout", {
    "hs" => HsTree,
    "bed" => BedTree(BedOptions::new()),
});

name_variants!(Order, "order", {
    "dictionary" => Dictionary,
    "gram-count" => GramCount,
    "gram-location" => GramLocation,
});

#[cfg(test)]
mod tests {
    use std::fmt::Display;
    use std::str::FromStr;

    use super::*;

    fn assert_round_trip<T: Display + FromStr<Err = Error>>(names: &[&str]) {
        for name in names {
            assert_eq!(name.parse::<T>().unwrap().to_string(), *name);
        }
    }

    #[test]
    fn each_name_parses_to_the_value_that_prints_it() {
        assert_round_trip::<Metric>(Metric::NAMES);
        assert_round_trip::<Rank>(Rank::NAMES);
        assert_round_trip::<Strategy>(Strategy::NAMES);
        assert_round_trip::<Layout>(Layout::NAMES);
        assert_round_trip::<Order>(Order::NAMES);
    }

    #[test]
    fn an_unknown_name_is_answered_with_the_known_ones() {
        let error = "Ratio".parse::<Rank>().unwrap_err();
        assert_eq!(error.to_string(), r#"rank is "Ratio"; give one of ["distance", "ratio"]"#);
    }
}
