//! Works out the ratio of one text to others directly, with no search.

use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::metric::{EditMetric, Metric};
use crate::model::query::Terms;
use crate::model::ratio::Ratio;
use crate::model::text::words::distinct_words;
use crate::model::word_ratio::{Coverage, word_ratio};
use crate::store::State;

/// Gives the ratios that a search of one state would.
pub(super) struct Ratios<'a> {
    state: &'a State,
    measure: Measure,
}

enum Measure {
    Edits(Box<Needle>, EditMetric),
    /// Each distinct word of the text, with its IDF.
    Words(Vec<(Needle, u32)>),
}

impl<'a> Ratios<'a> {
    pub fn of(text: &str, state: &'a State, terms: &Terms) -> Result<Self> {
        let key = state.manifest.settings.fold.normalize(text);
        let measure = if terms.metric == Metric::Words {
            let with_idf = |word| Ok((Needle::of(word), state.idfs()?.of(word)?.into()));
            Measure::Words(distinct_words(&key).into_iter().map(with_idf).collect::<Result<_>>()?)
        } else {
            Measure::Edits(Needle::of(&key).into(), terms.edit_metric())
        };
        Ok(Self { state, measure })
    }

    /// The ratio to `other`, unless that could be no hit.
    pub fn to(&mut self, other: &str) -> Result<Option<Ratio>> {
        let key = self.state.manifest.settings.fold.normalize(other);
        let own_words = match &mut self.measure {
            Measure::Words(words) => words,
            Measure::Edits(needle, metric) => {
                let length = key.chars().count() as u32;
                let distance = needle.distance(&key, length, u32::MAX, *metric);
                let most = metric.max_distance(length, needle.len());
                return Ok(distance.map(|distance| Ratio::of(distance, most)));
            }
        };
        let [mut ours, mut theirs] = [Coverage { covered: 0, total_idf: 0 }; 2];
        let mut best_of_own = vec![0; own_words.len()];
        for word in distinct_words(&key) {
            let mut best = 0;
            for ((needle, _), best_of_own) in own_words.iter_mut().zip(&mut best_of_own) {
                let likeness = needle.likeness_to(word);
                best = likeness.max(best);
                *best_of_own = likeness.max(*best_of_own);
            }
            theirs.add(self.state.idfs()?.of(word)?.into(), best);
        }
        own_words.iter().zip(best_of_own).for_each(|(&(_, idf), best)| ours.add(idf, best));
        Ok((ours.covered > 0).then(|| word_ratio(ours, theirs)))
    }
}
