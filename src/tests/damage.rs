//! A damaged file gives an error that names it: never a panic, a wrong answer or a silent loss.

use std::path::PathBuf;

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{
    Model, build, eager_writer, for_each_layout, one_thread, records_of, small_pages,
};
use super::oracle::{Shape, scan};
use crate::io::{Budget, ReadMode};
use crate::store::salvage;
use crate::{Batch, BuildOptions, ErrorKind, Index, OpenOptions, Order, Record, Records};

/// A closed index with a file of each kind.
pub fn sample(options: BuildOptions, rng: &mut Rng, shape: &Shape) -> (FaultyFiles, Vec<Record>) {
    let (files, first) = (FaultyFiles::default(), shape.records(rng, 900));
    let index = build(files.directory(), options, &first).unwrap();
    let (mut writer, mut model) =
        (eager_writer(30, false).open(&index).unwrap(), Model::of(&first));
    for size in [20, 20, 4, 4, 4] {
        writer.apply(model.change(rng, shape, size).0).unwrap();
    }
    writer.close().unwrap();
    (files, model.records())
}

fn open(files: &FaultyFiles) -> crate::Result<Index> {
    OpenOptions::new().open_in(&files.directory())
}

fn file_with(files: &FaultyFiles, extension: &str) -> (PathBuf, Vec<u8>) {
    files.files().into_iter().find(|(path, _)| path.extension().unwrap() == extension).unwrap()
}

fn salvaged(files: &FaultyFiles) -> (Vec<Record>, Vec<crate::Loss>) {
    let mode = ReadMode { cache: None, schedule: true };
    let (entries, losses) = salvage(&files.directory(), &mode, &Budget::default()).unwrap();
    (Records(Some(entries)).map(Result::unwrap).collect(), losses)
}

for_each_layout!(any_flipped_bit_cut_or_missing_file_is_found and words);

fn any_flipped_bit_cut_or_missing_file_is_found(options: BuildOptions) {
    let (mut rng, shape) = (Rng::with_seed(6), Shape::new("abcd", 5..=6, 2));
    let (sound, records) = sample(options, &mut rng, &shape);
    for (path, bytes) in sound.files().into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        for case in 0..60 {
            let (files, mut bytes) = (sound.copy(), bytes.clone());
            // The ends of files hold their headers.
            let at = bytes.len() - 1 - rng.usize(..bytes.len().min([50, usize::MAX][case % 2]));
            if case % 5 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] ^= 1 << rng.u8(..8)
            }
            let is_removed = case == 0 && path.extension().unwrap() != "manifest";
            files.tamper(&path, Some(bytes).filter(|_| !is_removed));

            let options =
                if rng.bool() { OpenOptions::new() } else { OpenOptions::new().cached(0) };
            let outcome = options.open_in(&files.directory()).and_then(|index| {
                for query in (0..4).map(|_| shape.query(&mut rng, &records)) {
                    assert_eq!(index.search(&query)?, scan(&records, &query));
                }
                index.snapshot().verify(&one_thread())
            });
            let error = outcome.expect_err(&format!("{path:?}, byte {at}"));
            assert_eq!((error.kind(), error.path()), (ErrorKind::Damaged, Some(&*path)), "{error}");
            if case < 12 {
                let (saved, losses) = salvaged(&files);
                assert!(saved == records || !losses.is_empty(), "{error}");
            }
        }
    }
}

#[test]
fn salvage_keeps_all_but_the_records_of_a_bad_block() {
    let mut records = Shape::new("abcdefgh", 20..=20, 0).records(&mut Rng::with_seed(7), 5_000);
    // With narrow weights, the byte that is flipped lies among the rows, about 200 to a block.
    records.iter_mut().for_each(|record| record.weight %= 3);
    let files = FaultyFiles::default();
    build(files.directory(), BuildOptions::new(), &records).unwrap();
    let (path, mut bytes) = file_with(&files, "run");
    bytes[60_000] ^= 1;
    files.tamper(&path, Some(bytes));
    let (saved, losses) = salvaged(&files);
    assert_eq!((losses.len(), losses[0].error.path()), (1, Some(&*path)));
    assert_eq!(saved.len() as u64 + losses[0].records, 5_000);
    assert!(saved.len() > 4_700 && saved.iter().all(|record| records.contains(record)));
}

/// An index whose writer died after three synced batches, with its log and their ends.
fn unsealed() -> (FaultyFiles, PathBuf, Vec<u8>, Vec<usize>) {
    let files = FaultyFiles::default();
    let index = build(files.directory(), BuildOptions::new(), &[]).unwrap();
    let mut writer = index.writer().unwrap();
    let ends = ["one", "two", "three"].map(|text| {
        writer.apply(Batch::new().insert(text)).unwrap();
        index.snapshot().summary().log_bytes as usize
    });
    let (path, log) = file_with(&files, "log");
    (files.copy(), path, log, ends.into())
}

#[test]
fn a_torn_end_of_the_log_is_dropped_and_the_next_writer_does_not_append_to_it() {
    let (sound, path, log, ends) = unsealed();
    for size in ends[1]..ends[2] {
        let files = sound.copy();
        files.tamper(&path, Some(log[..size].to_vec()));
        open(&files).unwrap().writer().unwrap().apply(Batch::new().insert("four")).unwrap();
        let records = records_of(&open(&files).unwrap().snapshot()).unwrap();
        assert!(records.iter().map(|record| &record.text).eq(["one", "two", "four"]));
    }
}

#[test]
fn damage_before_a_later_batch_is_not_taken_for_a_torn_end() {
    let (files, path, log, ends) = unsealed();
    for at in 0..ends[1] {
        let mut log = log.clone();
        log[at] ^= 0x10;
        files.tamper(&path, Some(log));
        let error = open(&files).unwrap_err();
        assert_eq!((error.kind(), error.path()), (ErrorKind::Damaged, Some(&*path)));
        let (saved, losses) = salvaged(&files);
        assert_eq!((saved.len(), losses.len()), (2, 1));
    }
}

#[test]
fn a_newer_format_is_not_taken_for_damage() {
    let (files, ..) = unsealed();
    let (path, mut bytes) = file_with(&files, "manifest");
    bytes[8] = 4;
    let end = bytes.len() - 4;
    let checksum = crc32fast::hash(&bytes[..end]);
    bytes[end..].copy_from_slice(&checksum.to_le_bytes());
    files.tamper(&path, Some(bytes));
    assert_eq!(open(&files).unwrap_err().kind(), ErrorKind::NewerFormat);
}

#[test]
fn a_reader_notices_that_an_older_copy_was_put_back() {
    let (files, path, log, ends) = unsealed();
    let index = open(&files).unwrap();
    files.tamper(&path, Some(log[..ends[0]].to_vec()));
    assert!(index.reload().unwrap());
    assert_eq!(index.snapshot().len(), 1);
}

#[test]
fn damage_in_a_garbage_page_does_not_keep_writers_out_after_a_crash() {
    let (mut rng, shape) = (Rng::with_seed(8), Shape::new("abcd", 5..=6, 2));
    let files = FaultyFiles::default();
    let index =
        build(files.directory(), small_pages(Order::Dictionary), &shape.records(&mut rng, 900))
            .unwrap();
    let old_root = file_with(&files, "bed").1.len() - 1;
    let mut writer = eager_writer(2, false).open(&index).unwrap();
    ["a", "b", "c"]
        .into_iter()
        .for_each(|text| _ = writer.apply(Batch::new().insert(text)).unwrap());
    let (files, (path, mut bytes)) = (files.copy(), file_with(&files, "bed"));
    bytes[old_root] ^= 1;
    bytes.extend(b"a torn end");
    files.tamper(&path, Some(bytes));
    let index = open(&files).unwrap();
    index.writer().unwrap().close().unwrap();
    assert_eq!(
        (index.snapshot().len(), index.snapshot().verify(&one_thread()).is_ok()),
        (903, true)
    );
}

#[test]
fn a_failure_of_a_background_merge_reaches_the_writer() {
    let records: Vec<_> = (0..2_000).map(|number| Record::new(format!("{number:09}"))).collect();
    let files = FaultyFiles::default();
    build(files.directory(), BuildOptions::new(), &records).unwrap();
    let (path, mut bytes) = file_with(&files, "run");
    bytes[100] ^= 1;
    files.tamper(&path, Some(bytes));
    let mut writer = eager_writer(5, true).open(&open(&files).unwrap()).unwrap();
    // Half of the run is then dead, so it is merged, and only that reads its rows.
    writer.apply((1..=1_000).fold(Batch::new(), Batch::delete)).unwrap();
    assert_eq!(writer.close().unwrap_err().kind(), ErrorKind::Damaged);
    assert_eq!(open(&files).unwrap().snapshot().len(), 1_000);
}

#[test]
fn a_page_pointer_that_is_cyclic_or_wild_is_an_error() {
    let (sound, shape) = (FaultyFiles::default(), Shape::new("abcd", 5..=6, 2));
    build(
        sound.directory(),
        small_pages(Order::Dictionary),
        &shape.records(&mut Rng::with_seed(9), 900),
    )
    .unwrap();
    let (path, bytes) = file_with(&sound, "bed");
    // The top of the text tree is the last page before the root page.
    let top = bytes.len() / 1024 - 2;
    for target in [top as u64, top as u64 + 1, u64::MAX] {
        let (files, mut bytes) = (sound.copy(), bytes.clone());
        let page = &mut bytes[top * 1024..][..1024];
        page[5..13].copy_from_slice(&target.to_le_bytes());
        let mut checksum = crc32fast::Hasher::new_with_initial(top as u32);
        checksum.update(&page[..1020]);
        page[1020..].copy_from_slice(&checksum.finalize().to_le_bytes());
        files.tamper(&path, Some(bytes));
        let snapshot = open(&files).unwrap().snapshot();
        let everything = snapshot.search(&crate::Query::new("a").max_edits(99)).map(drop);
        for error in [everything, snapshot.verify(&one_thread())].map(Result::unwrap_err) {
            assert!(
                error.kind() == ErrorKind::Damaged && !error.to_string().contains("checksum"),
                "{error}"
            );
        }
    }
}
