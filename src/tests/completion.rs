//! Completion and the range-based search against their definitions.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;

use super::model::build;
use super::oracle::{Shape, complete, scan};
use crate::store::Directory;
use crate::{BuildOptions, ErrorKind, Fold, OpenOptions, Query, Record, Strategy};

const STRATEGIES: [Strategy; 4] = [Strategy::Auto, Strategy::Scan, Strategy::Range, Strategy::Meta];

fn check(shape: &Shape, count: usize, queries: usize) {
    check_beside(&[], shape, count, queries);
}

fn check_beside(others: &[String], shape: &Shape, count: usize, queries: usize) {
    let (mut rng, directory) = (Rng::with_seed(count as u64), Directory::in_memory());
    let mut records = shape.records(&mut rng, count);
    records.extend(others.iter().zip(3 * count as u64..).map(|(it, id)| Record::new(it).id(id)));
    let mapped = build(directory.clone(), BuildOptions::new().trie(true), &records).unwrap();
    let cached = OpenOptions::new().cached(0).open_in(&directory).unwrap();
    let full =
        build(Directory::in_memory(), BuildOptions::new().trie(true).with_full_tries(), &records)
            .unwrap();
    for case in 0..queries {
        let snapshot = [&cached, &mapped, &full, &mapped][case % 4].snapshot();
        let query = shape.query(&mut rng, &records).strategy(Strategy::Range);
        assert_eq!(snapshot.search(&query).unwrap(), scan(&records, &query), "{query:?}");

        let query = shape.completion(&mut rng, &records);
        let mut typists = STRATEGIES.map(|it| snapshot.typeahead(&query.clone().strategy(it)));
        for _ in 0..5 {
            let (action, letter) =
                (rng.usize(..8), shape.letters[rng.usize(..shape.letters.len())]);
            let other = shape.text(&mut rng, &records);
            let answers = typists.each_mut().map(|typing| match action {
                0..4 => typing.push(letter),
                4..6 => typing.pop(),
                6 => typing.push_str(&format!("{letter}?")),
                _ => typing.set(&other),
            });
            let query = query.with_text(typists[0].text());
            let expected = complete(&records, &query);
            for (answer, strategy) in answers.into_iter().zip(STRATEGIES) {
                assert_eq!(answer.unwrap(), expected, "{strategy:?} {query:?}");
            }
        }
    }
}

#[test]
fn a_handful_of_records() {
    (0..30).for_each(|count| check(&Shape::new("ab", 0..=count / 3, 3), count, 25));
}

#[test]
fn short_texts_of_two_letters() {
    check(&Shape::new("ab", 0..=12, 3), 3_000, 120);
}

#[test]
fn wide_levels_and_many_scripts() {
    let letters: String = "aeжβش😀".repeat(40).chars().chain('\u{4e00}'..'\u{4f40}').collect();
    check(&Shape::new(&letters, 1..=6, 2), 5_000, 60);
    check(&Shape::new("abcdefghijkl", 3..=8, 3), 5_001, 60);
}

#[test]
fn codes_that_differ_only_in_their_highest_bits() {
    for (symbols, queries) in [(1 << 8, 40), (1 << 16, 12)] {
        let all: Vec<char> = ('\u{f0000}'..).take(symbols + 2).collect();
        let letters = String::from_iter([0, 1, symbols, symbols + 1].map(|code| all[code]));
        let others: Vec<String> = all.chunks(16).map(String::from_iter).collect();
        check_beside(&others, &Shape::new(&letters, 1..=6, 2), 2_000, queries);
    }
}

#[test]
fn long_texts() {
    check(&Shape::new("abc", 60..=75, 9), 200, 25);
}

#[test]
fn an_accent_that_is_typed_changes_the_letter_before_it() {
    let records = ["cafeteria", "Cafe\u{301}s", "Straße"].map(Record::new);
    let options = BuildOptions::new().trie(true).fold(Fold::CASE);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for strategy in STRATEGIES {
        let mut typing = snapshot.typeahead(&Query::new("caf").max_edits(0).strategy(strategy));
        let found = |hits: Vec<crate::Hit>| {
            Vec::from_iter(hits.iter().map(|hit| (hit.id, hit.prefix_length)))
        };
        assert_eq!(found(typing.push('e').unwrap()), [(1, Some(4))]);
        assert_eq!(found(typing.push('\u{301}').unwrap()), [(2, Some(5))]);
        assert_eq!(found(typing.pop().unwrap()), [(1, Some(4))]);
        assert_eq!(found(typing.set("stras").unwrap()), [(3, Some(5))]);
    }
}

/// Types, and now and then takes back, far beyond any record. So each answer rests on the bounds
/// that many earlier keystrokes have left.
#[test]
fn long_stretches_of_typing() {
    let shapes = [
        ("abcd", 8..=9, ""),
        ("abcdefghijklmnopqrstuvwxyz", 7..=8, ""),
        ("abcdefghijklmnopqrs😀", 17..=18, ""),
        ("abc", 5..=6, "usr/share/"),
    ];
    for (seed, (letters, lengths, start)) in (0..).zip(shapes) {
        let mut rng = Rng::with_seed(seed);
        let shape = Shape::new(letters, lengths, 2);
        let mut records = shape.records(&mut rng, 3_000);
        records.iter_mut().skip(200).for_each(|record| record.text.insert_str(0, start));
        for case in 0..4 {
            let options = BuildOptions::new().trie(case % 2 == 0);
            let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
            let query = Query::default().transpositions(case >= 2).top([10, 1, 3, 40][case]);
            let query = if case == 3 { query.max_edits(4) } else { query };
            let mut typing = snapshot.typeahead(&query);
            let typed = [0; 2].map(|_| shape.text(&mut rng, &records)).concat();
            for symbol in typed.chars().take(30) {
                let kept = typing
                    .text()
                    .chars()
                    .count()
                    .saturating_sub([0, 0, 0, 0, 0, 1, 2][rng.usize(..7)]);
                let text: String = typing.text().chars().take(kept).chain([symbol]).collect();
                let expected = complete(&records, &query.with_text(&text));
                assert_eq!(typing.set(&text).unwrap(), expected, "{letters} {case} {text}");
            }
        }
    }
}

#[test]
fn a_keystroke_measures_few_of_the_rows_that_the_last_one_did() {
    let mut rng = Rng::with_seed(5);
    let mut text = |length| String::from_iter((0..length).map(|_| rng.lowercase()));
    let records: Vec<_> = (0..20_000).map(|_| Record::new(text(40))).collect();
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    let typed = text(30);
    let mut typing = snapshot.typeahead(&Query::new(&typed[..29]).top(1));
    typing.hits().unwrap();
    assert!(typing.take_stats().verified >= 20_000);
    typing.set(&typed).unwrap();
    let verified = typing.take_stats().verified;
    assert!(verified < 10_000, "{verified}");
}

#[test]
fn a_cancelled_keystroke_leaves_the_next_one_right() {
    let mut rng = Rng::with_seed(6);
    let shape = Shape::new("abcdefgh", 6..=14, 2);
    let records = shape.records(&mut rng, 1_500);
    let options = BuildOptions::new().trie(true);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for strategy in STRATEGIES {
        let flag = Arc::new(AtomicBool::new(false));
        let query = Query::default().strategy(strategy);
        let mut typing = snapshot.typeahead(&query).stop_on(Arc::clone(&flag));
        for symbol in "hgfedcbaabcd".chars() {
            // The flag is raised at once, or at some point during the search.
            let is_at_once = rng.bool();
            flag.store(is_at_once, Ordering::Relaxed);
            let outcome = std::thread::scope(|scope| {
                scope.spawn(|| flag.store(true, Ordering::Relaxed));
                typing.push(symbol)
            });
            let expected = complete(&records, &query.with_text(typing.text()));
            match outcome {
                Ok(hits) => assert!(!is_at_once && hits == expected, "{strategy:?}"),
                Err(error) => assert_eq!(error.kind(), ErrorKind::Stopped),
            }
            flag.store(false, Ordering::Relaxed);
            assert_eq!(typing.hits().unwrap(), expected, "{strategy:?}");
        }
    }
}
