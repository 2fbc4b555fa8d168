//! External sorting: as much as fits is sorted in memory and spilled, and the spills are merged.
//!
//! `records` sorts byte strings, `numbers` integers, and `entries` the entries of an index by id. All
//! three keep their sorted batches, or *spills*, in `spills`. Items that compare equal are identical,
//! so the result does not depend on how much memory or how many threads there were.

mod entries;
mod numbers;
mod records;
mod spills;

pub(crate) use entries::{EntrySorter, SortedEntries};
pub(crate) use numbers::NumberSorter;
pub(crate) use records::{SortedRecords, Sorter};

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::io::{Budget, OsFileSystem, Workspace};

    fn workspace() -> Workspace {
        Workspace::new(Arc::new(OsFileSystem), &std::env::temp_dir(), &Budget::default()).unwrap()
    }

    #[test]
    fn records_come_out_in_order_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut records: Vec<Vec<u8>> = (0..30_000)
            .map(|n| {
                // Long shared prefixes, and trailing zeros, which look like the padding of a key.
                let mut record = vec![7; [0, 8, 30, 700][n % 4]];
                record.extend((0..rng.usize(..12)).map(|_| rng.u8(..2)));
                record
            })
            .collect();
        records.push(vec![1; 300_000]);
        let mut expected = records.clone();
        expected.sort();
        for memory in [20_000, 1 << 20, 1 << 30] {
            let mut sorter = Sorter::new(&workspace(), memory);
            records.iter().for_each(|record| sorter.push(record).unwrap());
            let mut sorted = sorter.finish().unwrap();
            for record in &expected {
                assert_eq!(sorted.next().unwrap(), Some(&record[..]));
            }
            assert_eq!(sorted.next().unwrap(), None);
        }
    }

    #[test]
    fn numbers_come_out_in_order_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(4);
        let numbers: Vec<u64> = (0..50_000).map(|n| rng.u64(..) >> (n % 64)).collect();
        let mut expected = numbers.clone();
        expected.sort();
        for memory in [8_000, 1 << 30] {
            let mut sorter = NumberSorter::new(&workspace(), memory);
            let mut sorted = Vec::new();
            numbers.iter().for_each(|&number| sorter.push(number).unwrap());
            let keep = |number| {
                sorted.push(number);
                Ok(())
            };
            sorter.for_each(keep).unwrap();
            assert_eq!(sorted, expected);
        }
    }
}
