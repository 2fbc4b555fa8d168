use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};
use editdex::{BuildOptions, Query, Rank, Ratio, Snapshot, Strategy};
use tempfile::TempDir;

use super::build::build;
use crate::answering::{Answerer, Queries};
use crate::failure::{Failure, Result, note};
use crate::options::{Folded, ReadOptions, ResourceOptions, count, fold};
use crate::output::{Form, Formatter};

/// Find the records closest to each query
#[derive(Args)]
#[command(after_help = "With no cut-off and no --top, the ten closest are shown.\n\n\
    Examples:\n  editdex search words.txt recieve\n  \
    editdex search words.edx --queries typos.txt --max-edits 2 --output csv")]
pub struct Search {
    /// An index, or a file of texts to index for this search alone
    index: PathBuf,

    /// Texts to search for [default: each line of standard input]
    #[arg(value_name = "QUERY", conflicts_with = "queries")]
    texts: Vec<String>,

    /// Read the queries from a file: one a line, or JSON Lines
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,

    /// Keep hits within this many edits
    #[arg(long, value_name = "N", value_parser = count)]
    max_edits: Option<usize>,

    /// Keep hits whose edits are at most this share of the longer text, such as 0.2
    #[arg(long, value_name = "R")]
    max_ratio: Option<Ratio>,

    /// Keep the best K hits of each query
    #[arg(long, value_name = "K", value_parser = count)]
    top: Option<usize>,

    /// What orders the hits
    #[arg(long, default_value = "distance")]
    rank: RankName,

    /// When searching a file of texts, ignore these differences
    #[arg(long, value_delimiter = ',', value_name = "WHAT")]
    fold: Vec<Folded>,

    /// The form of the results [default: table on a terminal, else tsv]
    #[arg(long, value_name = "FORM")]
    output: Option<Form>,

    /// End standard error with a line of JSON that tells the work done
    #[arg(long)]
    stats: bool,

    /// How to find candidates; the hits are the same
    #[arg(long, default_value = "auto")]
    strategy: StrategyName,

    /// Use at most this many threads [default: the cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,

    #[command(flatten)]
    read: ReadOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum RankName {
    Distance,
    Ratio,
}

#[derive(Clone, Copy, ValueEnum)]
enum StrategyName {
    Auto,
    Scan,
    HsTree,
    BedTree,
}

impl Search {
    pub fn run(mut self) -> Result<()> {
        let queries = self.queries()?;
        let (snapshot, _directory) = self.open()?;
        let form = Form::or_default(self.output);
        let formatter = Formatter::new(form, Some(&snapshot.summary()));
        let template = self.template().payloads(form == Form::Jsonl);

        let started = Instant::now();
        let totals =
            Answerer { snapshot, template, formatter }.answer_all(queries, self.threads)?;
        if self.stats {
            note(serde_json::json!({
                "queries": totals.queries,
                "hits": totals.hits,
                "verified": totals.work.verified,
                "blocks_requested": totals.work.blocks_requested,
                "blocks_read": totals.work.blocks_read,
                "read_calls": totals.work.read_calls,
                "cache_hits": totals.work.cache_hits(),
                "seconds": started.elapsed().as_secs_f64(),
            }));
        }
        Ok(())
    }

    fn queries(&mut self) -> Result<Queries> {
        let standard_input = Path::new("-");
        let path = match &self.queries {
            Some(path) => path,
            None if self.texts.is_empty() => standard_input,
            None => return Ok(Queries::given(std::mem::take(&mut self.texts))),
        };
        if path == standard_input && self.index == standard_input {
            let remedy = "give the queries as arguments or with --queries FILE";
            return Err(Failure::Usage(format!(
                "standard input already holds the texts; {remedy}"
            )));
        }
        Queries::read_from(path)
    }

    /// The index, and the temporary directory that holds it if it was built for this search.
    fn open(&self) -> Result<(Snapshot, Option<TempDir>)> {
        let options = self.read.open_options()?;
        let is_input =
            self.index == Path::new("-") || self.index.metadata().is_ok_and(|at| !at.is_dir());
        if !is_input {
            let snapshot = options.open(&self.index)?.snapshot();
            if !self.fold.is_empty() && snapshot.summary().fold != fold(&self.fold) {
                let (index, remedy) =
                    (self.index.display(), "drop --fold, or build the index with it");
                return Err(Failure::Usage(format!(
                    "{index}: it was built with another --fold; {remedy}"
                )));
            }
            return Ok((snapshot, None));
        }
        let directory = tempfile::Builder::new().prefix("editdex-").tempdir().map_err(|error| {
            Failure::Failed(format!("cannot create a temporary directory: {error}; check TMPDIR"))
        })?;
        let resources = ResourceOptions { threads: self.threads, ..ResourceOptions::default() };
        let inputs = std::slice::from_ref(&self.index);
        build(directory.path(), inputs, BuildOptions::new().fold(fold(&self.fold)), &resources)?;
        let snapshot = options.open(directory.path())?.snapshot();
        // Where open files outlive their names, removing them now leaves nothing behind on Ctrl-C.
        Ok((snapshot, (!cfg!(unix)).then_some(directory)))
    }

    fn template(&self) -> Query {
        let mut query = Query::default()
            .rank(match self.rank {
                RankName::Distance => Rank::Distance,
                RankName::Ratio => Rank::Ratio,
            })
            .strategy(match self.strategy {
                StrategyName::Auto => Strategy::Auto,
                StrategyName::Scan => Strategy::Scan,
                StrategyName::HsTree => Strategy::HsTree,
                StrategyName::BedTree => Strategy::BedTree,
            });
        if let Some(edits) = self.max_edits {
            query = query.max_edits(u32::try_from(edits).unwrap_or(u32::MAX));
        }
        if let Some(ratio) = self.max_ratio {
            query = query.max_ratio(ratio);
        }
        match self.top {
            Some(count) => query.top(count),
            None => query,
        }
    }
}
