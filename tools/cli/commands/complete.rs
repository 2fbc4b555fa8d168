//! `complete`: the records that start most like each query, or a live prompt.

use std::io::{self, IsTerminal};

use clap::Args;
use editdex::{Metric, Query, Ratio};

use crate::answering::Questions;
use crate::failure::{Failure, Result};
use crate::options::one_of;
use crate::output::takes_escapes;
use crate::prompt::prompt;
use crate::querying::{QueryOptions, Usage};

/// Find the records that start most like each query
#[derive(Args)]
#[command(after_help = "On a terminal, with no query given, it completes as you type.\n\n\
    Examples:\n  editdex complete words.edx\n  editdex complete words.edx recie --top 5\n  \
    editdex complete people.edx 'smiht j' --metric words")]
pub struct Complete {
    #[command(flatten)]
    questions: Questions,

    /// How to complete: levenshtein from the start of a text, and words from the start of any word,
    /// in any order; --max-edits then limits each word
    #[arg(long, default_value_t, value_parser = one_of::<Metric>(&["levenshtein", "words"]))]
    metric: Metric,

    /// Keep completions whose edits are at most this share of the query, such as 0.2
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    /// Keep the records that have the query's own value, other than none, in these columns
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    same: Vec<String>,

    #[command(flatten)]
    options: QueryOptions,
}

impl Complete {
    pub fn run(self) -> Result<()> {
        let Self { questions, metric, max_ratio, same, options } = self;
        if metric == Metric::Words && max_ratio.is_some() {
            let message = "--metric words completes by edits; drop --max-ratio, or use --max-edits";
            return Err(Failure::Usage(message.into()));
        }
        let terms = max_ratio.into_iter().fold(options.template(), Query::max_ratio).metric(metric);
        let is_live = io::stdin().is_terminal() && takes_escapes() && !options.output.is_given();
        if !(is_live && questions.are_typed() && same.is_empty()) {
            return questions.answer(&options, terms, metric, &same, true);
        }
        let snapshot =
            questions.open(&options, &options.reading(false, &[]), Usage::Typing(metric))?;
        let (terms, _) = questions.narrow(terms, &options, &snapshot)?;
        prompt(snapshot.typeahead(&terms.top(options.top.unwrap_or(10))))
    }
}
