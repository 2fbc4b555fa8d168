//! The virtual table: it leads each of SQLite's calls to a stored table or to an index at a path.

use std::cell::RefCell;
use std::ffi::CStr;
use std::sync::Arc;

use editdex::{Index, OpenOptions, Snapshot};

use crate::cursor::{Reading, Rows, Source};
use crate::declaration::{Column, Declaration, Hidden};
use crate::failure::{ERROR, Failure, MISMATCH, READ_ONLY, Result};
use crate::ffi::{Connection, Cursor, IndexInfo, Operand, Operator, VirtualTable};
use crate::plan::{Plan, Role};
use crate::shadow::{SUFFIXES, ShadowTables};
use crate::stored::StoredTable;
use crate::value::Value;

pub struct Table {
    declared: Declaration,
    tables: Arc<ShadowTables>,
    storage: Storage,
    /// The distinct plans so far. SQLite hands a cursor the number of its plan.
    plans: RefCell<Vec<Plan>>,
}

enum Storage {
    Database(Box<StoredTable>),
    Path(Index),
}

pub struct TableCursor {
    rows: Rows,
    /// The state of an index at a path.
    snapshot: Option<Snapshot>,
}

impl VirtualTable for Table {
    const MODULE: &'static CStr = c"editdex";
    const SHADOW_NAMES: &'static [&'static str] = &SUFFIXES;
    type Cursor = TableCursor;

    fn connect(connection: Connection, arguments: &[String], is_new: bool) -> Result<Self> {
        let [schema, name, arguments @ ..] = arguments else {
            return Err(Failure::usage("editdex: the table has no name"));
        };
        let mut declared = Declaration::parse(arguments)?;
        let tables = Arc::new(ShadowTables::new(connection, schema, name));
        let storage = match &declared.path {
            // The schema of a database file may be anyone's, and must not make us open other files.
            Some(_) if schema != "temp" => {
                return Err(Failure::usage(format!(
                    "editdex: only a temporary table can have a path; name it temp.{name}"
                )));
            }
            Some(path) => {
                let index = OpenOptions::new().open(path)?;
                let kept = index
                    .snapshot()
                    .summary()
                    .columns
                    .into_iter()
                    .map(|name| Column { name, is_filter: true });
                declared.columns = [Column { name: "text".into(), is_filter: false }]
                    .into_iter()
                    .chain(kept)
                    .collect();
                Storage::Path(index)
            }
            None => Storage::Database(StoredTable::new(Arc::clone(&tables), &declared).into()),
        };
        declared.check_names(name)?;
        tables.connection.declare(&declared.schema(name), declared.path.is_some())?;
        if let (true, Storage::Database(stored)) = (is_new, &storage) {
            stored.create()?;
        }
        Ok(Self { declared, tables, storage, plans: RefCell::default() })
    }

    fn destroy(&self) -> Result<()> {
        self.stored().map_or(Ok(()), |_| self.tables.drop_all())
    }

    fn rename(&self, name: &str) -> Result<()> {
        self.declared.check_names(name)?;
        // SQLite goes on with a new table, which it would not ask to take the pending rows in.
        self.stored().map_or(Ok(()), |stored| stored.sync().and_then(|()| self.tables.rename(name)))
    }

    fn best_index(&self, info: &mut IndexInfo) -> bool {
        let Some((plan, (cost, rows))) = Plan::choose(&self.declared, info) else { return false };
        let mut plans = self.plans.borrow_mut();
        let known = plans.iter().position(|own| *own == plan);
        info.choose(known.unwrap_or(plans.len()), cost, rows);
        plans.extend(known.is_none().then_some(plan));
        true
    }

    fn takes_list(&self, plan: usize, place: usize) -> bool {
        matches!(
            self.plans.borrow()[plan].roles[place],
            Role::Condition(_, Operator::In) | Role::Rowid(Operator::In)
        )
    }

    fn open(&self) -> Result<TableCursor> {
        let snapshot = match &self.storage {
            Storage::Path(index) => Some(index.reload().map(|_| index.snapshot())?),
            Storage::Database(_) => None,
        };
        Ok(TableCursor { rows: Rows::default(), snapshot })
    }

    fn update(&self, mut values: Vec<Value>) -> Result<i64> {
        let read_only = || {
            self.failure(
                READ_ONLY,
                "an index at a path is read only; change it with the editdex command",
            )
        };
        let stored = self.stored().ok_or_else(read_only)?;
        let old = values.remove(0).whole_number();
        if values.is_empty() {
            return old.map_or(Ok(()), |rowid| stored.delete(rowid)).map(|()| 0);
        }
        let new = match values.remove(0) {
            Value::Null if old.is_none() => None,
            given => Some(given.whole_number().ok_or_else(|| {
                self.failure(MISMATCH, "a rowid is no whole number from 0 up; give one")
            })?),
        };
        let mut others = values.split_off(self.declared.number_of(Hidden::Distance));
        if let Some(command) = others.pop().map(Value::into_text).transpose()?.flatten() {
            return stored.command(&command).map(|()| self.tables.connection.last_rowid());
        }
        // An update passes on what the search that found the row has shown.
        if old.is_none() && others.iter().any(|value| *value != Value::Null) {
            return Err(self.failure(
                ERROR,
                "of the hidden columns only weight can be written; leave the others out",
            ));
        }
        values[0] = values[0].clone().into_text()?.map_or(Value::Null, Value::text);
        let weight = values
            .pop()
            .filter(|weight| *weight != Value::Null)
            .map_or(Some(0), |it| it.whole_number());
        values.push(Value::Integer(weight.ok_or_else(|| {
            self.failure(MISMATCH, "a weight is no whole number from 0 up; give one")
        })?));
        stored.write(old, new, values)
    }

    fn sync(&self) -> Result<()> {
        self.stored().map_or(Ok(()), StoredTable::sync)
    }

    fn commit(&self) {
        self.stored().into_iter().for_each(StoredTable::commit);
    }

    fn roll_back(&self) {
        self.stored().into_iter().for_each(StoredTable::roll_back);
    }
}

impl Table {
    fn stored(&self) -> Option<&StoredTable> {
        if let Storage::Database(stored) = &self.storage { Some(stored) } else { None }
    }

    fn failure(&self, code: i32, message: &str) -> Failure {
        Failure::new(code, format!("{}: {message}", self.tables.table))
    }

    fn reading<'a>(&'a self, snapshot: &'a Option<Snapshot>) -> Result<Reading<'a>> {
        let source = snapshot.as_ref().map(Source::Path).or(self.stored().map(Source::Database));
        let source = source.ok_or_else(|| self.failure(ERROR, "a cursor has no index"))?;
        Ok(Reading { declared: &self.declared, source, connection: &self.tables.connection })
    }
}

impl Cursor<Table> for TableCursor {
    fn filter(&mut self, table: &Table, plan: usize, operands: Vec<Operand>) -> Result<()> {
        let Plan { roles, refusal } = table.plans.borrow()[plan].clone();
        refusal.map_or(Ok(()), |why| Err(table.failure(ERROR, &why)))?;
        self.rows =
            Rows::new(table.reading(&self.snapshot)?, roles.into_iter().zip(operands).collect())?;
        Ok(())
    }

    fn next(&mut self, table: &Table) -> Result<()> {
        self.rows.advance(table.reading(&self.snapshot)?)
    }

    fn rowid(&self) -> Option<i64> {
        self.rows.rowid()
    }

    fn column(&mut self, table: &Table, column: usize) -> Result<Value> {
        self.rows.column(table.reading(&self.snapshot)?, column)
    }
}
