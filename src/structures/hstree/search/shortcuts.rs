//! The searches that need no plan: [by stored tables](super::by_tables), and else [within one edit](super::one_edit).

use arrayvec::ArrayVec;

use super::by_tables::TableSearch;
use super::examine::ExamineBuffers;
use super::findings::{Findings, FoundRow};
use super::group_search::{GROUP_BATCH, GroupSearch};
use super::one_edit::OneEditSearch;
use crate::distance::InstructionSet;
use crate::io::Reader;
use crate::model::error::Result;
use crate::model::matches::{Match, Sink};
use crate::structures::hstree::run::RowLocation;

pub(super) struct Shortcuts {
    pub findings: Findings,
    /// The record of each row that has been found.
    pub matches: Vec<Match>,
    tables: TableSearch,
    one_edit: OneEditSearch,
}

impl Shortcuts {
    pub fn new(instructions: InstructionSet) -> Self {
        let (findings, matches, one_edit) = Default::default();
        Self { findings, matches, tables: TableSearch::new(instructions), one_edit }
    }

    /// Searches the groups of `batch` that a shortcut suits, and removes them from the batch.
    #[inline]
    pub fn search<R: Reader>(
        &mut self,
        batch: &mut ArrayVec<GroupSearch<'_, R>, GROUP_BATCH>,
        buffers: &mut ExamineBuffers,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if batch.iter().all(|search| search.limit > 1 && search.group.tables.is_none()) {
            return Ok(());
        }
        self.find(batch, buffers)?;
        sink.accept_within_limit(&self.matches)?;
        let mut is_handled = self.findings.is_handled.iter();
        batch.retain(|_| is_handled.next() == Some(&false));
        Ok(())
    }

    /// Replaces the findings and the matches by those of `batch`.
    pub fn find<R: Reader>(
        &mut self,
        batch: &[GroupSearch<'_, R>],
        buffers: &mut ExamineBuffers,
    ) -> Result<()> {
        let Self { findings, matches, tables, one_edit } = self;
        matches.clear();
        findings.found.clear();
        findings.is_handled.clear();
        findings.is_handled.resize(batch.len(), false);
        let Some(&GroupSearch { run, reader, .. }) = batch.first() else { return Ok(()) };
        tables.find(batch, buffers, findings)?;
        one_edit.find(batch, buffers, findings)?;

        let found = &mut findings.found;
        if batch.iter().any(|search| search.min_distance() > 0) {
            found.retain(|it| it.distance >= batch[it.search as usize].min_distance());
        }
        let ordinals_of = |found: &FoundRow| batch[found.search as usize].group.ordinals;
        reader.prefetch(found.iter().map(|it| ordinals_of(it).span_of(it.row.into())));
        for array in [run.root.id_gaps, run.root.weights].iter().filter(|array| array.bits > 0) {
            let ordinal = |it: &FoundRow| ordinals_of(it).get(reader, it.row.into()).ok();
            reader.prefetch(found.iter().filter_map(ordinal).map(|it| array.span_of(it)));
        }
        for &FoundRow { search, row, distance } in &*found {
            let GroupSearch { group, group_number, .. } = batch[search as usize];
            let (ordinal, location) =
                (run.ordinal_at(reader, group, row)?, RowLocation { group: group_number, row });
            matches.push(run.match_for_ordinal(reader, ordinal, location, distance)?);
        }
        Ok(())
    }
}
