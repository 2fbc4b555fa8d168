//! The unit in which a job divides its memory among its buffers.
//!
//! A buffer that fills its budget moves to a temporary file, so a budget decides the speed of a job
//! and never its result. Each budget is a constant beside its buffer. Where several buffers are
//! alive together, an assertion with [`Percent::holds`] lists them.

/// A percentage of the memory that a [`Workspace`](super::workspace::Workspace) has for buffers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Percent(pub usize);

impl Percent {
    pub const ALL: Self = Self(100);

    /// For a buffer that is written once and read once, in order, and so loses little by spilling.
    pub const STREAM: Self = Self(1);

    pub const fn of(self, bytes: usize) -> usize {
        bytes / 100 * self.0
    }

    pub const fn times(self, count: usize) -> Self {
        Self(self.0 * count)
    }

    /// Whether `budgets` add up to no more than this one.
    pub const fn holds(self, budgets: &[Self]) -> bool {
        match budgets {
            [] => true,
            [first, rest @ ..] => first.0 <= self.0 && Self(self.0 - first.0).holds(rest),
        }
    }
}
