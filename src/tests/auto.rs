//! `auto`: hard cases, and what it promises whatever the rows are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;

use crate::{
    BuildOptions, ErrorKind, MAX_TEXT_LENGTH, MatchOptions, MatchedRow, Matcher, Metric, Record,
    Resources, Table,
};

/// A row is written as its cells with `|` between them, and then `;` and its `same` and `agree` values.
fn table_of(matcher: &Matcher, rows: &[impl AsRef<str>]) -> Table {
    let mut table = matcher.table();
    for row in rows {
        let mut parts = row.as_ref().split(';');
        table.push(parts.next().unwrap().split('|'), parts).unwrap();
    }
    table
}

fn auto() -> MatchOptions {
    MatchOptions::new().auto(true).resources(Resources::new().threads(1))
}

fn dedupe(options: MatchOptions, rows: &[impl AsRef<str>]) -> Vec<MatchedRow> {
    let matcher = options.start().unwrap();
    matcher.dedupe(table_of(&matcher, rows)).unwrap().map(Result::unwrap).collect()
}

fn groups(options: MatchOptions, rows: &[impl AsRef<str>]) -> Vec<u64> {
    dedupe(options, rows).iter().map(MatchedRow::group).collect()
}

fn matches<T: AsRef<str>>(options: MatchOptions, rows: &[T], reference: &[T]) -> Vec<MatchedRow> {
    let matcher = options.start().unwrap();
    let result = matcher.match_table(table_of(&matcher, rows), table_of(&matcher, reference));
    result.unwrap().map(Result::unwrap).collect()
}

fn partners<T: AsRef<str>>(options: MatchOptions, rows: &[T], reference: &[T]) -> Vec<Option<u64>> {
    matches(options, rows, reference).iter().map(|line| line.partner.map(|it| it.id)).collect()
}

fn any_word(rng: &mut Rng) -> String {
    let syllable = |_| [b"bdfgklmnprstvz"[rng.usize(..14)], b"aeiou"[rng.usize(..5)]];
    [(); 3].map(syllable).as_flattened().iter().map(|&it| char::from(it)).collect()
}

/// `rows`, and after them so many unrelated ones of as many columns.
fn among_unrelated(rows: &[&str], count: usize) -> Vec<String> {
    let rng = &mut Rng::with_seed(1);
    let mut any_cell = |_| format!("{} {}", any_word(rng), any_word(rng));
    let any_row = |_| Vec::from_iter(rows[0].split('|').map(&mut any_cell)).join("|");
    rows.iter().map(|&row| row.into()).chain((0..count).map(any_row)).collect()
}

/// Each row is of the person with that number: a name, a day of birth and a town, with some typos and blanks.
fn people(rng: &mut Rng, count: usize) -> Vec<(usize, String)> {
    let [given, towns] = [(); 2].map(|()| Vec::from_iter((0..40).map(|_| any_word(rng))));
    let mut rows = Vec::new();
    for person in 0..count {
        let born = format!("{}-{:02}-{:02}", rng.u32(1940..2000), rng.u32(1..13), rng.u32(1..29));
        let cells = [&given[rng.usize(..40)], &any_word(rng), &born, &towns[rng.usize(..40)]];
        for _ in 0..rng.usize(1..5) {
            let mut cells = cells.map(String::clone);
            let (cell, at) = (&mut cells[rng.usize(..4)], rng.usize(..4));
            match rng.usize(..3) {
                0 => cell.clear(),
                1 => cell.replace_range(at..=at, if cell.contains('-') { "3" } else { "y" }),
                _ => {}
            }
            rows.push((person, cells.join("|")));
        }
    }
    rng.shuffle(&mut rows);
    rows
}

fn texts_of(rows: &[(usize, String)]) -> Vec<&str> {
    rows.iter().map(|(_, text)| text.as_str()).collect()
}

#[test]
fn hard_cases_come_out_right_alone_and_among_unrelated_rows() {
    let cases = include_str!("../../tests/data/hard-cases.json");
    let cases: serde_json::Value = serde_json::from_str(cases).unwrap();
    let mut wrong = Vec::new();
    for (wanted, unrelated) in
        ["best", "apart", "together"].into_iter().flat_map(|it| [(it, 0), (it, 3_000)])
    {
        for case in cases[wanted].as_array().unwrap() {
            let rows =
                case[if wanted == "best" { "reference" } else { "rows" }].as_array().unwrap();
            let rows = Vec::from_iter(rows.iter().map(|row| row.as_str().unwrap()));
            let all = among_unrelated(&rows, unrelated);
            let is_right = if let Some(row) = case["row"].as_str() {
                partners(auto().min_score(0.0), &[row.to_owned()], &all) == [Some(0)]
            } else {
                let found = BTreeSet::from_iter(groups(auto(), &all).into_iter().take(rows.len()));
                found.len() == if wanted == "apart" { rows.len() } else { 1 }
            };
            wrong.extend((!is_right).then(|| format!("{wanted}, among {unrelated}: {case}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn people_with_typos_and_blanks_are_grouped_rightly() {
    let rows = people(&mut Rng::with_seed(2), 600);
    let found = groups(auto(), &texts_of(&rows));
    let pairs = |label: &dyn Fn(usize) -> (usize, u64)| {
        let mut sizes = BTreeMap::new();
        (0..rows.len()).for_each(|row| *sizes.entry(label(row)).or_insert(0) += 1);
        sizes.values().map(|size| f64::from(size * (size - 1))).sum::<f64>()
    };
    let right = pairs(&|row| (rows[row].0, found[row]));
    let (precision, recall) =
        (right / pairs(&|row| (0, found[row])), right / pairs(&|row| (rows[row].0, 0)));
    assert!(precision > 0.97 && recall > 0.9, "{precision} {recall}");
}

#[test]
fn the_order_the_threads_and_the_memory_change_nothing() {
    let rng = &mut Rng::with_seed(3);
    let mut rows = people(rng, 400);
    let reference = rows.split_off(700);
    let mut outcomes = Vec::new();
    for (threads, most_buffers) in [(1, usize::MAX), (3, usize::MAX), (1, 30_000), (3, 30_000)] {
        let mut resources = Resources::new().threads(threads);
        resources.0.most_buffers = most_buffers;
        let options = || auto().resources(resources.clone());
        rng.shuffle(&mut rows);
        let (texts, mut groups) = (texts_of(&rows), BTreeMap::<_, Vec<_>>::new());
        for line in dedupe(options(), &texts) {
            let score = line.score.map(f64::to_bits);
            groups
                .entry(line.group())
                .or_default()
                .push((texts[line.row as usize].to_owned(), score));
        }
        for (&group, members) in &mut groups {
            assert_eq!(members[0].0, texts[group as usize - 1]);
            members.sort();
        }
        let matched = matches(options(), &texts, &texts_of(&reference)).into_iter().map(|line| {
            (
                texts[line.row as usize].to_owned(),
                line.partner.map(|it| it.id),
                line.score.map(f64::to_bits),
            )
        });
        outcomes.push((BTreeSet::from_iter(groups.into_values()), BTreeSet::from_iter(matched)));
    }
    assert!(outcomes[0].0.len() < 450 && outcomes[0].1.iter().any(|line| line.1.is_some()));
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
}

#[test]
fn equal_rows_share_a_group_unless_they_are_blank() {
    let long = "ab ".repeat(MAX_TEXT_LENGTH);
    let rows = ["?!|", " |", "Ann|", &long, "|", "?!|", "ANN|", &long, "€|", "$|"];
    let lines = dedupe(auto().min_score(1.0), &rows);
    assert_eq!(
        Vec::from_iter(lines.iter().map(MatchedRow::group)),
        [1, 2, 3, 4, 5, 1, 3, 4, 9, 10]
    );
    assert_eq!((lines[0].group_size, lines[0].score, lines[0].partner), (Some(2), Some(1.0), None));
    assert_eq!((lines[1].group_size, lines[1].score), (None, None));
    assert_eq!(groups(auto(), &[""; 0]), [0; 0]);
    assert_eq!(groups(auto(), &["Ann|Lee"]), [1]);
    assert_eq!(partners(auto(), &["Ann|Lee", "|"], &[]), [None, None]);
}

#[test]
fn a_row_without_numbers_does_not_join_two_that_conflict() {
    let rows = [
        "Kiln House, Orchard Lane, Leeds",
        "1 Kiln House, Orchard Lane, Leeds",
        "2 Kiln House, Orchard Lane, Leeds",
    ];
    let found = groups(auto().min_score(0.2), &rows);
    assert!(found[1] != found[2] && found[1..].contains(&1), "{found:?}");
    assert_eq!(partners(auto(), &["Flat 1, 2 Orchard Lane"], &["Flat 2, 1 Orchard Lane"]), [None]);
}

#[test]
fn a_rare_value_tells_more_than_a_common_one() {
    let mut reference = among_unrelated(&["Ann|Smith|Leeds", "Bob|Quillfeather|York"], 0);
    let rng = &mut Rng::with_seed(4);
    reference.extend((0..200).map(|_| format!("{}|Smith|{}", any_word(rng), any_word(rng))));
    let rows = ["Anne|Smith|".into(), "Bobb|Quillfeather|".into()];
    let lines = matches(auto().min_score(0.0), &rows, &reference);
    assert!(lines[0].score < lines[1].score, "{lines:?}");
}

#[test]
fn no_group_and_no_partner_breaks_same_or_agree() {
    let options = || auto().same(["land"]).agree(["given"]);
    let given = ["J.", "John", "Jane", "Jonh", "", "Jane", "JANE"];
    let lands = ["GB", "GB", "GB", "GB", "GB", "US", "GB"];
    let rows =
        Vec::from_iter(lands.iter().zip(given).map(|(land, it)| format!("Old Mill;{land};{it}")));
    let found = groups(options(), &rows);
    assert!(found[1] != found[2] && found[1] == found[3] && found[2] == found[6], "{found:?}");
    assert!([0, 4].iter().all(|&row| found[1..3].contains(&found[row])) && found[5] == 6);
    for (one, other, agree) in [
        ("male", "female", false),
        ("Austria", "Australia", false),
        ("Dept. of Art", "Department of Art", true),
        ("Ann", "Ann Marie", true),
        ("1984-03-07", "1984-03-08", false),
        ("1984-03-07", "1984-07-03", false),
        ("1984-3-7", "1984/03/07", true),
        ("1984", "1984-03-07", false),
    ] {
        let [row, reference] = [one, other].map(|it| [format!("Old Mill;GB;{it}")]);
        assert_eq!(partners(options(), &row, &reference)[0].is_some(), agree, "{one} {other}");
    }
}

#[test]
fn many_rows_have_one_partner_unless_the_match_is_one_to_one() {
    let rows = ["Old Mill Bakery Ltd", "Old Mill Bakery", "Elm Dairy", "Elm Dairy", "Elm Dairy"];
    let reference = ["Old Mill Bakery", "Elm Dairy", "ELM DAIRY"];
    assert_eq!(partners(auto(), &rows, &reference), [0, 0, 1, 1, 1].map(Some));
    assert_eq!(
        partners(auto().one_to_one(true), &rows, &reference),
        [None, Some(0), Some(1), Some(2), None]
    );
    let lines = matches(auto().top(usize::MAX).min_score(0.0), &rows[2..3], &reference);
    let found =
        Vec::from_iter(lines.iter().map(|it| (it.partner.unwrap().id, it.score, it.next_score)));
    let last = found[2].1;
    assert_eq!(found, [(1, Some(1.0), Some(1.0)), (2, Some(1.0), last), (0, last, None)]);
}

#[test]
fn an_index_is_matched_as_its_records_would_be() {
    let mut builder = BuildOptions::new().start_in_memory().unwrap();
    for (id, town) in [(7, "Leeds"), (9, "York")] {
        builder.add(Record::new("Old Mill Bakery").id(id).column("town", town)).unwrap();
    }
    let index = builder.finish().unwrap().snapshot();
    let first_line = |columns: &[&str]| {
        let matcher = auto().explain(true).index_columns(columns.iter().copied()).start()?;
        let mut lines =
            matcher.match_index(table_of(&matcher, &["Oldmill Bakery|York"]), &index)?;
        let partner = lines.next().unwrap()?.partner.map(|it| it.id);
        Ok::<_, crate::Error>((partner, lines.agreements().to_vec()))
    };
    assert_eq!(first_line(&["text", "town"]).unwrap(), (Some(9), vec![Some(1.0); 2]));
    assert_eq!(first_line(&[]).unwrap(), (Some(7), vec![Some(1.0), Some(0.0)]));
    assert_eq!(first_line(&["text", "land"]).unwrap_err().kind(), ErrorKind::InvalidOption);
}

#[test]
fn options_that_do_not_fit_are_refused() {
    let plain = MatchOptions::new;
    let scores = [-0.1, 1.1, f64::NAN].map(|score| auto().min_score(score));
    let others = [
        auto().metric(Metric::Words),
        plain().min_score(0.5),
        plain().explain(true),
        plain().agree(["a"]),
    ];
    for options in scores.into_iter().chain(others) {
        assert_eq!(options.start().unwrap_err().kind(), ErrorKind::InvalidOption);
    }
    let error = auto().agree(["a"]).start().unwrap().table().push(["Ann"], []).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidOption);
}

#[test]
fn any_cells_are_compared_without_a_panic() {
    let pieces = [
        "a", "b", "x", "i", "0", "1", "25", ".", ",", "-", "+", "#", " ", " ", "\t", "\n", "é",
        "東", "٣", "€", "™", "\u{301}", "|",
    ];
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let longest = [4, 12, 900][seed as usize % 3];
        let mut any_text = || {
            String::from_iter((0..rng.usize(..longest)).map(|_| pieces[rng.usize(..pieces.len())]))
        };
        let rows = Vec::from_iter((0..12).map(|_| format!("{};{}", any_text(), any_text())));
        let options = || auto().agree(["a"]).explain(true).min_score(seed as f64 / 150.0);
        for line in
            dedupe(options(), &rows).into_iter().chain(matches(options(), &rows[..5], &rows[3..]))
        {
            assert!(
                line.score.is_none_or(|score| (0.0..=1.0).contains(&score))
                    && line.next_score <= line.score
            );
        }
    }
}

#[test]
fn a_job_stops_on_request() {
    let flag = Arc::new(AtomicBool::new(false));
    let options = auto().resources(Resources::new().stop_on(Arc::clone(&flag)));
    let matcher =
        options.on_progress(move |_| flag.store(true, Ordering::Relaxed)).start().unwrap();
    let rows = table_of(&matcher, &among_unrelated(&["Ann"], 100));
    assert_eq!(matcher.dedupe(rows).unwrap_err().kind(), ErrorKind::Stopped);
}

#[test]
fn rows_that_conflict_in_an_agree_column_do_not_crowd_out_the_partner() {
    let [rows, reference] = ["Anne Okafor", "Ann Okafor"]
        .map(|name| Vec::from_iter((1900..2000).map(|year| format!("{name};{year}"))));
    assert_eq!(
        partners(auto().agree(["year"]), &rows, &reference),
        Vec::from_iter((0..100).map(Some))
    );
}
