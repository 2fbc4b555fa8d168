//! Follows a change stream, resumes from its bookmark, keeps a replica, and swaps in a rebuild.

use std::path::Path;

use editdex::{
    Batch, BuildOptions, Filter, Fold, Index, MirrorOptions, Query, Record, Update, Writer,
};

/// An event of the application's database. Its offset is its place in the stream.
enum Event {
    Saved { code: &'static str, name: &'static str },
    Sold { code: &'static str, total: u64 },
    Removed { code: &'static str },
}

const STREAM: [Event; 5] = [
    Event::Saved { code: "C-1", name: "Harbour Bakery" },
    Event::Saved { code: "C-2", name: "Hartwell Motors" },
    Event::Sold { code: "C-1", total: 12 },
    Event::Saved { code: "C-3", name: "Old Mill" },
    Event::Removed { code: "C-2" },
];

/// Applies the events up to `end` that the index lacks. Each commits with the offset of the next.
fn catch_up(index: &Index, writer: &mut Writer, end: usize) -> editdex::Result<()> {
    let next = index.snapshot().bookmark().and_then(|text| text.parse().ok()).unwrap_or(0);
    let having = |code| Filter::new().equals("code", code);
    for (offset, event) in STREAM.iter().enumerate().take(end).skip(next) {
        let batch = Batch::new().bookmark((offset + 1).to_string());
        writer.apply(match *event {
            Event::Saved { code, name } => batch.insert(Record::new(name).column("code", code)),
            Event::Sold { code, total } => {
                batch.update(Update::new().filter(having(code)).weight(total))
            }
            Event::Removed { code } => batch.delete_where(having(code)),
        })?;
    }
    Ok(())
}

fn run(directory: &Path) -> editdex::Result<()> {
    let [served, replica] = ["served.edx", "replica.edx"].map(|name| directory.join(name));
    let index = BuildOptions::new().unique_column("code").start(&served)?.finish()?;
    catch_up(&index, &mut index.writer()?, 2)?;

    // After a restart or a kill, the bookmark tells where to go on.
    let index = Index::open(&served)?;
    let mut writer = index.writer()?;
    catch_up(&index, &mut writer, 3)?;

    // The nightly rebuild starts from one state, and notes how far that had come.
    let start = index.snapshot();
    let options = BuildOptions::new().unique_column("code").fold(Fold::CASE);
    let mut builder = options.bookmark(start.bookmark().unwrap_or("0")).start_in_memory()?;
    builder.add_index(&start)?;
    catch_up(&index, &mut writer, 5)?;
    let rebuilt = builder.finish()?;

    // The swap takes the index back to that bookmark, and what has happened since is replayed.
    writer.mirror_from(&rebuilt.snapshot(), &MirrorOptions::new().force(true))?;
    catch_up(&index, &mut writer, 5)?;

    index.snapshot().mirror(&replica, &MirrorOptions::new())?;
    let replica = Index::open(&replica)?.snapshot();
    assert_eq!((replica.len(), replica.bookmark()), (2, Some("5")));
    assert_eq!(replica.search(&Query::new("HARBOUR BAKERY").max_edits(0))?[0].weight, 12);
    writer.close()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    Ok(run(tempfile::tempdir()?.path())?)
}
