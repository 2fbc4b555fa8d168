//! What a build makes does not depend on what it may use, or on the platform.

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{build, for_each_layout, records_of};
use super::oracle::Shape;
use crate::{BuildOptions, Index, Record, Resources};

for_each_layout!(the_bytes_are_the_same_whatever_the_memory_and_the_threads, {
    #[test]
    fn with_lookup_tables() {
        super::the_bytes_are_the_same_whatever_the_memory_and_the_threads(
            BuildOptions::new().lookup_edits(2),
        );
    }
});

fn the_bytes_are_the_same_whatever_the_memory_and_the_threads(options: BuildOptions) {
    let mut rng = Rng::with_seed(5);
    let mut records = Shape::new("abcdefж😀", 6..=7, 2).records(&mut rng, 25_000);
    records.extend(Shape::new("ab", 0..=120, 2).records(&mut rng, 500));
    records.extend(std::iter::repeat_n(Record::new("the same"), 3_000));
    rng.shuffle(&mut records);
    let files_with = |most_buffers: usize, threads: usize| {
        let (files, mut resources) = (FaultyFiles::default(), Resources::new().threads(threads));
        resources.0.most_buffers = most_buffers;
        let index =
            build(files.directory(), options.clone().resources(resources.clone()), &records);
        index.unwrap().snapshot().verify(&resources).unwrap();
        (files.files(), files.calls())
    };
    let (roomy, tight) = (files_with(usize::MAX, 1), files_with(100_000, 3));
    assert!(roomy.0 == tight.0);
    // With these, all groups or only the smaller ones are made side by side.
    assert!([usize::MAX, 8 << 20].iter().all(|&buffers| files_with(buffers, 3).0 == roomy.0));
    assert!(tight.1 > 3 * roomy.1, "the second build spilled");
}

#[test]
#[ignore = ".ci/platforms runs it on Arm, with indexes that were built on x86-64"]
fn the_bytes_are_those_that_another_platform_wrote() {
    let indexes = std::env::var_os("EDITDEX_FOREIGN_INDEXES").expect("a directory of indexes");
    let paths = Vec::from_iter(std::fs::read_dir(indexes).unwrap().map(|it| it.unwrap().path()));
    assert!(!paths.is_empty());
    for path in paths {
        let snapshot = Index::open(&path).unwrap().snapshot();
        snapshot.verify(&Resources::new()).unwrap();
        let summary = snapshot.summary();
        let options = (BuildOptions::new().layout(summary.layout).fold(summary.fold))
            .trie(summary.has_trie)
            .words(summary.has_words)
            .filter_columns(summary.filter_columns);
        let options = summary.lookup_edits.into_iter().fold(options, BuildOptions::lookup_edits);
        let files = FaultyFiles::default();
        build(files.directory(), options, &records_of(&snapshot).unwrap()).unwrap();
        for (own, bytes) in files.files() {
            let foreign = path.join(own.file_name().unwrap());
            assert!(std::fs::read(&foreign).unwrap() == bytes, "{}", foreign.display());
        }
    }
}
