//! Sets of node numbers or of ranks, kept as sorted lists of ranges.

use std::hint::select_unpredictable;
use std::ops::Range;

/// Ranges that are sorted, disjoint and not empty.
pub(crate) type RangeSet = Vec<Range<u64>>;

/// Adds `range` to `set`. The range must start no earlier than the last range of the set.
#[inline(always)]
pub(super) fn push(set: &mut RangeSet, range: Range<u64>) {
    match set.last_mut() {
        _ if range.is_empty() => {}
        Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
        _ => set.push(range),
    }
}

/// Returns the union of two lists of ranges. Each list must be sorted by start and have no empty
/// range, but its ranges may overlap.
///
/// This is a merge that extends the last output range for as long as the next input range touches
/// it. Neither which list comes next nor whether two ranges touch can be predicted, so the loop
/// branches on neither: it writes the current output range on every turn, and moves to a new slot
/// when it meets a gap.
pub(crate) fn union(a: &[Range<u64>], b: &[Range<u64>]) -> RangeSet {
    /// Stands in for the next range of a list that has run out, and sorts after any real range.
    const EXHAUSTED: Range<u64> = u64::MAX..u64::MAX;

    let mut merged = vec![0..0; a.len() + b.len()];
    let mut merged_count = 0_usize;
    let mut a_index = 0;
    let mut b_index = 0;
    let mut current = 0..0;
    for _ in 0..merged.len() {
        let from_a = a.get(a_index).unwrap_or(&EXHAUSTED);
        let from_b = b.get(b_index).unwrap_or(&EXHAUSTED);
        let is_from_a = from_a.start <= from_b.start;
        let next = select_unpredictable(is_from_a, from_a, from_b);
        a_index += usize::from(is_from_a);
        b_index += usize::from(!is_from_a);

        let starts_new_range = (next.start > current.end) | (merged_count == 0);
        let start = select_unpredictable(starts_new_range, next.start, current.start);
        current = start..current.end.max(next.end);
        merged_count += usize::from(starts_new_range);
        merged[merged_count - 1] = current.clone();
    }
    merged.truncate(merged_count);
    merged
}

/// Returns the union of `ranges`, which may be in any order, overlap or be empty.
pub(crate) fn from_unsorted(mut ranges: Vec<Range<u64>>) -> RangeSet {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_unstable_by_key(|range| range.start);
    union(&ranges, &[])
}

/// Returns `set` without `subset`. Each range of the subset must lie within one range of the set.
pub(super) fn difference(set: &[Range<u64>], subset: &[Range<u64>]) -> RangeSet {
    let mut remaining = Vec::new();
    let mut holes = subset.iter().peekable();
    for &Range { mut start, end } in set {
        while let Some(hole) = holes.next_if(|hole| hole.start < end) {
            push(&mut remaining, start..hole.start);
            start = start.max(hole.end);
        }
        push(&mut remaining, start..end);
    }
    remaining
}
