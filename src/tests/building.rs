//! What a build makes does not depend on what it may use.

use fastrand::Rng;

use super::faulty_files::FaultyFiles;
use super::model::{build, for_each_layout};
use super::oracle::Shape;
use crate::{BuildOptions, Record, Resources};

for_each_layout!(the_bytes_are_the_same_whatever_the_memory_and_the_threads);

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
