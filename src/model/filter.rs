//! Which records a search, a join, an export or a delete applies to, by the values of their columns.

use std::sync::Arc;

use crate::model::record::{Columns, Record};

/// A condition on the columns of a record.
///
/// Values are compared byte for byte, and a record that lacks a column has the empty value in it.
/// The values given for one column are alternatives, and the conditions on different columns must
/// all hold. A filter works on any column, and is fast on the index's
/// [unique](crate::BuildOptions::unique_column) and
/// [filter](crate::BuildOptions::filter_columns) columns.
///
/// ```
/// use editdex::{Filter, Record};
///
/// let filter = Filter::new().equals("country", "DE").equals("country", "AT").equals("closed", "");
/// assert!(filter.accepts(&Record::new("Wien").column("country", "AT")));
/// assert!(!filter.accepts(&Record::new("Bern").column("country", "CH")));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    /// Shared, because each query of a batch has a copy. `None` spares an empty filter the memory.
    clauses: Option<Arc<Vec<Clause>>>,
}

/// The values that one column may have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Clause {
    pub column: String,
    /// In order, and each once.
    pub values: Vec<String>,
}

impl Filter {
    /// The filter that every record passes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires `column` to be `value`, or any other value that is given for it.
    #[must_use]
    pub fn equals(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        let (values, _) = self.values_of(column.into());
        let value = value.into();
        if let Err(position) = values.binary_search(&value) {
            values.insert(position, value);
        }
        self
    }

    /// Requires `column` to be `value`, as well as all that the filter requires already. If that
    /// rules the value out, no record passes.
    #[must_use]
    pub(crate) fn and_equals(
        mut self,
        column: impl Into<String>,
        value: impl Into<String>,
    ) -> Self {
        let (values, is_new) = self.values_of(column.into());
        let value = value.into();
        if is_new {
            values.push(value);
        } else {
            values.retain(|allowed| *allowed == value);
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

    /// Whether a record with these stored `columns` passes.
    pub(crate) fn accepts_stored(&self, columns: Option<Columns<'_>>) -> bool {
        self.clauses().iter().all(|clause| clause.accepts(columns))
    }

    #[inline]
    pub(crate) fn clauses(&self) -> &[Clause] {
        self.clauses.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The values of the clause on `column`, and whether that clause had to be added.
    fn values_of(&mut self, column: String) -> (&mut Vec<String>, bool) {
        let clauses = Arc::make_mut(self.clauses.get_or_insert_default());
        let known = clauses.iter().position(|clause| clause.column == column);
        let position = known.unwrap_or(clauses.len());
        if known.is_none() {
            clauses.push(Clause { column, values: Vec::new() });
        }
        (&mut clauses[position].values, known.is_none())
    }
}

impl Clause {
    fn allows(&self, value: &[u8]) -> bool {
        self.values.binary_search_by(|allowed| allowed.as_bytes().cmp(value)).is_ok()
    }

    /// Whether a record with these stored `columns` passes.
    pub fn accepts(&self, columns: Option<Columns<'_>>) -> bool {
        self.allows(Columns::value_of(columns, &self.column))
    }
}
