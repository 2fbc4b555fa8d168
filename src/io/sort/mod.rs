//! External sorting: as much as fits is sorted in memory and spilled, and the spills are merged.
//!
//! `records` sorts byte strings and `numbers` integers, and both keep their sorted batches, or *spills*,
//! in `spills`. `entries` puts the entries of an index in order of id. Items that compare equal are
//! identical, so the result does not depend on how much memory or how many threads there were.
//! `buckets` only distributes, so that each bucket can be sorted on its own.

mod buckets;
mod chunk;
mod entries;
mod numbers;
mod records;
mod spills;

pub(crate) use buckets::{Bucket, Buckets, Partitions};
pub(crate) use chunk::EntryChunk;
pub(crate) use entries::{ENTRY_SORT, EntrySorter, SortedEntries};
pub(crate) use numbers::NumberSorter;
pub(crate) use records::{SortedRecords, Sorter};

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::Arc;

    use super::*;
    use crate::io::{Budget, OsFileSystem, Percent, Workspace};
    use crate::model::record::Entry;

    fn workspace(most_buffers: usize) -> Workspace {
        let budget = Budget { most_buffers, ..Budget::default() };
        Workspace::new(Arc::new(OsFileSystem::default()), &std::env::temp_dir(), &budget).unwrap()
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
            let mut sorter = Sorter::new(&workspace(memory), Percent::ALL);
            records.iter().for_each(|record| sorter.push(record).unwrap());
            let mut sorted = sorter.finish().unwrap();
            for record in &expected {
                assert_eq!(sorted.next().unwrap(), Some(&record[..]));
            }
            assert_eq!(sorted.next().unwrap(), None);
        }
    }

    #[test]
    fn the_last_entry_of_each_id_comes_out_in_order_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(5);
        for case in 0..60 {
            let mut sorter = EntrySorter::new(&workspace([4_000, 1 << 30][case % 2]), Percent::ALL);
            let mut expected = BTreeMap::new();
            let mut chunk = EntryChunk::default();
            let straggling = [0, 1, 50, 1_000][case / 2 % 4];
            for arrival in 0..rng.u64(..3_000) {
                let id = if rng.u32(..1_000) < straggling { rng.u64(..3_000) } else { arrival };
                let id = [id, 3 * id, u64::MAX - 2_999 + id][case % 3];
                let key = "я".repeat(rng.usize(..3)) + &arrival.to_string();
                let payload = (arrival % 9 == 0).then_some(&b"more"[..]);
                let entry =
                    Entry { id, weight: 0, key: &key, spelling: None, payload, columns: None };
                expected.insert(id, entry.to_record());
                chunk.push(entry);
                if rng.u32(..40) == 0 {
                    sorter.push_chunk(std::mem::take(&mut chunk)).unwrap();
                }
            }
            chunk.entries().for_each(|entry| sorter.push(entry).unwrap());
            let mut sorted = sorter.finish().unwrap();
            let mut found = Vec::new();
            while sorted.remaining() > 0 {
                if case % 5 == 0 && rng.bool() {
                    found.push(sorted.next().unwrap().unwrap().to_record());
                } else {
                    let most = rng.u32(1..200);
                    let chunk = sorted.next_chunk(most).unwrap().unwrap();
                    assert!(chunk.len() <= most);
                    found.extend(chunk.entries().map(Entry::to_record));
                }
            }
            assert!(sorted.next().unwrap().is_none());
            assert!(found.iter().eq(expected.values()), "case {case}");
        }
    }

    #[test]
    fn each_bucket_returns_its_partitions_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(6);
        for memory in [0, 50_000, 600_000, 1 << 30] {
            let mut buckets = Buckets::new(&workspace(memory), Percent::ALL);
            let mut expected = BTreeMap::<u32, Vec<u32>>::new();
            for first in (0..600_000).step_by(1_000) {
                let values = first..first + rng.u32(1..1_000);
                let numbers = Vec::from_iter(values.clone().map(|_| rng.u32(..4).pow(3)));
                let size_in =
                    |bucket| 4 * numbers.iter().filter(|&&it| it == bucket).count() as u32;
                let mut partitions = Partitions::with_sizes((0..30).map(size_in).collect());
                for (value, &number) in values.zip(&numbers) {
                    partitions.next(number, 4).copy_from_slice(&value.to_le_bytes());
                    expected.entry(number).or_default().push(value);
                }
                buckets.add(partitions).unwrap();
            }
            let found = buckets.finish().map(|(number, bucket)| {
                let mut values = Vec::new();
                let mut keep = |bytes: &[u8]| {
                    values.extend(bytes.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)));
                    Ok(())
                };
                bucket.for_each(&mut keep).unwrap();
                values.sort_unstable();
                (number, values)
            });
            assert!(found.eq(expected));
        }
    }

    #[test]
    fn numbers_come_out_in_order_whatever_the_memory() {
        let mut rng = fastrand::Rng::with_seed(4);
        let numbers: Vec<u64> = (0..50_000).map(|n| rng.u64(..) >> (n % 64)).collect();
        let mut expected = numbers.clone();
        expected.sort();
        for memory in [8_000, 1 << 30] {
            let mut sorter = NumberSorter::new(&workspace(memory), Percent::ALL);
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
