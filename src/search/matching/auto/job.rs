//! Takes a match or a dedupe through the steps of the method.

use std::cell::Cell;
use std::cmp::Reverse;
use std::sync::Arc;

use super::super::match_job::MatchJob;
use super::super::result::{Found, MatchedRows, ResultSorter};
use super::super::table::{DistinctTexts, Row, Table};
use super::groups::Grouping;
use super::keys::survey;
use super::linker::{Linker, Points};
use super::model::Model;
use super::pairs::{ComparedPairs, Corpus};
use super::partners::Matching;
use super::rows::Rows;
use crate::model::error::Result;
use crate::model::match_note::Side;
use crate::model::record::Columns;
use crate::model::text::Fold;
use crate::store::State;

/// What the text of an index's records is called among their columns.
const TEXT_COLUMN: &str = "text";

impl MatchJob {
    pub fn match_by_score(&self, rows: Table, reference: Table) -> Result<MatchedRows> {
        let explained = self.explained(&rows);
        let columns = if rows.columns == reference.columns { rows.columns } else { 1 };
        let result = ResultSorter::new(self, rows.rows()).explaining(explained);
        let queries = &self.distinct(rows, Side::Rows)?;
        let reference = &self.distinct(reference, Side::Reference)?;
        let (linker, pairs) = self.compare(Some(queries), reference, columns, explained)?;
        let mut matching = Matching { linker, queries, reference, result };
        matching.choose_partners(pairs)?;
        matching.result.finish()
    }

    pub fn dedupe_by_score(&self, table: Table) -> Result<MatchedRows> {
        let (columns, explained) = (table.columns, self.explained(&table));
        let mut result = ResultSorter::new(self, table.rows()).explaining(explained);
        let texts = self.distinct(table, Side::Rows)?;
        texts.unsearched.for_each(|mut positions| {
            let (partner, size) =
                (texts.rows.get(positions.start)?.id, positions.end - positions.start);
            positions.try_for_each(|position| {
                let (row, score) = (texts.rows.get(position)?.id, Points::FULL.to_score());
                result.push_judged(
                    Found { row, rank: 0, partner, score, runner_up: None },
                    size,
                    &[],
                )
            })
        })?;
        let (linker, pairs) = self.compare(None, &texts, columns, explained)?;
        let mut grouping = Grouping::new(linker);
        grouping.merge_pairs(pairs)?;
        grouping.finish(&texts, &mut result)?;
        result.finish()
    }

    /// Refuses the columns that `index` lacks.
    pub fn check_columns_of(&self, index: &State) -> Result<()> {
        let terms = &self.terms;
        let by_name =
            terms.index_columns.iter().chain(&terms.agree).filter(|it| *it != TEXT_COLUMN);
        by_name.chain(&terms.same).try_for_each(|name| index.check_column(name))
    }

    /// The live records of `index` as a table.
    pub fn table_of(&self, index: &State) -> Result<Table> {
        self.check_columns_of(index)?;
        let (terms, mut table) = (&self.terms, self.table());
        for part in &index.parts {
            part.try_for_each_entry(&self.workspace, |entry| {
                let text = entry.spelling.unwrap_or(entry.key);
                let kept = |name: &String| {
                    str::from_utf8(Columns::value_of(entry.columns, name)).unwrap_or_default()
                };
                let cell = |name: &String| if name == TEXT_COLUMN { text } else { kept(name) };
                let whole = terms.index_columns.is_empty().then_some(text);
                let cells = &mut terms.index_columns.iter().map(cell).chain(whole);
                let values = &mut terms.same.iter().map(kept).chain(terms.agree.iter().map(cell));
                table.push_row(Row { weight: Reverse(entry.weight), id: entry.id }, cells, values)
            })?;
        }
        Ok(table)
    }

    fn explained(&self, rows: &Table) -> usize {
        if self.terms.explain { rows.columns } else { 0 }
    }

    fn distinct(&self, table: Table, side: Side) -> Result<DistinctTexts> {
        let texts = table.into_distinct(Fold::NONE, &mut |_| Ok(()))?;
        texts.tell_left_out(&self.notes, side);
        Ok(texts)
    }

    /// Compares each row with its candidates, and learns the model from those pairs.
    fn compare(
        &self,
        queries: Option<&DistinctTexts>,
        reference: &DistinctTexts,
        columns: usize,
        explained: usize,
    ) -> Result<(Linker<'_>, ComparedPairs)> {
        let (workspace, is_dedupe, columns) = (&self.workspace, queries.is_none(), columns.max(1));
        let rows = Arc::new(Rows::merge(workspace, queries, reference)?);
        // Each row that has candidates is counted when they are found, and then every row in its order.
        let meter = self.meter(queries.unwrap_or(reference).len() + u64::from(rows.len()));
        let (rarities, keys) = survey(workspace, &rows, columns)?;
        let partners = queries.map(|_| self.terms.top.unwrap_or(1));
        let pairs = keys.into_pairs(workspace, partners, &|rows| meter.advance(rows))?;
        let (corpus, reached) = (Arc::new(Corpus { rows, rarities, columns }), Cell::new(0));
        let advance = |row: u32| meter.advance((row - reached.replace(row)).into());
        let pairs = ComparedPairs::new(workspace, &corpus, pairs, &advance)?;
        let model = Model::learn(workspace, &corpus, &pairs, is_dedupe)?;
        meter.finish();
        let (agreements, comparer, profiles) = Default::default();
        Ok((Linker { job: self, corpus, model, explained, agreements, comparer, profiles }, pairs))
    }
}
