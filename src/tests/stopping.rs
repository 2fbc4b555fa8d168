//! Every long call ends on request, and leaves the index as it was.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{build, for_each_layout, one_thread, records_of};
use super::oracle::Shape;
use crate::store::{Directory, salvage};
use crate::{
    Batch, BuildOptions, ErrorKind, Hit, Index, Metric, OpenOptions, Query, Resources, Result,
    WriteOptions,
};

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
    let ignore = |_: Vec<Vec<Hit>>| Ok(());
    let search = snapshot.batch_search().stop_on(&flag);
    assert_stopped(
        search.run(9, |_| Some(("a", &terms)), Vec::new, ignore).map_err(|it| it.into_error()),
    );

    assert_stopped(snapshot.search_many_with(&[terms.with_text("a")], &stopped()));

    index.reload().unwrap();
    assert_eq!(records_of(&index.snapshot()).unwrap(), records);
}

for_each_layout!(one_long_search_stops and words);

fn one_long_search_stops(options: BuildOptions) {
    let records = Shape::new("abcdefgh ", 20..=30, 1).records(&mut Rng::with_seed(4), 20_000);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let query = Query::new(&records[0].text).top(10_000);
    let has_words = snapshot.summary().has_words;
    let query = if has_words { query.metric(Metric::Words) } else { query };
    assert_stopped(snapshot.search_polling(&query, Some(&|| true)));
    let unstopped = snapshot.search_polling(&query, Some(&|| false)).unwrap();
    assert_eq!(unstopped, snapshot.search(&query).unwrap());
}

for_each_layout!(a_call_stops_while_it_reads_or_writes and words);

fn a_call_stops_while_it_reads_or_writes(options: BuildOptions) {
    let records = Shape::new("abc", 4..=30, 1).records(&mut Rng::with_seed(2), 1_000);
    let start = FaultyFiles::default();
    let index = build(start.directory(), options.clone(), &records).unwrap();
    index.writer().unwrap().apply(Batch::new().insert(records[0].clone())).unwrap();
    drop(index);

    type Call<'a> = &'a dyn Fn(&Index, Directory, Resources) -> Result<()>;
    let calls: [Call<'_>; 5] = [
        &|index, _, resources| index.snapshot().verify(&resources),
        &|index, _, resources| index.snapshot().records(&resources).map(drop),
        &|index, _, resources| index.snapshot().0.back_up(&Directory::in_memory(), &resources.0),
        &|index, _, resources| WriteOptions::new().resources(resources).open(index)?.compact(),
        &|_, directory, resources| {
            build(directory, options.clone().replace(true).resources(resources), &records).map(drop)
        },
    ];
    for (number, call) in calls.into_iter().enumerate() {
        // The flag is set by a call of the file system, so the work has begun by then.
        let stops_at = |position: u64| {
            let files = start.copy();
            let index = OpenOptions::new().cached(0).open_in(&files.directory()).unwrap();
            let resources = one_thread().stop_on(files.flag_at(position));
            let outcome = call(&index, files.directory(), resources);
            index.reload().unwrap();
            assert_eq!(records_of(&index.snapshot()).unwrap(), records);
            outcome.map_err(|error| assert_eq!(error.kind(), ErrorKind::Stopped)).is_err()
        };
        let stopped = [0, 1, 3, 9, 27, 81].map(stops_at);
        assert!(stopped[0], "call {number}: {stopped:?}");
    }
}

#[test]
fn a_batch_and_a_join_stop_soon_after_their_first_answers() {
    const COUNT: usize = 20_000;
    let records = Shape::new("abcdefgh", 8..=9, 1).records(&mut Rng::with_seed(3), COUNT);
    let snapshot = build(Directory::in_memory(), BuildOptions::new(), &records).unwrap().snapshot();
    let two_threads = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    for terms in [Query::default().max_edits(1), Query::default().max_edits(1).top(1)] {
        let (flag, answers) = (AtomicBool::new(false), AtomicUsize::new(0));
        let count = |more: usize| {
            flag.store(true, Ordering::Relaxed);
            answers.fetch_add(more, Ordering::Relaxed);
        };
        let query_at = |position: usize| Some((records[position].text.as_str(), &terms));
        let deliver = |lists: Vec<Vec<Hit>>| {
            count(lists.len());
            Ok(())
        };
        let search = snapshot.batch_search().stop_on(&flag);
        let outcome = two_threads.install(|| search.run(COUNT, query_at, Vec::new, deliver));
        assert_stopped(outcome.map_err(|failure| failure.into_error()));
        assert!((1..COUNT).contains(&answers.swap(0, Ordering::Relaxed)));

        flag.store(false, Ordering::Relaxed);
        let receive = |_: &[_]| {
            count(1);
            ControlFlow::Continue(())
        };
        two_threads.install(|| snapshot.join(&terms).stop_on(&flag).for_each(receive)).unwrap();
        assert!((1..=2).contains(&answers.into_inner()), "each thread may deliver once");
    }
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
