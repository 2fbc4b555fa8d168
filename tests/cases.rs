//! The papers' examples, counterexamples to their printed rules, and edge cases of the contract.

use editdex::{BedOptions, BuildOptions, Layout, Order, Query, Record, Snapshot, Strategy};
use serde_json::{Value, json};

/// Each layout, with the strategies that it has.
fn layouts() -> impl Iterator<Item = (BuildOptions, Vec<Strategy>)> {
    use Strategy::{Auto, BedTree, HsTree, Meta, Range, Scan};
    let bed = |order| BuildOptions::new().layout(Layout::BedTree(BedOptions::new().order(order)));
    let trees = [Order::Dictionary, Order::GramCount, Order::GramLocation].map(bed);
    let runs = [
        (BuildOptions::new(), vec![Auto, Scan, HsTree]),
        (BuildOptions::new().trie(true), vec![Auto, Range, Meta]),
    ];
    runs.into_iter().chain(trees.map(|options| (options, vec![BedTree, Scan])))
}

/// Returns how many cases there were.
fn run_cases(json: &str) -> usize {
    let cases: Vec<Value> = serde_json::from_str(json).unwrap();
    for case in &cases {
        for (options, strategies) in layouts() {
            let mut builder = options.start_in_memory().unwrap();
            for (at, text) in case["strings"].as_array().unwrap().iter().enumerate() {
                let weight = case["weights"][at].as_u64().unwrap_or(0);
                builder.add(Record::new(text.as_str().unwrap()).weight(weight)).unwrap();
            }
            let snapshot = builder.finish().unwrap().snapshot();
            strategies.into_iter().for_each(|strategy| run_case(case, &snapshot, strategy));
        }
    }
    cases.len()
}

fn run_case(case: &Value, snapshot: &Snapshot, strategy: Strategy) {
    let mut query = Query::new(case["query"].as_str().unwrap_or_default()).strategy(strategy);
    query = query.transpositions(case["transpositions"] == true);
    if let Some(edits) = case["max_edits"].as_u64() {
        query = query.max_edits(edits as u32);
    }
    if let Some(ratio) = case["max_ratio"].as_str() {
        query = query.max_ratio(ratio.parse().unwrap());
    }
    if let Some(count) = case["k"].as_u64() {
        query = query.top(count as usize);
    }
    let described =
        |hit: &editdex::Hit| json!({"id": hit.id, "text": hit.text, "distance": hit.distance});
    let found: Vec<Value> = match (case["kind"].as_str().unwrap(), strategy) {
        ("complete", _) => snapshot.complete(&query).unwrap().iter().map(described).collect(),
        (_, Strategy::Meta) | ("join", Strategy::Range) => return,
        ("join", _) => (snapshot.join(&query).pairs().unwrap().iter())
            .map(|pair| json!({"text": pair.left.text, "other": pair.right.text, "distance": pair.right.distance}))
            .collect(),
        _ => snapshot.search(&query).unwrap().iter().map(described).collect(),
    };
    let expected = case["expected"].as_array().unwrap();
    assert_eq!(found.len(), expected.len(), "{strategy:?} {case}");
    for (found, wanted) in found.iter().zip(expected) {
        for (name, value) in wanted.as_object().unwrap() {
            assert_eq!(found[name], *value, "{strategy:?} {case}");
        }
    }
}

#[test]
fn paper_examples() {
    assert_eq!(run_cases(include_str!("data/paper-examples.json")), 80);
}

#[test]
fn edge_cases() {
    assert_eq!(run_cases(include_str!("data/edge-cases.json")), 21);
}
