//! Dictionary order: by length, then by the first bytes of UTF-8.

use arrayvec::ArrayVec;

use super::{CODE_SIZE, Code, Interval, LowerBound, StringOrder};
use crate::model::metric::Metric;

const LENGTH_SIZE: usize = 2;

/// The most symbols of a query that are looked at. Any after them are taken to match.
const MOST_KNOWN: usize = 64;

#[derive(Debug)]
pub(super) struct Dictionary;

/// Strings of one length whose first symbols lie in the `known` ranges.
struct Pattern {
    known: ArrayVec<(char, char), MOST_KNOWN>,
    length: usize,
}

impl Pattern {
    /// `None` if the strings differ in length: then nothing is known of their symbols.
    fn of(interval: &Interval) -> Option<Self> {
        let length = (interval.shortest == interval.longest).then_some(interval.longest.into())?;
        let [low, high] = [&interval.low, &interval.high].map(|code| &code[LENGTH_SIZE..]);
        // Nothing is known after the first symbol that differs, which has at most four bytes.
        let shared = low.iter().zip(high).take_while(|(low, high)| low == high).count();
        // A code may end within a symbol, and its padding looks like NUL.
        let [low, high] = [low, high].map(|bytes| {
            let chunk = bytes[..bytes.len().min(shared + 4)].utf8_chunks().next();
            chunk.map_or("", |chunk| chunk.valid()).chars().take_while(|&symbol| symbol != '\0')
        });
        let mut known = ArrayVec::new();
        for (low, high) in low.zip(high).take(length) {
            known.push((low, high));
            if low != high {
                break;
            }
        }
        Some(Self { known, length })
    }

    /// The least distance between a string of each, or `limit + 1` if that is less.
    ///
    /// Once a path has passed the known symbols of either, only the lengths that remain cost it.
    fn distance(&self, other: &Self, limit: u32, metric: Metric) -> u32 {
        let (a, b, gap) = (&self.known, &other.known, self.length.abs_diff(other.length));
        // Substituting all that is known of either is one way.
        let far = (limit as usize).saturating_add(1).min(gap + a.len().min(b.len()));
        let Some(slack) = far.checked_sub(gap + 1).map(|spare| spare / 2) else {
            return far as u32;
        };
        // How far a cheaper path can stray from the main diagonal.
        let left = slack + self.length.saturating_sub(other.length);
        let right = slack + other.length.saturating_sub(self.length);
        let meet = |x: (char, char), y: (char, char)| x.0 <= y.1 && y.0 <= x.1;
        let rest = |i: usize, j: usize| (self.length - i).abs_diff(other.length - j);
        let (mut rows, mut best) = ([[0_u8; MOST_KNOWN + 1]; 3], far);
        for i in 0..=a.len() {
            let (row, above, two_above) = (i % 3, (i + 2) % 3, (i + 1) % 3);
            let mut least = far;
            for j in i.saturating_sub(left)..(i + right).min(b.len()) + 1 {
                let cell = |row: usize, j: usize| usize::from(rows[row][j]);
                let mut cost = i.max(j);
                if i > 0 && j > 0 {
                    cost = cell(above, j - 1) + usize::from(!meet(a[i - 1], b[j - 1]));
                    if j < i + right {
                        cost = cost.min(cell(above, j) + 1);
                    }
                    if j + left > i {
                        cost = cost.min(cell(row, j - 1) + 1);
                    }
                    if metric.has_swaps()
                        && i > 1
                        && j > 1
                        && meet(a[i - 1], b[j - 2])
                        && meet(a[i - 2], b[j - 1])
                    {
                        cost = cost.min(cell(two_above, j - 2) + 1);
                    }
                }
                rows[row][j] = cost as u8;
                least = least.min(cost + rest(i, j));
                if i == a.len() || j == b.len() {
                    best = best.min(cost + rest(i, j));
                }
            }
            if least >= best {
                break;
            }
        }
        best as u32
    }
}

impl StringOrder for Dictionary {
    fn locate(&self, key: &str, length: u16) -> (Code, Interval) {
        let mut code = [0; CODE_SIZE];
        let start = &key.as_bytes()[..key.len().min(CODE_SIZE - LENGTH_SIZE)];
        code[..LENGTH_SIZE].copy_from_slice(&length.to_be_bytes());
        code[LENGTH_SIZE..][..start.len()].copy_from_slice(start);
        (code, Interval::point(length, code))
    }

    fn lower_bound(&self, query: &str, metric: Metric) -> LowerBound<'_> {
        let known = query.chars().take(MOST_KNOWN).map(|symbol| (symbol, symbol)).collect();
        let query = Pattern { known, length: query.chars().count() };
        Box::new(move |interval, limit| {
            Pattern::of(interval).map_or(0, |pattern| pattern.distance(&query, limit, metric))
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, metric: Metric) -> u32 {
        Pattern::of(a).zip(Pattern::of(b)).map_or(0, |(a, b)| a.distance(&b, limit, metric))
    }
}
