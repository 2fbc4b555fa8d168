//! Many threads write through one writer, while its upkeep runs beside them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

use super::faulty_files::FaultyFiles;
use super::model::{build, eager_writer, for_each_layout, one_thread, records_of};
use crate::store::Directory;
use crate::{Batch, BuildOptions, Error, ErrorKind, Index, OpenOptions, Record, Update};

for_each_layout!(each_batch_sees_all_before_it_and_has_its_own_result);

fn each_batch_sees_all_before_it_and_has_its_own_result(options: BuildOptions) {
    let counter = [Record::new("counter").id(0).column("code", "counter")];
    let directory = Directory::in_memory();
    let index = build(directory.clone(), options.unique_column("code"), &counter).unwrap();
    let writer = eager_writer(30, true).open(&index).unwrap().share();
    let write = |thread: u64| {
        for number in 0..40 {
            let (id, _) = writer
                .transact(move |transaction| {
                    let count = transaction.snapshot().get(0)?.unwrap().weight + 1;
                    transaction.update(&Update::new().id(0).weight(count))?;
                    transaction.bookmark(&count.to_string())?;
                    transaction
                        .insert(Record::new("text").column("code", format!("{thread}/{number}")))
                })
                .unwrap();
            let snapshot = index.snapshot();
            assert!(snapshot.get(id).unwrap().is_some());
            assert_eq!(snapshot.bookmark(), Some(&*(snapshot.len() - 1).to_string()));
            assert_eq!(
                writer.apply(Batch::new().insert("no key")).unwrap_err().kind(),
                ErrorKind::MissingKey
            );
        }
    };
    thread::scope(|scope| (0..6).for_each(|thread| _ = scope.spawn(move || write(thread))));
    let stats = writer.lock().unwrap().stats();
    assert!(stats.batches == 240 && stats.flushes > 2 && stats.failures == 0, "{stats:?}");
    writer.close().unwrap();
    let snapshot = OpenOptions::new().open_in(&directory).unwrap().snapshot();
    assert_eq!((snapshot.len(), snapshot.get(0).unwrap().unwrap().weight), (241, 240));
    snapshot.verify(&one_thread()).unwrap();
}

#[test]
fn a_group_shares_one_sync_and_its_failure() {
    let files = FaultyFiles::default();
    let index = build(files.directory(), BuildOptions::new(), &[]).unwrap();
    let mut writer = index.writer().unwrap();
    let refused = Batch::new().insert("refused").update(Update::new());
    let group = [Batch::new().insert("one"), refused, Batch::new().insert("two")];
    assert!(writer.apply_as_group(&group).iter().map(Result::is_ok).eq([true, false, true]));
    assert_eq!((writer.stats().batches, writer.stats().syncs), (2, 1));

    // The first call writes the batches, and the second syncs them.
    files.fail(1..2);
    let kinds = writer.apply_as_group(&group).into_iter().map(|it| it.unwrap_err().kind());
    assert!(kinds.eq([ErrorKind::Io, ErrorKind::InvalidOption, ErrorKind::Io]));
    assert!(writer.sync().is_err());
    drop(writer);
    assert_eq!(index.snapshot().len(), 2);
}

#[test]
fn a_panic_in_a_transaction_is_its_callers_alone() {
    let index = Index::in_memory().unwrap();
    let writer = index.writer().unwrap().share();
    let panics =
        || writer.transact::<(), Error>(|it| it.insert("lost").map(|_| panic!("on purpose")));
    assert!(catch_unwind(AssertUnwindSafe(panics)).is_err());
    writer.apply(Batch::new().insert("kept")).unwrap();
    assert_eq!(records_of(&index.snapshot()).unwrap(), [Record::new("kept").id(1)]);
}

#[test]
fn a_flush_moves_the_tail_to_a_new_log_and_the_log_stays_short() {
    for is_in_background in [false, true] {
        let index = Index::in_memory().unwrap();
        let mut writer = eager_writer(9, is_in_background).open(&index).unwrap();
        for count in 1..=300 {
            writer.apply(Batch::new().insert("text")).unwrap();
            let summary = index.snapshot().summary();
            assert!(summary.records == count && summary.delta_records <= 4 * 9);
            assert!(is_in_background || count < 3 || summary.delta_records >= 3);
        }
    }
}

#[test]
fn no_batch_is_acknowledged_after_a_panic_in_a_commit() {
    let index = Index::in_memory().unwrap();
    let writer =
        eager_writer(2, false).on_progress(|_| panic!("on purpose")).open(&index).unwrap().share();
    assert!(
        catch_unwind(AssertUnwindSafe(|| writer.apply(["large"; 9].into_iter().collect())))
            .is_err()
    );
    assert!(writer.lock().unwrap().apply(Batch::new().insert("refused")).is_err());
}
