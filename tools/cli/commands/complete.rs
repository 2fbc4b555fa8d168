use std::io::{self, IsTerminal};

use clap::Args;

use crate::answering::Questions;
use crate::failure::Result;
use crate::prompt::prompt;
use crate::querying::QueryOptions;

/// Find the records that start most like each query
#[derive(Args)]
#[command(after_help = "On a terminal, with no query given, it completes as you type.\n\n\
    Examples:\n  editdex complete words.edx\n  editdex complete words.edx recie --top 5")]
pub struct Complete {
    #[command(flatten)]
    questions: Questions,

    #[command(flatten)]
    options: QueryOptions,
}

impl Complete {
    pub fn run(self) -> Result<()> {
        let Self { questions, options } = self;
        let is_live =
            io::stdin().is_terminal() && io::stdout().is_terminal() && !options.output.is_given();
        if !(is_live && questions.are_typed()) {
            return questions.answer(&options, options.template(), &[], true);
        }
        let opened = options.open(&questions.index, &options.reading(false, &[]), None, true)?;
        let filter = options.selection.filter(&opened.snapshot.summary().columns);
        opened.snapshot.check_filter(&filter)?;
        prompt(
            opened
                .snapshot
                .typeahead(&options.template().filter(filter).top(options.top.unwrap_or(10))),
        )
    }
}
