//! Finds where in the text of a hit each typed word is.

use std::collections::HashMap;
use std::ops::Range;

use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::metric::EditMetric;
use crate::model::record::Hit;
use crate::model::text::Fold;
use crate::model::text::words::{allowance, words};

/// Fills in [`Hit::matched`] for completions of the words of `typed`, which has been folded.
pub(super) fn find_matched(
    typed: &str,
    fold: Fold,
    needle: &mut Needle,
    hits: &mut [Hit],
) -> Result<()> {
    let mut first_places = HashMap::new();
    let typed = words(typed).enumerate();
    let typed: Vec<_> =
        typed.map(|(at, word)| (word, *first_places.entry(word).or_insert(at))).collect();
    for Hit { text, matched, .. } in hits {
        let key = fold.key(text, "text")?;
        for &(word, first_place) in &typed {
            let span = matched.get(first_place).cloned();
            matched.push(span.unwrap_or_else(|| {
                fold.span_in_text(text, &key, closest_prefix_of_a_word(word, &key, needle))
            }));
        }
    }
    Ok(())
}

/// The code points of `key` that `typed` stands for.
fn closest_prefix_of_a_word(typed: &str, key: &str, needle: &mut Needle) -> Range<u32> {
    let exact = words(key).find(|word| word.starts_with(typed));
    let closest = exact.map(|word| (word, typed.chars().count() as u32)).or_else(|| {
        let (needle, limit) = (needle.set(typed), allowance(typed));
        let prefixes = words(key).filter_map(|word| {
            Some((word, needle.closest_prefix(word.chars(), limit, EditMetric::Osa)?))
        });
        prefixes.min_by_key(|(_, prefix)| prefix.distance).map(|(word, it)| (word, it.length))
    });
    closest.map_or(0..0, |(word, length)| {
        let start = key[..word.as_ptr().addr() - key.as_ptr().addr()].chars().count() as u32;
        start..start + length
    })
}
