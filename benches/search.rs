//! Queries and kernels on seeded data. `tools/compare` has the figures on real data.
//!
//! The kernels are private, so each is timed by a query that spends nearly all its time in it.
//! `EDITDEX_SIMD=off|avx2` times the other instruction sets.

use std::hint::black_box;
use std::ops::Range;

use criterion::{Criterion, Throughput};
use editdex::{BedOptions, BuildOptions, Layout, Query, Snapshot, Strategy};

const RECORDS: usize = 200_000;
const LETTERS: &str = "eeeeaaaiiioootttnnssrrllccuudpmhgbyfvkwzxjq";

/// An index, and queries that are one edit from some of its texts.
fn sample(options: BuildOptions, letters: &str, lengths: Range<usize>) -> (Snapshot, Vec<String>) {
    let mut rng = fastrand::Rng::with_seed(1);
    let letters = Vec::from_iter(letters.chars());
    let mut builder = options.start_in_memory().unwrap();
    let mut queries = Vec::new();
    for at in 0..RECORDS {
        let mut text: String =
            (0..rng.usize(lengths.clone())).map(|_| letters[rng.usize(..letters.len())]).collect();
        builder.add(text.as_str()).unwrap();
        if at < 500 {
            text.insert(rng.usize(..text.len()), letters[0]);
            queries.push(text);
        }
    }
    (builder.finish().unwrap().snapshot(), queries)
}

fn time(
    criterion: &mut Criterion,
    name: &str,
    texts: &[String],
    mut answer: impl FnMut(&str) -> usize,
) {
    let (group, function) = name.split_once('/').unwrap();
    let mut texts = texts.iter().cycle();
    criterion
        .benchmark_group(group)
        .throughput(Throughput::Elements(if group == "kernel" { RECORDS as u64 } else { 1 }))
        .bench_function(function, |timer| timer.iter(|| black_box(answer(texts.next().unwrap()))));
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    let words = sample(BuildOptions::new().trie(true), LETTERS, 4..14);
    let even_words = sample(BuildOptions::new(), LETTERS, 9..10);
    let reads = sample(BuildOptions::new(), "ACGT", 100..101);
    let tree =
        sample(BuildOptions::new().layout(Layout::BedTree(BedOptions::new())), LETTERS, 4..14);
    let within = |edits| Query::default().max_edits(edits);
    let scan = Strategy::Scan;
    for (name, (snapshot, texts), terms) in [
        ("kernel/signature filter", &even_words, within(1).strategy(scan)),
        ("kernel/verifier", &reads, within(30).strategy(scan)),
        ("kernel/verifier with swaps", &reads, within(30).strategy(scan).transpositions(true)),
        ("kernel/tally filter", &tree, within(1).strategy(scan)),
        ("query/1 edit", &words, within(1)),
        ("query/2 edits", &words, within(2)),
        ("query/top 10", &words, Query::default()),
        ("query/range top 10", &words, Query::default().strategy(Strategy::Range)),
        ("query/reads at 8 edits", &reads, within(8)),
        ("query/Bed-tree at 2 edits", &tree, within(2)),
    ] {
        time(criterion, name, texts, |text| snapshot.search(&terms.with_text(text)).unwrap().len());
    }
    let mut typing = words.0.typeahead(&Query::default());
    time(criterion, "query/a word key by key", &words.1, |text| {
        (1..=text.len()).map(|end| typing.set(&text[..end]).unwrap().len()).sum()
    });
    criterion.final_summary();
}
