//! Makes rows of JSON values: strings, objects as `export` writes them, or any flat objects.

use super::objects::{
    EXAMPLE, Object, RECORD_FIELDS, cell, json_object, replace_python_floats, unlike_example,
    with_numbers,
};
use super::values::JsonValues;
use crate::model::record::Record;
use crate::tables::read::columns::names::{find, listed};
use crate::tables::read::error::Problem;
use crate::tables::read::notes::Notes;
use crate::tables::read::options::Reading;
use crate::tables::read::rows::{Blank, Row, Rows};
use crate::tables::read::stream::lines::Lines;
use crate::tables::wording::{Message, excerpt};

pub(crate) struct JsonRows {
    values: JsonValues,
    fields: FieldChooser,
}

/// Picks the fields of each object that the options ask for. Objects need not all be alike.
struct FieldChooser {
    notes: Notes,
    reading: Reading,
    /// Until a record has been read, a missing field is the fault of the options, not of a row.
    has_read_one: bool,
    has_noted_unused_field: bool,
}

impl JsonRows {
    pub fn new(values: JsonValues, notes: &Notes, reading: &Reading) -> Self {
        let fields = FieldChooser {
            notes: notes.clone(),
            reading: reading.clone(),
            has_read_one: false,
            has_noted_unused_field: false,
        };
        Self { values, fields }
    }
}

impl FieldChooser {
    fn row_of_value(&mut self, json: &str) -> Result<Row, Problem> {
        match json.as_bytes().first() {
            None => Ok(Row::empty()),
            Some(b'{') => self.row_of_object(&json_object(json, EXAMPLE)?),
            _ if json == "null" => Ok(Row::Blank(Blank::Null, Record::default())),
            _ => Object::default().record(json_object(json, EXAMPLE)?).map(Row::Record),
        }
    }

    fn row_of_object(&mut self, object: &Object<'_>) -> Result<Row, Problem> {
        let options = &self.reading.options;
        let id = self.position(object, options.id_column.as_deref(), "id")?;
        let weight = match self.position(object, options.weight_column.as_deref(), "weight") {
            // Later objects may leave their weights out.
            Err(_) if self.has_read_one => None,
            found => found?,
        };
        let is_spare = |&field: &usize| {
            !RECORD_FIELDS.contains(&&*object.names[field]) && ![id, weight].contains(&Some(field))
        };
        let mut spare: Vec<usize> = (0..object.names.len()).filter(is_spare).collect();
        let text = match self.text_position(object, &spare) {
            Err(Problem::BadRow(why)) => {
                let mut record = Record::default();
                self.keep_fields(object, &mut record, &mut spare)?;
                return Ok(Row::Bad(why, record));
            }
            found => found?,
        };
        self.has_read_one = true;

        let value = |field: usize| object.values[field];
        let mut record = object.record(value(text))?;
        self.keep_fields(object, &mut record, &mut spare)?;
        if let Some(&unused) = spare.iter().find(|&&field| field != text) {
            self.note_unused_field(&object.names[unused]);
        }
        if value(text).get() == "null" {
            return Ok(Row::Blank(Blank::Null, record));
        }
        let is_missing = |cell: &str| self.reading.options.is_missing(cell);
        with_numbers(record, id.map(value), weight.map(value), is_missing)
    }

    /// The position of the field that the options name as `wanted`, or else of the `usual` one.
    fn position(
        &self,
        object: &Object<'_>,
        wanted: Option<&str>,
        usual: &str,
    ) -> Result<Option<usize>, Problem> {
        match wanted.map(|wanted| find(&object.names, wanted, "field")) {
            Some(Ok(field)) => Ok(Some(field)),
            Some(Err(Problem::Misfit(why))) if !self.reading.is_shared => {
                Err(if self.has_read_one { Problem::BadRow(why) } else { Problem::Misfit(why) })
            }
            _ => Ok(object.position(usual)),
        }
    }

    /// The position of the text. If nothing names it and the first object has one `spare` field,
    /// which holds a string, then that field is the text's from here on.
    fn text_position(&mut self, object: &Object<'_>, spare: &[usize]) -> Result<usize, Problem> {
        match (self.position(object, self.reading.options.column.as_deref(), "text")?, spare) {
            (Some(field), _) => Ok(field),
            (None, &[only]) if !self.has_read_one && object.values[only].get().starts_with('"') => {
                self.reading.options.column = Some(object.names[only].clone());
                Ok(only)
            }
            _ if self.has_read_one || spare.is_empty() => Err(unlike_example("it has no text")),
            _ => Err(Problem::Fatal(Message::new(|front| {
                let option = front.option("column");
                let names = listed(&object.names);
                format!("it has no field \"text\"; choose the text's with {option}: {names}")
            }))),
        }
    }

    /// Adds the fields that are to be kept to `record`, and takes them out of `spare`.
    fn keep_fields(
        &self,
        object: &Object<'_>,
        record: &mut Record,
        spare: &mut Vec<usize>,
    ) -> Result<(), Problem> {
        for (wanted, _) in self.reading.columns_to_keep() {
            if let Ok(field) = find(&object.names, wanted, "field") {
                let value = cell(object.values[field])?.unwrap_or_default();
                *record = std::mem::take(record).column(&object.names[field], value);
                spare.retain(|&other| other != field);
            }
        }
        Ok(())
    }

    fn note_unused_field(&mut self, name: &str) {
        if !std::mem::replace(&mut self.has_noted_unused_field, true) {
            self.notes.tell(Message::new(|front| {
                let option = front.option("keep");
                format!("fields such as {} are not stored; {option} carries them", excerpt(name))
            }));
        }
    }
}

impl Rows for JsonRows {
    fn next(&mut self) -> Result<Option<Row>, Problem> {
        let Some(json) = self.values.next()? else { return Ok(None) };
        // Python's `NaN` is replaced only after a parse has failed, so valid JSON is not slowed.
        let row = self.fields.row_of_value(json).or_else(|problem| {
            self.fields.row_of_value(&replace_python_floats(json).ok_or(problem)?)
        });
        row.map(Some)
    }

    fn line(&self) -> u64 {
        self.values.line()
    }

    fn has_next_at_hand(&self) -> bool {
        self.values.has_next_at_hand()
    }

    fn splittable_lines(&mut self) -> Option<&mut Lines> {
        if let JsonValues::Lines(lines) = &mut self.values { Some(lines) } else { None }
    }

    fn copy_for(&self, lines: Lines, notes: &Notes) -> Option<Box<dyn Rows>> {
        let reading = self.fields.reading.clone();
        let fields = FieldChooser { notes: notes.clone(), reading, ..self.fields };
        Some(Box::new(Self { values: JsonValues::Lines(lines), fields }))
    }

    fn inference_version(&self) -> usize {
        self.fields.has_read_one.into()
    }

    fn kept(&self) -> Vec<String> {
        self.fields.reading.options.keep.clone()
    }
}
