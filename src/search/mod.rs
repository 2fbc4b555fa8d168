//! Answers a query from one state of an index: rounds of search over its parts, into one ranking.

mod deepening;
mod descending;
mod groups;
mod join;
mod radix;
mod ranking;

use std::cell::Cell;

use self::deepening::Deepening;
pub(crate) use self::descending::Descents;
pub(crate) use self::groups::Groups;
pub(crate) use self::join::Joiner;
use self::ranking::Ranking;
use crate::distance::InstructionSet;
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::matches::{Round, Sink};
use crate::model::query::{Rank, SearchStats, Strategy, Terms};
use crate::model::record::Hit;
use crate::store::{Scratch, State};

/// The memory that a query works in.
pub(crate) struct Buffers {
    scratch: Scratch,
    ranking: Ranking,
}

impl Buffers {
    pub fn new(instructions: InstructionSet) -> Self {
        Self { scratch: Scratch::new(instructions), ranking: Ranking::default() }
    }
}

/// Lends `work` this thread's buffers. A join's receiver may search too, and then gets its own.
fn with_buffers<T>(work: impl FnOnce(&mut Buffers) -> T) -> T {
    thread_local! {
        static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
    }
    let mut buffers =
        BUFFERS.take().unwrap_or_else(|| Buffers::new(InstructionSet::chosen()).into());
    let outcome = work(&mut buffers);
    BUFFERS.set(Some(buffers));
    outcome
}

/// Puts the answer at the start of `hits`, whose memory it reuses, and returns its length.
pub(crate) fn search(
    state: &State,
    text: &str,
    terms: Terms,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
) -> Result<usize> {
    check_strategy(state, terms.strategy, false)?;
    let key = state.manifest.settings.fold.key(text, "query")?;
    with_buffers(|buffers| search_key(state, &key, terms, buffers, hits, stats))
}

/// As [`search`], for a text that has been normalized.
pub(crate) fn search_key(
    state: &State,
    key: &str,
    terms: Terms,
    Buffers { scratch, ranking }: &mut Buffers,
    hits: &mut Vec<Hit>,
    stats: &mut SearchStats,
) -> Result<usize> {
    if terms.count() == Some(0) {
        return Ok(0);
    }
    let length = key.chars().count() as u32;
    let longest = state.parts.iter().map(|part| part.body.facts().longest).fold(length, u32::max);
    ranking.start(terms, length, longest);
    if terms.strategy == Strategy::Range {
        // A trie picks the best of one distance by weight, which ranking by ratio does not follow.
        let count =
            terms.count().filter(|_| terms.rank == Rank::Distance && terms.max_ratio.is_none());
        let terms = Terms { top: count.or(Some(usize::MAX)), ..terms };
        Descents::default().search(state, (key, terms, false), scratch, ranking, stats)?;
        return ranking.finish(state, hits, stats);
    }
    // A Bed-tree is searched best first, in one round.
    let mut deepening = Deepening::new(terms.count().filter(|_| !state.is_tree()), state.records());
    while let Some(distances) = deepening.next_round(ranking.reach()) {
        let round = Round { distances, strategy: terms.strategy, metric: terms.metric };
        for (number, part) in state.parts.iter().enumerate() {
            ranking.enter_part(number);
            let work = part.search(key, length, &round, scratch, ranking)?;
            deepening.spend(&work);
            *stats += work;
        }
    }
    ranking.finish(state, hits, stats)
}

fn check_strategy(state: &State, strategy: Strategy, is_completion: bool) -> Result<()> {
    let lacking = match strategy {
        Strategy::Meta if !is_completion => {
            let message = "the meta strategy only completes; use another to search or join";
            return Err(Error::new(ErrorKind::InvalidOption, message));
        }
        Strategy::HsTree if state.is_tree() => "HS-Tree",
        Strategy::BedTree if !state.is_tree() => "Bed-tree",
        Strategy::Range | Strategy::Meta if !state.manifest.settings.trie => "trie",
        _ => return Ok(()),
    };
    let message = format!("it has no {lacking}; use another strategy, or build it with one");
    Err(Error::at(ErrorKind::Unsupported, state.directory.path(), message))
}
