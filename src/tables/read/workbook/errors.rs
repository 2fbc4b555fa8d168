//! The refusals that the readers of every kind of workbook share.

use std::fmt::Display;

use crate::tables::read::error::Problem;

pub(super) fn not_a_workbook(why: impl Display) -> Problem {
    Problem::fatal(format!(
        "it cannot be read as a workbook ({why}); save it again, as .xlsx or CSV"
    ))
}

/// The refusal of an `.xls` or `.ods` workbook, whose sheets would all be held in memory.
pub(super) fn too_large_to_hold() -> Problem {
    Problem::fatal(
        "its sheets take more memory than the limit for .xls and .ods; save it as .xlsx or CSV",
    )
}

pub(super) fn has_password() -> Problem {
    Problem::fatal(
        "it has a password, or is another kind of Office file; save it as plain .xlsx or as CSV",
    )
}
