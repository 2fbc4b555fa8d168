//! The refusals that the readers of every kind of workbook share.

use std::fmt::Display;

use crate::tables::bounds::{Bounds, needs_memory};
use crate::tables::read::error::Problem;

/// A workbook may hold one in so many bytes of the memory, since a match reads two beside its own work.
pub(super) const MEMORY_PER_HELD_BYTE: u64 = 3;

/// Fails if so many `bytes` of a workbook cannot be held within `bounds`.
pub(super) fn check_held(bytes: u64, bounds: &Bounds) -> Result<(), Problem> {
    let needed = bytes.saturating_mul(MEMORY_PER_HELD_BYTE);
    if bounds.memory.is_none_or(|memory| needed <= memory as u64) {
        return Ok(());
    }
    let what = "much of a workbook is held in memory, so reading this one";
    Err(Problem::Misfit(needs_memory(what, needed, "save the sheet as CSV")))
}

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
