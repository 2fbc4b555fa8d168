//! The slowest queries of the library, rather than their mean.

use std::fs;
use std::time::Instant;

use editdex::{Index, Query, Record};

use crate::Result;

fn microseconds<T>(work: impl FnOnce() -> editdex::Result<T>) -> Result<f64> {
    let started = Instant::now();
    work()?;
    Ok(started.elapsed().as_secs_f64() * 1e6)
}

fn percentile(times: &mut [f64], percent: usize) -> f64 {
    *times.select_nth_unstable_by(times.len() * percent / 100, f64::total_cmp).1
}

/// Replaces every record five times, in durable batches of 1,000, while another thread searches at
/// 2 edits. Prints the median and the 99th percentile in µs, the most open files, and the most
/// bytes in the directory.
pub fn churn(path: &str, corpus: &str, queries: &str) -> Result<()> {
    let index = Index::open(path)?;
    let queries = fs::read_to_string(queries)?;
    let mut records: Vec<_> = (1..)
        .zip(fs::read_to_string(corpus)?.lines())
        .map(|(id, text)| Record::new(text).id(id))
        .collect();
    fastrand::Rng::with_seed(1).shuffle(&mut records);
    let mut times = Vec::new();
    let mut files = 0;
    let mut bytes = 0;
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut writer = index.writer()?;
            for batch in (0..5).flat_map(|_| records.chunks(1000)) {
                writer.apply(batch.iter().cloned().collect())?;
            }
            writer.close()
        });
        while !writer.is_finished() {
            for text in queries.lines() {
                times.push(microseconds(|| index.search(&Query::new(text).max_edits(2)))?);
            }
            files = files.max(fs::read_dir("/proc/self/fd")?.count());
            let sizes = fs::read_dir(path)?.filter_map(|file| file.ok()?.metadata().ok());
            bytes = sizes.map(|file| file.len()).sum::<u64>().max(bytes);
        }
        Result::Ok(writer.join().map_err(|_| "the writer panicked")??)
    })?;
    println!("{} {} {files} {bytes}", percentile(&mut times, 50), percentile(&mut times, 99));
    Ok(())
}
