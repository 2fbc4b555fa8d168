//! For every N: call N to the file system fails, once or for good, or the power is cut there.

use std::time::Duration;

use fastrand::Rng;

use super::faulty_files::{FaultyFiles, for_each_system};
use super::model::{Model, build, eager_writer, one_thread, records_of};
use super::oracle::Shape;
use crate::{Batch, BuildOptions, Durability, ErrorKind, OpenOptions, Record, Result};

/// Batches that fill the log, outgrow it and cause merges, with the records after each. All but the
/// first two have their number as a bookmark.
struct Script {
    start: FaultyFiles,
    batches: Vec<Batch>,
    states: Vec<Vec<Record>>,
    durability: Durability,
    /// How many batches are committed together.
    group: usize,
}

/// How many batches are promised to be there, and how many may be.
#[derive(Clone, Copy, Debug, Default)]
struct Reached {
    durable: usize,
    tried: usize,
}

impl Script {
    fn new(options: BuildOptions, empty: &FaultyFiles, durability: Durability) -> Self {
        let (mut rng, shape) = (Rng::with_seed(11), Shape::new("abc", 4..=5, 0));
        let (start, first) = (empty.copy(), shape.records(&mut rng, 60));
        build(start.directory(), options, &first).unwrap();
        let (mut model, mut states) = (Model::of(&first), vec![first]);
        let batches = [2, 3, 4, 3, 12, 1, 5, 2, 3].map(|size| {
            let batch = model.change(&mut rng, &shape, size).0;
            states.push(model.records());
            if states.len() > 3 { batch.bookmark((states.len() - 1).to_string()) } else { batch }
        });
        Self { start, batches: batches.into(), states, durability, group: 1 }
    }

    fn run(&self, files: &FaultyFiles, reached: &mut Reached) -> Result<()> {
        let options = eager_writer(5, false).durability(self.durability);
        for batches in self.batches.chunks(7) {
            let index = OpenOptions::new().open_in(&files.directory())?;
            let mut writer = options.clone().open(&index)?;
            for group in batches.chunks(self.group) {
                let outcomes = match group {
                    [batch] => vec![writer.apply(batch.clone())],
                    _ => writer.apply_as_group(group),
                };
                let committed = outcomes.iter().take_while(|outcome| outcome.is_ok()).count();
                assert!(outcomes[committed..].iter().all(Result::is_err));
                if self.durability == Durability::Synced {
                    reached.durable = reached.tried + committed;
                }
                reached.tried += group.len();
                if let Some(Err(error)) = outcomes.into_iter().nth(committed) {
                    assert!(writer.apply(Batch::new().insert("refused")).is_err());
                    return Err(error);
                }
            }
            if reached.tried == self.batches.len() {
                writer.compact()?;
            }
            writer.close()?;
            reached.durable = reached.tried;
        }
        Ok(())
    }

    /// Returns the records, which are those after some whole batch.
    fn assert_whole(&self, files: &FaultyFiles, reached: Reached) -> Vec<Record> {
        let snapshot = OpenOptions::new().open_in(&files.directory()).unwrap().snapshot();
        let records = records_of(&snapshot).unwrap();
        let bookmark = snapshot.bookmark().map(|number| number.parse::<usize>().unwrap());
        let is_after = |batches: usize| {
            self.states[batches] == records && bookmark == (batches > 2).then_some(batches)
        };
        assert!((reached.durable..=reached.tried).any(is_after), "{reached:?}, {bookmark:?}");
        records
    }

    /// The script with the calls in `failing` failed, unless it makes fewer.
    fn failed_at(&self, failing: std::ops::Range<u64>) -> Option<(FaultyFiles, Reached)> {
        let (files, mut reached) = (self.start.copy(), Reached::default());
        files.fail(failing.clone());
        let outcome = self.run(&files, &mut reached);
        assert_eq!(outcome.map_or_else(|error| error.kind(), |()| ErrorKind::Io), ErrorKind::Io);
        let did_fail = files.calls() > failing.start;
        files.fail(0..0);
        did_fail.then_some((files, reached))
    }
}

/// Opens a writer and inserts a record. Returns once that is acknowledged.
fn recover(files: &FaultyFiles) -> Result<()> {
    let index = OpenOptions::new().open_in(&files.directory())?;
    let mut writer = eager_writer(5, false).open(&index)?;
    writer.apply(Batch::new().insert(marker()))?;
    // As if the process died here.
    files.fail(0..u64::MAX);
    Ok(())
}

fn marker() -> Record {
    Record::new("after recovery").id(1 << 40)
}

fn assert_recovers(files: &FaultyFiles, mut records: Vec<Record>, rng: &mut Rng) {
    recover(files).unwrap();
    let index = OpenOptions::new().open_in(&files.after_power_cut(rng).directory()).unwrap();
    records.push(marker());
    assert_eq!(records_of(&index.snapshot()).unwrap(), records);
    index.snapshot().verify(&one_thread()).unwrap();
}

for_each_system!(one_call_fails and words);

fn one_call_fails(options: BuildOptions, empty: FaultyFiles) {
    let (script, mut rng) = (Script::new(options, &empty, Durability::Synced), Rng::with_seed(1));
    let runs = (0..).map_while(|call| script.failed_at(call..call + 1));
    let calls = runs.map(|(files, reached)| {
        assert_recovers(&files, script.assert_whole(&files, reached), &mut rng);
    });
    assert!(calls.count() > 100);
}

for_each_system!(the_disk_stays_full_or_the_power_is_cut and words);

fn the_disk_stays_full_or_the_power_is_cut(options: BuildOptions, empty: FaultyFiles) {
    for durability in [Durability::Synced, Durability::Unsynced] {
        let (script, mut rng) =
            (Script::new(options.clone(), &empty, durability), Rng::with_seed(2));
        for (files, reached) in (0..).map_while(|call| script.failed_at(call..u64::MAX)) {
            script.assert_whole(&files, reached);
            for _ in 0..3 {
                script.assert_whole(&files.after_power_cut(&mut rng), reached);
            }
            let files = files.after_power_cut(&mut rng);
            assert_recovers(&files, script.assert_whole(&files, reached), &mut rng);
        }
    }
}

for_each_system!(a_group_commit_fails);

fn a_group_commit_fails(options: BuildOptions, empty: FaultyFiles) {
    let script = Script { group: 3, ..Script::new(options, &empty, Durability::Synced) };
    let mut rng = Rng::with_seed(6);
    for is_for_good in [false, true] {
        let failed_at =
            |call| script.failed_at(call..if is_for_good { u64::MAX } else { call + 1 });
        for (files, reached) in (0..).map_while(failed_at) {
            script.assert_whole(&files, reached);
            script.assert_whole(&files.after_power_cut(&mut rng), reached);
        }
    }
}

for_each_system!(a_mirror_is_whole_or_not_at_all_and_can_be_repeated);

fn a_mirror_is_whole_or_not_at_all_and_can_be_repeated(options: BuildOptions, empty: FaultyFiles) {
    let script = Script::new(options, &empty, Durability::Synced);
    let mut rng = Rng::with_seed(7);
    let source = OpenOptions::new().open_in(&script.start.directory()).unwrap();
    let mut writer = eager_writer(5, false).open(&source).unwrap();
    let start = empty;
    for (applied, batches) in [(0, 4), (4, 6)] {
        script.batches[applied..batches]
            .iter()
            .for_each(|it| _ = writer.apply(it.clone()).unwrap());
        let mirror = |files: &FaultyFiles| {
            source.snapshot().0.mirror(&files.directory(), false, false, &one_thread().0)
        };
        for call in 0.. {
            let files = start.copy();
            files.fail(call..if call % 2 == 0 { u64::MAX } else { call + 1 });
            let is_mirrored = mirror(&files).is_ok();
            let did_fail = files.calls() > call;
            let files = files.after_power_cut(&mut rng);
            let durable = if is_mirrored { batches } else { applied };
            if durable > 0 || OpenOptions::new().open_in(&files.directory()).is_ok() {
                let records = script.assert_whole(&files, Reached { durable, tried: batches });
                assert!([applied, batches].iter().any(|&it| script.states[it] == records));
            }
            mirror(&files).unwrap();
            script.assert_whole(&files, Reached { durable: batches, tried: batches });
            if !did_fail {
                break;
            }
        }
        mirror(&start).unwrap();
    }
}

for_each_system!(a_batch_is_reported_as_it_stands_when_the_disk_fills);

fn a_batch_is_reported_as_it_stands_when_the_disk_fills(options: BuildOptions, empty: FaultyFiles) {
    let script = Script::new(options, &empty, Durability::Synced);
    let mut warnings = 0;
    for call in 0.. {
        let files = script.start.copy();
        let index = OpenOptions::new().open_in(&files.directory()).unwrap();
        let mut writer = eager_writer(5, false).open(&index).unwrap();
        files.fail(call..u64::MAX);
        let batches = script.batches.iter();
        let committed = batches.take_while(|&batch| writer.apply(batch.clone()).is_ok()).count();
        if committed == script.batches.len() {
            warnings += usize::from(writer.close_with_warning().unwrap().is_some());
        }
        let did_fail = files.calls() > call;
        files.fail(0..0);
        let tried = script.batches.len().min(committed + 1);
        script.assert_whole(&files, Reached { durable: committed, tried });
        if !did_fail {
            break;
        }
    }
    assert!(warnings > 0, "the last batch must be followed by upkeep");
}

for_each_system!(recovery_fails_too);

fn recovery_fails_too(options: BuildOptions, empty: FaultyFiles) {
    let (script, mut rng) = (Script::new(options, &empty, Durability::Synced), Rng::with_seed(3));
    for (files, reached) in (0..).step_by(13).map_while(|call| script.failed_at(call..u64::MAX)) {
        let crashed = files.after_power_cut(&mut rng);
        let records = script.assert_whole(&crashed, reached);
        for call in 0.. {
            let files = crashed.copy();
            files.fail(call..if call % 2 == 0 { u64::MAX } else { call + 1 });
            let is_acknowledged = recover(&files).is_ok();
            let directory = files.after_power_cut(&mut rng).directory();
            let index = OpenOptions::new().open_in(&directory).unwrap();
            let mut found = records_of(&index.snapshot()).unwrap();
            assert!(found.pop_if(|last| *last == marker()).is_some() || !is_acknowledged);
            assert_eq!(found, records);
            if is_acknowledged && call % 2 == 0 {
                break;
            }
        }
    }
}

for_each_system!(a_build_appears_whole_or_not_at_all and words);

fn a_build_appears_whole_or_not_at_all(options: BuildOptions, empty: FaultyFiles) {
    let (mut rng, shape) = (Rng::with_seed(4), Shape::new("abc", 4..=5, 1));
    let (old, new) = (shape.records(&mut rng, 20), shape.records(&mut rng, 50));
    let options = options.replace(true).resources(one_thread());
    let (nothing, existing) = (empty.copy(), empty);
    build(existing.directory(), options.clone(), &old).unwrap();
    for (start, before) in [(nothing, None), (existing, Some(old))] {
        for call in 0.. {
            let files = start.copy();
            files.fail(call..u64::MAX);
            let is_built = build(files.directory(), options.clone(), &new).is_ok();
            let files = files.after_power_cut(&mut rng);
            let found = match OpenOptions::new().open_in(&files.directory()) {
                Err(error) if error.kind() == ErrorKind::NotAnIndex => None,
                other => Some(records_of(&other.unwrap().snapshot()).unwrap()),
            };
            assert!(found.as_ref() == Some(&new) || (!is_built && found == before), "call {call}");

            // The next build clears away what this one left.
            let index = build(files.directory(), options.clone(), &new).unwrap();
            assert_eq!(files.files().len(), 2 + index.snapshot().0.manifest.files().count());
            if is_built {
                break;
            }
        }
    }
}

for_each_system!(compacting_removes_what_a_failed_batch_has_left);

fn compacting_removes_what_a_failed_batch_has_left(options: BuildOptions, empty: FaultyFiles) {
    let records = Shape::new("abc", 4..=5, 0).records(&mut Rng::with_seed(5), 60);
    let start = empty;
    build(start.directory(), options, &records).unwrap();
    let open = |files: &FaultyFiles| OpenOptions::new().open_in(&files.directory()).unwrap();
    for call in 0.. {
        let files = start.copy();
        let mut writer = eager_writer(5, false).open(&open(&files)).unwrap();
        files.fail(call..u64::MAX);
        // It is too large for the log, so no log tells the next writer of it.
        let is_applied = writer.apply(["new"; 12].into_iter().collect()).is_ok();
        drop(writer);
        files.fail(0..0);

        let index = open(&files);
        eager_writer(5, false).open(&index).unwrap().compact().unwrap();
        let mut data = files.files();
        data.retain(|path, _| !path.ends_with("editdex.manifest"));
        let size = data.values().map(Vec::len).sum::<usize>();
        assert_eq!(size as u64, index.snapshot().summary().bytes, "call {call}");
        if is_applied {
            break;
        }
    }
}

for_each_system!(a_first_build_that_is_given_up_leaves_no_directory);

fn a_first_build_that_is_given_up_leaves_no_directory(options: BuildOptions, empty: FaultyFiles) {
    let mut builder = options.start_in(empty.directory()).unwrap();
    builder.add("text").unwrap();
    drop(builder);
    let error = OpenOptions::new().open_in(&empty.directory()).unwrap_err();
    assert!(error.to_string().contains("no such index"), "{error}");
}

#[test]
fn a_commit_on_windows_waits_for_a_reader_of_the_manifest_but_not_for_ever() {
    let directory = FaultyFiles::windows().directory();
    let index = build(directory.clone(), BuildOptions::new(), &[]).unwrap();
    let hold_manifest = || {
        directory.read_manifest().unwrap();
        directory.files().open(&directory.path().join("editdex.manifest")).unwrap()
    };
    // The batch is too large for the log, so it needs a commit.
    let insert = || eager_writer(1, false).open(&index)?.apply(["text"; 3].into_iter().collect());

    let manifest = hold_manifest();
    let reader = std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(100));
        drop(manifest);
    });
    insert().unwrap();
    reader.join().unwrap();

    let manifest = hold_manifest();
    let message = insert().unwrap_err().to_string();
    assert!(message.contains("editdex.manifest") && message.contains("has it open"), "{message}");
    drop(manifest);
    assert_eq!(OpenOptions::new().open_in(&directory).unwrap().snapshot().len(), 3);
}
