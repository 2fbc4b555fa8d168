//! The file-system seam, and the real and the in-memory file system behind it.

pub(super) mod in_use;
pub(super) mod memory;
pub(super) mod os;
pub(super) mod pinned;
pub(super) mod seam;
pub(super) mod sync;
#[cfg(test)]
mod tests;
