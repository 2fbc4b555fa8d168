//! Condenses parts before a join without a count, if their crowds would cost more than that does.
//!
//! Such a join hands its pairs over as it goes, so it cannot change its way midway. Instead one
//! trial search for each crowd shows what every copy of its key would cost.

use std::borrow::Cow;

use super::condensing::{condense, cost_of_condensing, work_of};
use crate::model::error::{Error, Result};
use crate::model::matches::{Match, Pairing, Round, Stop};
use crate::model::query::Terms;
use crate::search::buffers::with_buffers;
use crate::store::{Part, Scope, State};

/// A crowd is not looked for if all the other side's records could meet it, and still do no more
/// work than this for each record of its part. That keeps the census of a large index in
/// proportion to a short list that is joined with it.
const NEGLIGIBLE_WORK_PER_RECORD: u64 = 16;

/// Returns `state`, with the parts condensed that should be for a join with `other`.
pub(crate) fn condense_for_join<'a>(
    state: &'a State,
    other: &State,
    terms: Terms,
    scope: Scope<'_>,
    stop: &Stop<'_>,
) -> Cow<'a, State> {
    let mut forecast = Forecast { state, other, terms, stop, largest_other_crowd: None };
    let mut outcome = Cow::Borrowed(state);
    for (number, part) in state.parts.iter().enumerate() {
        // A part that cannot be read or condensed is left to the join as it is.
        if forecast.is_worth_condensing(part).unwrap_or(false) {
            let _ = condense(outcome.to_mut(), number, scope, stop);
        }
    }
    outcome
}

struct Forecast<'a> {
    state: &'a State,
    other: &'a State,
    terms: Terms,
    stop: &'a Stop<'a>,
    /// The size of the largest crowd of `other`, once it has been needed.
    largest_other_crowd: Option<u64>,
}

impl Forecast<'_> {
    fn is_worth_condensing(&mut self, part: &Part) -> Result<bool> {
        let cost = cost_of_condensing(part);
        let mut waste = 0_u64;
        part.body.for_each_crowd(
            least_crowd_that_matters(part, self.other),
            &mut |key, size| {
                if self.stop.is_due() {
                    return Err(Error::stopped());
                }
                if waste <= cost {
                    // A search may pass over a crowd that a join compares copy by copy, so each copy is
                    // also taken to meet the largest crowd of the other side.
                    let work = self.trial_search(key)? + self.largest_other_crowd()?;
                    waste = waste.saturating_add(work.saturating_mul(size));
                }
                Ok(())
            },
        )?;
        Ok(waste > cost)
    }

    /// The work of finding the partners of `key`.
    fn trial_search(&self, key: &str) -> Result<u64> {
        let strategy = self.terms.strategy;
        let metric = self.terms.edit_metric();
        let round = Round { distances: 0..=u32::MAX, strategy, metric };
        let length = key.chars().count() as u32;
        let left = Match { id: 0, weight: 0, distance: 0, length, ordinal: 0, place: 0 };
        let mut pairing = Pairing {
            cut_off: self.terms.cut_off(),
            round: round.clone(),
            is_same: false,
            stop: self.stop,
            emit: &mut |_, _| {},
        };
        let sink = &mut pairing.partners_of(&left);
        with_buffers(|buffers| {
            let parts = self.other.parts.iter();
            let searches =
                parts.map(|it| it.search(key, length, &round, &mut buffers.scratch, sink));
            searches.map(|stats| Ok(work_of(&stats?))).sum()
        })
    }

    fn largest_other_crowd(&mut self) -> Result<u64> {
        if let Some(size) = self.largest_other_crowd {
            return Ok(size);
        }
        let mut largest = 0;
        for part in &self.other.parts {
            part.body.for_each_crowd(
                least_crowd_that_matters(part, self.state),
                &mut |_, size| {
                    largest = largest.max(size);
                    Ok(())
                },
            )?;
        }
        Ok(*self.largest_other_crowd.insert(largest))
    }
}

fn least_crowd_that_matters(part: &Part, other: &State) -> u64 {
    let negligible_work = part.body.stats().records.saturating_mul(NEGLIGIBLE_WORK_PER_RECORD);
    negligible_work.checked_div(other.records()).unwrap_or(u64::MAX)
}
