//! What the last step of a match and of a dedupe share: scoring a pair, and explaining it.

use std::ops::Range;
use std::sync::Arc;

use super::super::closeness::Score;
use super::super::match_job::MatchJob;
use super::comparison::Comparer;
use super::evidence::Evidence;
use super::model::{Model, probability};
use super::pairs::Corpus;
use super::profile::Profile;
use crate::io::fixed_size;
use crate::model::error::Result;
use crate::model::ratio::Ratio;

/// The cut-off of a job that gives none.
const DEFAULT_MIN_SCORE: f64 = 0.5;

/// A score in ten-thousandths. It is printed as it is compared, so a cut-off that is read off a result
/// does what it seems to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Points(pub u32);

fixed_size!(Points { 0 });

impl Points {
    pub const FULL: Self = Self(Score::POINTS);

    pub fn round(share: f32) -> Self {
        Self((share * Self::FULL.0 as f32).round() as u32)
    }

    /// Only equal rows have a full score, and a pair that is vetoed stays below the default cut-off.
    pub fn of(probability: f32, is_equal: bool, is_vetoed: bool) -> Self {
        const VETOED: f32 = 0.45;
        match (is_equal, is_vetoed) {
            (true, _) => Self::FULL,
            (_, true) => Self::round(probability * VETOED),
            _ => Self::round(probability).min(Self(Self::FULL.0 - 1)),
        }
    }

    pub fn value(self) -> f64 {
        f64::from(self.0) / f64::from(Self::FULL.0)
    }

    /// What is missing to a full score, as a ratio.
    pub fn to_score(self) -> Score {
        Score::of(Ratio::of_parts((Self::FULL.0 - self.0).into(), Self::FULL.0.into()))
    }
}

pub(super) struct Linker<'a> {
    pub job: &'a MatchJob,
    pub corpus: Arc<Corpus>,
    pub model: Model,
    /// How many columns are explained. It is 0 unless that is asked for.
    pub explained: usize,
    /// Those of the pair that [`Linker::positions_of`] has last read.
    pub agreements: Vec<Option<u32>>,
    pub comparer: Comparer,
    pub profiles: [Profile; 2],
}

impl Linker<'_> {
    pub fn accepts(&self, score: Points) -> bool {
        score.value() >= self.job.terms.min_score.unwrap_or(DEFAULT_MIN_SCORE)
    }

    pub fn score(&self, evidence: &Evidence) -> Points {
        let model = &self.model;
        Points::of(probability(model.odds(evidence)), evidence.is_equal, model.vetoes(evidence))
    }

    /// The positions of the equal rows that each of two rows stands for. It also sets the agreements.
    pub fn positions_of(&mut self, row: u32, partner: u32) -> Result<[Range<u64>; 2]> {
        let Self { corpus, explained, agreements, comparer, profiles: [own, other], .. } = self;
        corpus.rows.read(row, &mut own.row)?;
        corpus.rows.read(partner, &mut other.row)?;
        agreements.clear();
        if *explained > 0 {
            let found = comparer.explain(own, other, corpus.columns, *explained, &corpus.rarities);
            agreements.extend(found.into_iter().map(|it| it.map(|it| Points::round(it).0)));
        }
        Ok([own.row.positions.clone(), other.row.positions.clone()])
    }
}
