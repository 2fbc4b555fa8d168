//! The contenders that are written in Rust. As `editdex search --stats` does, a search prints its
//! hits as TSV, and ends standard error with a line of JSON that has `queries`, `seconds` and `p99`.
//!
//! ```text
//! peers symspell     CORPUS QUERIES EDITS
//! peers fst-build    CORPUS SET
//! peers fst          SET    QUERIES EDITS
//! peers fst-complete SET    QUERIES COUNT
//! peers editdex      INDEX  QUERIES [--max-edits N] [--top K] [--rank ratio]
//! peers typeahead    INDEX  QUERIES [--max-edits N] [--where COLUMN=VALUE]
//! peers count        INDEX  RANGES  COLUMN
//! peers get          INDEX  VALUES  COLUMN
//! peers churn        INDEX  CORPUS  QUERIES
//! peers commits      INDEX  TEXTS   THREADS
//! peers replace      INDEX  TEXTS   KEYS
//! peers generate     WORDS  NAMES   COUNT
//! ```

mod churn;
#[cfg(unix)]
mod commits;

use std::error::Error;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, StdoutLock, Write};
use std::iter;
use std::time::{Duration, Instant};

use editdex::{Filter, Index, Metric, Query, Rank};
use fst::{IntoStreamer, Set, SetBuilder, Streamer};
use levenshtein_automata::{DFA, LevenshteinAutomatonBuilder};
use symspell_rs::{SymSpell, Verbosity};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["symspell", corpus, queries, edits] => symspell(corpus, queries, edits.parse()?),
        ["fst-build", corpus, set] => fst_build(corpus, set),
        ["fst", set, queries, edits] => fst(set, queries, edits.parse()?),
        ["fst-complete", set, queries, count] => fst_complete(set, queries, count.parse()?),
        ["editdex", index, queries, ref flags @ ..] => editdex(index, queries, flags),
        ["typeahead", index, queries, ref flags @ ..] => typeahead(index, queries, flags),
        ["count", index, ranges, column] => count(index, ranges, column),
        ["get", index, values, column] => get(index, values, column),
        ["churn", index, corpus, queries] => churn::churn(index, corpus, queries),
        #[cfg(unix)]
        ["commits", index, texts, threads] => commits::commits(index, texts, threads.parse()?),
        #[cfg(unix)]
        ["replace", index, texts, keys] => commits::replace(index, texts, keys.parse()?),
        ["generate", words, names, count] => generate(words, names, count.parse()?),
        _ => Err("usage: see the head of src/main.rs".into()),
    }
}

fn percentile(times: &mut [f64], percent: usize) -> f64 {
    *times.select_nth_unstable_by(times.len() * percent / 100, f64::total_cmp).1
}

/// One pass over the queries, in which the searches are timed and the printing is not.
struct Pass {
    out: BufWriter<StdoutLock<'static>>,
    taken: Duration,
}

impl Pass {
    /// Calls `answer` once for each line of the file `queries`.
    fn over(queries: &str, mut answer: impl FnMut(&mut Pass, &str) -> Result<()>) -> Result<()> {
        let queries = fs::read_to_string(queries)?;
        let mut pass = Pass { out: BufWriter::new(io::stdout().lock()), taken: Duration::ZERO };
        writeln!(pass.out, "query\tdistance\ttext")?;
        let mut microseconds = Vec::new();
        for query in queries.lines() {
            let before = pass.taken;
            answer(&mut pass, query)?;
            microseconds.push((pass.taken - before).as_secs_f64() * 1e6);
        }
        pass.out.flush()?;
        let (count, seconds) = (microseconds.len(), pass.taken.as_secs_f64());
        let p99 = percentile(&mut microseconds, 99);
        eprintln!(r#"{{"queries": {count}, "seconds": {seconds}, "p99": {p99}}}"#);
        Ok(())
    }

    fn time<T>(&mut self, search: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let hits = search();
        self.taken += started.elapsed();
        hits
    }

    fn print(&mut self, query: &str, distance: impl Display, text: &str) -> Result<()> {
        // The corpora have no tabs or line breaks, which leaves one character for TSV to escape.
        let [query, text] = [query, text].map(|cell| cell.replace('\\', r"\\"));
        Ok(writeln!(self.out, "{query}\t{distance}\t{text}")?)
    }
}

fn symspell(corpus: &str, queries: &str, edits: usize) -> Result<()> {
    // It is never freed, since it has millions of allocations.
    let dictionary = Box::leak(Box::new(SymSpell::new(edits, None, 7, 1)));
    for line in fs::read_to_string(corpus)?.lines() {
        dictionary.create_dictionary_entry(line, 1);
    }
    Pass::over(queries, |pass, query| {
        let hits =
            pass.time(|| dictionary.lookup(query, Verbosity::All, edits, &None, None, false));
        hits.iter().try_for_each(|hit| pass.print(query, hit.distance, &hit.term))
    })
}

fn fst_build(corpus: &str, set: &str) -> Result<()> {
    let text = fs::read_to_string(corpus)?;
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort_unstable();
    let mut builder = SetBuilder::new(BufWriter::new(File::create(set)?))?;
    builder.extend_iter(&lines)?;
    Ok(builder.finish()?)
}

/// The distances and texts of the first `limit` keys that the automaton accepts.
fn accepted(set: &Set<Vec<u8>>, automaton: &DFA, limit: usize) -> Vec<(u8, String)> {
    let mut matches = set.search_with_state(automaton).into_stream();
    let next_hit = || {
        let (key, state) = matches.next()?;
        Some((automaton.distance(state).to_u8(), String::from_utf8_lossy(key).into_owned()))
    };
    iter::from_fn(next_hit).take(limit).collect()
}

fn fst(set: &str, queries: &str, edits: u8) -> Result<()> {
    let set = Set::new(fs::read(set)?)?;
    let automata = LevenshteinAutomatonBuilder::new(edits, false);
    Pass::over(queries, |pass, query| {
        let hits = pass.time(|| accepted(&set, &automata.build_dfa(query), usize::MAX));
        hits.iter().try_for_each(|(distance, text)| pass.print(query, distance, text))
    })
}

/// Raises the distance until `count` are found, but not past 3, and takes the first that come.
fn fst_complete(set: &str, queries: &str, count: usize) -> Result<()> {
    let set = Set::new(fs::read(set)?)?;
    let by_distance = [0, 1, 2, 3].map(|edits| LevenshteinAutomatonBuilder::new(edits, false));
    Pass::over(queries, |pass, query| {
        let mut hits = Vec::new();
        for automata in &by_distance {
            hits = pass.time(|| accepted(&set, &automata.build_prefix_dfa(query), count));
            if hits.len() == count {
                break;
            }
        }
        hits.iter().try_for_each(|(distance, text)| pass.print(query, distance, text))
    })
}

fn terms(flags: &[&str]) -> Result<Query> {
    let mut template = Query::default();
    for flag in flags.chunks(2) {
        template = match flag {
            ["--max-edits", edits] => template.max_edits(edits.parse()?),
            ["--top", count] => template.top(count.parse()?),
            ["--rank", "ratio"] => template.rank(Rank::Ratio),
            ["--where", condition] => {
                let (column, value) = condition.split_once('=').ok_or("a condition needs =")?;
                template.filter(Filter::new().equals(column, value))
            }
            _ => return Err(format!("{flag:?} is not known").into()),
        };
    }
    Ok(template)
}

fn typeahead(index: &str, queries: &str, flags: &[&str]) -> Result<()> {
    let terms = terms(flags)?.metric(Metric::Words).top(10);
    let mut typing = Index::open(index)?.snapshot().typeahead(&terms);
    Pass::over(queries, |pass, query| {
        let hits = pass.time(|| typing.set(query))?;
        hits.iter().try_for_each(|hit| pass.print(query, hit.distance, &hit.text))
    })
}

/// Each line of `ranges` has a least value, and the first one beyond.
fn count(index: &str, ranges: &str, column: &str) -> Result<()> {
    let snapshot = Index::open(index)?.snapshot();
    Pass::over(ranges, |pass, range| {
        let (low, high) = range.split_once(' ').ok_or("a range needs two bounds")?;
        let filter = || Filter::new().at_least(column, low).less_than(column, high);
        let count = pass.time(|| snapshot.count_where(&filter()))?;
        pass.print(range, 0, &count.to_string())
    })
}

fn get(index: &str, values: &str, column: &str) -> Result<()> {
    let snapshot = Index::open(index)?.snapshot();
    Pass::over(values, |pass, value| {
        let records = pass.time(|| snapshot.get_where(&Filter::new().equals(column, value)))?;
        records.iter().try_for_each(|record| pass.print(value, 0, &record.text))
    })
}

fn editdex(index: &str, queries: &str, flags: &[&str]) -> Result<()> {
    let snapshot = Index::open(index)?.snapshot();
    let mut searcher = snapshot.searcher(&terms(flags)?);
    Pass::over(queries, |pass, query| {
        let hits = pass.time(|| searcher.search(query))?;
        hits.iter().try_for_each(|hit| pass.print(query, hit.distance, &hit.text))
    })
}

/// A word and a name, and now and then another word: 28.7 bytes a line on average.
fn generate(words: &str, names: &str, count: u64) -> Result<()> {
    let words = fs::read_to_string(words)?;
    let names = fs::read_to_string(names)?;
    let words: Vec<_> = words.lines().collect();
    let names: Vec<_> = names.lines().collect();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut out = BufWriter::new(io::stdout().lock());
    for _ in 0..count {
        write!(out, "{} {}", words[rng.usize(..words.len())], names[rng.usize(..names.len())])?;
        if rng.u8(..100) < 42 {
            write!(out, " {}", words[rng.usize(..words.len())])?;
        }
        writeln!(out)?;
    }
    Ok(out.flush()?)
}
