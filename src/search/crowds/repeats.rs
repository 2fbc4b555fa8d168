//! Spares a job from working out the same costly answer again and again.
//!
//! The first time that a query is costly, only its hash is noted, so a job whose queries all differ
//! copies nothing. The second time its answer is kept, and from the third that is handed out.

use std::hash::{BuildHasher, RandomState};

use crate::model::filter::Filter;
use crate::model::query::Terms;
use crate::model::record::Hit;

/// A query with less excess work than this is searched again, which takes a few microseconds.
const COSTLY_WORK: u64 = 256;

/// A text's hash picks one of this many slots, where it displaces any other text.
const SLOTS: usize = 1024;

/// The most bytes of answers that a thread keeps.
const MOST_BYTES: usize = 1 << 20;

/// The costly queries that one thread has seen in one job.
#[derive(Default)]
pub(crate) struct RepeatedQueries {
    /// Empty until the first costly query.
    slots: Vec<Slot>,
    hasher: RandomState,
    /// The size of the answers in `slots`.
    bytes: usize,
    /// The answer to the current query as far as it has come, if it is to be kept.
    recording: Option<Box<Answer>>,
}

#[derive(Default)]
struct Slot {
    hash: u64,
    answer: Option<Box<Answer>>,
}

struct Answer {
    text: String,
    terms: Terms,
    filter: Filter,
    hits: Vec<Hit>,
    bytes: usize,
}

impl RepeatedQueries {
    /// Returns the hits of a query, if they have been kept. Otherwise the caller searches, shows
    /// the hits to [`RepeatedQueries::record`], and ends with [`RepeatedQueries::finish`].
    #[inline]
    pub fn start(&mut self, text: &str, terms: Terms, filter: &Filter) -> Option<&[Hit]> {
        if self.slots.is_empty() {
            return None;
        }
        self.recording = None;
        let hash = self.hasher.hash_one(text);
        let slot = Some(&self.slots[hash as usize % SLOTS]).filter(|slot| slot.hash == hash)?;
        let kept = slot
            .answer
            .as_ref()
            .filter(|it| it.text == text && it.terms == terms && it.filter == *filter);
        if kept.is_none() {
            let bytes = size_of::<Answer>() + text.len();
            let filter = filter.clone();
            let answer = Answer { text: text.into(), terms, filter, hits: Vec::new(), bytes };
            self.recording = Some(Box::new(answer));
        }
        kept.map(|answer| &answer.hits[..])
    }

    /// Takes note of the next hits of the current query.
    #[inline]
    pub fn record(&mut self, hits: &[Hit]) {
        let Some(answer) = &mut self.recording else { return };
        answer.bytes += hits.iter().map(size_of_hit).sum::<usize>();
        if answer.bytes > MOST_BYTES {
            self.recording = None;
        } else {
            answer.hits.extend_from_slice(hits);
        }
    }

    /// Ends the current query, which has succeeded with this much excess `work`.
    #[inline]
    pub fn finish(&mut self, text: &str, work: u64) {
        if work >= COSTLY_WORK {
            self.keep(text);
        }
    }

    fn keep(&mut self, text: &str) {
        self.slots.resize_with(SLOTS, Slot::default);
        let answer = self.recording.take();
        let new_bytes = answer.as_ref().map_or(0, |answer| answer.bytes);
        if self.bytes + new_bytes > MOST_BYTES {
            self.slots.iter_mut().for_each(|slot| slot.answer = None);
            self.bytes = 0;
        }
        let hash = self.hasher.hash_one(text);
        let old = std::mem::replace(&mut self.slots[hash as usize % SLOTS], Slot { hash, answer });
        self.bytes = self.bytes + new_bytes - old.answer.map_or(0, |answer| answer.bytes);
    }
}

fn size_of_hit(hit: &Hit) -> usize {
    let cell =
        |(name, value): &(String, String)| 2 * size_of::<String>() + name.len() + value.len();
    let columns: usize = hit.columns.iter().map(cell).sum();
    size_of::<Hit>() + hit.text.len() + hit.payload.as_ref().map_or(0, Vec::len) + columns
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asks for `text`, whose one hit has a payload of `size`. Returns whether it had been kept.
    fn ask(repeats: &mut RepeatedQueries, text: &str, top: usize, size: usize, work: u64) -> bool {
        let hits = [Hit { text: text.into(), payload: Some(vec![0; size]), ..Hit::default() }];
        let terms = Terms { top: Some(top), ..Terms::default() };
        if let Some(kept) = repeats.start(text, terms, &Filter::new()) {
            assert_eq!(kept, hits);
            return true;
        }
        repeats.record(&hits);
        repeats.finish(text, work);
        false
    }

    #[test]
    fn only_a_costly_query_on_the_same_terms_is_answered_from_memory() {
        let repeats = &mut RepeatedQueries::default();
        assert_eq!([(); 3].map(|()| ask(repeats, "cheap", 1, 0, 1)), [false; 3]);
        assert_eq!([(); 3].map(|()| ask(repeats, "n/a", 1, 0, COSTLY_WORK)), [false, false, true]);
        let terms = Terms { top: Some(1), ..Terms::default() };
        assert!(repeats.start("n/a", terms, &Filter::new().equals("country", "GB")).is_none());
        assert!(!ask(repeats, "n/a", 2, 0, COSTLY_WORK));
    }

    #[test]
    fn the_kept_answers_stay_within_their_bytes() {
        let repeats = &mut RepeatedQueries::default();
        for (number, size) in (0..40).zip([MOST_BYTES / 5, MOST_BYTES].into_iter().cycle()) {
            let kept = [(); 3].map(|()| ask(repeats, &number.to_string(), 1, size, COSTLY_WORK));
            assert_eq!(kept[2], size < MOST_BYTES);
            let hits = repeats.slots.iter().flat_map(|it| &it.answer).flat_map(|it| &it.hits);
            assert!(hits.map(size_of_hit).sum::<usize>() <= MOST_BYTES);
        }
    }
}
