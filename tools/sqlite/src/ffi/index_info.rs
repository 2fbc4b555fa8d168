//! What SQLite asks in `xBestIndex`, and the answer.

use std::ffi::{c_char, c_int};

use super::routines::{Handle, OK, Routines, slice_of, string_of};
use crate::value::Value;

/// `sqlite3_index_info`, up to the last field that is used here.
#[repr(C)]
pub(super) struct RawIndexInfo {
    constraint_count: c_int,
    constraints: *const RawConstraint,
    order_count: c_int,
    order: *const RawOrder,
    usages: *mut RawUsage,
    plan: c_int,
    plan_text: *mut c_char,
    frees_plan_text: c_int,
    is_order_consumed: c_int,
    cost: f64,
    rows: i64,
}

#[repr(C)]
struct RawConstraint {
    column: c_int,
    operator: u8,
    is_usable: u8,
    term: c_int,
}

#[repr(C)]
struct RawOrder {
    column: c_int,
    is_descending: u8,
}

#[repr(C)]
struct RawUsage {
    place: c_int,
    is_omitted: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Is,
    IsNot,
    IsNull,
    IsNotNull,
    /// It is given the whole list at once.
    In,
    Match,
    Other,
}

pub struct Constraint {
    number: c_int,
    /// `None` is the rowid.
    pub column: Option<usize>,
    pub operator: Operator,
    /// Whether its operand is known in the order of tables that is being tried.
    pub is_usable: bool,
    /// Whether it compares texts by their bytes.
    pub is_binary: bool,
    /// Its operand, if that is a literal.
    pub literal: Option<Value>,
}

pub struct IndexInfo {
    routines: Routines,
    raw: *mut RawIndexInfo,
    operands: c_int,
}

impl IndexInfo {
    /// `raw` must be the argument of the call of `xBestIndex` within which the result lives.
    pub(super) unsafe fn new(routines: Routines, raw: *mut RawIndexInfo) -> Self {
        Self { routines, raw, operands: 0 }
    }

    /// The constraints on columns, which LIMIT and OFFSET are not.
    pub fn constraints(&self) -> Vec<Constraint> {
        let Self { routines, raw, .. } = *self;
        // SAFETY: see `new`. The array has that many items.
        let all = unsafe { slice_of((*raw).constraints, (*raw).constraint_count) };
        let describe = |(number, constraint): (c_int, &RawConstraint)| {
            let mut operand: Handle = std::ptr::null_mut();
            // SAFETY: see `new`. The number is in range, and the operand is copied at once.
            let (is_list, collation, literal) = unsafe {
                let is_literal = routines.vtab_rhs_value(raw.cast(), number, &mut operand) == OK;
                let collation = string_of(routines.vtab_collation(raw.cast(), number));
                (
                    routines.vtab_in(raw.cast(), number, -1) != 0,
                    collation,
                    is_literal.then(|| routines.read(operand)),
                )
            };
            let operator = match constraint.operator {
                2 if is_list => Operator::In,
                2 => Operator::Equal,
                4 => Operator::Greater,
                8 => Operator::AtMost,
                16 => Operator::Less,
                32 => Operator::AtLeast,
                64 => Operator::Match,
                68 => Operator::NotEqual,
                69 => Operator::IsNot,
                70 => Operator::IsNotNull,
                71 => Operator::IsNull,
                72 => Operator::Is,
                _ => Operator::Other,
            };
            let (column, is_usable) =
                (constraint.column.try_into().ok(), constraint.is_usable != 0);
            let is_binary = collation.eq_ignore_ascii_case("binary");
            Constraint { number, column, operator, is_usable, is_binary, literal }
        };
        (0..).zip(all).filter(|(_, it)| !matches!(it.operator, 73 | 74)).map(describe).collect()
    }

    /// Asks for the operand of one of [`Self::constraints`], after those asked for so far. Unless the
    /// table `enforces` the constraint, SQLite tests it on each row too.
    pub fn take(&mut self, constraint: &Constraint, enforces: bool) {
        self.operands += 1;
        // SAFETY: see `new`. There is a usage for each constraint.
        unsafe {
            let usage = RawUsage { place: self.operands, is_omitted: enforces.into() };
            (*self.raw).usages.add(constraint.number as usize).write(usage);
            if constraint.operator == Operator::In {
                self.routines.vtab_in(self.raw.cast(), constraint.number, 1);
            }
        }
    }

    /// Says that the rows come in rising order of `column`, if that is all that the statement orders by.
    pub fn offer_order(&mut self, column: usize) {
        // SAFETY: see `new`. The array has that many items.
        unsafe {
            if let [RawOrder { column: wanted, is_descending: 0 }] =
                slice_of((*self.raw).order, (*self.raw).order_count)
            {
                (*self.raw).is_order_consumed |= c_int::from(*wanted == column as c_int);
            }
        }
    }

    /// Gives the number by which the cursor knows the plan, and the estimates.
    pub fn choose(&mut self, plan: usize, cost: f64, rows: i64) {
        // SAFETY: see `new`.
        unsafe {
            ((*self.raw).plan, (*self.raw).cost, (*self.raw).rows) = (plan as c_int, cost, rows)
        };
    }
}
