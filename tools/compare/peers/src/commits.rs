//! Commits of one record each.

use std::time::{Duration, Instant};
use std::{fs, thread};

use editdex::{Batch, Durability, Index, Record, WriteOptions};
use rustix::time::{ClockId, clock_gettime};

use crate::Result;

/// So many threads durably insert the lines of `texts` through one writer.
pub fn commits(path: &str, texts: &str, threads: usize) -> Result<()> {
    let texts = fs::read_to_string(texts)?;
    let texts = Vec::from_iter(texts.lines());
    let started = Instant::now();
    let writer = Index::open(path)?.writer()?.share();
    thread::scope(|scope| {
        let insert = |own: &[&str]| {
            own.iter().try_for_each(|&text| writer.apply(Batch::new().insert(text)).map(drop))
        };
        let workers =
            texts.chunks(texts.len().div_ceil(threads)).map(|own| scope.spawn(move || insert(own)));
        Vec::from_iter(workers)
            .into_iter()
            .try_for_each(|it| Result::Ok(it.join().map_err(|_| "a thread panicked")??))
    })?;
    writer.close()?;
    eprintln!(r#"{{"queries": {}, "seconds": {}}}"#, texts.len(), started.elapsed().as_secs_f64());
    Ok(())
}

fn thread_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The bytes that this process has handed to the system to write.
fn bytes_written() -> Result<u64> {
    let counts = fs::read_to_string("/proc/self/io")?;
    Ok(counts.lines().find_map(|line| line.strip_prefix("wchar: ")).ok_or("no wchar")?.parse()?)
}

/// Gives each line of `texts` to a random one of so many `keys`. Reports the most processor time that a
/// commit took on its own thread, in ms, and the bytes that the process wrote. Without a sync for each, the
/// commits outrun the upkeep, which is the harder case.
pub fn replace(path: &str, texts: &str, keys: u32) -> Result<()> {
    let (texts, mut rng) = (fs::read_to_string(texts)?, fastrand::Rng::with_seed(1));
    let started = Instant::now();
    let mut writer =
        WriteOptions::new().durability(Durability::Unsynced).open(&Index::open(path)?)?;
    let mut worst = Duration::ZERO;
    for text in texts.lines() {
        let record = Record::new(text).column("code", format!("C-{:07}", rng.u32(1..=keys)));
        let before = thread_time();
        writer.apply(Batch::new().insert(record))?;
        worst = worst.max(thread_time() - before);
    }
    writer.close()?;
    let (count, seconds) = (texts.lines().count(), started.elapsed().as_secs_f64());
    let (worst, bytes) = (worst.as_secs_f64() * 1e3, bytes_written()?);
    eprintln!(
        r#"{{"queries": {count}, "seconds": {seconds}, "worst": {worst}, "bytes": {bytes}}}"#
    );
    Ok(())
}
