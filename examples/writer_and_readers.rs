//! One thread writes while others search. Each batch moves a record, so every snapshot has exactly
//! one: no reader ever sees half a batch.
//!
//! Run it with `cargo run --release --example writer_and_readers`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use editdex::{Batch, Index, Query, Record};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let index = Index::create(directory.path())?;
    let mut writer = index.writer()?;
    writer.apply(Batch::new().insert(Record::new("parcel 0").id(0)))?;

    // As another process would: it sees new batches when it reloads.
    let elsewhere = Index::open(directory.path())?;
    let is_done = AtomicBool::new(false);
    let read = |index: &Index| -> editdex::Result<u64> {
        let mut searches = 0;
        while !is_done.load(Ordering::Relaxed) {
            index.reload()?;
            assert_eq!(index.search(&Query::new("parsel").max_edits(6))?.len(), 1);
            searches += 1;
        }
        Ok(searches)
    };

    thread::scope(|scope| {
        let readers = [&index, &elsewhere].map(|index| scope.spawn(|| read(index)));
        let written = (1..=1000).try_for_each(|id| {
            let moved = Record::new(format!("parcel {id}")).id(id);
            writer.apply(Batch::new().delete(id - 1).insert(moved)).map(drop)
        });
        is_done.store(true, Ordering::Relaxed);
        for reader in readers {
            println!("a reader searched {} times", reader.join().expect("a reader panicked")?);
        }
        written.and_then(|()| writer.close())
    })?;
    Ok(())
}
