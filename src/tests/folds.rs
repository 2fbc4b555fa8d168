//! Indexes with each fold, through updates, against a plain scan of the folded texts.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::model::{build, eager_writer, for_each_layout, one_thread, records_of};
use super::oracle::{Shape, complete, join, scan};
use crate::store::{Directory, Manifest};
use crate::{Batch, BuildOptions, ErrorKind, Fold, Hit, OpenOptions, Query, Record, Snapshot};

/// Few enough that texts collide, with something for each fold to take out.
const LETTERS: &str = "aaAáæeß\u{301}йё  -'’ﬁＡ한하ㄴ";

/// The live records, and how the index folds them.
struct FoldedModel {
    fold: Fold,
    by_id: BTreeMap<u64, Record>,
}

impl FoldedModel {
    fn records(&self) -> Vec<Record> {
        self.by_id.values().cloned().collect()
    }

    /// The records with their keys for texts, which is what the oracle works on.
    fn keys(&self) -> Vec<Record> {
        let keyed = |it: Record| Record { text: self.fold.normalize(&it.text).into(), ..it };
        self.records().into_iter().map(keyed).collect()
    }

    /// Turns the oracle's hit on a key into a hit on the text as it was given.
    fn as_given(&self, hit: Hit) -> Hit {
        let text = self.by_id[&hit.id].text.clone();
        let prefix_length = hit.prefix_length.map(|length| self.span(&text, length as usize));
        Hit { text, prefix_length, ..hit }
    }

    /// The longest prefix of `text` that makes exactly `length` code points of its key, or else the
    /// shortest that makes more.
    fn span(&self, text: &str, length: usize) -> u32 {
        let symbols: Vec<char> = text.chars().collect();
        // The added letter keeps a space at the end of the prefix from being trimmed.
        let made_by = |span: usize| {
            let prefix = String::from_iter(&symbols[..span]) + "x";
            self.fold.normalize(&prefix).chars().count() - 1
        };
        let exact = (0..=symbols.len()).rfind(|&span| made_by(span) == length);
        exact.or_else(|| (0..=symbols.len()).find(|&span| made_by(span) > length)).unwrap() as u32
    }

    fn assert_answers(&self, snapshot: &Snapshot, rng: &mut Rng, shape: &Shape) {
        let fold = self.fold;
        let records = self.records();
        let keys = self.keys();
        let folded = |query: &Query| query.with_text(fold.normalize(&query.text));
        let as_given =
            |hits: Vec<Hit>| Vec::from_iter(hits.into_iter().map(|it| self.as_given(it)));
        for _ in 0..4 {
            let query = shape.query(rng, &records);
            let expected = as_given(scan(&keys, &folded(&query)));
            assert_eq!(snapshot.search(&query).unwrap(), expected, "{fold}: {query:?}");

            let prefix = shape.completion(rng, &records);
            let expected = as_given(complete(&keys, &folded(&prefix)));
            assert_eq!(snapshot.complete(&prefix).unwrap(), expected, "{fold}: {prefix:?}");
        }
    }

    fn assert_join(&self, snapshot: &Snapshot, terms: &Query) {
        let mut expected = join(&self.keys(), None, terms);
        for pair in &mut expected {
            pair.left = self.as_given(pair.left.clone());
            pair.right = self.as_given(pair.right.clone());
        }
        assert!(snapshot.join(terms).pairs().unwrap() == expected, "{}: {terms:?}", self.fold);
    }
}

for_each_layout!(every_fold_holds_through_updates);

fn every_fold_holds_through_updates(options: BuildOptions) {
    let shape = Shape::new(LETTERS, 0..=7, 2);
    let named = Fold::NAMED.iter().map(|&(_, fold)| fold);
    let combined = [Fold::NONE, Fold::CASE | Fold::ACCENTS, Fold::LOOSE | Fold::JAMO];
    for fold in named.chain(combined) {
        let mut rng = Rng::with_seed(fold.to_bits().into());
        let first = shape.records(&mut rng, 150);
        let directory = Directory::in_memory();
        let index = build(directory.clone(), options.clone().fold(fold), &first).unwrap();
        let by_id = first.into_iter().map(|record| (record.id.unwrap(), record)).collect();
        let mut model = FoldedModel { fold, by_id };

        let mut writer = eager_writer(25, false).open(&index).unwrap();
        for inserts in [30, 12, 20, 4] {
            let doomed = shape.text(&mut rng, &model.records());
            model.by_id.retain(|_, it| fold.normalize(&it.text) != fold.normalize(&doomed));
            let mut batch = Batch::new().delete_text(doomed);
            for record in shape.records(&mut rng, inserts) {
                let id = rng.u64(..600);
                batch = batch.insert(record.clone().id(id));
                model.by_id.insert(id, record.id(id));
            }
            writer.apply(batch).unwrap();
            model.assert_answers(&index.snapshot(), &mut rng, &shape);
        }
        model.assert_join(&index.snapshot(), &Query::default().max_edits(1));
        writer.compact().unwrap();
        writer.close().unwrap();

        let copy = Directory::in_memory();
        index.snapshot().0.back_up(&copy, &one_thread().0).unwrap();
        for directory in [directory, copy] {
            let reopened = OpenOptions::new().cached(0).open_in(&directory).unwrap().snapshot();
            model.assert_answers(&reopened, &mut rng, &shape);
            model.assert_join(&reopened, &Query::default().top(2));
            assert_eq!(records_of(&reopened).unwrap(), model.records());
            reopened.verify(&one_thread()).unwrap();
        }
    }
}

#[test]
fn only_the_folds_that_format_1_lacks_make_an_index_format_2() {
    for &(name, fold) in Fold::NAMED {
        let version = if matches!(name, "case" | "accents") { 1 } else { 2 };
        let index = build(Directory::in_memory(), BuildOptions::new().fold(fold), &[]).unwrap();
        assert_eq!(index.snapshot().summary().format_version, version);
        let mut bytes = index.snapshot().0.manifest.encode();
        assert_eq!(bytes[8..12], version.to_le_bytes());

        // Under version 1 the bit of a newer fold is an illegal value.
        bytes[8] = 1;
        let (fields, checksum) = bytes.split_last_chunk_mut().unwrap();
        *checksum = crc32fast::hash(fields).to_le_bytes();
        let refusal = Manifest::decode(&bytes, "manifest".as_ref()).err().map(|it| it.kind());
        assert_eq!(refusal, (version == 2).then_some(ErrorKind::Damaged));
    }
}
