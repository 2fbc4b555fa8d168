//! Unique columns, filters, counts, `same` and the shaping of answers, through random histories, against a map and a scan.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{build, eager_writer, for_each_layout, one_thread, records_of};
use super::oracle::{Shape, any_shaping, complete, join, scan, shaped};
use crate::store::Directory;
use crate::{
    Applied, Batch, BuildOptions, CompactOptions, ErrorKind, Filter, OpenOptions, Query, Record,
    Result, Snapshot, Strategy,
};

/// `code` is unique, `country` and `shop` are filter columns, and `colour` is only kept.
fn with_columns(options: BuildOptions) -> BuildOptions {
    options.unique_column("code").filter_columns(["country", "shop"])
}

fn value<'a>(columns: &'a [(String, String)], name: &str) -> &'a str {
    columns.iter().find(|(own, _)| own == name).map_or("", |(_, value)| value)
}

/// A random value of a column. They range from common to rare, and some are empty.
fn some_value(rng: &mut Rng, column: &str, codes: usize) -> String {
    match column {
        "code" => format!("C-{}", rng.usize(..codes)),
        "country" => ["DE", "DE", "de", "", "日本"][rng.usize(..5)].into(),
        "shop" if rng.usize(..4) == 0 => ODD_VALUES[rng.usize(..ODD_VALUES.len())].into(),
        "shop" => rng.usize(..40).to_string(),
        _ => ["red", "blue", "", "7", "10"][rng.usize(..5)].into(),
    }
}

/// Numbers in other notations, and texts whose bytes sort before, among and after those of numbers.
const ODD_VALUES: [&str; 14] = [
    "07",
    "7.0",
    "+7",
    "70e-1",
    "-0",
    "-3.5",
    ".5",
    "1e1",
    "",
    "#1",
    "-",
    "1a",
    "2024-01-31",
    "n/a",
];

const COLUMNS: [&str; 4] = ["code", "country", "shop", "colour"];

/// The records that an index with a unique column should have.
#[derive(Clone, Default)]
struct KeyedModel {
    by_id: BTreeMap<u64, Record>,
    highest_id: u64,
    /// How many different keys are drawn from.
    codes: usize,
}

impl KeyedModel {
    fn records(&self) -> Vec<Record> {
        self.by_id.values().cloned().collect()
    }

    fn some_record(&self, rng: &mut Rng, shape: &Shape, others: &[Record]) -> Record {
        let mut record = Record::new(shape.text(rng, others)).weight(rng.u64(..3));
        record.id = (rng.usize(..8) == 0).then(|| rng.u64(..self.highest_id + 20));
        for column in COLUMNS {
            if column == "code" || rng.usize(..9) > 0 {
                record = record.column(column, some_value(rng, column, self.codes));
            }
        }
        record
    }

    fn some_filter(&self, rng: &mut Rng) -> Filter {
        (0..rng.usize(1..4)).fold(Filter::new(), |filter, _| {
            let column = COLUMNS[rng.usize(..4)];
            let value = some_value(rng, column, self.codes);
            match rng.usize(..12) {
                0 => filter.not_equals(column, value),
                1 => filter.less_than(column, value),
                2 => filter.at_most(column, value),
                3 => filter.greater_than(column, value),
                4 => filter.at_least(column, value),
                5 => filter.one_of(
                    column,
                    (0..rng.usize(..9)).map(|_| some_value(rng, column, self.codes)),
                ),
                6 => filter.and(Filter::new().not_equals(column, value)),
                _ => filter.equals(column, value),
            }
        })
    }

    /// Returns the record's id and whether it replaced another, or `None` for a conflict.
    fn write(&mut self, record: &Record) -> Option<(u64, bool)> {
        let has_key =
            |other: &&Record| value(&other.columns, "code") == value(&record.columns, "code");
        let owner = self.by_id.values().find(has_key).and_then(|owner| owner.id);
        if owner
            .zip(record.id)
            .is_some_and(|(owner, id)| owner != id && self.by_id.contains_key(&id))
        {
            return None;
        }
        let id = owner.or(record.id).unwrap_or(self.highest_id + 1);
        self.highest_id = self.highest_id.max(id);
        Some((id, self.by_id.insert(id, record.clone().id(id)).is_some()))
    }

    /// Makes up a batch and takes it in, unless it has a conflict.
    fn change(&mut self, rng: &mut Rng, shape: &Shape, size: usize) -> (Batch, Option<Applied>) {
        let before = self.clone();
        let records = before.records();
        let mut batch = Batch::new();
        for _ in 0..rng.usize(..=size / 3) {
            let filter = self.some_filter(rng).equals("shop", some_value(rng, "shop", 0));
            let filter = if rng.bool() {
                filter
            } else {
                Filter::new().equals("code", some_value(rng, "code", self.codes))
            };
            self.by_id.retain(|_, record| !filter.accepts(record));
            batch = batch.delete_where(filter);
        }
        let deleted = (records.len() - self.by_id.len()) as u64;
        let mut applied = Applied { deleted, ..Applied::default() };
        for _ in 0..size {
            let record = self.some_record(rng, shape, &records);
            match self.write(&record) {
                Some((_, replaced)) => applied.replaced += u64::from(replaced),
                None if rng.usize(..4) > 0 => continue,
                None => {
                    *self = before;
                    return (batch.insert(record), None);
                }
            }
            applied.inserted += 1;
            batch = batch.insert(record);
        }
        (batch, Some(applied))
    }

    fn assert_answers(&self, snapshot: &Snapshot, rng: &mut Rng, shape: &Shape) {
        let filter = self.some_filter(rng);
        let mut records = self.records();
        records.retain(|record| filter.accepts(record));
        assert_eq!(snapshot.get_where(&filter).unwrap(), records, "{filter:?}");
        assert_eq!(snapshot.count_where(&filter).unwrap(), records.len() as u64, "{filter:?}");
        let listed = snapshot.records_where(&filter, &one_thread()).unwrap();
        assert_eq!(listed.collect::<Result<Vec<_>>>().unwrap(), records);

        let has_trie = snapshot.summary().has_trie;
        let strategies = [Strategy::Auto, Strategy::Auto, Strategy::Scan, Strategy::Range];
        let strategy = strategies[rng.usize(..3 + usize::from(has_trie))];
        let narrow = |query: Query, rng: &mut Rng| {
            any_shaping(rng, query.filter(filter.clone()).strategy(strategy), &COLUMNS)
        };
        let query = narrow(shape.query(rng, &records), rng);
        assert_eq!(
            snapshot.search(&query).unwrap(),
            shaped(&query, |it| scan(&records, it)),
            "{query:?}"
        );
        let prefix = narrow(shape.completion(rng, &records), rng);
        let expected = shaped(&prefix, |it| complete(&records, it));
        assert_eq!(snapshot.complete(&prefix).unwrap(), expected, "{prefix:?}");
    }
}

/// Builds an index of `count` writes, some of which replace others.
fn start(
    directory: Directory,
    options: BuildOptions,
    rng: &mut Rng,
    shape: &Shape,
    count: usize,
) -> (crate::Index, KeyedModel) {
    let mut model = KeyedModel { codes: 2 * count + 50, ..KeyedModel::default() };
    // So little memory that the keys of a build go to disk.
    let mut resources = one_thread();
    resources.0.most_buffers = 200_000;
    let mut builder = with_columns(options).resources(resources).start_in(directory).unwrap();
    let mut written = Vec::new();
    for _ in 0..count {
        let record = model.some_record(rng, shape, &written);
        if let Some((id, _)) = model.write(&record) {
            assert_eq!(builder.add(record.clone()).unwrap(), id);
            written.push(record);
        }
    }
    (builder.finish().unwrap(), model)
}

for_each_layout!(random_histories);

fn random_histories(options: BuildOptions) {
    for (seed, count) in [(0, 0), (1, 1_200), (2, 150)] {
        let mut rng = Rng::with_seed(seed);
        let shape = Shape::new("abcж", 0..=9, 3);
        let directory = Directory::in_memory();
        let (index, mut model) = start(directory.clone(), options.clone(), &mut rng, &shape, count);
        let mut writer = eager_writer(30, seed == 1).open(&index).unwrap();
        let follower = OpenOptions::new().cached(0).open_in(&directory).unwrap();
        for step in 0..70 {
            let size = [1, 4, 12, 45][rng.usize(..4)];
            let (batch, expected) = model.change(&mut rng, &shape, size);
            let applied = writer.apply(batch).map_err(|error| error.kind());
            // Until a record has had the kept column, a filter on it is refused.
            if applied == Err(ErrorKind::InvalidOption) && index.snapshot().is_empty() {
                model = KeyedModel { codes: model.codes, ..KeyedModel::default() };
                continue;
            }
            assert_eq!(applied, expected.ok_or(ErrorKind::KeyConflict), "seed {seed}, step {step}");
            if index.snapshot().summary().columns.len() < COLUMNS.len() {
                continue;
            }
            let snapshot = match rng.usize(..20) {
                0 => writer.compact().map(|()| index.snapshot()).unwrap(),
                1 => {
                    let copy = Directory::in_memory();
                    index.snapshot().0.back_up(&copy, &one_thread().0).unwrap();
                    let copy = OpenOptions::new().open_in(&copy).unwrap().snapshot();
                    copy.verify(&one_thread()).map(|()| copy).unwrap()
                }
                2..6 => follower.reload().map(|_| follower.snapshot()).unwrap(),
                _ => index.snapshot(),
            };
            (0..3).for_each(|_| model.assert_answers(&snapshot, &mut rng, &shape));
        }
        writer.close().unwrap();
        assert_eq!(records_of(&index.snapshot()).unwrap(), model.records());
        index.snapshot().verify(&one_thread()).unwrap();
    }
}

for_each_layout!(joins_keep_the_pairs_that_pass_and_agree);

fn joins_keep_the_pairs_that_pass_and_agree(options: BuildOptions) {
    let mut rng = Rng::with_seed(3);
    let shape = Shape::new("abж", 1..=6, 2);
    let [(left, ours), (right, theirs)] = [options, BuildOptions::new()].map(|options| {
        let (index, mut model) = start(Directory::in_memory(), options, &mut rng, &shape, 200);
        let mut writer = eager_writer(25, false).open(&index).unwrap();
        for size in [30, 20, 12, 4] {
            let (batch, expected) = model.change(&mut rng, &shape, size);
            assert_eq!(writer.apply(batch).ok(), expected);
        }
        (index.snapshot(), model)
    });
    for case in 0..30 {
        let filter = if case % 3 == 0 { Filter::new() } else { ours.some_filter(&mut rng) };
        let same = [&[][..], &["country"], &["colour"], &["shop", "country"]][case % 4];
        let mut terms = shape.query(&mut rng, &[]).filter(filter.clone()).ties(rng.bool());
        terms.terms.top = terms.terms.count();
        let [mut ours, mut theirs] = [&ours, &theirs].map(KeyedModel::records);
        ours.retain(|record| filter.accepts(record));
        theirs.retain(|record| filter.accepts(record));

        let is_self_join = case % 5 < 3;
        let mut expected = Vec::new();
        for record in &ours {
            let agrees = |other: &&Record| {
                let is_partner = !is_self_join
                    || other.id > record.id
                    || (terms.terms.top.is_some() && other.id < record.id);
                is_partner
                    && same.iter().all(|name| {
                        let own = value(&record.columns, name);
                        !own.is_empty() && own == value(&other.columns, name)
                    })
            };
            let partners: Vec<_> =
                if is_self_join { &ours } else { &theirs }.iter().filter(agrees).cloned().collect();
            let partners_of = |terms: &Query| {
                let pairs = join(std::slice::from_ref(record), Some(&partners), terms);
                pairs.into_iter().map(|pair| pair.right).collect()
            };
            let hits = if terms.terms.top.is_some() {
                shaped(&terms, partners_of)
            } else {
                partners_of(&terms)
            };
            expected.extend(hits.into_iter().map(|hit| (record.id.unwrap(), hit)));
        }
        let found = left.join(&terms).same(same.iter().copied());
        let found = if is_self_join { found } else { found.with(&right) };
        let found = found.pairs().unwrap().into_iter().map(|pair| (pair.left.id, pair.right));
        assert!(found.eq(expected), "case {case}: {terms:?}, same {same:?}");
    }
}

/// Every text is within the cut-off of thousands of others, so a join of the whole would take minutes.
#[test]
fn small_blocks_are_joined_one_by_one() {
    let row =
        |id: u64| Record::new(format!("item {id:06}")).id(id).column("pair", (id / 2).to_string());
    let records: Vec<_> = (0..40_000).map(row).collect();
    let options = BuildOptions::new().filter_columns(["pair"]);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let pairs = snapshot.join(&Query::default().max_edits(4)).same(["pair"]).pairs().unwrap();
    let ids = pairs.iter().map(|pair| (pair.left.id, pair.right.id));
    assert!(ids.eq((0..20_000).map(|block| (2 * block, 2 * block + 1))));
}

#[test]
fn a_record_has_one_value_in_a_column() {
    let reopened = Record::new("ticket").id(1).column("status", "closed").column("status", "open");
    let mut twice = reopened.clone().id(2);
    twice.columns.push(("status".into(), "closed".into()));
    let options = BuildOptions::new().filter_columns(["status"]);
    let index = build(Directory::in_memory(), options, &[reopened.clone(), twice]).unwrap();
    let open = index.snapshot().get_where(&Filter::new().equals("status", "open")).unwrap();
    assert_eq!(open, [reopened.clone(), reopened.id(2)]);
    assert_eq!(open[0].columns, [("status".into(), "open".into())]);
}

#[test]
fn a_selective_filter_is_visited_and_finds_what_masking_does() {
    let mut rng = Rng::with_seed(4);
    let shape = Shape::new("abcdefgh", 11..=12, 4);
    let mut records = shape.records(&mut rng, 40_000);
    for (at, record) in records.iter_mut().enumerate() {
        record.columns = vec![
            ("rare".into(), (at % 1_000).to_string()),
            ("common".into(), (at % 12).to_string()),
        ];
    }
    let options = BuildOptions::new().filter_columns(["rare", "common"]);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    for (column, passing) in [("rare", 40), ("common", 3_334)] {
        let filter = Filter::new().equals(column, "1");
        let selected: Vec<_> = records.iter().filter(|record| filter.accepts(record)).collect();
        for terms in [Query::default().top(10), Query::default().max_edits(5)] {
            let terms = terms.filter(filter.clone());
            let [mut visiting, mut masking] = [Strategy::Auto, Strategy::HsTree]
                .map(|it| snapshot.searcher(&terms.clone().strategy(it)));
            for _ in 0..10 {
                let text = shape.text(&mut rng, &records);
                let expected = scan(selected.iter().copied(), &terms.with_text(&text));
                assert_eq!(visiting.search(&text).unwrap(), expected);
                assert_eq!(masking.search(&text).unwrap(), expected);
            }
            let verified = visiting.take_stats().verified;
            assert!(verified < masking.take_stats().verified && verified < 10 * (passing + 500));
        }
    }
}

#[test]
fn bad_input_is_refused_and_changes_nothing() {
    let record = |text: &str, code: &str| Record::new(text).column("code", code);
    let first = [record("one", "A").id(1), record("two", "B").id(2)];
    let index = build(Directory::in_memory(), with_columns(BuildOptions::new()), &first).unwrap();
    let mut writer = index.writer().unwrap();
    let unknown = Filter::new().equals("Code", "A");
    for (batch, kind) in [
        (Batch::new().insert("no key"), ErrorKind::MissingKey),
        (Batch::new().insert(record("empty key", "")), ErrorKind::MissingKey),
        (Batch::new().insert(record("both", "A").id(2)), ErrorKind::KeyConflict),
        (Batch::new().delete_where(Filter::new()), ErrorKind::InvalidOption),
        (Batch::new().delete_where(unknown.clone()), ErrorKind::InvalidOption),
    ] {
        assert_eq!(writer.apply(batch.insert(record("new", "N"))).unwrap_err().kind(), kind);
    }
    let mut transaction = writer.transaction();
    transaction.insert(record("both", "A").id(2)).unwrap_err();
    assert_eq!(transaction.commit().unwrap_err().kind(), ErrorKind::KeyConflict);
    let missing = CompactOptions::new().filter_columns(["city"]);
    assert_eq!(writer.compact_with(&missing).unwrap_err().kind(), ErrorKind::InvalidOption);
    let error = index.search(&Query::new("one").filter(unknown)).unwrap_err();
    assert!(error.to_string().contains(r#"["code", "country", "shop"]"#), "{error}");
    assert_eq!(records_of(&index.snapshot()).unwrap(), first);

    // A key is free once the same batch has deleted its record.
    writer.apply(Batch::new().delete(1).insert(record("both", "A").id(2))).unwrap();
    assert_eq!(records_of(&index.snapshot()).unwrap(), [record("both", "A").id(2)]);
}

for_each_layout!(the_migration_to_format_3_is_whole_or_not_at_all);

fn the_migration_to_format_3_is_whole_or_not_at_all(options: BuildOptions) {
    let mut rng = Rng::with_seed(5);
    let mut records = Shape::new("abc", 4..=5, 0).records(&mut rng, 60);
    let start = FaultyFiles::default();
    let index = build(start.directory(), options.with_full_tries(), &records).unwrap();
    records.push(Record::new("logged").id(1_000).column("code", "3"));
    index.writer().unwrap().apply(Batch::new().insert(records[60].clone())).unwrap();
    let filter = Filter::new().equals("code", "3");
    let migrate = |files: &FaultyFiles| {
        let index = OpenOptions::new().open_in(&files.directory())?;
        let mut writer = eager_writer(2, false).open(&index)?;
        writer.compact_with(&CompactOptions::new().filter_columns(["code"]))?;
        // Writing the same records again takes the new files through a flush too.
        writer.apply(records[3..5].iter().cloned().collect())?;
        writer.close()
    };
    for call in 0.. {
        let files = start.copy();
        files.fail(call..u64::MAX);
        let is_migrated = migrate(&files).is_ok();
        for files in [files.after_power_cut(&mut rng), files.after_power_cut(&mut rng)] {
            let snapshot = OpenOptions::new().open_in(&files.directory()).unwrap().snapshot();
            let summary = snapshot.summary();
            assert_eq!(summary.format_version, 1 + 2 * summary.filter_columns.len() as u32);
            assert!(summary.format_version == 3 || !is_migrated);
            assert_eq!(records_of(&snapshot).unwrap(), records, "call {call}");
            assert_eq!(
                snapshot.get_where(&filter).unwrap(),
                [records[3].clone(), records[60].clone()]
            );
            snapshot.verify(&one_thread()).unwrap();
            migrate(&files).unwrap();
        }
        if is_migrated {
            assert!(call > 20);
            break;
        }
    }
}
