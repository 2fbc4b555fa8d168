//! The condition of a join that both records of a pair have the same value in some columns.
//!
//! An empty value agrees with none, since it says that the value is not known.

use crate::model::error::Result;
use crate::model::filter::Filter;
use crate::model::matches::Match;
use crate::store::{Part, SharedColumn};

/// Tests the pairs between two parts.
pub(super) struct Agreement<'a> {
    parts: [&'a Part; 2],
    /// Each column's name, and if both sides are one part that indexes it, its codes.
    columns: Vec<(&'a str, Option<SharedColumn<'a>>)>,
}

impl<'a> Agreement<'a> {
    pub fn new(parts: [&'a Part; 2], columns: &'a [String]) -> Result<Self> {
        let [left, right] = parts;
        let codes_of =
            |name| if std::ptr::eq(left, right) { left.shared_column(name) } else { Ok(None) };
        let columns = columns.iter().map(|name| Ok((name.as_str(), codes_of(name)?)));
        Ok(Self { parts, columns: columns.collect::<Result<_>>()? })
    }

    /// Whether a record of the left part and one of the right agree.
    pub fn holds(&self, left: &Match, right: &Match) -> Result<bool> {
        for (name, codes) in &self.columns {
            let agrees = match codes {
                Some(codes) => codes.has_one_value(left, right)?,
                None => {
                    let value = self.parts[0].value_of(left, name)?;
                    !value.is_empty() && value == self.parts[1].value_of(right, name)?
                }
            };
            if !agrees {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Narrows `filter` to the records that agree in `columns` with `record` of `part`. Returns `None`
/// if no record can.
pub(super) fn filter_for_partners(
    filter: &Filter,
    columns: &[String],
    part: &Part,
    record: &Match,
) -> Result<Option<Filter>> {
    let mut filter = filter.clone();
    for name in columns {
        let value = part.value_of(record, name)?;
        if value.is_empty() {
            return Ok(None);
        }
        filter = filter.and_equals(name, String::from_utf8_lossy(&value));
    }
    Ok(Some(filter))
}
