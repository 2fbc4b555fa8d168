//! Adds the module and the function to a connection.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::OnceLock;

use super::module::{Module, VirtualTable, without_panics};
use super::routines::{Handle, OK, Routines, ScalarFunction, UTF8};
use crate::failure::{ERROR, Result};
use crate::value::Value;

/// The first version that gives a virtual table a whole `IN` list.
const OLDEST_VERSION: c_int = 3_038_000;

const DETERMINISTIC: c_int = 0x800;
const INNOCUOUS: c_int = 0x20_0000;

/// The library must stay loaded, because threads that have used it have its destructors to run.
const OK_LOAD_PERMANENTLY: c_int = 256;

/// A process may have several copies of SQLite, as Python has with both `sqlite3` and `apsw`. A function is
/// not told which one is calling it, so it has one form for each of these.
static COPIES: [OnceLock<Routines>; 4] = [const { OnceLock::new() }; 4];

/// A function of SQL that has two arguments.
pub trait Function {
    const NAME: &'static CStr;

    fn call(one: Value, other: Value) -> Result<Value>;
}

/// # Safety
///
/// The arguments must be those that SQLite gives an extension's entry point.
pub unsafe fn register<T: VirtualTable + 'static, F: Function>(
    database: Handle,
    message: *mut *mut c_char,
    table: *const c_void,
) -> c_int {
    let routines = Routines(table.cast());
    let forms: [ScalarFunction; 4] = [call::<F, 0>, call::<F, 1>, call::<F, 2>, call::<F, 3>];
    let copy = COPIES.iter().position(|copy| *copy.get_or_init(|| routines) == routines);
    let module: &'static Module<T> = const { &Module::CALLBACKS };
    // SAFETY: the caller vouches for the arguments. Only routines that every version has come before the
    // check of the version.
    unsafe {
        let Some(copy) = copy.filter(|_| routines.libversion_number() >= OLDEST_VERSION) else {
            let why = "editdex needs SQLite 3.38 or later, and serves up to four copies of it in a process";
            routines.set_message(message, why);
            return ERROR;
        };
        let flags = c_int::from(UTF8) | DETERMINISTIC | INNOCUOUS;
        let codes = [
            routines.create_module_v2(
                database,
                T::MODULE.as_ptr(),
                std::ptr::from_ref(module).cast(),
                table,
                0,
            ),
            routines.create_function_v2(
                database,
                F::NAME.as_ptr(),
                2,
                flags,
                0,
                forms[copy],
                0,
                0,
                0,
            ),
        ];
        codes.into_iter().find(|&code| code != OK).unwrap_or(OK_LOAD_PERMANENTLY)
    }
}

unsafe extern "C" fn call<F: Function, const COPY: usize>(
    context: Handle,
    _count: c_int,
    arguments: *const Handle,
) {
    let Some(&routines) = COPIES[COPY].get() else { return };
    // SAFETY: SQLite passes a live context, and the two arguments that the function was registered with.
    unsafe {
        let [one, other] = [0, 1].map(|place| routines.read(*arguments.add(place)));
        match without_panics(|| F::call(one, other)) {
            Ok(value) => routines.give(context, &value),
            Err(failure) => {
                routines.result_error(
                    context,
                    failure.message.as_ptr(),
                    failure.message.len() as c_int,
                );
                routines.result_error_code(context, failure.code);
            }
        }
    }
}
