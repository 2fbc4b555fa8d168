//! Queries while another thread replaces every record.

use std::fs;
use std::thread;
use std::time::{Duration, Instant};

use editdex::{Index, Query, Record};

use crate::{Result, percentile};

const REPLACEMENTS: usize = 5;
const BATCH: usize = 1000;
/// The files are counted and measured after so many queries.
const QUERIES_A_SAMPLE: usize = 200;

/// Replaces every record several times, in durable batches, and meanwhile searches at 2 edits.
/// Reports the median and the 99th percentile in µs, and the most open files and bytes on disk.
pub fn churn(path: &str, corpus: &str, queries: &str) -> Result<()> {
    let index = Index::open(path)?;
    let queries = fs::read_to_string(queries)?;
    let mut queries = queries.lines().peekable();
    let mut records: Vec<_> = (1..)
        .zip(fs::read_to_string(corpus)?.lines())
        .map(|(id, text)| Record::new(text).id(id))
        .collect();
    fastrand::Rng::with_seed(1).shuffle(&mut records);
    let mut times = Vec::new();
    let mut files = 0;
    let mut bytes = 0;
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let mut writer = index.writer()?;
            for batch in (0..REPLACEMENTS).flat_map(|_| records.chunks(BATCH)) {
                writer.apply(batch.iter().cloned().collect())?;
            }
            writer.close()
        });
        while !writer.is_finished() {
            for text in queries.by_ref().take(QUERIES_A_SAMPLE) {
                let started = Instant::now();
                index.search(&Query::new(text).max_edits(2))?;
                times.push(started.elapsed().as_secs_f64() * 1e6);
            }
            if queries.peek().is_none() {
                // No query is asked twice, so from here on only the files are watched.
                thread::sleep(Duration::from_millis(10));
            }
            files = files.max(fs::read_dir("/proc/self/fd")?.count());
            let sizes = fs::read_dir(path)?.filter_map(|file| file.ok()?.metadata().ok());
            bytes = sizes.map(|file| file.len()).sum::<u64>().max(bytes);
        }
        Result::Ok(writer.join().map_err(|_| "the writer panicked")??)
    })?;
    let (median, p99) = (percentile(&mut times, 50), percentile(&mut times, 99));
    eprintln!(r#"{{"median": {median}, "p99": {p99}, "files": {files}, "bytes": {bytes}}}"#);
    Ok(())
}
