//! The memory budget of a long job, and buffers that move to a temporary file when it is spent.

pub(super) mod limits;
pub(super) mod map;
pub(super) mod percent;
pub(super) mod pipeline;
pub(super) mod queue;
mod read_ahead;
pub(super) mod spool;
pub(super) mod workspace;
