//! The SQLite extension: the virtual table `editdex`, and the function `edit_distance`.
//!
//! `docs/sqlite.md` is its manual, and `format-spec/sqlite.md` has its shadow tables. It calls the host's
//! own SQLite through `ffi`, which has all the `unsafe` but for the entry point here.

mod cursor;
mod declaration;
mod failure;
#[expect(unsafe_code, reason = "it calls SQLite, and is called by it")]
mod ffi;
mod files;
mod plan;
mod search;
mod shadow;
mod stored;
mod table;
mod value;

use std::ffi::{c_char, c_int, c_void};

use crate::failure::Result;
use crate::value::Value;

/// The function that SQLite looks for when it loads the extension.
///
/// # Safety
///
/// The arguments must be those that SQLite gives an extension's entry point.
#[expect(unsafe_code, reason = "SQLite finds it by its name")]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqlite3_extension_init(
    database: *mut c_void,
    error: *mut *mut c_char,
    routines: *const c_void,
) -> c_int {
    // SAFETY: the arguments are passed on as they came.
    unsafe { ffi::register::<table::Table, EditDistance>(database, error, routines) }
}

struct EditDistance;

impl ffi::Function for EditDistance {
    const NAME: &'static std::ffi::CStr = c"edit_distance";

    fn call(one: Value, other: Value) -> Result<Value> {
        let Some((one, other)) = one.into_text()?.zip(other.into_text()?) else {
            return Ok(Value::Null);
        };
        Ok(Value::Integer(editdex::fronts::edit_distance(&one, &other)?.into()))
    }
}
