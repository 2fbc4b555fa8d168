//! Compares the bounds of each order with true distances.

use fastrand::Rng;

use super::{Code, Interval, StringOrder, order_of};
use crate::distance::reference::{distance, edited, random_text};
use crate::model::layout::{BedOptions, Order};
use crate::model::metric::EditMetric;

#[derive(Debug)]
struct Text {
    symbols: Vec<char>,
    code: Code,
    interval: Interval,
}

fn random_order(rng: &mut Rng, order: Order) -> Box<dyn StringOrder> {
    let mut options = BedOptions::new().order(order);
    options.gram_length = Some(rng.u8(1..4));
    options.buckets = Some(rng.u8(1..7));
    // Counters of one to three bits saturate all the time.
    options.bits = Some([1, 2, 3, 8][rng.usize(..4)]);
    order_of(&options)
}

/// Returns a few variants of one random text, sorted by their codes.
fn similar_texts(rng: &mut Rng, order: &dyn StringOrder, case: usize) -> Vec<Text> {
    // NUL looks like the padding of a code, and a long symbol can be cut by a code's end.
    let letters: &[char] = [&['a', 'b'][..], &['\0', 'a', 'ж', 'з', '😀']][case % 2];
    let length = rng.usize(..[5, 9, 9, 60, 300][case / 2 % 5]);
    let base = random_text(rng, letters, length);
    let count = if length > 60 { 4 } else { 14 };
    let variant = |index: usize| {
        let symbols = edited(rng, letters, &base, index % 5);
        let (code, interval) = order.locate(&String::from_iter(&symbols), symbols.len() as u16);
        Text { symbols, code, interval }
    };
    let mut texts: Vec<_> = (0..count).map(variant).collect();
    texts.sort_by_key(|text| text.code);
    texts
}

fn assert_no_bound_is_too_high(order: Order) {
    let mut rng = Rng::with_seed(9);
    let mut positive_query_bounds = 0;
    let mut positive_pair_bounds = 0;
    for case in 0..1_500 {
        let order = random_order(&mut rng, order);
        let metric = EditMetric::random(&mut rng);
        let texts = similar_texts(&mut rng, &*order, case);
        // Each interval covers a few neighbours in the order, as that of a page does.
        let pages: Vec<&[Text]> = texts.chunks(1 + case % 3).collect();
        let interval_of = |page: &[Text]| {
            page.iter().fold(page[0].interval, |all, text| order.union(all, &text.interval))
        };

        for page in &pages {
            let other_page = pages[rng.usize(..pages.len())];
            let limit = rng.u32(..8);
            let interval = interval_of(page);
            let distance_to_page = |other: &Text| {
                page.iter().map(|text| distance(&text.symbols, &other.symbols, metric)).min()
            };

            let query = &other_page[0];
            let lower_bound = order.lower_bound(&String::from_iter(&query.symbols), metric);
            let query_bound = lower_bound(&interval, limit);
            let closest = distance_to_page(query).unwrap();
            assert!(query_bound <= closest, "{order:?} {query:?} {page:?}");
            positive_query_bounds += u32::from(query_bound > 0);

            let other = interval_of(other_page);
            let pair_bound = order.pair_bound(&interval, &other, limit, metric);
            let closest = other_page.iter().filter_map(distance_to_page).min().unwrap();
            assert!(pair_bound <= closest, "{order:?} {page:?} {other_page:?}");
            assert!(interval.length_gap(other.shortest.into(), other.longest.into()) <= closest);
            positive_pair_bounds += u32::from(pair_bound > 0);
        }
    }
    // A bound that is always 0 would pass all of the above.
    assert!(positive_query_bounds > 1_000, "{positive_query_bounds}");
    assert!(positive_pair_bounds > 1_000, "{positive_pair_bounds}");
}

#[test]
fn no_dictionary_bound_is_too_high() {
    assert_no_bound_is_too_high(Order::Dictionary);
}

#[test]
fn no_gram_count_bound_is_too_high() {
    assert_no_bound_is_too_high(Order::GramCount);
}

#[test]
fn no_gram_location_bound_is_too_high() {
    assert_no_bound_is_too_high(Order::GramLocation);
}
