//! A round reports only its own distances, however much more the sink would accept.

use super::model::{build, for_each_layout};
use crate::distance::InstructionSet;
use crate::model::matches::{Match, Round, Sink};
use crate::model::metric::EditMetric;
use crate::store::{Directory, Scratch};
use crate::{BuildOptions, Record, Strategy};

/// A sink without a limit, which keeps the distance of each match.
struct Distances(Vec<u32>);

impl Sink for Distances {
    fn limit(&self, _length: u32) -> u32 {
        u32::MAX
    }

    fn reach(&self) -> u32 {
        u32::MAX
    }

    fn accept(&mut self, found: Match) {
        self.0.push(found.distance);
    }
}

for_each_layout!(a_round_reports_no_other_distance);

fn a_round_reports_no_other_distance(options: BuildOptions) {
    // There is one record at each distance from 0 to 3, and all share the query's left half.
    let records = ["abcdef", "abcdex", "abcdxx", "abcxxx"].map(Record::new);
    let snapshot = build(Directory::in_memory(), options, &records).unwrap().snapshot();
    let scratch = &mut Scratch::new(InstructionSet::chosen());
    for strategy in [Strategy::Auto, Strategy::Scan, Strategy::HsTree] {
        for distance in 0..=3 {
            let round =
                Round { distances: distance..=distance, strategy, metric: EditMetric::Levenshtein };
            let mut found = Distances(Vec::new());
            for part in &snapshot.0.parts {
                part.search("abcdef", 6, &round, scratch, &mut found).unwrap();
            }
            assert_eq!(found.0, [distance], "{strategy:?}");
        }
    }
}
