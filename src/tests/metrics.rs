//! What is special to the indel and Hamming metrics. The randomized tests of searches, joins and
//! updates cover their answers in general.

use fastrand::Rng;

use super::model::{build, for_each_layout};
use super::oracle::{Shape, join, scan};
use crate::store::Directory;
use crate::{
    BuildOptions, ErrorKind, MAX_TEXT_LENGTH, Metric, Query, Rank, Record, Snapshot, Strategy,
};

fn snapshot_of(options: BuildOptions, texts: &[&str]) -> Snapshot {
    let records: Vec<Record> = texts.iter().copied().map(Record::new).collect();
    build(Directory::in_memory(), options, &records).unwrap().snapshot()
}

fn distances(snapshot: &Snapshot, query: &Query) -> Vec<(u64, u32)> {
    snapshot.search(query).unwrap().iter().map(|hit| (hit.id, hit.distance)).collect()
}

for_each_layout!(each_metric_has_its_own_distance_and_ratio);

fn each_metric_has_its_own_distance_and_ratio(options: BuildOptions) {
    let snapshot = snapshot_of(options, &["sitting", "kitten", "ittenk", "mitten", ""]);
    let indel = Query::new("kitten").metric(Metric::Indel);
    assert_eq!(distances(&snapshot, &indel), [(2, 0), (3, 2), (4, 2), (1, 5), (5, 6)]);
    assert_eq!(snapshot.search(&indel).unwrap()[3].ratio(), 5.0 / 13.0);
    assert_eq!(distances(&snapshot, &indel.clone().max_ratio("5/13".parse().unwrap())).len(), 4);
    assert_eq!(distances(&snapshot, &indel.max_ratio("0.38".parse().unwrap())).len(), 3);

    let hamming = Query::new("kitten").metric(Metric::Hamming);
    assert_eq!(distances(&snapshot, &hamming), [(2, 0), (4, 1), (3, 5)]);
    assert_eq!(snapshot.search(&hamming).unwrap()[2].ratio(), 5.0 / 6.0);
    assert_eq!(distances(&snapshot, &hamming.clone().max_edits(u32::MAX)).len(), 3);
    assert_eq!(distances(&snapshot, &hamming.with_text("")), [(5, 0)]);
    assert_eq!(distances(&snapshot, &hamming.with_text("kit")), []);
}

#[test]
fn an_indel_distance_may_be_longer_than_any_text() {
    let longest = MAX_TEXT_LENGTH as u32;
    // Each shares one letter with the query, so their ratios differ by only about 2^-33.
    let texts = [0, 1].map(|shorter_by| "b".repeat(MAX_TEXT_LENGTH - 1 - shorter_by) + "a");
    let snapshot = snapshot_of(BuildOptions::new(), &[&texts[0], &texts[1]]);
    let query = Query::new("a".repeat(MAX_TEXT_LENGTH)).metric(Metric::Indel).rank(Rank::Ratio);
    assert_eq!(distances(&snapshot, &query), [(2, 2 * longest - 3), (1, 2 * longest - 2)]);
}

#[test]
fn joins_within_a_few_edits_equal_all_pairs() {
    let records = Shape::new("abc", 5..=7, 1).records(&mut Rng::with_seed(21), 1_200);
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    for metric in [Metric::Indel, Metric::Hamming] {
        let all = join(&records, None, &Query::default().max_edits(3).metric(metric));
        for edits in 0..=3 {
            let found = snapshot.join(&Query::default().max_edits(edits)).metric(metric);
            let expected = all.iter().filter(|pair| pair.right.distance <= edits);
            assert!(found.pairs().unwrap().iter().eq(expected), "{metric} {edits}");
        }
    }
}

#[test]
fn the_filters_use_what_each_metric_rules_out() {
    let mut rng = Rng::with_seed(22);
    let shape = Shape::new("abcdefghijklmnopqrstuvwxyz", 20..=24, 4);
    let records = shape.records(&mut rng, 20_000);
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    let texts: Vec<String> = (0..10).map(|_| shape.text(&mut rng, &records)).collect();
    let [levenshtein, indel, hamming] =
        [Metric::Levenshtein, Metric::Indel, Metric::Hamming].map(|metric| {
            let query = Query::default().max_edits(7).metric(metric);
            let mut searcher = snapshot.searcher(&query);
            for text in &texts {
                assert_eq!(searcher.search(text).unwrap(), scan(&records, &query.with_text(text)));
            }
            searcher.take_stats().verified
        });
    // With only the bounds that hold for Levenshtein, all three counts would be equal.
    assert!(indel * 2 < levenshtein, "{indel} {levenshtein}");
    assert!(hamming * 2 < levenshtein, "{hamming} {levenshtein}");
}

#[test]
fn terms_that_a_metric_does_not_take_are_refused() {
    let snapshot = snapshot_of(BuildOptions::new().trie(true), &["ab", "ba"]);
    for metric in [Metric::Indel, Metric::Hamming] {
        let query = Query::new("ab").max_edits(1);
        let errors = [
            snapshot.search(&query.clone().metric(metric).transpositions(true)).unwrap_err(),
            snapshot.search(&query.clone().transpositions(true).metric(metric)).unwrap_err(),
            snapshot.join(&query.clone().transpositions(true)).metric(metric).pairs().unwrap_err(),
            snapshot.complete(&query.clone().metric(metric)).unwrap_err(),
            snapshot.complete(&query.clone().metric(metric).strategy(Strategy::Meta)).unwrap_err(),
        ];
        for error in errors {
            assert_eq!(error.kind(), ErrorKind::InvalidOption);
            assert!(error.to_string().contains(&format!("the {metric} metric")), "{error}");
        }
        assert_eq!(distances(&snapshot, &query.metric(metric).transpositions(false)), [(1, 0)]);
    }
}
