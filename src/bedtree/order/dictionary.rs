//! Dictionary order: by length, then by the first bytes of UTF-8.

use arrayvec::ArrayVec;

use super::{CODE_SIZE, Code, Interval, LowerBound, StringOrder};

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
        // A code may end within a symbol, and its padding looks like NUL.
        fn symbols(code: &Code) -> impl Iterator<Item = char> {
            let whole = code[LENGTH_SIZE..].utf8_chunks().next().map_or("", |chunk| chunk.valid());
            whole.chars().take_while(|&symbol| symbol != '\0')
        }
        let length = (interval.shortest == interval.longest).then_some(interval.longest.into())?;
        let mut known = ArrayVec::new();
        for (low, high) in symbols(&interval.low).zip(symbols(&interval.high)).take(length) {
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
    fn distance(&self, other: &Self, limit: u32, swaps: bool) -> u32 {
        let (a, b, far) = (&self.known, &other.known, limit.min(u16::MAX.into()) as usize + 1);
        let meet = |x: (char, char), y: (char, char)| x.0 <= y.1 && y.0 <= x.1;
        let rest = |i: usize, j: usize| (self.length - i).abs_diff(other.length - j);
        let (mut rows, mut best) = ([[0_u16; MOST_KNOWN + 1]; 3], far);
        for i in 0..=a.len() {
            let (row, above, two_above) = (i % 3, (i + 2) % 3, (i + 1) % 3);
            let mut least = far;
            for j in (i + 1).saturating_sub(far)..(i + far).min(b.len() + 1) {
                let cell = |row: usize, j: usize| usize::from(rows[row][j]);
                let mut cost = i.max(j);
                if i > 0 && j > 0 {
                    cost = cell(above, j - 1) + usize::from(!meet(a[i - 1], b[j - 1]));
                    if j + 1 < i + far {
                        cost = cost.min(cell(above, j) + 1);
                    }
                    if j + far > i + 1 {
                        cost = cost.min(cell(row, j - 1) + 1);
                    }
                    if swaps
                        && i > 1
                        && j > 1
                        && meet(a[i - 1], b[j - 2])
                        && meet(a[i - 2], b[j - 1])
                    {
                        cost = cost.min(cell(two_above, j - 2) + 1);
                    }
                }
                rows[row][j] = cost as u16;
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

    fn lower_bound(&self, query: &str, swaps: bool) -> LowerBound<'_> {
        let known = query.chars().take(MOST_KNOWN).map(|symbol| (symbol, symbol)).collect();
        let query = Pattern { known, length: query.chars().count() };
        Box::new(move |interval, limit| {
            Pattern::of(interval).map_or(0, |pattern| pattern.distance(&query, limit, swaps))
        })
    }

    fn pair_bound(&self, a: &Interval, b: &Interval, limit: u32, swaps: bool) -> u32 {
        Pattern::of(a).zip(Pattern::of(b)).map_or(0, |(a, b)| a.distance(&b, limit, swaps))
    }
}
