//! The names of the columns that the records of an index have had, in order of first use.

use std::sync::Arc;

use crate::io::{Decoder, Encoder};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::record::Entry;

/// The manifest holds the names and is rewritten at each commit, so these limits keep it small.
const MOST_NAMES: usize = 1024;
const LONGEST_NAME: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ColumnNames(Arc<Vec<String>>);

impl ColumnNames {
    pub fn as_slice(&self) -> &[String] {
        &self.0
    }

    /// Adds the new names of `entry`, or none if that would pass a limit.
    #[inline]
    pub fn add_names_of(&mut self, entry: Entry<'_>) -> Result<()> {
        entry.columns.map_or(Ok(()), |columns| self.add(columns.pairs().map(|(name, _)| name)))
    }

    /// Adds those of `names` that are new, or none if that would pass a limit.
    pub fn add(&mut self, names: impl Iterator<Item = impl AsRef<str>>) -> Result<()> {
        let known = self.0.len();
        for (at, name) in names.enumerate() {
            let name = name.as_ref();
            // The rows of a table have their names in one order, so the same position is tried first.
            if self.0.get(at).into_iter().chain(&*self.0).any(|other| other == name) {
                continue;
            }
            let all = Arc::make_mut(&mut self.0);
            if all.len() == MOST_NAMES || name.len() > LONGEST_NAME {
                all.truncate(known);
                let message = format!(
                    "an index can have {MOST_NAMES} names of columns, of {LONGEST_NAME} bytes \
                     each; keep fewer columns, or use the payload"
                );
                return Err(Error::new(ErrorKind::Limit, message));
            }
            all.push(name.into());
        }
        Ok(())
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.u16(self.0.len() as u16);
        self.0.iter().for_each(|name| _ = out.sized(name.as_bytes()));
    }

    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let count = fields.u16().filter(|&count| usize::from(count) <= MOST_NAMES)?;
        let names = (0..count).map(|_| Some(str::from_utf8(fields.sized()?).ok()?.to_owned()));
        names.collect::<Option<_>>().map(Arc::new).map(Self)
    }
}
