//! Finds the closest rows of the reference to one text, in their exact order.
//!
//! That order is by ratio, then by distance as written, and then by place. A search knows only the
//! ratio, so of the groups that tie with its last hit it returns any. The rows that are closer than
//! that hit are *settled*. If too few are, a second search fetches the whole tie.

use super::closeness::{Score, Spelling};
use super::job::SHORTLISTS;
use super::reference::Reference;
use super::texts::{Group, Place};
use crate::io::Workspace;
use crate::model::error::Result;
use crate::model::query::Terms;
use crate::model::record::Hit;

/// A row of the reference. The fields are in the order in which they rank it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub score: Score,
    pub written_distance: u32,
    pub place: Place,
    /// The id of its group in the reference's index.
    pub group: u64,
    /// How many copies in that group come before it, and whether any comes after.
    pub earlier_copies: u64,
    pub is_last_copy: bool,
}

pub(super) struct Shortlist {
    /// The best first. If they are fewer than were wanted, there are no others. Their ratios are
    /// exact throughout.
    pub candidates: Vec<Candidate>,
    /// So many of them are sure to be the very rows that come first.
    pub settled: usize,
}

/// How many copies of the group with this id are used up. Those are always its first.
pub(super) type UsedCopies<'a> = &'a (dyn Fn(u64) -> Result<u64> + Sync);

impl Shortlist {
    /// How many candidates may be wanted at once. A search holds up to twice what it is to return.
    pub fn most_candidates(workspace: &Workspace) -> usize {
        workspace.bytes(SHORTLISTS) / (2 * size_of::<Candidate>())
    }

    /// Lists up to `wanted` rows that are not used up, and settles at least `needed` of those.
    pub fn find(
        reference: &Reference<'_>,
        query: &Group,
        needed: usize,
        wanted: usize,
        used: UsedCopies<'_>,
    ) -> Result<Self> {
        let mut best = Best::new(reference, query, wanted, used);
        let mut hits = 0;
        let mut last = None;
        reference.search(query, Terms { top: Some(wanted), ..reference.terms }, |hit| {
            hits += 1;
            last = Some((hit.exact_ratio(), Score::of(hit)));
            best.offer(hit)
        })?;
        best.trim();
        if let Some((ratio, score)) = last.filter(|_| hits == wanted) {
            let settled = best.candidates.partition_point(|it| it.score < score);
            if settled >= needed && best.candidates.len() == wanted {
                return Ok(Self { candidates: best.candidates, settled });
            }
            best = Best::new(reference, query, wanted, used);
            let terms = Terms { max_ratio: Some(ratio), ..reference.terms };
            reference.search(query, terms, |hit| best.offer(hit))?;
            best.trim();
        }
        Ok(Self { settled: best.candidates.len(), candidates: best.candidates })
    }
}

/// Keeps the best rows among the copies of any number of hits.
struct Best<'a> {
    reference: &'a Reference<'a>,
    spelling: Spelling,
    wanted: usize,
    used: UsedCopies<'a>,
    /// Up to twice as many as are wanted, in no order until they are trimmed.
    candidates: Vec<Candidate>,
    /// A row that enough others are known to precede. No later one is wanted.
    worst: Option<Candidate>,
}

impl<'a> Best<'a> {
    fn new(
        reference: &'a Reference<'a>,
        query: &Group,
        wanted: usize,
        used: UsedCopies<'a>,
    ) -> Self {
        let spelling = Spelling::of(&query.text);
        Self { reference, spelling, wanted, used, candidates: Vec::new(), worst: None }
    }

    fn offer(&mut self, hit: &Hit) -> Result<()> {
        let score = Score::of(hit);
        if self.worst.is_some_and(|worst| worst.score < score) {
            return Ok(());
        }
        let mut candidate = Candidate {
            score,
            written_distance: 0,
            place: Place { lightness: !hit.weight, id: hit.id },
            group: hit.id,
            earlier_copies: 0,
            is_last_copy: true,
        };
        let Some(groups) = &self.reference.groups else {
            // A blank record is no one's partner, as a blank row of a table is not.
            if !self.reference.state.manifest.settings.fold.normalize(&hit.text).is_empty() {
                candidate.written_distance = self.spelling.distance_to(&hit.text);
                self.keep_if_wanted(candidate);
            }
            return Ok(());
        };
        let Group { text, copies, .. } = groups.get(hit.id)?;
        candidate.written_distance = self.spelling.distance_to(&text);
        for copy in (copies.start + (self.used)(hit.id)?..copies.end).take(self.wanted) {
            candidate.place = groups.place_of(copy)?;
            candidate.earlier_copies = copy - copies.start;
            candidate.is_last_copy = copy + 1 == copies.end;
            if !self.keep_if_wanted(candidate) {
                break;
            }
        }
        Ok(())
    }

    fn keep_if_wanted(&mut self, candidate: Candidate) -> bool {
        if self.worst.is_some_and(|worst| worst < candidate) {
            return false;
        }
        self.candidates.push(candidate);
        if self.candidates.len() / 2 >= self.wanted {
            self.trim();
            self.worst = self.candidates.last().copied();
        }
        true
    }

    fn trim(&mut self) {
        self.candidates.sort_unstable();
        self.candidates.truncate(self.wanted);
    }
}
