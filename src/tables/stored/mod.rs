//! Carries the columns of a Parquet file into another without interpreting them, so that every type
//! comes out as it went in: the values as [`entries`], and the types as a [`StoredField`].

pub(super) mod arrow;
pub(super) mod entries;
mod flatbuffer;

use std::sync::Arc;

use parquet::schema::types::TypePtr;

use self::arrow::ArrowField;

/// Keys and their values.
pub(super) type Metadata = Vec<(String, String)>;

/// A field at the top of a Parquet schema.
#[derive(Debug)]
pub(super) struct StoredField {
    pub parquet: TypePtr,
    /// What the writer has added for Arrow's readers, such as a time zone or the unit of a duration.
    pub arrow: Option<ArrowField>,
    /// What pandas and GeoParquet have recorded of all the columns of the field's file.
    pub file_metadata: Arc<Metadata>,
}
