//! Answers a query from one state of an index: rounds of search over its parts, into one ranking.

mod deepening;
mod ranking;

use std::cell::RefCell;

use self::deepening::Deepening;
use self::ranking::Ranking;
use crate::distance::InstructionSet;
use crate::error::{Error, ErrorKind, Result};
use crate::matches::{Round, Sink};
use crate::query::{Query, SearchStats, Strategy};
use crate::record::Hit;
use crate::store::{Scratch, State};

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
    check_strategy(state, query.terms.strategy)?;
    let key = state.manifest.settings.fold.key(&query.text, "query")?;
    let length = key.chars().count() as u32;
    if query.terms.count() == Some(0) {
        return Ok(Vec::new());
    }
    let longest = state.parts.iter().map(|part| part.body.facts().longest).fold(length, u32::max);
    let mut ranking = Ranking::new(query.terms, length, longest);
    // A Bed-tree is searched best first, in one round.
    let mut deepening =
        Deepening::new(query.terms.count().filter(|_| !state.is_tree()), state.records());
    while let Some(distances) = deepening.next_round(ranking.reach()) {
        let round = Round { distances, strategy: query.terms.strategy, swaps: false };
        for (number, part) in state.parts.iter().enumerate() {
            ranking.enter_part(number);
            let work = part.search(&key, length, &round, scratch, &mut ranking)?;
            deepening.spend(&work);
            *stats += work;
        }
    }

    let ranked = ranking.into_sorted();
    let mut hits: Vec<Hit> = (ranked.iter().map(|ranked| &ranked.found))
        .map(|found| Hit {
            id: found.id,
            distance: found.distance,
            weight: found.weight,
            ..Hit::default()
        })
        .collect();
    for (number, part) in (0..).zip(&state.parts) {
        let matches = ranked.iter().filter(|ranked| ranked.part == number);
        let own = hits.iter_mut().zip(&ranked).filter(|(_, ranked)| ranked.part == number);
        let (matches, own) = (matches.map(|ranked| &ranked.found), own.map(|(hit, _)| hit));
        *stats += part.body.fetch(matches, own, !query.terms.skip_payloads)?;
    }
    Ok(hits)
}

fn check_strategy(state: &State, strategy: Strategy) -> Result<()> {
    let lacking = match strategy {
        Strategy::HsTree if state.is_tree() => "HS-Tree",
        Strategy::BedTree if !state.is_tree() => "Bed-tree",
        _ => return Ok(()),
    };
    let message = format!("it has no {lacking}; use another strategy, or build it with one");
    Err(Error::at(ErrorKind::Unsupported, state.directory.path(), message))
}
