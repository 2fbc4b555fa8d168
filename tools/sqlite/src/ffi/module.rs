//! The callbacks of a virtual table, which lead to safe traits. No panic passes them.
//!
//! Each relies on what SQLite documents of its arguments: that they are valid for the call, and that a
//! table or a cursor is one that the constructor here has made, and is used by one thread at a time.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use super::connection::Connection;
use super::index_info::{IndexInfo, RawIndexInfo};
use super::routines::{DONE, Handle, OK, Routines, slice_of, string_of};
use crate::failure::{CONSTRAINT, Failure, Result};
use crate::value::Value;

/// SQLite may call a table again from within one of its calls, so all take it as shared.
pub trait VirtualTable: Sized {
    const MODULE: &'static CStr;
    const SHADOW_NAMES: &'static [&'static str];
    type Cursor: Cursor<Self>;

    /// The `arguments` are the names of the schema and of the table, and then those that the user wrote.
    fn connect(connection: Connection, arguments: &[String], is_new: bool) -> Result<Self>;
    fn destroy(&self) -> Result<()>;
    fn rename(&self, name: &str) -> Result<()>;

    /// Returns `false` if the table cannot answer in this order of tables.
    fn best_index(&self, info: &mut IndexInfo) -> bool;

    /// Whether the operand at `place` of a plan is a whole `IN` list.
    fn takes_list(&self, plan: usize, place: usize) -> bool;

    fn open(&self) -> Result<Self::Cursor>;

    /// Takes the arguments of `xUpdate`, and returns the rowid of an insert.
    fn update(&self, arguments: Vec<Value>) -> Result<i64>;
    fn sync(&self) -> Result<()>;
    fn commit(&self);

    /// Is told of a rollback, of the transaction or to a savepoint.
    fn roll_back(&self);
}

/// The values that a constraint compares with: one, or those of an `IN` list.
pub type Operand = Vec<Value>;

pub trait Cursor<T> {
    fn filter(&mut self, table: &T, plan: usize, operands: Vec<Operand>) -> Result<()>;
    fn next(&mut self, table: &T) -> Result<()>;
    /// `None` after the last row.
    fn rowid(&self) -> Option<i64>;
    fn column(&mut self, table: &T, column: usize) -> Result<Value>;
}

/// It starts as `sqlite3_vtab` does.
#[repr(C)]
struct RawTable<T> {
    module: *const c_void,
    references: c_int,
    message: *mut c_char,
    routines: Routines,
    table: T,
}

/// It starts as `sqlite3_vtab_cursor` does.
#[repr(C)]
struct RawCursor<T: VirtualTable> {
    table: *mut RawTable<T>,
    cursor: T::Cursor,
}

type Constructor<T> = unsafe extern "C" fn(
    Handle,
    *const c_void,
    c_int,
    *const *const c_char,
    *mut *mut RawTable<T>,
    *mut *mut c_char,
) -> c_int;
type OnTable<T> = unsafe extern "C" fn(*mut RawTable<T>) -> c_int;
type OnSavepoint<T> = unsafe extern "C" fn(*mut RawTable<T>, c_int) -> c_int;
type OnCursor<T> = unsafe extern "C" fn(*mut RawCursor<T>) -> c_int;

/// `sqlite3_module` of version 3. A callback that is a number is absent.
#[repr(C)]
pub(super) struct Module<T: VirtualTable> {
    version: c_int,
    create: Constructor<T>,
    connect: Constructor<T>,
    best_index: unsafe extern "C" fn(*mut RawTable<T>, *mut RawIndexInfo) -> c_int,
    disconnect: OnTable<T>,
    destroy: OnTable<T>,
    open: unsafe extern "C" fn(*mut RawTable<T>, *mut *mut RawCursor<T>) -> c_int,
    close: OnCursor<T>,
    filter: unsafe extern "C" fn(
        *mut RawCursor<T>,
        c_int,
        *const c_char,
        c_int,
        *const Handle,
    ) -> c_int,
    next: OnCursor<T>,
    is_at_end: OnCursor<T>,
    column: unsafe extern "C" fn(*mut RawCursor<T>, Handle, c_int) -> c_int,
    rowid: unsafe extern "C" fn(*mut RawCursor<T>, *mut i64) -> c_int,
    update: unsafe extern "C" fn(*mut RawTable<T>, c_int, *const Handle, *mut i64) -> c_int,
    begin: OnTable<T>,
    sync: OnTable<T>,
    commit: OnTable<T>,
    rollback: OnTable<T>,
    find_function: usize,
    rename: unsafe extern "C" fn(*mut RawTable<T>, *const c_char) -> c_int,
    savepoint: OnSavepoint<T>,
    release: usize,
    rollback_to: OnSavepoint<T>,
    is_shadow_name: unsafe extern "C" fn(*const c_char) -> c_int,
    table: PhantomData<T>,
}

impl<T: VirtualTable> Module<T> {
    pub const CALLBACKS: Self = Self {
        version: 3,
        create: construct::<T, true>,
        connect: construct::<T, false>,
        best_index,
        disconnect,
        destroy,
        open,
        close,
        filter,
        next,
        is_at_end,
        column,
        rowid,
        update,
        begin,
        sync,
        commit,
        rollback,
        find_function: 0,
        rename,
        savepoint,
        release: 0,
        rollback_to,
        is_shadow_name: is_shadow_name::<T>,
        table: PhantomData,
    };
}

pub(super) fn without_panics<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|_| Err(Failure::usage("editdex panicked; please report it")))
}

/// Returns the result code of `call`, and leaves any message with the live table `raw`.
unsafe fn on_table<T>(
    raw: *mut RawTable<T>,
    call: impl FnOnce(&T, Routines) -> Result<()>,
) -> c_int {
    // SAFETY: the caller vouches for the table. SQLite writes only the fields that are not borrowed.
    unsafe {
        let routines = (*raw).routines;
        let Err(failure) = without_panics(|| call(&(*raw).table, routines)) else { return OK };
        routines.set_message(&raw mut (*raw).message, &failure.message);
        failure.code
    }
}

unsafe extern "C" fn construct<T: VirtualTable, const IS_NEW: bool>(
    database: Handle,
    routines: *const c_void,
    count: c_int,
    arguments: *const *const c_char,
    table: *mut *mut RawTable<T>,
    message: *mut *mut c_char,
) -> c_int {
    let routines = Routines(routines.cast());
    // SAFETY: see the module. SQLite disconnects every table before it closes the database.
    unsafe {
        let arguments =
            Vec::from_iter(slice_of(arguments, count).iter().skip(1).map(|&it| string_of(it)));
        match without_panics(|| T::connect(Connection::new(routines, database), &arguments, IS_NEW))
        {
            Ok(own) => {
                let raw = RawTable {
                    module: null_mut(),
                    references: 0,
                    message: null_mut(),
                    routines,
                    table: own,
                };
                table.write(Box::into_raw(Box::new(raw)));
                OK
            }
            Err(failure) => {
                routines.set_message(message, &failure.message);
                failure.code
            }
        }
    }
}

unsafe extern "C" fn best_index<T: VirtualTable>(
    raw: *mut RawTable<T>,
    info: *mut RawIndexInfo,
) -> c_int {
    let mut is_possible = true;
    // SAFETY: see the module.
    let code = unsafe {
        on_table(raw, |table, routines| {
            is_possible = table.best_index(&mut IndexInfo::new(routines, info));
            Ok(())
        })
    };
    if is_possible { code } else { CONSTRAINT }
}

unsafe extern "C" fn disconnect<T>(raw: *mut RawTable<T>) -> c_int {
    // SAFETY: see the module. This is the last call.
    let table = unsafe {
        (*raw).routines.free((*raw).message);
        Box::from_raw(raw)
    };
    let _ = catch_unwind(AssertUnwindSafe(|| drop(table)));
    OK
}

unsafe extern "C" fn destroy<T: VirtualTable>(raw: *mut RawTable<T>) -> c_int {
    // SAFETY: see the module. After a success this is the last call.
    unsafe {
        let code = on_table(raw, |table, _| table.destroy());
        if code == OK { disconnect(raw) } else { code }
    }
}

unsafe extern "C" fn open<T: VirtualTable>(
    raw: *mut RawTable<T>,
    opened: *mut *mut RawCursor<T>,
) -> c_int {
    let boxed = |cursor| Box::into_raw(Box::new(RawCursor { table: raw, cursor }));
    // SAFETY: see the module.
    unsafe { on_table(raw, |table, _| table.open().map(|cursor| opened.write(boxed(cursor)))) }
}

unsafe extern "C" fn close<T: VirtualTable>(raw: *mut RawCursor<T>) -> c_int {
    // SAFETY: see the module. This is the cursor's last call.
    let cursor = unsafe { Box::from_raw(raw) };
    let _ = catch_unwind(AssertUnwindSafe(|| drop(cursor)));
    OK
}

unsafe extern "C" fn filter<T: VirtualTable>(
    raw: *mut RawCursor<T>,
    plan: c_int,
    _plan_text: *const c_char,
    count: c_int,
    operands: *const Handle,
) -> c_int {
    // SAFETY: see the module. An operand is read as a list only if the plan has asked for one.
    unsafe {
        on_table((*raw).table, |table, routines| {
            let read = |(place, &operand): (usize, &Handle)| match table
                .takes_list(plan as usize, place)
            {
                true => read_list(routines, operand),
                false => Ok(vec![routines.read(operand)]),
            };
            let operands =
                slice_of(operands, count).iter().enumerate().map(read).collect::<Result<_>>()?;
            (*raw).cursor.filter(table, plan as usize, operands)
        })
    }
}

unsafe fn read_list(routines: Routines, list: Handle) -> Result<Operand> {
    let (mut values, mut value) = (Vec::new(), null_mut());
    // SAFETY: the caller vouches for the list, and each value is copied before the next is asked for.
    let code = unsafe {
        let mut code = routines.vtab_in_first(list, &mut value);
        while code == OK {
            values.push(routines.read(value));
            code = routines.vtab_in_next(list, &mut value);
        }
        code
    };
    if code == DONE { Ok(values) } else { Err(Failure::new(code, "cannot read the list of an IN")) }
}

unsafe extern "C" fn next<T: VirtualTable>(raw: *mut RawCursor<T>) -> c_int {
    // SAFETY: see the module.
    unsafe { on_table((*raw).table, |table, _| (*raw).cursor.next(table)) }
}

unsafe extern "C" fn is_at_end<T: VirtualTable>(raw: *mut RawCursor<T>) -> c_int {
    // SAFETY: see the module.
    unsafe { (*raw).cursor.rowid().is_none().into() }
}

unsafe extern "C" fn column<T: VirtualTable>(
    raw: *mut RawCursor<T>,
    context: Handle,
    column: c_int,
) -> c_int {
    // SAFETY: see the module.
    unsafe {
        on_table((*raw).table, |table, routines| {
            (*raw).cursor.column(table, column as usize).map(|value| routines.give(context, &value))
        })
    }
}

unsafe extern "C" fn rowid<T: VirtualTable>(raw: *mut RawCursor<T>, rowid: *mut i64) -> c_int {
    // SAFETY: see the module.
    unsafe { rowid.write((*raw).cursor.rowid().unwrap_or_default()) };
    OK
}

unsafe extern "C" fn update<T: VirtualTable>(
    raw: *mut RawTable<T>,
    count: c_int,
    values: *const Handle,
    rowid: *mut i64,
) -> c_int {
    // SAFETY: see the module.
    unsafe {
        on_table(raw, |table, routines| {
            let values =
                slice_of(values, count).iter().map(|&value| routines.read(value)).collect();
            table.update(values).map(|inserted| rowid.write(inserted))
        })
    }
}

/// SQLite syncs only a table that has this.
extern "C" fn begin<T>(_: *mut RawTable<T>) -> c_int {
    OK
}

unsafe extern "C" fn sync<T: VirtualTable>(raw: *mut RawTable<T>) -> c_int {
    // SAFETY: see the module.
    unsafe { on_table(raw, |table, _| table.sync()) }
}

unsafe extern "C" fn commit<T: VirtualTable>(raw: *mut RawTable<T>) -> c_int {
    // SAFETY: see the module.
    unsafe {
        on_table(raw, |table, _| {
            table.commit();
            Ok(())
        })
    }
}

unsafe extern "C" fn rollback<T: VirtualTable>(raw: *mut RawTable<T>) -> c_int {
    // SAFETY: see the module.
    unsafe {
        on_table(raw, |table, _| {
            table.roll_back();
            Ok(())
        })
    }
}

/// SQLite tells only a table that has this of every rollback to a savepoint.
extern "C" fn savepoint<T>(_: *mut RawTable<T>, _: c_int) -> c_int {
    OK
}

unsafe extern "C" fn rollback_to<T: VirtualTable>(raw: *mut RawTable<T>, _: c_int) -> c_int {
    // SAFETY: see the module.
    unsafe { rollback(raw) }
}

unsafe extern "C" fn rename<T: VirtualTable>(raw: *mut RawTable<T>, name: *const c_char) -> c_int {
    // SAFETY: see the module.
    unsafe { on_table(raw, |table, _| table.rename(&string_of(name))) }
}

unsafe extern "C" fn is_shadow_name<T: VirtualTable>(suffix: *const c_char) -> c_int {
    // SAFETY: see the module.
    let suffix = unsafe { string_of(suffix) };
    T::SHADOW_NAMES.iter().any(|own| own.eq_ignore_ascii_case(&suffix)).into()
}
