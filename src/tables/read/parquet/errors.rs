//! Turns the errors and the panics of the library that decodes Parquet into problems.

use std::fmt::Display;

use parquet::errors::ParquetError;

use crate::tables::panics::contain;
use crate::tables::read::error::{OverLimit, Problem};

pub(super) fn damaged(why: impl Display) -> Problem {
    Problem::fatal(format!(
        "it cannot be read as Parquet ({why}); check that the file is whole, or write it again"
    ))
}

impl From<ParquetError> for Problem {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => match cause.downcast() {
                Ok(limit) => {
                    let OverLimit(why) = *limit;
                    Self::Fatal(why)
                }
                Err(cause) => damaged(cause),
            },
            ParquetError::General(why) | ParquetError::EOF(why) | ParquetError::NYI(why) => {
                damaged(why)
            }
            other => damaged(other),
        }
    }
}

pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T, Problem>) -> Result<T, Problem> {
    contain(work).unwrap_or_else(|_| Err(damaged("it is malformed")))
}
