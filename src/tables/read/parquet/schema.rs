//! Gathers the columns of a table whose Parquet files may each have other ones.

use std::collections::HashMap;

use super::file::Field;
use super::meaning::Meaning;
use crate::tables::read::error::Problem;
use crate::tables::read::table::cells::MOST_COLUMNS;
use crate::tables::row::{Column, Kind};

/// Where the rows of one file have their values of a column.
#[derive(Clone, Default)]
pub(super) enum Origin {
    /// The file lacks the column, so they are null.
    #[default]
    Nowhere,
    Field(usize),
    /// All have this value, from the name of a subfolder.
    Folder(String),
}

/// A column, as far as the files so far show it.
pub(super) struct TableColumn {
    pub name: String,
    /// `None` while all its values are null.
    kind: Option<Kind>,
    pub is_nested: bool,
    /// Its field in the first file that has one, and whether all values are stored as in that.
    field: Option<Field>,
    is_uniform: bool,
}

impl TableColumn {
    pub fn kind(&self) -> Kind {
        self.kind.unwrap_or_default()
    }

    /// Whether its values can go into another Parquet file as they are stored.
    pub fn can_be_carried(&self) -> bool {
        self.is_uniform && self.field.is_some()
    }

    pub fn to_column(&self, is_carried: bool) -> Column {
        let stored = self.field.as_ref().filter(|_| is_carried).map(|field| field.stored.clone());
        Column { stored, ..Column::new(&self.name, self.kind()) }
    }

    fn widen(&mut self, kind: Kind) {
        self.kind = Some(self.kind.map_or(kind, |so_far| so_far.widen(kind)));
    }

    fn add_field(&mut self, field: &Field) {
        // Dask gives a column the type of nulls in a file in which it has no other value.
        let is_null = |field: &Field| field.meaning == Some(Meaning::Null);
        if is_null(field) {
            self.field.get_or_insert_with(|| field.clone());
            return;
        }
        self.field.take_if(|first| is_null(first));
        let first = self.field.get_or_insert_with(|| field.clone());
        self.is_uniform &=
            first.stored.parquet == field.stored.parquet && first.meaning == field.meaning;
        self.is_nested |= field.meaning.is_none();
        self.widen(field.meaning.map_or(Kind::Text, Meaning::kind));
    }
}

#[derive(Default)]
pub(super) struct Schema {
    pub columns: Vec<TableColumn>,
    /// The position of each, by its name and by how many earlier columns of its file have that name.
    positions: HashMap<(String, usize), usize>,
}

impl Schema {
    /// Takes in the `fields` of a file and the values of its `partition`, and returns the origin of
    /// each column in that file.
    pub fn add(
        &mut self,
        fields: &[Field],
        partition: &[(String, Option<String>)],
    ) -> Result<Vec<Origin>, Problem> {
        let mut origins = Vec::new();
        let mut namesakes: HashMap<&str, usize> = HashMap::new();
        for (at, field) in fields.iter().enumerate() {
            let earlier =
                namesakes.entry(field.name()).and_modify(|count| *count += 1).or_default();
            let position = self.position_of(field.name(), *earlier)?;
            self.columns[position].add_field(field);
            origins.push((position, Origin::Field(at)));
        }
        for (key, value) in partition.iter().filter(|(key, _)| !namesakes.contains_key(&**key)) {
            let position = self.position_of(key, 0)?;
            let Some(value) = value else { continue };
            let is_integer = value.parse::<i64>().is_ok_and(|number| number.to_string() == *value);
            self.columns[position].widen(if is_integer { Kind::Integer } else { Kind::Text });
            self.columns[position].is_uniform = false;
            origins.push((position, Origin::Folder(value.clone())));
        }
        let mut by_column = vec![Origin::Nowhere; self.columns.len()];
        origins.into_iter().for_each(|(position, origin)| by_column[position] = origin);
        Ok(by_column)
    }

    fn position_of(&mut self, name: &str, earlier_namesakes: usize) -> Result<usize, Problem> {
        let next = self.columns.len();
        let position = *self.positions.entry((name.into(), earlier_namesakes)).or_insert(next);
        if position == MOST_COLUMNS {
            return Err(Problem::fatal(format!(
                "it has over {MOST_COLUMNS} columns; write only those that are needed"
            )));
        }
        self.columns.extend((position == next).then(|| TableColumn {
            name: name.into(),
            kind: None,
            is_nested: false,
            field: None,
            is_uniform: true,
        }));
        Ok(position)
    }
}
