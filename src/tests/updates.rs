//! Random batches, flushes, merges, reopens and held snapshots, against a map and a plain scan.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

use super::faulty_files::{FaultyFiles, for_each_system};
use super::model::{
    Model, build, eager_writer, for_each_layout, one_thread, records_of, small_pages,
};
use super::oracle::Shape;
use crate::store::Directory;
use crate::{Batch, BuildOptions, OpenOptions, Order, Record, TreeSummary, WriteOptions};

for_each_layout!(random_histories);

fn random_histories(options: BuildOptions) {
    check_histories(options, 0..4, Directory::in_memory);
}

#[test]
fn random_histories_with_lookup_tables() {
    check_histories(BuildOptions::new().lookup_edits(2), 0..4, Directory::in_memory);
}

#[test]
fn random_histories_of_runs_on_windows() {
    check_histories(BuildOptions::new().trie(true), 2..4, || FaultyFiles::windows().directory());
}

#[test]
fn random_histories_of_a_tree_on_windows() {
    check_histories(small_pages(Order::Dictionary), 2..4, || FaultyFiles::windows().directory());
}

fn check_histories(options: BuildOptions, seeds: Range<u64>, new_directory: fn() -> Directory) {
    for seed in seeds {
        let (mut rng, shape) = (Rng::with_seed(seed), Shape::new("abcж", 0..=9, 3));
        let first = shape.records(&mut rng, [0, 1500, 40, 400][seed as usize]);
        let (directory, mut model) = (new_directory(), Model::of(&first));
        let mut index = build(directory.clone(), options.clone(), &first).unwrap();
        let writer_options = eager_writer([8, 90, 20, 30][seed as usize], seed % 2 == 1);
        let mut writer = writer_options.clone().open(&index).unwrap();
        // As another process sees the index.
        let follower = OpenOptions::new().cached(0).open_in(&directory).unwrap();
        let mut held = (index.snapshot(), model.clone());

        for step in 0..200 {
            let size = [1, 3, 8, 25, 120][rng.usize(..5).min(rng.usize(..7))];
            let (batch, expected) = model.change(&mut rng, &shape, size);
            assert_eq!(writer.apply(batch).unwrap(), expected, "seed {seed}, step {step}");
            match rng.usize(..40) {
                0 => writer.compact().unwrap(),
                1..4 => {
                    writer.close().unwrap();
                    index = OpenOptions::new().open_in(&directory).unwrap();
                    writer = writer_options.clone().open(&index).unwrap();
                }
                4..6 => {
                    held.1.assert_answers(&held.0, &mut rng, &shape);
                    let copy = new_directory();
                    held.0.0.back_up(&copy, &one_thread().0).unwrap();
                    let copy = OpenOptions::new().open_in(&copy).unwrap().snapshot();
                    assert_eq!(records_of(&copy).unwrap(), held.1.records());
                    copy.verify(&one_thread()).unwrap();
                    held = (index.snapshot(), model.clone());
                }
                6..20 => {
                    follower.reload().unwrap();
                    model.assert_answers(&follower.snapshot(), &mut rng, &shape);
                }
                _ => {}
            }
            model.assert_answers(&index.snapshot(), &mut rng, &shape);
        }
        writer.close().unwrap();
        assert_eq!(records_of(&index.snapshot()).unwrap(), model.records());
        index.snapshot().verify(&one_thread()).unwrap();
    }
}

#[test]
fn a_writer_that_outruns_its_merges_does_not_pile_up_runs() {
    let index = crate::Index::in_memory().unwrap();
    let mut writer = eager_writer(5, true).open(&index).unwrap();
    for batch in 0..400 {
        writer.apply((0..5).map(|at| format!("{batch} {at}")).collect()).unwrap();
        assert!(index.snapshot().summary().runs <= 24);
    }
    writer.close().unwrap();
    assert!(index.snapshot().summary().runs <= 8);
}

#[test]
fn a_tree_grows_and_shrinks_by_a_few_pages_a_change() {
    let index = build(Directory::in_memory(), small_pages(Order::Dictionary), &[]).unwrap();
    let shape = || index.snapshot().summary().tree.unwrap();
    let (mut writer, mut rng) = (eager_writer(1, false).open(&index).unwrap(), Rng::with_seed(1));
    let mut text = || (0..100).map(|_| rng.alphabetic()).collect::<String>();
    writer.apply(Batch::new().insert(text())).unwrap();
    for _ in 0..1_500 {
        let before = shape();
        writer.apply(Batch::new().insert(text())).unwrap();
        let total = |shape: TreeSummary| shape.pages + shape.garbage_pages;
        // Each of the two trees may split at every level and get a new root.
        assert!(total(shape()) <= total(before) + 4 * u64::from(before.height) + 3);
        assert!(shape().garbage_pages <= shape().pages);
    }
    assert!(shape().height >= 4);
    for id in 2..=1_501 {
        writer.apply(Batch::new().delete(id)).unwrap();
        assert!(shape().pages < 8 || shape().used_bytes > shape().pages * 1024 / 4);
    }
    assert_eq!(shape().height, 1);
    index.snapshot().verify(&one_thread()).unwrap();
}

for_each_system!(churn_under_a_held_snapshot_leaves_few_files_and_little_garbage);

fn churn_under_a_held_snapshot_leaves_few_files_and_little_garbage(
    options: BuildOptions,
    files: FaultyFiles,
) {
    let records = Shape::new("abcdef", 8..=9, 2).records(&mut Rng::with_seed(2), 3_000);
    let index = build(files.directory(), options, &records).unwrap();
    let size_of = |files: &BTreeMap<_, Vec<u8>>| files.values().map(Vec::len).sum::<usize>();
    let held = index.snapshot();
    let first = files.files();
    let compact_size = size_of(&first);
    let mut writer = eager_writer(200, true).open(&index).unwrap();
    for batch in (0..5).flat_map(|_| records.chunks(100)) {
        writer.apply(batch.iter().cloned().collect()).unwrap();
    }
    writer.close().unwrap();
    let mut left = files.files();
    // Windows keeps the files that the snapshot has mapped.
    left.retain(|path, _| !(files.is_windows() && first.contains_key(path)));
    let size = size_of(&left);
    assert!(2 * size <= 5 * compact_size && left.len() < 24, "{size} of {compact_size}");
    assert_eq!(records_of(&held).unwrap(), records);
}

for_each_system!(a_writer_removes_what_it_replaced_once_no_one_reads_it);

fn a_writer_removes_what_it_replaced_once_no_one_reads_it(
    options: BuildOptions,
    files: FaultyFiles,
) {
    let records = Shape::new("abc", 4..=5, 0).records(&mut Rng::with_seed(3), 50);
    let index = build(files.directory(), options, &records).unwrap();
    // The manifest and the lock are the two files that the manifest does not name.
    let obsolete = || files.files().len() - 2 - index.snapshot().0.manifest.files().count();
    let mut writer = eager_writer(5, false).open(&index).unwrap();
    let mut compact_under_a_snapshot = || {
        let held = index.snapshot();
        writer.apply(records[..20].iter().cloned().collect()).unwrap();
        writer.compact().unwrap();
        assert_eq!(records_of(&held).unwrap(), records);
        obsolete()
    };
    let left_by_one_round = compact_under_a_snapshot();
    for _ in 0..3 {
        assert!(compact_under_a_snapshot() <= left_by_one_round);
    }
    writer.compact().unwrap();
    assert_eq!(obsolete(), 0);

    // A merge has its sources mapped until after its commit.
    writer.apply(records.iter().skip(10).cloned().collect()).unwrap();
    writer.close().unwrap();
    assert_eq!(obsolete(), 0);
}

for_each_layout!(a_delete_of_more_ids_than_fit_in_memory);

fn a_delete_of_more_ids_than_fit_in_memory(options: BuildOptions) {
    // The counts lie on either side of that at which a Bed-tree is rewritten rather than updated.
    for copies in [20_000, 36_000] {
        let text = |id: u64| if id % 100 == 7 { format!("kept {id}") } else { "x".into() };
        let records: Vec<_> = (1..=copies).map(|id| Record::new(text(id)).id(id)).collect();
        let index = build(Directory::in_memory(), options.clone(), &records).unwrap();
        let mut resources = one_thread();
        resources.0.most_buffers = 400_000;
        let mut writer = WriteOptions::new().resources(resources).open(&index).unwrap();
        let again = Record::new("x").id(1);
        let batch = Batch::new().delete(2).delete(7).delete_text("x").insert(again.clone());
        assert_eq!(writer.apply(batch).unwrap().deleted, copies - copies / 100 + 1);

        let kept = records.into_iter().filter(|it| it.text != "x" && it.id != Some(7));
        assert!([again].into_iter().chain(kept).eq(records_of(&index.snapshot()).unwrap()));
    }
}
