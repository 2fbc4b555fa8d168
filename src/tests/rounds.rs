//! A round reports only its own distances, however much more the sink would accept.

use super::model::{build, for_each_layout};
use crate::distance::{InstructionSet, Needle};
use crate::model::matches::{Match, Round, Sink};
use crate::store::{Body, Directory};
use crate::structures::hstree::Scratch;
use crate::{BuildOptions, Query, Record, Result, Strategy};

/// A sink without a limit, which keeps the distance of each match.
struct Distances(Vec<u32>);

impl Sink for Distances {
    fn limit(&self, _length: u32) -> u32 {
        u32::MAX
    }

    fn reach(&self) -> u32 {
        u32::MAX
    }

    fn accept(&mut self, found: Match) -> Result<()> {
        self.0.push(found.distance);
        Ok(())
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
            let terms = Query::default().strategy(strategy).terms;
            let round = &Round::new("abcdef", 6, &terms).covering(distance..=distance);
            let mut found = Distances(Vec::new());
            match &*snapshot.0.parts[0].body {
                Body::Run(run) => run.search(round, scratch, &mut found),
                Body::Tree(tree) => tree.search(
                    Needle::default().set(round.key),
                    round,
                    &mut Vec::new(),
                    &mut found,
                ),
                Body::Delta(_) => panic!("a build leaves no delta"),
            }
            .unwrap();
            assert_eq!(found.0, [distance], "{strategy:?}");
        }
    }
}
