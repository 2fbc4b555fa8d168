//! The parts of the benchmarks that are in Rust. The first group print `SECONDS HITS`.
//!
//! ```text
//! peers symspell     CORPUS QUERIES EDITS
//! peers fst          CORPUS QUERIES EDITS
//! peers fst-complete CORPUS QUERIES COUNT
//! peers fst-build    CORPUS OUTPUT
//! peers editdex      INDEX  QUERIES EDITS|top|best
//! peers editdex-join CORPUS EDITS
//!
//! peers churn        INDEX CORPUS QUERIES   see `latency::churn`
//! peers generate     WORDS NAMES COUNT      seeded strings made of lines of the two files
//! ```

mod latency;

use std::error::Error;
use std::fs::{self, File};
use std::hint::black_box;
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use editdex::fronts::{FileBuild, IndexUse};
use fst::{IntoStreamer, Streamer};
use levenshtein_automata::LevenshteinAutomatonBuilder;
use symspell_rs::{SymSpell, Verbosity};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (seconds, hits) = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["symspell", corpus, queries, edits] => symspell(corpus, queries, edits.parse()?)?,
        ["fst", corpus, queries, edits] => fst(corpus, queries, edits.parse()?)?,
        ["editdex", index, queries, task] => editdex(index, queries, task)?,
        ["editdex-join", corpus, edits] => editdex_join(corpus, edits.parse()?)?,
        ["fst-build", corpus, output] => fst_build(corpus, output)?,
        ["fst-complete", corpus, queries, count] => fst_complete(corpus, queries, count.parse()?)?,
        ["churn", index, corpus, queries] => return latency::churn(index, corpus, queries),
        ["generate", words, names, count] => return generate(words, names, count.parse()?),
        _ => return Err("usage: see the head of src/main.rs".into()),
    };
    println!("{seconds} {hits}");
    Ok(())
}

/// The seconds and the hits of the best of three passes over the queries. They are to be distinct,
/// and so many that one pass leaves little in the processor's caches for the next.
fn best_pass(queries: &str, mut answer: impl FnMut(&str) -> Result<usize>) -> Result<(f64, usize)> {
    let queries = fs::read_to_string(queries)?;
    let (mut best, mut hits) = (f64::MAX, 0);
    for _ in 0..3 {
        let started = Instant::now();
        hits = queries.lines().map(&mut answer).sum::<Result<usize>>()?;
        best = best.min(started.elapsed().as_secs_f64());
    }
    Ok((best, hits))
}

fn symspell(corpus: &str, queries: &str, edits: usize) -> Result<(f64, usize)> {
    let mut dictionary = SymSpell::new(edits, None, 7, 1);
    for line in fs::read_to_string(corpus)?.lines() {
        dictionary.create_dictionary_entry(line, 1);
    }
    best_pass(queries, |query| {
        Ok(black_box(dictionary.lookup(query, Verbosity::All, edits, &None, None, false)).len())
    })
}

fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort_unstable();
    lines
}

fn fst(corpus: &str, queries: &str, edits: u8) -> Result<(f64, usize)> {
    let set = fst::Set::from_iter(sorted(&fs::read_to_string(corpus)?))?;
    let automata = LevenshteinAutomatonBuilder::new(edits, false);
    best_pass(queries, |query| {
        let automaton = automata.build_dfa(query);
        let mut matches = set.search(&automaton).into_stream();
        let mut hits = 0;
        while black_box(matches.next()).is_some() {
            hits += 1;
        }
        Ok(hits)
    })
}

/// Raises the distance until `count` are found, but not past 3, and takes the first that come.
fn fst_complete(corpus: &str, queries: &str, count: usize) -> Result<(f64, usize)> {
    let set = fst::Set::from_iter(sorted(&fs::read_to_string(corpus)?))?;
    let by_distance = [0, 1, 2, 3].map(|edits| LevenshteinAutomatonBuilder::new(edits, false));
    best_pass(queries, |query| {
        let mut found = by_distance.iter().map(|automata| {
            let automaton = automata.build_prefix_dfa(query);
            let mut matches = set.search(&automaton).into_stream();
            (0..count).take_while(|_| black_box(matches.next()).is_some()).count()
        });
        Ok(found.find(|&found| found == count).unwrap_or(0))
    })
}

fn fst_build(corpus: &str, output: &str) -> Result<(f64, usize)> {
    let started = Instant::now();
    let text = fs::read_to_string(corpus)?;
    let lines = sorted(&text);
    let mut builder = fst::SetBuilder::new(BufWriter::new(File::create(output)?))?;
    builder.extend_iter(&lines)?;
    builder.finish()?;
    Ok((started.elapsed().as_secs_f64(), lines.len()))
}

fn editdex(index: &str, queries: &str, task: &str) -> Result<(f64, usize)> {
    let snapshot = editdex::Index::open(index)?.snapshot();
    let template = match task {
        "top" => editdex::Query::default().top(10),
        "best" => editdex::Query::default().top(1).rank(editdex::Rank::Ratio),
        edits => editdex::Query::default().max_edits(edits.parse()?),
    };
    let mut searcher = snapshot.searcher(&template);
    best_pass(queries, |query| Ok(black_box(searcher.search(query)?).len()))
}

/// A self-join of a text file on one thread, as the command line makes it, but only counted.
fn editdex_join(corpus: &str, edits: u32) -> Result<(f64, usize)> {
    let started = Instant::now();
    let terms = editdex::Query::default().max_edits(edits);
    let options = editdex::BuildOptions::new().resources(editdex::Resources::new().threads(1));
    let mut build = FileBuild::temporary(options, IndexUse::Join(&terms), Default::default())?;
    fs::read_to_string(corpus)?.lines().try_for_each(|line| build.add_text(line).map(drop))?;
    let join = build.finish()?.snapshot().join(&terms);
    let count = AtomicUsize::new(0);
    rayon::ThreadPoolBuilder::new().num_threads(1).build()?.install(|| {
        join.for_each(|pairs| {
            count.fetch_add(pairs.len(), Ordering::Relaxed);
            ControlFlow::Continue(())
        })
    })?;
    Ok((started.elapsed().as_secs_f64(), count.into_inner()))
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
