//! The worst shapes of data: the answers stay right, and the index stays in proportion.

use editdex::{BedOptions, BuildOptions, Layout, MAX_TEXT_LENGTH, Query, Resources, Strategy};

fn check(texts: impl Iterator<Item = String> + Clone) {
    let bytes: u64 = texts.clone().map(|text| text.len() as u64 + 8).sum();
    let bed = Layout::BedTree(BedOptions::new());
    let snapshots =
        [BuildOptions::new().trie(true), BuildOptions::new().layout(bed)].map(|options| {
            let mut builder = options.start_in_memory().unwrap();
            texts.clone().for_each(|text| _ = builder.add(text).unwrap());
            builder.finish().unwrap().snapshot()
        });
    for snapshot in &snapshots {
        snapshot.verify(&Resources::new()).unwrap();
        assert!(
            snapshot.summary().bytes < 16 * bytes,
            "{:?} for {bytes} bytes",
            snapshot.summary()
        );
    }
    for text in [texts.clone().nth(7).unwrap(), texts.last().unwrap()] {
        let query =
            Query::new(text.chars().skip(1).chain(['?']).collect::<String>()).max_edits(3).top(5);
        let plain = query.clone().strategy(Strategy::Scan);
        let expected =
            (snapshots[1].search(&plain).unwrap(), snapshots[1].complete(&plain).unwrap());
        assert!(!expected.0.is_empty());
        for snapshot in &snapshots {
            assert!(
                (snapshot.search(&query).unwrap(), snapshot.complete(&query).unwrap()) == expected
            );
        }
    }
}

#[test]
fn all_strings_equal() {
    check(std::iter::repeat_n("the same".to_owned(), 30_000));
}

#[test]
fn one_long_shared_prefix() {
    check((0..3_000).map(|number| format!("{}{number}", "shared/".repeat(100))));
}

#[test]
fn one_symbol_at_lengths_up_to_the_limit() {
    check(
        (0..300)
            .chain([4_096, MAX_TEXT_LENGTH - 1, MAX_TEXT_LENGTH])
            .map(|length| "a".repeat(length)),
    );
}

#[test]
fn a_hundred_thousand_distinct_symbols() {
    let symbol = |at: u32| char::from_u32(0x3_0000 + at).unwrap();
    check((0..20_000).map(|row| (0..5).map(|at| symbol(5 * row + at)).collect()));
}
