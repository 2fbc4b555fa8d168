//! The bytes that start the fields of Thrift's compact form, in which Parquet has its metadata.

// Thrift's types, which are the low four bits of the byte that starts a field. The high four are the
// step from the last field's number to this one's. A boolean field has its value as its type.
pub(super) const TRUE: u8 = 1;
pub(super) const FALSE: u8 = 2;
pub(super) const BYTE: u8 = 3;
pub(super) const I16: u8 = 4;
pub(super) const I32: u8 = 5;
pub(super) const I64: u8 = 6;
pub(super) const DOUBLE: u8 = 7;
pub(super) const BINARY: u8 = 8;
pub(super) const LIST: u8 = 9;
pub(super) const STRUCT: u8 = 12;

/// The start of the next field in order, if that is a number or a list.
pub(super) const NEXT_I32: u8 = 0x10 | I32;
pub(super) const NEXT_I64: u8 = 0x10 | I64;
pub(super) const NEXT_LIST: u8 = 0x10 | LIST;

/// What ends a structure, and what starts a list of none or one.
pub(super) const STOP: u8 = 0;
pub(super) const NO_STRUCTS: u8 = STRUCT;
pub(super) const ONE_STRUCT: u8 = 0x10 | STRUCT;
