//! Measures on a few rows how many candidates a partition would leave. That depends on the data.

use super::partition::Partition;
use super::rows::Rows;
use crate::model::error::Result;
use crate::structures::hstree::group_entry::GroupEntry;
use crate::structures::hstree::segment_map::mix;

/// A sample has this many times the square root of the rows. Its pairs then show a bucket that
/// adds an eighth of a candidate to a probe.
const SAMPLE_FACTOR: u32 = 4;

/// The most bytes in a sample.
const SAMPLE_BYTES: usize = 1 << 20;

/// Reads a row of a group into a buffer of its size.
pub(crate) type ReadRow<'a> = &'a dyn Fn(u32, &mut [u8]) -> Result<()>;

pub(crate) struct Sample {
    rows: Rows,
    group_rows: u32,
}

impl Sample {
    /// Takes distinct rows from scattered places. The rows are sorted, so evenly spaced ones would seldom
    /// share a prefix.
    pub fn of(group: GroupEntry, read_row: ReadRow<'_>) -> Result<Self> {
        let GroupEntry { length, width, rows: group_rows, .. } = group;
        let mut row = vec![0; group.stride()];
        let size = (SAMPLE_FACTOR * group_rows.isqrt()).min((SAMPLE_BYTES / row.len()) as u32);
        let scatter = |draw: u32| (mix(mix(1, draw.into()), 0) % u64::from(group_rows)) as u32;
        let mut numbers: Vec<u32> = (0..size).map(scatter).collect();
        numbers.sort_unstable();
        numbers.dedup();
        let mut rows = Rows::new(length.into(), width, numbers.len());
        for number in numbers {
            read_row(number, &mut row)?;
            rows.push(&row, 1);
        }
        Ok(Self { rows, group_rows })
    }

    /// How many rows of the group have the fingerprint of a text that is like them, as a mean over the masks.
    pub fn rows_per_probe(&self, partition: &Partition) -> f64 {
        let pairs_among = |rows: usize| rows * rows.saturating_sub(1) / 2;
        let collisions = partition.masks.iter().map(|mask| {
            let mut fingerprints = self.rows.fingerprints(mask);
            fingerprints.sort_unstable();
            fingerprints.chunk_by(u32::eq).map(|equal| pairs_among(equal.len())).sum::<usize>()
        });
        let pairs = (pairs_among(self.rows.len()) * partition.masks.len()).max(1);
        collisions.sum::<usize>() as f64 / pairs as f64 * f64::from(self.group_rows)
    }
}
