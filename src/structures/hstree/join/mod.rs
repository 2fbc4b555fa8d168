//! Joins a run with another, or with itself, group against group.
//!
//! The *outer* run is divided among the threads ([`rank_range`]). Each group of the *inner* run is
//! joined with the outer rows of a fitting length in one of two ways, whichever [`costs`] less:
//!
//! - [`by_tables`] puts the group's rows in a hash [`table`] in memory, under the masks of a
//!   partition that is chosen for the data and the limit. Each [`outer_batch`] does the [`probing`].
//! - [`by_search`] makes each outer row a query to the group's own index.
//!
//! A self-join takes each two groups in one order only, and pairs a row only with earlier rows of its
//! own group, so it finds each pair once.

mod by_search;
mod by_tables;
mod costs;
mod outer_batch;
mod probing;
mod rank_range;
mod table;

pub(crate) use self::by_tables::JoinPlan;
pub(crate) use self::costs::TableTerms;
pub(super) use self::costs::suits_tables;
pub(crate) use self::rank_range::RankRange;
pub(crate) use self::table::{JoinTable, TablePlan};
