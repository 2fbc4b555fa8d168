//! The rows that one plan gives: the hits of a search, or the rows of a scan.

use std::collections::{BTreeSet, VecDeque};

use editdex::{Hit, Record, Records, Resources, Snapshot};

use crate::declaration::{Declaration, Hidden};
use crate::failure::{Failure, Result};
use crate::ffi::{Connection, Operand};
use crate::plan::Role;
use crate::search::{Search, filter};
use crate::stored::StoredTable;
use crate::value::Value;

/// The memory in which the records of an index at a path are put in order of id.
const SORT_MEMORY: usize = 128 << 20;

/// Where a table's rows are.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Database(&'a StoredTable),
    /// An index at a path, as it was when the statement began.
    Path(&'a Snapshot),
}

/// What a cursor reads, and the connection that may interrupt it.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub declared: &'a Declaration,
    pub source: Source<'a>,
    pub connection: &'a Connection,
}

#[derive(Default)]
pub struct Rows {
    operands: Vec<(Role, Operand)>,
    /// The current row, and those that have been read after it.
    page: VecDeque<Row>,
    rest: Rest,
    /// How many rows the connection had written when the page was read.
    writes: u64,
}

struct Row {
    rowid: i64,
    /// The declared columns and the weight, once they have been read.
    values: Option<Vec<Value>>,
    hit: Option<Hit>,
}

/// Where the rows after the page come from.
#[derive(Default)]
enum Rest {
    #[default]
    Nothing,
    Hits(Box<Search>),
    RowsFrom(i64),
    Records(Box<Records>),
}

impl Rows {
    pub fn new(reading: Reading<'_>, operands: Vec<(Role, Operand)>) -> Result<Self> {
        let mut rows = Self::default();
        let operand = |is_wanted: fn(Role) -> bool| {
            operands.iter().find(|it| is_wanted(it.0)).map(|it| &it.1)
        };
        match (
            operand(|role| role == Role::Query),
            operand(|role| matches!(role, Role::Rowid(_))),
            reading.source,
        ) {
            (Some(_), ..) => {
                rows.rest = Search::new(reading.declared, &operands)?
                    .map_or(Rest::Nothing, |it| Rest::Hits(it.into()))
            }
            (_, Some(rowids), source) => {
                for rowid in BTreeSet::from_iter(rowids.iter().filter_map(Value::whole_number)) {
                    let values = match source {
                        Source::Database(table) => table.row(rowid)?,
                        Source::Path(snapshot) => {
                            let filter = filter(reading.declared, &operands)?;
                            snapshot
                                .get(rowid as u64)?
                                .filter(|it| filter.accepts(it))
                                .map(|it| values_of(reading.declared, it))
                        }
                    };
                    rows.page.extend(values.map(|values| Row {
                        rowid,
                        values: Some(values),
                        hit: None,
                    }));
                }
            }
            (.., Source::Database(_)) => rows.rest = Rest::RowsFrom(i64::MIN),
            (.., Source::Path(snapshot)) => {
                let resources = Resources::new().threads(1).memory(SORT_MEMORY);
                rows.rest = Rest::Records(
                    snapshot
                        .records_where(&filter(reading.declared, &operands)?, &resources)?
                        .into(),
                );
            }
        }
        rows.operands = operands;
        rows.fill(reading).map(|()| rows)
    }

    pub fn advance(&mut self, reading: Reading<'_>) -> Result<()> {
        self.page.pop_front();
        self.fill(reading)
    }

    /// Reads on until there is a current row, or no more are left.
    fn fill(&mut self, reading: Reading<'_>) -> Result<()> {
        while self.drop_vanished_hits(reading.source)? {
            match (std::mem::take(&mut self.rest), reading.source) {
                (Rest::Hits(mut search), source) if search.has_more() => {
                    let hits = match source {
                        Source::Database(table) => {
                            self.writes = table.writes.get();
                            search
                                .more(&table.snapshot()?, reading.connection)
                                .map_err(|error| table.tables.failure_of(error))?
                        }
                        Source::Path(snapshot) => search.more(snapshot, reading.connection)?,
                    };
                    for hit in hits {
                        self.page.push_back(Row {
                            rowid: rowid_of(hit.id)?,
                            values: None,
                            hit: Some(hit),
                        });
                    }
                    self.rest = Rest::Hits(search);
                }
                (Rest::RowsFrom(first), Source::Database(table)) => {
                    let rows = table.rows_from(first)?.into_iter();
                    self.page.extend(rows.map(|(rowid, values)| Row {
                        rowid,
                        values: Some(values),
                        hit: None,
                    }));
                    self.rest = self
                        .page
                        .back()
                        .and_then(|last| last.rowid.checked_add(1))
                        .map_or(Rest::Nothing, Rest::RowsFrom);
                }
                (Rest::Records(mut records), _) => {
                    let Some(record) = records.next().transpose()? else { break };
                    let rowid = rowid_of(record.id.unwrap_or_default())?;
                    self.page.push_back(Row {
                        rowid,
                        values: Some(values_of(reading.declared, record)),
                        hit: None,
                    });
                    self.rest = Rest::Records(records);
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// Passes over the next hits if their rows have gone since the search, and tells whether the page is then empty.
    fn drop_vanished_hits(&mut self, source: Source<'_>) -> Result<bool> {
        while let (Source::Database(table), Some(Row { rowid, hit: Some(_), .. })) =
            (source, self.page.front())
            && table.writes.get() != self.writes
            && table.row(*rowid)?.is_none()
        {
            self.page.pop_front();
        }
        Ok(self.page.is_empty())
    }

    pub fn rowid(&self) -> Option<i64> {
        self.page.front().map(|row| row.rowid)
    }

    pub fn column(&mut self, reading: Reading<'_>, column: usize) -> Result<Value> {
        let Some(Row { rowid, values, hit }) = self.page.front_mut() else {
            return Ok(Value::Null);
        };
        match (reading.declared.hidden(column), &*hit) {
            (None, Some(hit)) if column == 0 => return Ok(Value::text(&hit.text)),
            (None | Some(Hidden::Weight), _) => {}
            (Some(Hidden::Distance), Some(hit)) => return Ok(Value::Integer(hit.distance.into())),
            (Some(Hidden::Ratio), Some(hit)) => return Ok(Value::Real(hit.ratio())),
            (Some(other), _) => {
                let given = self.operands.iter().find(|(role, _)| *role == Role::Argument(other));
                return Ok(given
                    .and_then(|(_, values)| values.first().cloned())
                    .unwrap_or(Value::Null));
            }
        }
        if let (None, Some(hit)) = (&*values, hit) {
            *values = match reading.source {
                Source::Database(table) => match table.row(*rowid)? {
                    // Only a row that this connection has deleted since the search may be missing.
                    None if table.writes.get() == self.writes => {
                        return Err(table.tables.damaged(&format!("its row {rowid} is missing")));
                    }
                    found => found,
                },
                Source::Path(_) => {
                    let mut record = Record::new(&*hit.text).weight(hit.weight);
                    record.columns = std::mem::take(&mut hit.columns);
                    Some(values_of(reading.declared, record))
                }
            };
        }
        Ok(values.as_ref().map_or(Value::Null, |values| values[column].clone()))
    }
}

fn rowid_of(id: u64) -> Result<i64> {
    id.try_into().map_err(|_| {
        Failure::usage(format!(
            "the id {id} is too large for a rowid; build the index with --new-ids"
        ))
    })
}

/// The declared columns and the weight of a record of an index at a path. The empty value is NULL.
fn values_of(declared: &Declaration, Record { text, weight, columns, .. }: Record) -> Vec<Value> {
    let kept = declared.columns[1..].iter().map(|column| {
        let own = columns
            .iter()
            .find(|(name, _)| *name == column.name)
            .filter(|(_, value)| !value.is_empty());
        own.map_or(Value::Null, |(_, value)| Value::text(value))
    });
    let weight = weight.try_into().map_or(Value::Real(weight as f64), Value::Integer);
    [Value::text(text)].into_iter().chain(kept).chain([weight]).collect()
}
