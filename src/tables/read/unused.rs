//! Remembers which options have had an effect on some input, so that the others can be told of.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

/// What an input must be for an option to have an effect on it.
#[derive(Clone, Copy)]
pub(super) enum Requirement {
    AnyFile,
    Text,
    DelimitedText,
    Workbook,
    Header,
}

impl Requirement {
    /// Completes "... has no effect, since".
    pub fn lack(self) -> &'static str {
        match self {
            Self::AnyFile => "no file is read",
            Self::Text => "no input is a text file",
            Self::DelimitedText => "no input is read as CSV or TSV",
            Self::Workbook => "no input is a workbook",
            Self::Header => "no input is read as CSV, TSV or a workbook",
        }
    }
}

/// The requirements that the inputs of one command have met. Its clones are one set.
#[derive(Clone, Default)]
pub struct UsedOptions(Arc<AtomicU8>);

impl UsedOptions {
    pub(super) fn meet(&self, requirements: &[Requirement]) {
        let bits = requirements.iter().fold(0, |bits, &it| bits | 1 << it as u8);
        self.0.fetch_or(bits, Ordering::Relaxed);
    }

    pub(super) fn has_met(&self, requirement: Requirement) -> bool {
        self.0.load(Ordering::Relaxed) >> requirement as u8 & 1 == 1
    }
}
