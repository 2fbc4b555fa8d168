//! Searches a group by its stored hash tables.
//!
//! Such a search is a chain of three reads: the heads of its lists, the lists, and the rows whose parities
//! pass. Each step is taken for all the groups of a batch, and prefetches for the next.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::examine::ExamineBuffers;
use super::findings::{Findings, FoundRow};
use super::group_search::GroupSearch;
use super::one_edit::padded_span;
use crate::distance::{
    Direction, Goal, InstructionSet, ONE_EDIT_PADDING, OneEdit, Parity, ParityTest, RowGatherer,
    Tally,
};
use crate::io::{BATCH, CACHE_LINE, Reader, Span};
use crate::model::error::Result;
use crate::model::query::Strategy;
use crate::structures::hstree::format::Group;
use crate::structures::hstree::tables::{
    LONGEST_ROW, ListPlace, MOST_LOOKUP_EDITS, MOST_PROBES, StoredTables, bucket_of, flags_of,
};

/// The longest query that can probe, in bytes, with the padding that its hashes read.
const QUERY_BYTES: usize = (LONGEST_ROW + MOST_LOOKUP_EDITS as usize) * size_of::<char>() + 8;

/// How many cache lines of a long list are prefetched, beyond the first.
const PREFETCHED_LINES: usize = 6;

/// The search of one group.
struct Lookup {
    /// Its index in the batch.
    search: usize,
    most_listed_rows: u64,
    /// Which of the latest step's results are its own: places, then lists, then candidates.
    own: Range<usize>,
}

/// The buffers of the search by tables.
pub(super) struct TableSearch {
    lookups: Vec<Lookup>,
    hashes: Vec<u32>,
    /// The list of each probe, and the flags that it must have.
    places: Vec<(ListPlace, u8)>,
    lists: Vec<Span>,
    gatherer: RowGatherer,
    candidates: Vec<u32>,
}

impl TableSearch {
    pub fn new(instructions: InstructionSet) -> Self {
        let (lookups, hashes, places, lists, candidates) = Default::default();
        Self {
            lookups,
            hashes,
            places,
            lists,
            gatherer: RowGatherer::new(instructions, 0),
            candidates,
        }
    }

    /// Does those searches of `batch` that tables suit, and adds them to `findings`.
    pub fn find<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        buffers: &mut ExamineBuffers,
        findings: &mut Findings,
    ) -> Result<()> {
        self.place_probes(batch);
        if self.lookups.is_empty() {
            return Ok(());
        }
        self.find_lists(batch)?;
        self.gather_candidates(batch)?;
        for Lookup { search, own, .. } in &self.lookups {
            findings.is_handled[*search] = true;
            buffers.verified += own.len() as u64;
            let add = |row, distance| {
                findings.found.push(FoundRow { search: *search as u32, row, distance })
            };
            verify(&batch[*search], &self.candidates[own.clone()], buffers, add)?;
        }
        Ok(())
    }

    fn place_probes<R: Reader>(&mut self, batch: &[GroupSearch<'_, R>]) {
        let Self { lookups, hashes, places, .. } = self;
        lookups.clear();
        places.clear();
        let mut query = [0; QUERY_BYTES];
        for (index, search) in batch.iter().enumerate() {
            let Some(tables) = tables_for(search) else { continue };
            let bytes = search.pattern.bytes(Direction::Forward);
            query[..bytes.len()].copy_from_slice(bytes);
            let probes = tables.probes(search.pattern.len() as u32, search.limit, search.metric);
            hashes.clear();
            hashes.extend(probes.stretches.iter().map(|stretch| stretch.hash(&mut query)));
            let start = places.len();
            places.extend(probes.placements.iter().map(|probe| {
                let fingerprint =
                    probe.stretches.iter().fold(0_u32, |sum, &at| sum.wrapping_add(hashes[at]));
                (
                    tables.place_of(probe.mask, bucket_of(fingerprint, tables.buckets as usize)),
                    flags_of(fingerprint),
                )
            }));
            let most_listed_rows = tables.most_listed_rows();
            lookups.push(Lookup { search: index, most_listed_rows, own: start..places.len() });
        }
        batch[0].reader.prefetch(places.iter().map(|(place, _)| place.head_span()));
    }

    /// Drops each lookup whose lists turn out to be too long.
    fn find_lists<R: Reader>(&mut self, batch: &[GroupSearch<'_, R>]) -> Result<()> {
        let Self { lookups, places, lists, .. } = self;
        let reader = batch[0].reader;
        lists.clear();
        let mut kept = 0;
        for at in 0..lookups.len() {
            let Lookup { search, most_listed_rows, ref own } = lookups[at];
            let (start, mut listed_rows) = (lists.len(), 0);
            // Which lists pass cannot be predicted, so each is stored, and only the count decides whether it stays.
            lists.resize(start + own.len(), Span { offset: 0, size: 0 });
            let mut end = start;
            for &(place, wanted) in &places[own.clone()] {
                let (entries, flags) = place.read(reader)?;
                let passes = wanted & !flags == 0;
                listed_rows += u64::from(passes) * entries.len() as u64;
                lists[end] = place.span(entries);
                end += usize::from(passes);
            }
            lists.truncate(end);
            if listed_rows > most_listed_rows {
                lists.truncate(start);
            } else {
                lookups[kept] = Lookup { search, most_listed_rows, own: start..lists.len() };
                kept += 1;
            }
        }
        lookups.truncate(kept);
        reader.prefetch(lists.iter().copied());
        for list in lists.iter().filter(|list| list.size >= 2 * CACHE_LINE) {
            reader.prefetch(list.cache_lines().skip(1).take(PREFETCHED_LINES));
        }
        Ok(())
    }

    fn gather_candidates<R: Reader>(&mut self, batch: &[GroupSearch<'_, R>]) -> Result<()> {
        let Self { lookups, lists, gatherer, candidates, .. } = self;
        candidates.clear();
        for Lookup { search, own, .. } in lookups {
            let GroupSearch { reader, group, pattern, limit, metric, row_end, .. } = batch[*search];
            if Range::is_empty(own) {
                *own = 0..0;
                continue;
            }
            let mut guards = ArrayVec::<_, MOST_PROBES>::new();
            for &list in &lists[own.clone()] {
                guards.push(reader.read(list)?);
            }
            let mut own_lists = ArrayVec::<_, MOST_PROBES>::new();
            own_lists.extend(guards.iter().map(|guard| guard.as_chunks().0));
            let test = ParityTest {
                parity: Parity::of(pattern.bytes(Direction::Forward), pattern.width()),
                max_flips: Tally::max_flips(
                    limit,
                    pattern.len().abs_diff(group.length()) as u32,
                    metric,
                ),
                // This also drops any row that a damaged list makes up.
                end_row: row_end,
            };
            gatherer.make_room(row_end);
            let rows = gatherer.gather(&own_lists, test);
            reader.prefetch(rows.iter().map(|&row| compared_span(group, row)));
            // Within one edit most candidates are matches, so their ordinals need not wait.
            if limit <= 1 {
                reader.prefetch(rows.iter().map(|&row| group.ordinals.span_of(row.into())));
            }
            *own = candidates.len()..candidates.len() + rows.len();
            candidates.extend_from_slice(rows);
        }
        Ok(())
    }
}

/// The tables that can serve `search`. Any strategy but `Auto` is a wish for another structure.
#[inline(always)]
fn tables_for<'a, R>(search: &GroupSearch<'a, R>) -> Option<&'a StoredTables> {
    let tables = search.group.tables.as_deref()?;
    (search.limit <= tables.limit && search.round.strategy == Strategy::Auto).then_some(tables)
}

/// The bytes of `row` that a comparison loads. It takes a short row as one number, which may end on the next cache line.
#[inline(always)]
fn compared_span(group: &Group, row: u32) -> Span {
    let span = group.row_span(row);
    Span { size: span.size.max(ONE_EDIT_PADDING), ..span }
}

/// Calls `on_match` with each of `rows` that is within the limit of `search`, and with its distance.
#[inline(always)]
fn verify<R: Reader>(
    search: &GroupSearch<'_, R>,
    rows: &[u32],
    buffers: &mut ExamineBuffers,
    mut on_match: impl FnMut(u32, u32),
) -> Result<()> {
    let GroupSearch { reader, group, pattern, limit, metric, .. } = *search;
    if limit > 1 {
        let goal = Goal {
            length: group.length(),
            limit,
            direction: Direction::Forward,
            to_prefix: false,
            metric,
        };
        for rows in rows.chunks(BATCH) {
            search.verify_rows(&mut buffers.verifier, goal, 0, rows, |at, distance| {
                on_match(rows[at], distance)
            })?;
        }
    } else if !rows.is_empty() {
        let query = OneEdit::new(pattern, group.length(), 0, metric);
        for &row in rows {
            let bytes = reader.read(padded_span(group, row..row + 1))?;
            if let Some(distance) =
                query.compare_whole(&bytes).filter(|&distance| distance <= limit)
            {
                on_match(row, distance);
            }
        }
    }
    Ok(())
}
