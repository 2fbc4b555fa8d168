//! One column of the file that is being written: its type, and the entries that its cells make.

use std::error::Error;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::basic::Repetition;
use parquet::errors::Result;
use parquet::schema::types::Type;

use super::storage::Storage;
use crate::io::Encoder;
use crate::tables::row::Cell;
use crate::tables::stored::StoredField;
use crate::tables::stored::arrow::ArrowField;
use crate::tables::stored::entries::{Entry, entries_in};

pub(super) enum Field {
    /// The cells are converted from their texts.
    Converted(Storage),
    /// The cells are as another file stores them. A required field that has got a null becomes optional.
    Carried { stored: Arc<StoredField>, becomes_optional: bool },
}

impl Field {
    pub fn carried(stored: Arc<StoredField>, has_null: bool) -> Self {
        let is_required = stored.parquet.get_basic_info().repetition() == Repetition::REQUIRED;
        Self::Carried { stored, becomes_optional: is_required && has_null }
    }

    pub fn parquet_type(&self, name: &str) -> Result<Type> {
        let (stored, becomes_optional) = match self {
            Self::Converted(storage) => return storage.field(name),
            Self::Carried { stored, becomes_optional } => (stored, *becomes_optional),
        };
        let info = stored.parquet.get_basic_info();
        let repetition = if becomes_optional { Repetition::OPTIONAL } else { info.repetition() };
        match *stored.parquet {
            Type::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
                (Type::primitive_type_builder(name, physical_type).with_repetition(repetition))
                    .with_logical_type(info.logical_type_ref().cloned())
                    .with_converted_type(info.converted_type())
                    .with_length(type_length)
                    .with_precision(precision)
                    .with_scale(scale)
                    .build()
            }
            Type::GroupType { ref fields, .. } => (Type::group_type_builder(name)
                .with_repetition(repetition))
            .with_logical_type(info.logical_type_ref().cloned())
            .with_converted_type(info.converted_type())
            .with_fields(fields.clone())
            .build(),
        }
    }

    /// The Arrow type, if it says more than Parquet's does.
    pub fn arrow_type(&self) -> Option<ArrowField> {
        match self {
            Self::Converted(Storage::Duration { per_second }) => {
                Some(ArrowField::duration(*per_second))
            }
            Self::Converted(_) => None,
            Self::Carried { stored, .. } => stored.arrow.clone(),
        }
    }

    /// Appends the entries of `cell` to the field's `leaves`. `scratch` is kept to reuse its allocation.
    pub fn append(
        &self,
        cell: Option<Cell<'_>>,
        leaves: &mut [Encoder],
        scratch: &mut Vec<u8>,
    ) -> Result<(), Box<dyn Error>> {
        let garbled = "a temporary file is damaged";
        let Some(cell) = cell else {
            leaves.iter_mut().for_each(|leaf| Entry::default().append_to(leaf));
            return Ok(());
        };
        scratch.clear();
        match self {
            Self::Converted(storage) => {
                let value = Some(storage.value_of(cell, scratch).ok_or(garbled)?);
                Entry { definition: 1, repetition: 0, value }.append_to(&mut leaves[0]);
            }
            Self::Carried { becomes_optional, .. } => {
                BASE64_STANDARD.decode_vec(cell.text, scratch)?;
                let mut started_leaves = 0_usize;
                for mut entry in entries_in(scratch) {
                    started_leaves += usize::from(entry.repetition == 0);
                    entry.definition += u8::from(*becomes_optional);
                    entry.append_to(leaves.get_mut(started_leaves.wrapping_sub(1)).ok_or(garbled)?);
                }
            }
        }
        Ok(())
    }
}
