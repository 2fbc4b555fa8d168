//! The column indexes of one stored part, and how their rows relate to the part's records.
//!
//! A run never changes, so it has one index, whose rows are the positions of its keys. A Bed-tree
//! changes at every flush, and writing its whole index again would cost as much as the tree. So it
//! has a *base*, written with the tree, and an *overlay* of the records written since. A record's
//! row in the overlay hides any in the base, and the rows of deleted records lead to no record. The rows
//! of a chunk of the delta are its ordinals.

use std::sync::Arc;

use super::body::Body;
use super::directory::Directory;
use super::file_names::FileKind;
use super::indexed_columns::IndexedColumns;
use super::manifest::PartFiles;
use super::recent_scans::RecentScans;
use super::tombstones::Slot;
use crate::io::{BlockFile, ReadMode};
use crate::model::clause::Clause;
use crate::model::error::Result;
use crate::model::matches::Match;
use crate::structures::columns::{Code, ColumnIndex, ColumnIndexWriter, Passing, ValueOrder};

#[derive(Debug)]
pub(crate) struct PartColumns {
    pub indexed: IndexedColumns,
    /// The base, and then the overlay if there is one.
    pub layers: Vec<ColumnIndex>,
    scans: RecentScans<Passing>,
}

/// Where a record's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Row {
    pub layer: usize,
    pub row: u32,
}

impl PartColumns {
    /// Opens the column indexes that `files` names, if it names any.
    pub fn open(
        directory: &Directory,
        indexed: &IndexedColumns,
        files: PartFiles,
        body: &Body,
        mode: &ReadMode,
    ) -> Result<Option<Arc<Self>>> {
        let open = |file| {
            let file = directory.open_sealed(FileKind::Columns, file, mode)?;
            ColumnIndex::open(file, indexed.names().len())
        };
        let layers = [files.columns, files.column_overlay].into_iter().flatten().map(open);
        let layers = layers.collect::<Result<Vec<_>>>()?;
        match (layers.first(), body) {
            (None, _) => Ok(None),
            (Some(base), Body::Run(run)) if base.rows() != run.records() => {
                Err(base.damaged("it has not as many rows as its run"))
            }
            _ => Ok(Some(Arc::new(Self {
                indexed: indexed.clone(),
                layers,
                scans: RecentScans::default(),
            }))),
        }
    }

    /// Indexes the chunk `body` in memory.
    pub fn of_chunk(body: &Body, indexed: &IndexedColumns) -> Result<Self> {
        let count = indexed.names().len();
        let file = BlockFile::in_memory(|workspace, out| {
            let mut writer = ColumnIndexWriter::new(workspace, count, ValueOrder::Sorted);
            body.for_each_columns(&mut |slot, columns| {
                writer.add_row(slot as u32, indexed.values(columns))
            })?;
            writer.finish(out)
        })?;
        let layers = vec![ColumnIndex::open(file, count)?];
        Ok(Self { indexed: indexed.clone(), layers, scans: RecentScans::default() })
    }

    /// What passes `clause` in each layer. It is a clause on the column with the number `column`.
    pub fn passing(&self, column: usize, clause: &Clause) -> Result<Arc<[Passing]>> {
        if !clause.bounds.is_empty()
            && let Some(known) = self.scans.get(clause)
        {
            return Ok(known);
        }
        let layers = self.layers.iter().map(|index| index.passing(column, clause));
        let layers: Arc<[_]> = layers.collect::<Result<_>>()?;
        if layers.iter().any(|passing| passing.was_scanned) {
            self.scans.keep(clause, &layers);
        }
        Ok(layers)
    }

    /// The row of a record that a search of `body` has found.
    #[inline]
    pub fn row_of_match(&self, body: &Body, found: &Match) -> Result<Row> {
        match body {
            // The match tells the key's position without a read.
            Body::Run(run) => Ok(Row { layer: 0, row: run.position_of(found) }),
            _ => self.row_of_slot(body, body.slot_of(found)),
        }
    }

    /// The row of the record in `slot` of `body`.
    pub fn row_of_slot(&self, body: &Body, slot: Slot) -> Result<Row> {
        match body {
            Body::Run(run) => {
                return Ok(Row { layer: 0, row: run.position_of_ordinal(slot as u32)? });
            }
            Body::Delta(_) => return Ok(Row { layer: 0, row: slot as u32 }),
            Body::Tree(_) => {}
        }
        for (layer, index) in self.layers.iter().enumerate().rev() {
            if let Some(row) = index.row_of_id(slot)? {
                return Ok(Row { layer, row });
            }
        }
        Err(self.layers[0].damaged(&format!("it lacks the record with id {slot}")))
    }

    /// The slot of the record that `row` describes, unless the body no longer has it as described.
    pub fn slot_at(&self, body: &Body, row: Row) -> Result<Option<Slot>> {
        match body {
            Body::Run(run) => return Ok(Some(run.ordinal_at_position(row.row)?.into())),
            Body::Delta(_) => return Ok(Some(row.row.into())),
            Body::Tree(_) => {}
        }
        let id = self.layers[row.layer].id_at(row.row)?;
        if self.row_of_slot(body, id)? == row { body.find(id) } else { Ok(None) }
    }

    /// The value that `row` has in the column with the number `column`.
    pub fn value_at(&self, column: usize, Row { layer, row }: Row) -> Result<Vec<u8>> {
        self.layers[layer].value_at(column, row)
    }
}

/// An indexed column of a part that has one dictionary, so that equal values have equal codes.
pub(crate) struct SharedColumn<'a> {
    columns: &'a PartColumns,
    body: &'a Body,
    column: usize,
    code_of_empty: Option<Code>,
}

impl<'a> SharedColumn<'a> {
    pub fn new(columns: &'a PartColumns, body: &'a Body, name: &str) -> Result<Option<Self>> {
        let ([index], Some(column)) = (&columns.layers[..], columns.indexed.number_of(name)) else {
            return Ok(None);
        };
        Ok(Some(Self { columns, body, column, code_of_empty: index.code_of(column, &[])? }))
    }

    /// Whether two records of the part have the same value, and that is not the empty one.
    #[inline]
    pub fn has_one_value(&self, one: &Match, other: &Match) -> Result<bool> {
        let code_of = |found: &Match| {
            let Row { row, .. } = self.columns.row_of_match(self.body, found)?;
            self.columns.layers[0].code_at(self.column, row)
        };
        let code = code_of(one)?;
        Ok(Some(code) != self.code_of_empty && code == code_of(other)?)
    }
}
