//! Turns the operands of a plan into a query, and asks for ever more of its hits.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use editdex::{Filter, Hit, Metric, Query, Snapshot};

use crate::declaration::{Declaration, Hidden, stored_name};
use crate::failure::{Failure, Result};
use crate::ffi::{Connection, Operand, Operator};
use crate::plan::Role;
use crate::value::Value;

/// A search without `top` first finds so many hits, and then each time so many times more.
const FIRST_HITS: usize = 16;
const GROWTH: usize = 8;

/// Within so many edits there are few hits, and they are found at once.
const FEW_EDITS: i64 = 2;

/// Asking SQLite whether it has been interrupted takes a statement, so a search does that only now and then.
const MILLISECONDS_BETWEEN_POLLS: u64 = 2;

pub struct Search {
    query: Query,
    is_completion: bool,
    /// How many hits to ask for next, or `None` once all have been found.
    next_count: Option<Count>,
    /// The ids that earlier rounds have given. The table may change between rounds, so no offset would do.
    given: HashSet<u64>,
}

#[derive(Clone, Copy)]
enum Count {
    /// As many as the query itself asks for.
    All,
    Top(usize),
}

impl Search {
    /// Returns `None` for a NULL query, which has no hits.
    pub fn new(declared: &Declaration, operands: &[(Role, Operand)]) -> Result<Option<Self>> {
        let mut query = Query::default().payloads(false).filter(filter(declared, operands)?);
        let (mut text, mut is_completion, mut has_top, mut metric) =
            (None, false, false, Metric::default());
        let (mut max_edits, mut reach) = (None, None);
        for (role, value) in
            operands.iter().filter_map(|(role, values)| Some((*role, values.first()?)))
        {
            let wrong = |own: Hidden, wanted: &str| {
                Failure::usage(format!("{} has a wrong value; give {wanted}", own.name()))
            };
            let number =
                |own| value.whole_number().ok_or_else(|| wrong(own, "a whole number from 0 up"));
            let flag = |own| {
                value
                    .whole_number()
                    .filter(|&it| it <= 1)
                    .map(|it| it == 1)
                    .ok_or_else(|| wrong(own, "0 or 1"))
            };
            let name = |own, wanted| value.clone().into_text()?.ok_or_else(|| wrong(own, wanted));
            match role {
                Role::Query => text = value.clone().into_text()?,
                Role::Argument(own @ Hidden::Top) => {
                    (query, has_top) =
                        (query.top(number(own)?.try_into().unwrap_or(usize::MAX)), true)
                }
                Role::Argument(own @ Hidden::MaxEdits) => max_edits = Some(number(own)?),
                Role::Argument(own @ Hidden::MaxRatio) => {
                    query = query
                        .max_ratio(ratio_text(value, name(own, "a number from 0 to 1")?).parse()?)
                }
                Role::Argument(own @ Hidden::Metric) => {
                    metric = name(own, "the name of a metric")?.parse()?
                }
                Role::Argument(own @ Hidden::Transpositions) => {
                    query = query.transpositions(flag(own)?)
                }
                Role::Argument(own @ Hidden::Complete) => is_completion = flag(own)?,
                Role::Reach(operator) => {
                    reach = reach.into_iter().chain(most_edits(operator, value)).min()
                }
                _ => {}
            }
        }
        // A search by words has no limit on edits, so SQLite alone applies a bound there.
        let edits = reach
            .filter(|_| metric != Metric::Words || is_completion)
            .into_iter()
            .chain(max_edits)
            .min();
        query = edits.into_iter().fold(query.metric(metric), |query, edits| {
            query.max_edits(edits.try_into().unwrap_or(u32::MAX))
        });
        let has_few_hits =
            has_top || (!is_completion && edits.is_some_and(|edits| edits <= FEW_EDITS));
        let next_count = Some(if has_few_hits { Count::All } else { Count::Top(FIRST_HITS) });
        Ok(text.map(|text| Self {
            query: query.with_text(text),
            is_completion,
            next_count,
            given: HashSet::new(),
        }))
    }

    pub fn has_more(&self) -> bool {
        self.next_count.is_some()
    }

    /// The next hits, the best first.
    pub fn more(
        &mut self,
        snapshot: &Snapshot,
        connection: &Connection,
    ) -> editdex::Result<Vec<Hit>> {
        let Some(count) = self.next_count.take() else { return Ok(Vec::new()) };
        if let Count::Top(count) = count {
            self.query = self.query.clone().top(count);
        }
        let (started, last_poll) = (Instant::now(), AtomicU64::new(0));
        let poll = || {
            let period = started.elapsed().as_millis() as u64 / MILLISECONDS_BETWEEN_POLLS;
            last_poll.swap(period, Ordering::Relaxed) < period && connection.is_interrupted()
        };
        let mut hits = match self.is_completion {
            true => snapshot.typeahead(&self.query).set_polling(self.query.text(), Some(&poll)),
            false => snapshot.search_polling(&self.query, Some(&poll)),
        }?;
        if let Count::Top(count) = count {
            self.next_count =
                (hits.len() == count).then(|| Count::Top(count.saturating_mul(GROWTH)));
            hits.retain(|hit| self.given.insert(hit.id));
        }
        Ok(hits)
    }
}

/// A ratio is read from its decimals. A double is rounded up first, so that `1.0 / 3` admits a third.
fn ratio_text(value: &Value, written: String) -> String {
    match value {
        Value::Real(number @ 0.0..1.0) => format!("{:.18}", number.next_up()),
        _ => written,
    }
}

/// The most edits that pass `distance OPERATOR bound`, or 0 if none do.
fn most_edits(operator: Operator, bound: &Value) -> Option<i64> {
    let bound = match *bound {
        Value::Integer(bound) => bound as f64,
        Value::Real(bound) => bound,
        Value::Null => 0.0,
        Value::Text(_) | Value::Blob(_) => return None,
    };
    Some(if operator == Operator::Less { bound.ceil() - 1.0 } else { bound }.max(0.0) as i64)
}

/// The filter of the conditions among `operands`.
pub fn filter(declared: &Declaration, operands: &[(Role, Operand)]) -> Result<Filter> {
    let is_external = declared.path.is_some();
    let mut filter = Filter::new();
    for (role, values) in operands {
        let &Role::Condition(column, operator) = role else { continue };
        let name =
            if is_external { declared.columns[column].name.clone() } else { stored_name(column) };
        let key_of = |value: &Value| {
            if is_external {
                value.clone().into_text().map(Option::unwrap_or_default)
            } else {
                Ok(value.filter_key())
            }
        };
        // Nothing equals NULL, or is on either side of it.
        let keys = values
            .iter()
            .filter(|&value| *value != Value::Null)
            .map(key_of)
            .collect::<Result<Vec<_>>>()?;
        filter = match (operator, keys.first()) {
            (Operator::IsNull, _) | (Operator::Is, None) => filter.one_of(name, [""]),
            (Operator::IsNotNull, _) | (Operator::IsNot, None) => filter.not_equals(name, ""),
            (Operator::NotEqual, Some(key)) if !is_external => {
                filter.not_equals(&name, "").not_equals(name, key)
            }
            (Operator::NotEqual | Operator::IsNot, Some(key)) => filter.not_equals(name, key),
            (Operator::Less, Some(key)) => filter.less_than(name, key),
            (Operator::AtMost, Some(key)) => filter.at_most(name, key),
            (Operator::Greater, Some(key)) => filter.greater_than(name, key),
            (Operator::AtLeast, Some(key)) => filter.at_least(name, key),
            _ => filter.one_of(name, keys),
        };
    }
    Ok(filter)
}
