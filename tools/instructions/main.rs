//! Seeded indexes and queries, for `run` to count the instructions of.
//!
//! `instructions DIRECTORY` builds the indexes, and prints each case's number of queries and name.
//! `instructions DIRECTORY NAME ROUNDS` answers the queries of one case so many times.

use std::error::Error;
use std::hint::black_box;
use std::ops::Range;
use std::path::Path;

use editdex::{BedOptions, BuildOptions, Index, Layout, Metric, Query, Strategy};

const LETTERS: &[u8] = b"eeeeaaaiiioootttnnssrrllccuudpmhgbyfvkwzxjq";

struct Case {
    name: &'static str,
    index: &'static str,
    queries: u64,
    terms: Query,
}

fn cases() -> [Case; 8] {
    let within = |edits| Query::default().max_edits(edits);
    let scan = |edits| within(edits).strategy(Strategy::Scan);
    let case = |name, index, queries, terms| Case { name, index, queries, terms };
    [
        case("words at 1 edit", "words", 20, within(1)),
        case("words at 2 edits", "words", 10, within(2)),
        case("words, top 10", "words", 1, Query::default()),
        case("words at 2 edits, by a scan", "words", 2, scan(2)),
        case("words at 2 edits, in a Bed-tree", "tree", 1, within(2)),
        case("reads at 8 edits", "reads", 5, within(8)),
        case("reads at 30 edits, by a scan", "reads", 1, scan(30)),
        case("reads at 30 indels, by a scan", "reads", 1, scan(30).metric(Metric::Indel)),
    ]
}

fn build(
    path: &Path,
    options: BuildOptions,
    letters: &[u8],
    lengths: Range<usize>,
    count: usize,
) -> editdex::Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut builder = options.start(path)?;
    for _ in 0..count {
        let length = rng.usize(lengths.clone());
        let text = (0..length).map(|_| char::from(letters[rng.usize(..letters.len())]));
        builder.add(text.collect::<String>())?;
    }
    builder.finish().map(drop)
}

fn build_all(directory: &Path) -> editdex::Result<()> {
    let tree = BuildOptions::new().layout(Layout::BedTree(BedOptions::new()));
    build(&directory.join("words"), BuildOptions::new(), LETTERS, 4..14, 50_000)?;
    build(&directory.join("tree"), tree, LETTERS, 4..14, 50_000)?;
    build(&directory.join("reads"), BuildOptions::new(), b"ACGT", 100..101, 2_000)
}

/// Each query is a stored text with its third letter replaced.
fn answer(directory: &Path, case: &Case, rounds: usize) -> Result<(), Box<dyn Error>> {
    let snapshot = Index::open(directory.join(case.index))?.snapshot();
    let mut queries = Vec::new();
    for id in 1..=case.queries {
        let mut text = snapshot.get(id)?.ok_or("a record is missing")?.text;
        let replacement = text[..1].to_owned();
        text.replace_range(2..3, &replacement);
        queries.push(case.terms.with_text(&text));
    }
    for query in (0..rounds).flat_map(|_| &queries) {
        black_box(snapshot.search(query)?);
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    match &Vec::from_iter(std::env::args().skip(1))[..] {
        [directory] => {
            cases().iter().for_each(|case| println!("{} {}", case.queries, case.name));
            Ok(build_all(Path::new(directory))?)
        }
        [directory, name, rounds] => {
            let case = cases().into_iter().find(|case| case.name == name).ok_or("no such case")?;
            answer(Path::new(directory), &case, rounds.parse()?)
        }
        _ => Err("usage: instructions DIRECTORY [NAME ROUNDS]".into()),
    }
}
