//! `search`: the records closest to each query.

use clap::Args;

use crate::answering::Questions;
use crate::failure::Result;
use crate::querying::{QueryOptions, RatioOptions};

/// Find the records closest to each query
#[derive(Args)]
#[command(after_help = "With no cut-off and no --top, the ten closest are shown.\n\n\
    Examples:\n  editdex search words.txt recieve\n  \
    editdex search words.edx --queries typos.txt --max-edits 2 --output csv")]
pub struct Search {
    #[command(flatten)]
    questions: Questions,

    #[command(flatten)]
    ratio: RatioOptions,

    #[command(flatten)]
    options: QueryOptions,
}

impl Search {
    pub fn run(self) -> Result<()> {
        self.questions.answer(
            &self.options,
            self.ratio.terms(&self.options)?,
            self.ratio.metric,
            &self.ratio.same,
            false,
        )
    }
}
