//! What `search`, `complete` and `join` share: their options, and opening an index or a file.

use std::num::NonZero;
use std::path::Path;
use std::time::Instant;

use clap::Args;
use editdex::fronts::{FileBuild, IndexUse};
use editdex::tables::Bounds;
use editdex::tables::read::{Reading, is_number, is_parquet_folder, is_standard_input, same_name};
use editdex::tables::write::Form;
use editdex::{BuildOptions, Fold, Metric, Query, Rank, Ratio, SearchStats, Snapshot, Strategy};

use crate::failure::{Failure, Result};
use crate::indexing::{build, report_skipped};
use crate::input::InputFlags;
use crate::messages::note;
use crate::options::{ReadOptions, ResourceOptions, count, fold, one_of, size};
use crate::output::OutputOptions;
use crate::selecting::WhereFlags;

#[derive(Args)]
pub struct RatioOptions {
    /// How to measure: indel has only insertions and deletions, hamming only substitutions, and
    /// words compares word by word, in any order
    #[arg(long, default_value_t, value_parser = one_of::<Metric>(Metric::NAMES))]
    pub metric: Metric,

    /// Keep matches whose edits are at most this share of the longer text (with indel, of both
    /// texts together; with words, this word ratio), such as 0.2
    #[arg(long, value_name = "R")]
    pub max_ratio: Option<Ratio>,

    /// What orders the matches
    #[arg(long, default_value_t, value_parser = one_of::<Rank>(Rank::NAMES))]
    rank: Rank,

    /// Add to the best K every match that is as close as the last of them
    #[arg(long)]
    ties: bool,

    /// Keep the pairs that have the same value, other than none, in these columns
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub same: Vec<String>,
}

impl RatioOptions {
    /// The terms that these flags and `options` give every query. Flags that do not go together
    /// are refused here, before any input is read or indexed.
    pub fn terms(&self, options: &QueryOptions) -> Result<Query> {
        if options.transpositions && self.metric != Metric::Levenshtein {
            return Err(Failure::Usage(format!(
                "--metric {} has no transpositions; drop --transpositions, or use levenshtein",
                self.metric
            )));
        }
        if options.max_edits.is_some() && self.metric == Metric::Words {
            let message = "--metric words does not count edits; use --max-ratio or --top";
            return Err(Failure::Usage(message.into()));
        }
        if self.ties
            && options.top.is_none()
            && (options.max_edits.is_some() || self.max_ratio.is_some())
        {
            note("warning: --ties has no effect without --top, since every match is kept");
        }
        let query = self.max_ratio.into_iter().fold(options.template(), Query::max_ratio);
        Ok(query.metric(self.metric).rank(self.rank).ties(self.ties))
    }
}

#[derive(Args)]
pub struct QueryOptions {
    /// Keep matches within this many edits
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_edits: Option<usize>,

    /// Keep the best K matches of each text
    #[arg(long, value_name = "K", value_parser = count)]
    pub top: Option<usize>,

    /// Count a swap of two neighbours as one edit
    #[arg(long)]
    transpositions: bool,

    /// Where INDEX is a file of texts, ignore these differences
    #[arg(long, value_delimiter = ',', value_name = "WHAT", value_parser = one_of::<Fold>(Fold::NAMES))]
    fold: Vec<Fold>,

    #[command(flatten)]
    pub selection: WhereFlags,

    #[command(flatten)]
    pub input: InputFlags,

    #[command(flatten)]
    pub output: OutputOptions,

    /// End standard error with a line of JSON that tells the work done
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    read: ReadOptions,

    /// How to find candidates; the matches are the same
    #[arg(long, default_value_t, value_parser = one_of::<Strategy>(Strategy::NAMES))]
    strategy: Strategy,

    /// Use at most this many threads [default: the cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,

    /// Bound the memory: index a file within it, and read an index through a cache that fits it
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<usize>,
}

/// What a command does with a list, which decides the structures that a file is indexed with.
#[derive(Clone, Copy)]
pub enum Usage<'a> {
    /// Its records are found under this metric.
    Search(Metric),
    /// It is one side of a join under this metric.
    Join(Metric, IndexUse<'a>),
    /// It is completed at every keystroke, under this metric.
    Typing(Metric),
}

impl Usage<'_> {
    fn needs_words(self) -> bool {
        match self {
            Self::Join(_, IndexUse::Queries) => false,
            Self::Search(metric) | Self::Join(metric, _) | Self::Typing(metric) => {
                metric == Metric::Words
            }
        }
    }
}

/// Whether `path` is an input to index first, rather than an index.
pub fn is_input(path: &Path) -> bool {
    is_standard_input(path)
        || path.metadata().is_ok_and(|at| !at.is_dir() || is_parquet_folder(path))
}

#[derive(Default)]
pub struct Totals {
    pub queries: u64,
    pub hits: u64,
    pub work: SearchStats,
}

impl QueryOptions {
    /// The terms that the flags give every query.
    pub fn template(&self) -> Query {
        let mut query =
            Query::default().transpositions(self.transpositions).strategy(self.strategy);
        if let Some(edits) = self.max_edits {
            query = query.max_edits(u32::try_from(edits).unwrap_or(u32::MAX));
        }
        if let Some(count) = self.top {
            query = query.top(count);
        }
        // Only JSON Lines shows payloads, so the other forms are spared decompressing them.
        query.payloads(self.output.form() == Form::Jsonl)
    }

    /// The threads to use. Far more than the cores would only cost memory, so those are not started.
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, NonZero::get);
        self.threads.map_or_else(cores, |threads| threads.get().min(4 * cores()))
    }

    pub fn pool(&self) -> Result<rayon::ThreadPool> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads()).build();
        pool.map_err(|why| Failure::Failed(format!("{why}; try --threads 1")))
    }

    /// The bounds on reading and writing tables.
    pub fn bounds(&self) -> Bounds {
        Bounds { memory: self.memory, temp_directory: None }
    }

    /// How to read one of the command's inputs. It `is_shared` if there are two.
    /// It must have the columns of `--same`.
    pub fn reading(&self, is_shared: bool, same: &[String]) -> Reading {
        Reading { is_shared, ..self.input.reading(self.bounds()) }.requiring(same)
    }

    /// Opens an index, or indexes a file for this command. A file is folded as `partner` is, if the
    /// command has already opened one, and otherwise as `--fold` says.
    pub fn open(
        &self,
        path: &Path,
        reading: &Reading,
        partner: Option<&Snapshot>,
        usage: Usage<'_>,
    ) -> Result<Snapshot> {
        // A join's tables take up to an eighth of the memory.
        let for_tables = |memory| if matches!(usage, Usage::Join(..)) { memory / 8 } else { 0 };
        let options =
            self.read.open_options(self.memory.map(|memory| memory - for_tables(memory)))?;
        if !is_input(path) {
            let snapshot = options.open(path)?.snapshot();
            if !self.fold.is_empty() && snapshot.summary().fold != fold(&self.fold) {
                let index = path.display();
                let remedy = "drop --fold, or build the index with it";
                return Err(Failure::Usage(format!(
                    "{index}: it was built with another --fold; {remedy}"
                )));
            }
            if usage.needs_words() && !snapshot.summary().has_words {
                let index = path.display();
                return Err(Failure::Failed(format!(
                    "{index}: it was built without --words; add them with `editdex compact --words`"
                )));
            }
            return Ok(snapshot);
        }
        tempfile::tempfile().map_err(|error| {
            Failure::Failed(format!("cannot create a temporary file: {error}; check TMPDIR"))
        })?;
        let building =
            BuildOptions::new().fold(partner.map_or(fold(&self.fold), |it| it.summary().fold));
        let building = building.words(usage.needs_words());
        let wants_trie = matches!(usage, Usage::Typing(Metric::Levenshtein));
        let building = match self.strategy {
            Strategy::BedTree => building.layout(editdex::Layout::BedTree(Default::default())),
            strategy => {
                building.trie(wants_trie || matches!(strategy, Strategy::Range | Strategy::Meta))
            }
        };
        let resources =
            ResourceOptions { memory: self.memory, threads: self.threads, temp_dir: None };
        // The columns that select are indexed, under the names that the partner has for them.
        let partners = partner.map(|it| it.summary().columns).unwrap_or_default();
        let index_use = if let Usage::Join(_, it) = usage { it } else { IndexUse::Search };
        let index_with = |columns: Option<&[String]>| {
            let mut reading = reading.clone().requiring(self.selection.columns(columns));
            let building = building.clone().filter_columns(reading.respell_indexed(&partners));
            let doubtful = self.selection.doubtful_columns().filter(|_| columns.is_none());
            let reading = reading.keeping_if_there(doubtful.flatten());
            let start = |building| FileBuild::temporary(building, index_use, options.clone());
            let (index, counts) = build(start, &[path.to_owned()], &reading, building, &resources)?;
            Ok::<_, Failure>((index.snapshot(), counts))
        };
        let (mut snapshot, mut counts) = index_with(None)?;
        // If a file has the columns of both meanings of a condition, one of them is not to be printed.
        let columns = snapshot.summary().columns;
        let is_there = |wanted: &&String| columns.iter().any(|name| same_name(name, wanted));
        if path.is_file() && self.selection.doubtful_columns().any(|both| both.iter().all(is_there))
        {
            (snapshot, counts) = index_with(Some(&columns))?;
        }
        report_skipped(path, counts, snapshot.len());
        Ok(snapshot)
    }

    /// Refuses a `--keep` column that is not among `found`, the columns of both inputs together.
    pub fn check_kept(&self, found: &[String]) -> Result<()> {
        let is_missing = |wanted: &&String| {
            !is_number(wanted) && !found.iter().any(|name| same_name(name, wanted))
        };
        self.input.keep.iter().find(is_missing).map_or(Ok(()), |wanted| {
            Err(Failure::Failed(format!("--keep: no input has a column \"{wanted}\"; check its spelling, or keep it when the index is built")))
        })
    }

    pub fn report(&self, Totals { queries, hits, work }: Totals, started: Instant) {
        if self.stats {
            note(serde_json::json!({
                "queries": queries,
                "hits": hits,
                "verified": work.verified,
                "blocks_requested": work.blocks_requested,
                "blocks_read": work.blocks_read,
                "read_calls": work.read_calls,
                "cache_hits": work.cache_hits(),
                "seconds": started.elapsed().as_secs_f64(),
            }));
        }
    }
}
