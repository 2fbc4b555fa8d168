//! Every long call ends on request, and leaves the index as it was.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{build, for_each_layout, one_thread, records_of};
use super::oracle::Shape;
use crate::store::salvage;
use crate::{Batch, BuildOptions, ErrorKind, Hit, Index, Query, Resources, Result, WriteOptions};

#[track_caller]
fn assert_stopped<T>(outcome: Result<T>) {
    assert_eq!(outcome.err().map(|error| error.kind()), Some(ErrorKind::Stopped));
}

fn stopped() -> Resources {
    one_thread().stop_on(Arc::new(true.into()))
}

for_each_layout!(every_long_call_stops and words);

fn every_long_call_stops(options: BuildOptions) {
    let records = Shape::new("abc", 4..=6, 1).records(&mut Rng::with_seed(1), 300);
    let files = FaultyFiles::default();
    let index = build(files.directory(), options.clone(), &records).unwrap();
    index
        .writer()
        .unwrap()
        .apply(Batch::new().delete(u64::MAX).insert(records[0].clone()))
        .unwrap();
    let snapshot = index.snapshot();

    assert_stopped(snapshot.verify(&stopped()));
    assert_stopped(snapshot.records(&stopped()));
    assert_stopped(salvage(&files.directory(), &snapshot.0.mode, &stopped().0));
    assert_stopped(build(files.directory(), options.replace(true).resources(stopped()), &records));
    let copy = FaultyFiles::default();
    assert_stopped(snapshot.0.back_up(&copy.directory(), &stopped().0));
    assert!(copy.files().is_empty());

    let writer = || WriteOptions::new().resources(stopped()).open(&index).unwrap();
    assert_stopped(writer().compact());
    assert_stopped(writer().apply(std::iter::repeat_n("many", 9_000).collect()));
    assert_stopped(writer().apply(Batch::new().delete_text(&records[0].text)));

    let flag = AtomicBool::new(true);
    let terms = Query::default().max_edits(1);
    assert_stopped(snapshot.join(&terms).stop_on(&flag).pairs());
    assert_stopped(snapshot.join(&terms).stop_on(&flag).groups());
    let ignore = |_: Vec<Vec<Hit>>| ControlFlow::Continue(());
    let search = snapshot.batch_search().stop_on(&flag);
    assert_stopped(
        search.run(9, 2, |_| Some(("a", &terms)), Vec::new, ignore).map_err(|it| it.error),
    );

    index.reload().unwrap();
    assert_eq!(records_of(&index.snapshot()).unwrap(), records);
}

#[test]
fn the_wait_for_another_writer_stops_or_ends_with_the_lock() {
    let directory = tempfile::tempdir().unwrap();
    let index = Index::create(directory.path()).unwrap();
    let holder = index.writer().unwrap();
    let flags = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    std::thread::scope(|scope| {
        let [impatient, patient] = flags.clone().map(|flag| {
            let options = WriteOptions::new().wait(true).resources(one_thread().stop_on(flag));
            scope.spawn(|| options.open(&index))
        });
        flags[0].store(true, Ordering::Relaxed);
        assert_stopped(impatient.join().unwrap());
        drop(holder);
        patient.join().unwrap().unwrap().close().unwrap();
    });
}
