//! All that a filter requires of one column.

use std::cmp::Ordering;

use crate::model::number::Number;
use crate::model::record::Columns;

/// Each list of values is in order, and has each value once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Clause {
    pub column: String,
    /// The values of the equalities, which a further equality adds to.
    pub alternatives: Option<Vec<String>>,
    /// A list that the value must be in too. It can only get shorter.
    pub required: Option<Vec<String>>,
    pub excluded: Vec<String>,
    pub bounds: Vec<Bound>,
}

/// One end of a range.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bound {
    pub value: String,
    /// On which side of `value` the values that pass lie.
    pub side: Ordering,
    pub is_inclusive: bool,
}

impl Bound {
    /// Whether values are compared with this bound as numbers, rather than as bytes.
    pub fn is_number(&self) -> bool {
        Number::parse(self.value.as_bytes()).is_some()
    }

    pub fn allows(&self, value: &[u8]) -> bool {
        let order = match Number::parse(self.value.as_bytes()) {
            Some(own) => Number::parse(value).map(|number| number.cmp(&own)),
            None => (!value.is_empty()).then(|| value.cmp(self.value.as_bytes())),
        };
        order.is_some_and(|order| order == self.side || (order.is_eq() && self.is_inclusive))
    }
}

impl Clause {
    pub fn allows(&self, value: &[u8]) -> bool {
        self.lists().all(|list| is_in(list, value))
            && !is_in(&self.excluded, value)
            && self.bounds.iter().all(|bound| bound.allows(value))
    }

    /// Whether a record with these stored `columns` passes.
    pub fn accepts(&self, columns: Option<Columns<'_>>) -> bool {
        self.allows(Columns::value_of(columns, &self.column))
    }

    /// The values that pass, if the clause names them one by one.
    pub fn listed_values(&self) -> Option<impl Iterator<Item = &String>> {
        let shortest = self.lists().min_by_key(|list| list.len())?;
        Some(shortest.iter().filter(|value| self.allows(value.as_bytes())))
    }

    /// Requires the value to be among `values`, which are in order.
    pub fn require(&mut self, values: Vec<String>) {
        match &mut self.required {
            Some(required) => required.retain(|value| is_in(&values, value.as_bytes())),
            none => *none = Some(values),
        }
    }

    /// Requires all that `other` does, in a way that no later equality can loosen.
    pub fn narrow(&mut self, other: &Self) {
        other.lists().for_each(|list| self.require(list.clone()));
        other.excluded.iter().for_each(|value| add_to(&mut self.excluded, value.clone()));
        self.bounds.extend_from_slice(&other.bounds);
    }

    fn lists(&self) -> impl Iterator<Item = &Vec<String>> {
        self.alternatives.iter().chain(&self.required)
    }
}

fn is_in(list: &[String], value: &[u8]) -> bool {
    list.binary_search_by(|own| own.as_bytes().cmp(value)).is_ok()
}

/// Adds `value` to a `list` that is in order, unless it is there.
pub(super) fn add_to(list: &mut Vec<String>, value: String) {
    if let Err(position) = list.binary_search(&value) {
        list.insert(position, value);
    }
}
