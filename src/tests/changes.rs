//! Updates and bookmarks through random histories, against a map.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::model::{build, eager_writer, for_each_layout, one_thread, records_of};
use crate::store::Directory;
use crate::{
    Batch, BuildOptions, ErrorKind, Filter, Index, MAX_BOOKMARK_SIZE, MAX_PAYLOAD_SIZE,
    OpenOptions, Record, Update,
};

const IDS: u64 = 120;

fn some_record(rng: &mut Rng, id: u64) -> Record {
    let record = Record::new(format!("Text {}", rng.u32(..50))).id(id).weight(rng.u64(..3));
    record
        .column("code", id.to_string())
        .column("stage", rng.u32(..9).to_string())
        .column("note", "a")
}

/// Makes up an update, applies it to `records`, and adds the ids of those that it applied to.
fn some_update(
    rng: &mut Rng,
    records: &mut BTreeMap<u64, Record>,
    updated: &mut BTreeSet<u64>,
) -> Update {
    let id = rng.bool().then(|| rng.u64(..IDS));
    let filter = match rng.usize(..if id.is_some() { 6 } else { 4 }) {
        0 => Filter::new().equals("code", rng.u64(..IDS).to_string()),
        1 => Filter::new().equals("stage", rng.u32(..9).to_string()),
        2 => Filter::new().less_than("stage", 2).equals("note", ""),
        3 if id.is_none() => {
            Filter::new().equals("code", rng.u64(..IDS).to_string()).at_least("stage", 4)
        }
        _ => Filter::new(),
    };
    let (field, number) = (rng.usize(..5), rng.u64(..9));
    for record in records
        .values_mut()
        .filter(|it| filter.accepts(it) && id.is_none_or(|id| it.id == Some(id)))
    {
        updated.extend(record.id);
        match field {
            0 => record.weight = number,
            1 => record.payload = Some(vec![1; number as usize]),
            2 => record.payload = None,
            3 => record.columns[1].1 = number.to_string(),
            _ => record.columns.truncate(2),
        }
    }
    let update = id.into_iter().fold(Update::new().filter(filter), Update::id);
    match field {
        0 => update.weight(number),
        1 => update.payload(vec![1; number as usize]),
        2 => update.without_payload(),
        3 => update.column("stage", number.to_string()),
        _ => update.without_column("note"),
    }
}

for_each_layout!(random_histories);

fn random_histories(options: BuildOptions) {
    for seed in 0..3 {
        let mut rng = Rng::with_seed(seed);
        let mut records = BTreeMap::from_iter((0..IDS).map(|id| (id, some_record(&mut rng, id))));
        let options = match seed {
            0 => options.clone(),
            _ => options
                .clone()
                .fold(crate::Fold::CASE)
                .unique_column("code")
                .filter_columns(["stage"]),
        };
        let directory = Directory::in_memory();
        let index =
            build(directory.clone(), options, &Vec::from_iter(records.values().cloned())).unwrap();
        let mut writer = eager_writer(40, seed == 2).open(&index).unwrap();
        let follower = OpenOptions::new().open_in(&directory).unwrap();
        let mut bookmark = None;
        for step in 0..120 {
            let (mut batch, mut updated) = (Batch::new(), BTreeSet::new());
            for id in Vec::from_iter((0..rng.usize(..3)).map(|_| rng.u64(..IDS))) {
                records.remove(&id);
                batch = batch.delete(id);
            }
            for _ in 0..rng.usize(..6) {
                batch = batch.update(some_update(&mut rng, &mut records, &mut updated));
            }
            for _ in 0..[0, 2, 4, 60][rng.usize(..4)] {
                let id = rng.u64(..IDS);
                records.insert(id, some_record(&mut rng, id));
                batch = batch.insert(records[&id].clone());
            }
            if step > 9 && rng.bool() {
                batch = batch.bookmark(bookmark.insert("é".repeat(step % 7)).clone());
            }
            assert_eq!(writer.apply(batch).unwrap().updated, updated.len() as u64);
            match rng.usize(..20) {
                0 => writer.compact().unwrap(),
                1 => {
                    writer.flush().unwrap();
                    assert_eq!(index.snapshot().summary().log_bytes, 0);
                }
                _ => {}
            }
            follower.reload().unwrap();
            for snapshot in [index.snapshot(), follower.snapshot()] {
                assert!(
                    records_of(&snapshot).unwrap().iter().eq(records.values()),
                    "seed {seed}, step {step}"
                );
                assert_eq!(snapshot.bookmark(), bookmark.as_deref());
            }
            let version = index.snapshot().summary().format_version;
            assert_eq!(version == 3, seed > 0 || bookmark.is_some());
        }
        writer.close().unwrap();
        index.snapshot().verify(&one_thread()).unwrap();
    }
}

#[test]
fn an_update_comes_after_the_deletes_and_before_the_inserts_whatever_the_order_of_the_calls() {
    let index = Index::in_memory().unwrap();
    let mut writer = index.writer().unwrap();
    writer.apply(["one", "two", "six"].into_iter().collect()).unwrap();
    let mut transaction = writer.transaction();
    transaction.insert(Record::new("new").id(1)).unwrap();
    (1..=3).for_each(|id| transaction.update(&Update::new().id(id).weight(9)).unwrap());
    transaction.delete(2);
    let applied = transaction.commit().unwrap();
    assert_eq!((applied.deleted, applied.updated, applied.replaced), (1, 2, 1));
    let expected = [Record::new("new").id(1), Record::new("six").id(3).weight(9)];
    assert_eq!(records_of(&index.snapshot()).unwrap(), expected);
}

#[test]
fn a_bad_update_or_bookmark_is_refused_and_changes_nothing() {
    let first = [Record::new("one").id(1).column("code", "A")];
    let index =
        build(Directory::in_memory(), BuildOptions::new().unique_column("code"), &first).unwrap();
    let mut writer = index.writer().unwrap();
    let (batch, update) =
        (Batch::new().insert(Record::new("new").column("code", "B")), Update::new().id(1));
    for (refused, kind) in [
        (batch.clone().update(Update::new().weight(1)), ErrorKind::InvalidOption),
        (batch.clone().update(update.clone().column("code", "C")), ErrorKind::InvalidOption),
        (batch.clone().update(update.clone().without_column("code")), ErrorKind::InvalidOption),
        (
            batch.clone().update(update.clone().filter(Filter::new().equals("cod", "A"))),
            ErrorKind::InvalidOption,
        ),
        (
            batch.clone().update(update.payload(vec![0; MAX_PAYLOAD_SIZE + 1])).bookmark("1"),
            ErrorKind::Limit,
        ),
        (batch.clone().bookmark("x".repeat(MAX_BOOKMARK_SIZE + 1)), ErrorKind::Limit),
    ] {
        assert_eq!(writer.apply(refused).unwrap_err().kind(), kind);
        assert_eq!(
            (records_of(&index.snapshot()).unwrap(), index.snapshot().bookmark()),
            (first.to_vec(), None)
        );
    }
    writer.apply(batch.bookmark("x".repeat(MAX_BOOKMARK_SIZE))).unwrap();
}

#[test]
fn indexes_merge_unless_their_ids_collide() {
    let keyed =
        |id: u64, code: &str| Record::new(format!("{code}{id}")).id(id).column("code", code);
    let merged = |options: BuildOptions, second: &[Record]| {
        let mut builder = options.start_in_memory()?;
        for records in [&[keyed(1, "A"), keyed(5, "B")][..], second] {
            let input =
                build(Directory::in_memory(), BuildOptions::new().bookmark("dropped"), records)?;
            builder.add_index(&input.snapshot())?;
        }
        let snapshot = builder.finish()?.snapshot();
        assert_eq!(snapshot.bookmark(), None);
        let shown = |record: Record| format!("{}:{}", record.id.unwrap(), record.text);
        records_of(&snapshot).map(|all| Vec::from_iter(all.into_iter().map(shown)).join(" "))
    };
    let (plain, unique) = (BuildOptions::new, || BuildOptions::new().unique_column("code"));
    assert_eq!(merged(plain(), &[keyed(3, "A")]).unwrap(), "1:A1 3:A3 5:B5");
    assert_eq!(merged(unique(), &[keyed(3, "A"), keyed(5, "B")]).unwrap(), "1:A3 5:B5");
    assert_eq!(merged(plain().new_ids(true), &[keyed(5, "C")]).unwrap(), "1:A1 2:B5 3:C5");
    assert_eq!(merged(unique().new_ids(true), &[keyed(5, "A")]).unwrap(), "1:A5 2:B5");
    for (options, code) in [(plain(), "C"), (unique(), "C"), (unique(), "A")] {
        assert_eq!(merged(options, &[keyed(5, code)]).unwrap_err().kind(), ErrorKind::KeyConflict);
    }
}

#[test]
fn an_update_selects_by_a_column_that_an_earlier_one_brings() {
    let index =
        build(Directory::in_memory(), BuildOptions::new(), &["one".into(), "two".into()]).unwrap();
    let batch = Batch::new().update(Update::new().id(2).column("tag", "x"));
    index
        .writer()
        .unwrap()
        .apply(batch.update(Update::new().filter(Filter::new().equals("tag", "x")).weight(3)))
        .unwrap();
    assert!(records_of(&index.snapshot()).unwrap().iter().map(|it| it.weight).eq([0, 3]));
}

#[test]
fn a_rebuild_gives_out_no_id_that_its_input_has_used() {
    let input =
        build(Directory::in_memory(), BuildOptions::new(), &["one".into(), "two".into()]).unwrap();
    input.writer().unwrap().apply(Batch::new().delete(2)).unwrap();
    let mut builder = BuildOptions::new().start_in_memory().unwrap();
    builder.add_index(&input.snapshot()).unwrap();
    assert_eq!(builder.add("next").unwrap(), 3);
}
