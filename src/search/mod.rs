//! Answers a query from one state of an index: rounds of search over its parts, into one ranking.

mod deepening;
mod ranking;

use std::cell::RefCell;

use self::deepening::Deepening;
use self::ranking::{Ranked, Ranking};
use crate::distance::InstructionSet;
use crate::error::Result;
use crate::hstree::Scratch;
use crate::matches::{Round, Sink};
use crate::query::{Query, SearchStats};
use crate::record::Hit;
use crate::store::State;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::new(Scratch::new(InstructionSet::chosen()));
}

pub(crate) fn search(state: &State, query: &Query, stats: &mut SearchStats) -> Result<Vec<Hit>> {
    SCRATCH.with_borrow_mut(|scratch| search_with(state, query, scratch, stats))
}

pub(crate) fn search_with(
    state: &State,
    query: &Query,
    scratch: &mut Scratch,
    stats: &mut SearchStats,
) -> Result<Vec<Hit>> {
    let key = state.manifest.fold.key(&query.text, "query")?;
    let length = key.chars().count() as u32;
    if query.terms.count() == Some(0) {
        return Ok(Vec::new());
    }
    let longest = state.parts.iter().map(|run| run.longest()).fold(length, u32::max);
    let mut ranking = Ranking::new(query.terms, length, longest);
    let mut deepening = Deepening::new(query.terms.count(), state.records());
    while let Some(distances) = deepening.next_round(ranking.reach()) {
        let round = Round { distances, strategy: query.terms.strategy };
        for (number, run) in state.parts.iter().enumerate() {
            ranking.enter_part(number);
            let work = run.search(&key, length, &round, scratch, &mut ranking)?;
            deepening.spend(&work);
            *stats += work;
        }
    }

    let ranked = ranking.into_sorted();
    let mut hits: Vec<Hit> = (ranked.iter().map(|ranked| &ranked.found))
        .map(|found| Hit {
            id: found.id,
            distance: found.distance,
            text: String::new(),
            weight: found.weight,
            payload: None,
        })
        .collect();
    for (number, run) in state.parts.iter().enumerate() {
        let is_own = |ranked: &Ranked| ranked.part == number as u32;
        let matches = ranked.iter().filter(|ranked| is_own(ranked)).map(|ranked| &ranked.found);
        let mut own = hits.iter_mut().zip(&ranked).filter(|(_, ranked)| is_own(ranked));
        *stats += run.fetch(matches, !query.terms.skip_payloads, |text, payload| {
            if let Some((hit, _)) = own.next() {
                (hit.text, hit.payload) = (text, payload);
            }
        })?;
    }
    Ok(hits)
}
