//! The host's SQLite behind safe types.
//!
//! No well-kept binding offers shadow names and whole `IN` lists to a loadable extension, so this one is
//! our own. It uses only what SQLite 3.38 has.

mod connection;
mod index_info;
mod loading;
mod module;
mod routines;

pub use connection::Connection;
pub use index_info::{Constraint, IndexInfo, Operator};
pub use loading::{Function, register};
pub use module::{Cursor, Operand, VirtualTable};
