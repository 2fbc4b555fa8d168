//! Keeps a job of many queries, or a join, from paying for a crowd of equal keys again and again.
//!
//! There are two remedies, and both last only as long as the job. A part with crowds is
//! *condensed* to its distinct keys, once that is expected to cost less than going on without:
//! `meter` decides this for a series of queries, and `forecast` for a join without a count. And
//! `repeats` keeps the answer of a costly query that comes again.

mod condensing;
mod forecast;
mod meter;
mod repeats;

#[cfg(test)]
pub(crate) use self::condensing::WORK_PER_RECORD;
pub(super) use self::condensing::{cost_of_condensing, work_of};
pub(super) use self::forecast::condense_for_join;
pub(super) use self::meter::{JobState, WorkMeter, count_crowded, excess_work};
pub(super) use self::repeats::RepeatedQueries;
