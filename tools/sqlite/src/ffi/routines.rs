//! The functions of the host's SQLite, and how values pass to them and from them.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};

use crate::value::Value;

/// Any of SQLite's opaque objects.
pub type Handle = *mut c_void;

pub const OK: c_int = 0;
pub const ROW: c_int = 100;
pub const DONE: c_int = 101;
pub const UTF8: u8 = 1;

/// As the destructor of some bytes, it has SQLite copy them at once.
pub const TRANSIENT: isize = -1;

/// The table of functions that SQLite gives an extension. It lasts as long as the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Routines(pub *const *const c_void);

// SAFETY: the table never changes.
unsafe impl Send for Routines {}
// SAFETY: as above.
unsafe impl Sync for Routines {}

/// Declares the functions by their places in `sqlite3_api_routines`, which only ever grows at its end.
macro_rules! routines {
    ($($place:literal => $name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(clippy::too_many_arguments, reason = "they are SQLite's")]
        impl Routines {$(
            pub unsafe fn $name(self, $($argument: $kind),*) $(-> $result)? {
                // SAFETY: loading has checked that the table is this long, and the signature is that of
                // `sqlite3ext.h`. The caller answers for the arguments.
                unsafe { self.0.add($place).cast::<unsafe extern "C" fn($($kind),*) $(-> $result)?>().read()($($argument),*) }
            }
        )*}
    };
}

pub type ScalarFunction = unsafe extern "C" fn(Handle, c_int, *const Handle);

routines! {
    3 => bind_double(statement: Handle, place: c_int, value: f64) -> c_int;
    5 => bind_int64(statement: Handle, place: c_int, value: i64) -> c_int;
    6 => bind_null(statement: Handle, place: c_int) -> c_int;
    22 => column_count(statement: Handle) -> c_int;
    39 => column_value(statement: Handle, column: c_int) -> Handle;
    50 => declare_vtab(database: Handle, sql: *const c_char) -> c_int;
    53 => errmsg(database: Handle) -> *const c_char;
    57 => finalize(statement: Handle) -> c_int;
    58 => free(memory: *mut c_char);
    65 => last_insert_rowid(database: Handle) -> i64;
    67 => libversion_number() -> c_int;
    77 => reset(statement: Handle) -> c_int;
    79 => result_double(context: Handle, value: f64);
    80 => result_error(context: Handle, message: *const u8, size: c_int);
    83 => result_int64(context: Handle, value: i64);
    84 => result_null(context: Handle);
    94 => step(statement: Handle) -> c_int;
    102 => value_blob(value: Handle) -> *const u8;
    103 => value_bytes(value: Handle) -> c_int;
    105 => value_double(value: Handle) -> f64;
    107 => value_int64(value: Handle) -> i64;
    109 => value_text(value: Handle) -> *const u8;
    113 => value_type(value: Handle) -> c_int;
    119 => create_module_v2(database: Handle, name: *const c_char, module: *const c_void, data: *const c_void, destroy: usize) -> c_int;
    146 => result_error_code(context: Handle, code: c_int);
    162 => create_function_v2(database: Handle, name: *const c_char, arguments: c_int, flags: c_int, data: usize, call: ScalarFunction, step: usize, end: usize, destroy: usize) -> c_int;
    166 => extended_errcode(database: Handle) -> c_int;
    178 => vtab_on_conflict(database: Handle) -> c_int;
    193 => bind_blob64(statement: Handle, place: c_int, bytes: *const u8, size: u64, destroy: isize) -> c_int;
    194 => bind_text64(statement: Handle, place: c_int, bytes: *const u8, size: u64, destroy: isize, encoding: u8) -> c_int;
    197 => malloc64(size: u64) -> *mut u8;
    201 => result_blob64(context: Handle, bytes: *const u8, size: u64, destroy: isize);
    202 => result_text64(context: Handle, bytes: *const u8, size: u64, destroy: isize, encoding: u8);
    216 => set_last_insert_rowid(database: Handle, rowid: i64);
    217 => prepare_v3(database: Handle, sql: *const u8, size: c_int, flags: c_uint, statement: *mut Handle, tail: usize) -> c_int;
    224 => vtab_collation(info: Handle, constraint: c_int) -> *const c_char;
    252 => txn_state(database: Handle, schema: usize) -> c_int;
    257 => vtab_rhs_value(info: Handle, constraint: c_int, value: *mut Handle) -> c_int;
    259 => vtab_in(info: Handle, constraint: c_int, takes_all: c_int) -> c_int;
    260 => vtab_in_first(list: Handle, value: *mut Handle) -> c_int;
    261 => vtab_in_next(list: Handle, value: *mut Handle) -> c_int;
}

impl Routines {
    /// Turns an option of a virtual table on. The function is variadic, which the macro cannot declare.
    pub unsafe fn vtab_config(self, database: Handle, option: c_int) {
        type Config = unsafe extern "C" fn(Handle, c_int, ...) -> c_int;
        // SAFETY: as in the macro. An option that takes no argument ignores it.
        unsafe { self.0.add(177).cast::<Config>().read()(database, option, 1 as c_int) };
    }

    /// Copies a live `sqlite3_value`.
    pub unsafe fn read(self, value: Handle) -> Value {
        // SAFETY: the caller vouches for the value. The size is asked after the bytes, as SQLite demands.
        unsafe {
            let copy = |bytes: *const u8| slice_of(bytes, self.value_bytes(value)).to_vec();
            match self.value_type(value) {
                1 => Value::Integer(self.value_int64(value)),
                2 => Value::Real(self.value_double(value)),
                3 => Value::Text(copy(self.value_text(value))),
                4 => Value::Blob(copy(self.value_blob(value))),
                _ => Value::Null,
            }
        }
    }

    /// Makes `value` the result of the call that has this live `context`.
    pub unsafe fn give(self, context: Handle, value: &Value) {
        // SAFETY: the caller vouches for the context, and SQLite copies the bytes.
        unsafe {
            match value {
                Value::Null => self.result_null(context),
                Value::Integer(number) => self.result_int64(context, *number),
                Value::Real(number) => self.result_double(context, *number),
                Value::Text(bytes) => self.result_text64(
                    context,
                    start_of(bytes),
                    bytes.len() as u64,
                    TRANSIENT,
                    UTF8,
                ),
                Value::Blob(bytes) => {
                    self.result_blob64(context, start_of(bytes), bytes.len() as u64, TRANSIENT)
                }
            }
        }
    }

    /// Puts `message` in `place`, which holds null or an earlier message, for SQLite to free.
    pub unsafe fn set_message(self, place: *mut *mut c_char, message: &str) {
        let bytes = [message.replace('\0', " ").as_bytes(), &[0]].concat();
        // SAFETY: the caller vouches for the place, and the new memory has room for the bytes.
        unsafe {
            let copy = self.malloc64(bytes.len() as u64);
            if !copy.is_null() {
                copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
            }
            self.free(place.replace(copy.cast()));
        }
    }
}

/// Where `bytes` are. An empty slice may dangle, and SQLite may look at the first byte all the same.
pub fn start_of(bytes: &[u8]) -> *const u8 {
    if bytes.is_empty() { c"".as_ptr().cast() } else { bytes.as_ptr() }
}

/// An array of SQLite's, which has `count` items unless it is null.
pub unsafe fn slice_of<'a, T>(items: *const T, count: c_int) -> &'a [T] {
    // SAFETY: the caller vouches for the array.
    if items.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(items, count as usize) } }
}

/// A copy of a C string, or of null.
pub unsafe fn string_of(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller vouches for the string.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into()
}
