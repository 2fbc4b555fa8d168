//! Decides which cells each kind of result has: hits, pairs, records and named values.

use super::form::Form;
use super::json;
use super::rows::{RepeatedCell, Row};
use crate::api::Summary;
use crate::model::metric::Metric;
use crate::model::record::{Hit, Record};
use crate::search::Page;
use crate::tables::read::same_name;
use crate::tables::row::{Column, Kind};

fn text(name: &str) -> Column {
    Column::new(name, Kind::Text)
}

fn integer(name: &str) -> Column {
    Column::new(name, Kind::Integer)
}

/// The columns that only the records of some inputs have: a weight, and the kept columns.
#[derive(Clone, Default)]
struct ExtraColumns {
    has_weights: bool,
    kept: Vec<String>,
}

impl ExtraColumns {
    fn of(summary: &Summary) -> Self {
        Self { has_weights: summary.has_weights, kept: summary.columns.clone() }
    }

    fn is_empty(&self) -> bool {
        !self.has_weights && self.kept.is_empty()
    }

    /// The columns, each with `prefix` before its name.
    fn columns(&self, prefix: &str) -> impl Iterator<Item = Column> {
        let weight = self.has_weights.then_some(("weight", Kind::Integer));
        let kept = self.kept.iter().map(|name| (&**name, Kind::Text));
        weight
            .into_iter()
            .chain(kept)
            .map(move |(name, kind)| Column::new([prefix, name].concat(), kind))
    }

    /// Adds the cells of one record to `row`. Records from different files may spell a name differently.
    #[inline(always)]
    fn add<'a>(&self, row: Row<'a>, weight: u64, columns: &[(String, String)]) -> Row<'a> {
        let row = if self.has_weights { row.number(weight) } else { row };
        self.kept.iter().fold(row, |row, name| {
            let exact = columns.iter().find(|(other, _)| other == name);
            let own = exact.or_else(|| columns.iter().find(|(other, _)| same_name(other, name)));
            row.text(own.map_or("", |(_, value)| value))
        })
    }

    fn leave_empty<'a>(&self, row: Row<'a>) -> Row<'a> {
        (0..usize::from(self.has_weights) + self.kept.len()).fold(row, |row, _| row.text(""))
    }
}

/// Turns results into bytes for a printer. Any thread may use it.
#[derive(Clone)]
pub struct Formatter {
    pub form: Form,
    /// The columns of the queries, or of the left records of a join.
    left: ExtraColumns,
    /// The columns of the records that are found.
    right: ExtraColumns,
    /// Whether each hit and pair shows its ratio.
    has_ratios: bool,
}

impl Formatter {
    /// Formats the records of the index that `summary` describes. A damaged index may have no summary,
    /// and its records are then given a column of weights in case they have any.
    pub fn new(form: Form, summary: Option<&Summary>) -> Self {
        let right =
            summary.map_or(ExtraColumns { has_weights: true, kept: Vec::new() }, ExtraColumns::of);
        Self { form, left: ExtraColumns::default(), right, has_ratios: false }
    }

    /// Adds the columns that are kept from the queries to each hit.
    pub fn with_query_columns(self, kept: Vec<String>) -> Self {
        Self { left: ExtraColumns { has_weights: false, kept }, ..self }
    }

    /// Adds the columns of a join's left index, which `summary` describes, to each pair.
    pub fn with_left(self, summary: &Summary) -> Self {
        Self { left: ExtraColumns::of(summary), ..self }
    }

    /// Adds the ratio to each hit and pair, if `metric` is not the default. In a row it follows the
    /// texts, so the columns up to those are the same under every metric.
    pub fn with_metric(self, metric: Metric) -> Self {
        Self { has_ratios: metric != Metric::default(), ..self }
    }

    fn ratio_column(&self) -> Option<Column> {
        self.has_ratios.then(|| Column::new("ratio", Kind::Float))
    }

    /// Adds the cell of the ratio, if there is such a column. A table rounds it for the eye.
    #[inline(always)]
    fn add_ratio<'a>(&self, row: Row<'a>, hit: Option<&Hit>) -> Row<'a> {
        match hit {
            _ if !self.has_ratios => row,
            None => row.text(""),
            Some(hit) if self.form == Form::Table => row.text(&format!("{:.3}", hit.ratio())),
            Some(hit) => row.text(&hit.ratio().to_string()),
        }
    }

    /// The header of [`Self::hits`].
    pub fn hit_columns(&self) -> Vec<Column> {
        let mut columns = vec![text("query"), integer("id"), integer("distance"), text("text")];
        columns.extend(self.ratio_column().into_iter().chain(self.right.columns("")));
        for mut column in self.left.columns("") {
            if columns.iter().any(|other| same_name(&other.name, &column.name)) {
                column.name.insert_str(0, "query_");
            }
            columns.push(column);
        }
        columns
    }

    /// Writes a page of the hits of `query`. With `keep_unmatched`, a query without hits still has a row.
    pub fn hits(&self, query: &Record, page: &Page<'_>, keep_unmatched: bool, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::hits(query, page, self.has_ratios, out);
        }
        let query_cell = RepeatedCell::new(self.form, &query.text);
        let has_more_cells = self.has_ratios || !self.left.is_empty() || !self.right.is_empty();
        for hit in &*page.hits {
            let row = Row::new(self.form, out).hit(&query_cell, hit.id, hit.distance, &hit.text);
            if has_more_cells {
                let row = self.right.add(self.add_ratio(row, Some(hit)), hit.weight, &hit.columns);
                self.left.add(row, 0, &query.columns).end();
            } else {
                row.end();
            }
        }
        if page.hits.is_empty() && keep_unmatched {
            let row = Row::new(self.form, out).text(&query.text).text("").text("").text("");
            let row = self.add_ratio(row, None);
            self.left.add(self.right.leave_empty(row), 0, &query.columns).end();
        }
    }

    /// The header of [`Self::pair`].
    pub fn pair_columns(&self) -> Vec<Column> {
        (["left", "right", "distance"].map(integer).into_iter())
            .chain(["left_text", "right_text"].map(text))
            .chain(self.ratio_column())
            .chain(self.left.columns("left_"))
            .chain(self.right.columns("right_"))
            .collect()
    }

    /// Writes a pair, or a left record that has no partner.
    #[inline]
    pub fn pair(&self, left: &Hit, right: Option<&Hit>, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::pair(left, right, self.has_ratios, out);
        }
        let row = Row::new(self.form, out).number(left.id);
        let row = match right {
            Some(right) => row.number(right.id).number(right.distance.into()),
            None => row.text("").text(""),
        };
        let row = row.text(&left.text).text(right.map_or("", |right| &right.text));
        let row = self.left.add(self.add_ratio(row, right), left.weight, &left.columns);
        match right {
            Some(right) => self.right.add(row, right.weight, &right.columns).end(),
            None => self.right.leave_empty(row).end(),
        }
    }

    /// Writes a row of a join's left input that gave no record, and so has neither id nor partner.
    pub fn skipped_row(&self, skipped: &Record, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::skipped_row(skipped, self.has_ratios, out);
        }
        let row = Row::new(self.form, out).text("").text("").text("").text(&skipped.text).text("");
        let row = self.add_ratio(row, None);
        self.right.leave_empty(self.left.add(row, 0, &skipped.columns)).end();
    }

    /// The header of [`Self::record`].
    pub fn record_columns(&self, in_groups: bool) -> Vec<Column> {
        let group = in_groups.then(|| integer("group"));
        group
            .into_iter()
            .chain([integer("id"), text("text")])
            .chain(self.right.columns(""))
            .collect()
    }

    /// Writes a record, after the number of its `group` if it is in one.
    pub fn record(&self, group: Option<u64>, record: &Record, out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::record(group, record, out);
        }
        let row = group.into_iter().chain(record.id).fold(Row::new(self.form, out), Row::number);
        self.right.add(row.text(&record.text), record.weight, &record.columns).end();
    }

    /// The header of [`Self::values`].
    pub fn value_columns(&self) -> Vec<Column> {
        vec![text("name"), text("value")]
    }

    /// Writes a row for each named value, or in JSON one object.
    pub fn values(&self, values: &[(&str, serde_json::Value)], out: &mut Vec<u8>) {
        if self.form == Form::Jsonl {
            return json::object(values, out);
        }
        for (name, value) in values {
            let shown = value.as_str().map_or_else(|| value.to_string(), String::from);
            Row::new(self.form, out).text(name).text(&shown).end();
        }
    }
}
