//! Which records a search, a join, an export or a delete applies to, by the values of their columns.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::model::clause::{Bound, Clause, add_to};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::{Columns, Record};

/// A condition on the columns of a record.
///
/// A record that lacks a column has the empty value in it. The values that [`equals`](Self::equals)
/// gives for one column are alternatives, and every other condition must hold too.
///
/// Equality is byte for byte. The bound of a range is compared as an exact number if it is one (an
/// optional sign, digits with an optional point, an optional exponent), and a value that is no number
/// then fails. Any other bound is compared as bytes, which suits ISO dates. The empty value is in no
/// range.
///
/// A filter works on any column, and is fast on the index's
/// [unique](crate::BuildOptions::unique_column) and
/// [filter](crate::BuildOptions::filter_columns) columns.
///
/// ```
/// use editdex::{Filter, Record};
///
/// let filter = Filter::new().equals("country", "DE").equals("country", "AT").equals("closed", "");
/// assert!(filter.accepts(&Record::new("Wien").column("country", "AT")));
/// assert!(!filter.accepts(&Record::new("Bern").column("country", "CH")));
///
/// let cheap = Filter::new().at_least("price", 9).less_than("price", 20);
/// assert!(cheap.accepts(&Record::new("Lamp").column("price", "19.90")));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    /// Shared, because each query of a batch has a copy. `None` spares an empty filter the memory.
    clauses: Option<Arc<Vec<Clause>>>,
}

impl Filter {
    /// The filter that every record passes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires `column` to be `value`, or any other value that is given for it.
    #[must_use]
    pub fn equals(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        add_to(self.clause_on(column.into()).alternatives.get_or_insert_default(), value.into());
        self
    }

    /// Requires `column` to be one of `values`. If there are none, no record passes.
    #[must_use]
    pub fn one_of(
        mut self,
        column: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let mut values: Vec<String> = values.into_iter().map(Into::into).collect();
        values.sort_unstable();
        values.dedup();
        self.clause_on(column.into()).require(values);
        self
    }

    /// Requires `column` not to be `value`.
    #[must_use]
    pub fn not_equals(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        add_to(&mut self.clause_on(column.into()).excluded, value.into());
        self
    }

    /// Requires `column < bound`.
    #[must_use]
    pub fn less_than(self, column: impl Into<String>, bound: impl ToString) -> Self {
        self.bounded(column.into(), bound.to_string(), Ordering::Less, false)
    }

    /// Requires `column <= bound`.
    #[must_use]
    pub fn at_most(self, column: impl Into<String>, bound: impl ToString) -> Self {
        self.bounded(column.into(), bound.to_string(), Ordering::Less, true)
    }

    /// Requires `column > bound`.
    #[must_use]
    pub fn greater_than(self, column: impl Into<String>, bound: impl ToString) -> Self {
        self.bounded(column.into(), bound.to_string(), Ordering::Greater, false)
    }

    /// Requires `column >= bound`.
    #[must_use]
    pub fn at_least(self, column: impl Into<String>, bound: impl ToString) -> Self {
        self.bounded(column.into(), bound.to_string(), Ordering::Greater, true)
    }

    /// Requires both this filter and `other`. The result never passes more than either, whatever is
    /// added to it later, so an application can lay a user's filter over its own.
    ///
    /// ```
    /// use editdex::{Filter, Record};
    ///
    /// let tenant = Filter::new().equals("tenant", "a");
    /// let filter = tenant.and(Filter::new()).equals("tenant", "b");
    /// assert!(!filter.accepts(&Record::new("secret").column("tenant", "b")));
    /// ```
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let mut both = Self::new();
        for clause in self.clauses().iter().chain(other.clauses()) {
            both.clause_on(clause.column.clone()).narrow(clause);
        }
        both
    }

    /// Adds a condition as the command line, JSON and Python write it.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) for an unknown operator.
    #[doc(hidden)]
    pub fn condition(self, column: &str, operator: &str, value: &str) -> Result<Self> {
        Ok(match operator {
            "=" => self.equals(column, value),
            "!=" => self.not_equals(column, value),
            "<" => self.less_than(column, value),
            "<=" => self.at_most(column, value),
            ">" => self.greater_than(column, value),
            ">=" => self.at_least(column, value),
            _ => {
                let message = format!(
                    "the condition on {column:?} has the unknown operator {operator:?}; use =, !=, \
                    <, <=, > or >="
                );
                return Err(Error::new(ErrorKind::InvalidOption, message));
            }
        })
    }

    /// Requires `column` to be `value`, as well as all that the filter requires already. If that
    /// rules the value out, no record passes.
    #[must_use]
    pub(crate) fn and_equals(
        mut self,
        column: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        let value = value.into();
        match &mut self.clause_on(column.into()).alternatives {
            Some(values) => values.retain(|allowed| *allowed == value),
            none => *none = Some(vec![value]),
        }
        self
    }

    /// Narrows the filter to the records that agree with `row` in `columns`. An empty value agrees
    /// with none, so if the row has one the result is `None`.
    ///
    /// ```
    /// use editdex::{Filter, Record};
    ///
    /// let order = Record::new("Acme").column("country", "DE");
    /// let filter = Filter::new().same_as(&order, &["country"]);
    /// assert_eq!(filter, Some(Filter::new().equals("country", "DE")));
    /// ```
    pub fn same_as(self, row: &Record, columns: &[impl AsRef<str>]) -> Option<Self> {
        columns.iter().map(AsRef::as_ref).try_fold(self, |filter, column| {
            let value = row.value_in(column);
            (!value.is_empty()).then(|| filter.and_equals(column, value))
        })
    }

    /// Whether the filter has no condition.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.clauses.is_none()
    }

    /// Whether `record` passes.
    pub fn accepts(&self, record: &Record) -> bool {
        self.clauses().iter().all(|it| it.allows(record.value_in(&it.column).as_bytes()))
    }

    /// The conditions on those columns that `is_kept` accepts.
    pub(crate) fn on_columns(&self, is_kept: impl Fn(&str) -> bool) -> Self {
        let clauses =
            Vec::from_iter(self.clauses().iter().filter(|it| is_kept(&it.column)).cloned());
        Self { clauses: (!clauses.is_empty()).then(|| clauses.into()) }
    }

    /// Whether a record with these stored `columns` passes.
    pub(crate) fn accepts_stored(&self, columns: Option<Columns<'_>>) -> bool {
        self.clauses().iter().all(|clause| clause.accepts(columns))
    }

    #[inline]
    pub(crate) fn clauses(&self) -> &[Clause] {
        self.clauses.as_deref().map_or(&[], Vec::as_slice)
    }

    fn bounded(
        mut self,
        column: String,
        value: String,
        side: Ordering,
        is_inclusive: bool,
    ) -> Self {
        self.clause_on(column).bounds.push(Bound { value, side, is_inclusive });
        self
    }

    /// The clause on `column`, which is added if there is none.
    fn clause_on(&mut self, column: String) -> &mut Clause {
        let clauses = Arc::make_mut(self.clauses.get_or_insert_default());
        let known = clauses.iter().position(|clause| clause.column == column);
        let position = known.unwrap_or(clauses.len());
        if known.is_none() {
            clauses.push(Clause { column, ..Clause::default() });
        }
        &mut clauses[position]
    }
}
