//! Turns the matches of a ranking into hits, by fetching their texts from the parts that found them.

use std::mem::take;

use super::matched::find_matched;
use super::{Page, Ranking};
use crate::distance::Needle;
use crate::model::error::Result;
use crate::model::record::Hit;
use crate::search::context::Context;
use crate::search::ranked::Ranked;
use crate::store::State;

/// A page has at most this many hits, and keys of about this many code points.
const HITS_IN_A_PAGE: usize = 1024;
const SYMBOLS_IN_A_PAGE: usize = 256 << 10;

/// The size of a page whose hits have payloads or columns. Those may take a mebibyte each, and
/// their size is not known before they are fetched.
const LARGE_HITS_IN_A_PAGE: usize = 32;

/// Takes the pages of one answer in order. An error ends the answer.
type PageVisitor<'a> = &'a mut dyn FnMut(Page<'_>) -> Result<()>;

impl Ranking<'_> {
    /// Puts all hits in order at the start of the context's, and returns their number.
    pub fn fetch_all(self, context: &mut Context<'_>) -> Result<usize> {
        let mut count = 0;
        self.fetch_pages(context, usize::MAX, &mut |page| {
            count = page.hits.len();
            Ok(())
        })?;
        Ok(count)
    }

    /// Hands over the hits in order, in pages that take a bounded amount of memory.
    pub fn fetch_in_pages(self, context: &mut Context<'_>, visit: PageVisitor<'_>) -> Result<()> {
        let page_size = self.page_size(context.state);
        self.fetch_pages(context, page_size, visit)
    }

    fn page_size(&self, state: &State) -> usize {
        let parts = || state.parts.iter().map(|part| part.body.stats());
        let has_payloads = !self.query.terms.skip_payloads && parts().any(|part| part.has_payloads);
        if has_payloads || !state.columns.as_slice().is_empty() {
            return LARGE_HITS_IN_A_PAGE;
        }
        let longest = parts().map(|part| part.longest).fold(self.query.length, u32::max);
        (SYMBOLS_IN_A_PAGE / longest.max(1) as usize).min(HITS_IN_A_PAGE)
    }

    fn fetch_pages(
        mut self,
        context: &mut Context<'_>,
        page_size: usize,
        visit: PageVisitor<'_>,
    ) -> Result<()> {
        if self.spilled.is_some() {
            self.spill()?;
        }
        let mut held = match self.best.is_empty() {
            true => take(&mut self.held),
            false => take(&mut self.best).into_vec(),
        };
        context.buffers.order.sort(&mut held);
        let total = self.spilled.as_ref().map_or(held.len(), |spilled| spilled.wanted());
        let mut from_disk = self.spilled.take().map(|spilled| spilled.finish()).transpose()?;
        let first = self.query.terms.offset.min(total);
        if let Some(sorted) = &mut from_disk {
            (0..first).try_for_each(|_| sorted.next().map(drop))?;
        }
        let mut start = first;
        loop {
            let end = total.min(page_size.saturating_add(start));
            let matches = match &mut from_disk {
                Some(sorted) => {
                    held.clear();
                    for _ in start..end {
                        held.extend(sorted.next_fixed::<Ranked>()?);
                    }
                    &held[..]
                }
                None => &held[start..end],
            };
            context.hits.resize_with(context.hits.len().max(matches.len()), Hit::default);
            for (start, matches) in
                (0..).step_by(HITS_IN_A_PAGE).zip(matches.chunks(HITS_IN_A_PAGE))
            {
                self.fetch(context, start, matches)?;
            }
            let hits = &mut context.hits[..matches.len()];
            visit(Page { hits, is_first: start == first, is_last: end == total })?;
            if end == total {
                context.buffers.keep_for_next_query(held);
                return Ok(());
            }
            start = end;
        }
    }

    /// Makes the context's hits from `start` on those of `matches`.
    fn fetch(&self, context: &mut Context<'_>, start: usize, matches: &[Ranked]) -> Result<()> {
        let Context { state, buffers, hits, earlier_hits, stats, stop, .. } = context;
        stop.check()?;
        let hits = &mut hits[start..][..matches.len()];
        for (number, part) in (0..).zip(&state.parts) {
            let own = matches.iter().zip(&mut *hits).filter(|(ranked, _)| ranked.part == number);
            let own = own.filter_map(|(Ranked { found, .. }, hit)| {
                found.reset(hit, self.query.length, self.cut_off.metric);
                let Some(earlier) = earlier_hits.iter_mut().find(|it| it.id == found.id) else {
                    return Some((found, hit));
                };
                let Hit { text, payload, columns, .. } = earlier;
                (hit.text, hit.payload, hit.columns) = (take(text), take(payload), take(columns));
                None
            });
            *stats += part.body.fetch(own, !self.query.terms.skip_payloads)?;
        }
        if self.query.completes_words() {
            let (fold, needle) = (state.manifest.settings.fold, &mut buffers.scratch.needle);
            find_matched(&self.query.key, fold, needle, hits)?;
        } else if self.query.is_completion || self.query_idf.is_some() {
            let needle = buffers.scratch.needle.set(&self.query.key);
            for (hit, ranked) in hits.iter_mut().zip(matches) {
                self.measure(state, needle, ranked, hit)?;
            }
        }
        Ok(())
    }

    /// Gives a hit what its search has not needed: in a completion, how much of its text the query
    /// stands for, and in a search by words, the distance of its whole key.
    fn measure(
        &self,
        state: &State,
        query: &mut Needle,
        ranked: &Ranked,
        hit: &mut Hit,
    ) -> Result<()> {
        let (fold, metric) = (state.manifest.settings.fold, self.cut_off.metric);
        let key = fold.key(&hit.text, "text")?;
        if self.query.is_completion {
            let prefix = query.closest_prefix(key.chars(), hit.distance, metric);
            hit.prefix_length =
                prefix.map(|it| fold.span_in_text(&hit.text, &key, 0..it.length).end);
        } else {
            let length = key.chars().count() as u32;
            hit.distance = query.distance(&key, length, u32::MAX, metric).unwrap_or_default();
            hit.word_ratio = self.word_ratio_of(ranked);
        }
        Ok(())
    }
}
