//! The papers' examples, counterexamples to their printed rules, and edge cases of the contract.

mod common;

use editdex::{BuildOptions, OpenOptions, Query, Record};
use serde_json::Value;

/// Runs the cases of the kinds that the library offers, and returns how many those were.
fn run_cases(json: &str) -> usize {
    let cases: Vec<Value> = serde_json::from_str(json).unwrap();
    let is_offered = |case: &&Value| {
        matches!(case["kind"].as_str(), Some("within" | "nearest"))
            && case["transpositions"] != true
    };
    cases.iter().filter(is_offered).map(run_case).count()
}

fn run_case(case: &Value) {
    let directory = tempfile::tempdir().unwrap();
    let records = case["strings"].as_array().unwrap().iter().enumerate().map(|(at, text)| {
        Record::new(text.as_str().unwrap()).weight(case["weights"][at].as_u64().unwrap_or(0))
    });
    common::build(directory.path(), BuildOptions::new(), records);

    let mut query = Query::new(case["query"].as_str().unwrap());
    if let Some(edits) = case["max_edits"].as_u64() {
        query = query.max_edits(edits as u32);
    }
    if let Some(ratio) = case["max_ratio"].as_str() {
        query = query.max_ratio(ratio.parse().unwrap());
    }
    if let Some(count) = case["k"].as_u64() {
        query = query.top(count as usize);
    }
    let expected = case["expected"].as_array().unwrap();
    for options in [OpenOptions::new(), OpenOptions::new().cached(0)] {
        let index = options.open(directory.path()).unwrap();
        for strategy in common::STRATEGIES {
            let hits = index.search(&query.clone().strategy(strategy)).unwrap();
            assert_eq!(hits.len(), expected.len(), "{strategy:?} {case}");
            for (hit, wanted) in hits.iter().zip(expected) {
                assert_eq!(hit.text, wanted["text"], "{strategy:?} {case}");
                assert_eq!(hit.distance, wanted["distance"], "{strategy:?} {case}");
                assert!(wanted["id"].is_null() || wanted["id"] == hit.id, "{strategy:?} {case}");
            }
        }
    }
}

#[test]
fn paper_examples() {
    assert_eq!(run_cases(include_str!("data/paper-examples.json")), 62);
}

#[test]
fn edge_cases() {
    assert_eq!(run_cases(include_str!("data/edge-cases.json")), 16);
}
