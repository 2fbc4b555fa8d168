//! A mirror equals its source, copies only what has changed, and loses no write unasked.

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{Model, build, eager_writer, for_each_layout, one_thread, records_of};
use super::oracle::Shape;
use crate::store::Directory;
use crate::{
    Batch, BuildOptions, ErrorKind, Filter, Fold, Index, MirrorOptions, Mirrored, OpenOptions,
    Query, Record, Result,
};

fn mirror(source: &Index, destination: &Directory, force: bool) -> Result<Mirrored> {
    source.snapshot().0.mirror(destination, force, false, &one_thread().0)
}

for_each_layout!(a_replica_follows_its_source and words);

fn a_replica_follows_its_source(options: BuildOptions) {
    let (mut rng, shape) = (Rng::with_seed(1), Shape::new("abc ", 0..=9, 3));
    let first = shape.records(&mut rng, 300);
    let (source, mut model) =
        (build(Directory::in_memory(), options, &first).unwrap(), Model::of(&first));
    let mut writer = eager_writer(20, true).open(&source).unwrap();
    let destination = Directory::in_memory();
    mirror(&source, &destination, false).unwrap();
    let replica = OpenOptions::new().open_in(&destination).unwrap();
    for step in 0..25 {
        let size = [1, 8, 40][rng.usize(..3)];
        writer.apply(model.change(&mut rng, &shape, size).0.bookmark(step.to_string())).unwrap();
        let snapshot = source.snapshot();
        let mirror = || snapshot.0.mirror(&destination, false, false, &one_thread().0).unwrap();
        mirror();
        assert_eq!(mirror().copied_bytes, 0);
        assert!(replica.reload().unwrap());
        assert_eq!(replica.snapshot().bookmark(), Some(&*step.to_string()));
        model.assert_answers(&replica.snapshot(), &mut rng, &shape);
    }
    replica.snapshot().verify(&one_thread()).unwrap();
}

fn index_of(texts: &[&str], options: BuildOptions) -> Index {
    let records = Vec::from_iter(
        texts.iter().map(|&text| Record::new(text).column("a", "1").column("b", "1")),
    );
    build(Directory::in_memory(), options, &records).unwrap()
}

#[test]
fn a_destination_with_writes_of_its_own_needs_force() {
    let source = index_of(&["one"], BuildOptions::new());
    let destination = Directory::in_memory();
    let refusal = || mirror(&source, &destination, false).unwrap_err().kind();
    let replica = build(destination.clone(), BuildOptions::new(), &[]).unwrap();
    assert_eq!(refusal(), ErrorKind::AlreadyExists);
    source.writer().unwrap().apply(Batch::new().insert("logged")).unwrap();
    for is_closed in [true, false] {
        mirror(&source, &destination, true).unwrap();
        // To this writer the log is full.
        eager_writer(1, false).open(&replica).unwrap().close().unwrap();
        mirror(&source, &destination, false).unwrap();
        let mut writer = replica.writer().unwrap();
        writer.apply(Batch::new().insert("own")).unwrap();
        if is_closed {
            writer.close().unwrap();
            assert_eq!(refusal(), ErrorKind::AlreadyExists);
        } else {
            assert_eq!(refusal(), ErrorKind::Locked);
            let refused = writer.mirror_from(&source.snapshot(), &MirrorOptions::new());
            assert_eq!(refused.unwrap_err().kind(), ErrorKind::AlreadyExists);
        }
        assert_eq!(replica.snapshot().len(), 3);
    }
    assert_eq!(mirror(&replica, &destination, true).unwrap_err().kind(), ErrorKind::InvalidOption);
}

#[test]
fn a_writer_swaps_in_another_index_and_goes_on() {
    let served = index_of(&["One"], BuildOptions::new().filter_columns(["a"]));
    let (mut writer, before) = (served.writer().unwrap(), served.snapshot());
    writer.apply(Batch::new().insert("lost")).unwrap();
    // Its run and its column index have the same bytes as the served ones.
    let renamed = index_of(&["One"], BuildOptions::new().filter_columns(["b"]));
    let sizes = writer.mirror_from(&renamed.snapshot(), &MirrorOptions::new().force(true)).unwrap();
    assert_eq!(
        (sizes.copied_bytes, served.snapshot().summary().filter_columns),
        (0, vec!["b".into()])
    );
    assert_eq!(served.snapshot().count_where(&Filter::new().equals("b", "1")).unwrap(), 1);

    let rebuilt = index_of(&["TWO"], BuildOptions::new().fold(Fold::CASE).bookmark("7"));
    rebuilt.writer().unwrap().apply(Batch::new().insert("LOGGED")).unwrap();
    writer.mirror_from(&rebuilt.snapshot(), &MirrorOptions::new()).unwrap();
    assert_eq!(served.snapshot().bookmark(), Some("7"));
    writer.apply(Batch::new().insert("Two")).unwrap();
    writer.close().unwrap();
    assert!(!served.reload().unwrap());
    assert_eq!(served.search(&Query::new("two").max_edits(0)).unwrap().len(), 2);
    assert_eq!(records_of(&before).unwrap()[0].text, "One");
}

#[test]
fn a_file_that_is_damaged_or_only_has_the_same_stamp_is_copied_again() {
    let source = index_of(&["one", "two"], BuildOptions::new());
    for is_checksum_right in [false, true] {
        let files = FaultyFiles::default();
        mirror(&source, &files.directory(), false).unwrap();
        let (path, mut bytes) = files.files().into_iter().next().unwrap();
        bytes[0] ^= 1;
        if is_checksum_right {
            let (checksum, at) = (crc32fast::hash(&bytes[..4096]), bytes.len() / 4100 * 4096);
            bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
        }
        files.tamper(&path, Some(bytes));
        assert_eq!(mirror(&source, &files.directory(), false).unwrap().kept_bytes, 0);
        OpenOptions::new()
            .open_in(&files.directory())
            .unwrap()
            .snapshot()
            .verify(&one_thread())
            .unwrap();
    }
}
