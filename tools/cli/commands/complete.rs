//! `complete`: the records that start most like each query, or a live prompt.

use std::io::{self, IsTerminal};

use clap::Args;
use editdex::{Metric, Query, Ratio};

use crate::answering::Questions;
use crate::failure::Result;
use crate::output::takes_escapes;
use crate::prompt::prompt;
use crate::querying::{QueryOptions, Usage};

/// Find the records that start most like each query
#[derive(Args)]
#[command(after_help = "On a terminal, with no query given, it completes as you type.\n\n\
    Examples:\n  editdex complete words.edx\n  editdex complete words.edx recie --top 5")]
pub struct Complete {
    #[command(flatten)]
    questions: Questions,

    /// Keep completions whose edits are at most this share of the query, such as 0.2
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    #[command(flatten)]
    options: QueryOptions,
}

impl Complete {
    pub fn run(self) -> Result<()> {
        let Self { questions, max_ratio, options } = self;
        let terms = max_ratio.into_iter().fold(options.template(), Query::max_ratio);
        let is_live = io::stdin().is_terminal() && takes_escapes() && !options.output.is_given();
        if !(is_live && questions.are_typed()) {
            return questions.answer(&options, terms, Metric::Levenshtein, &[], true);
        }
        let snapshot =
            options.open(&questions.index, &options.reading(false, &[]), None, Usage::Typing)?;
        let filter = options.selection.filter(&snapshot.summary().columns);
        snapshot.check_filter(&filter)?;
        prompt(snapshot.typeahead(&terms.filter(filter).top(options.top.unwrap_or(10))))
    }
}
