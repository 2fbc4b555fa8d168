//! Writes the entries of one leaf of a row group.

use byteorder::{ByteOrder, NativeEndian};
use bytes::Bytes;
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{DataType, Int96};
use parquet::errors::Result;

use crate::tables::stored::entries::entries_in;

/// A batch ends with the row that gives it so many entries or bytes. The library ends pages only between batches.
const BATCH_ENTRIES: usize = 4096;
const BATCH_BYTES: usize = 256 << 10;

pub(super) fn write_entries(writer: &mut ColumnWriter<'_>, entries: Vec<u8>) -> Result<()> {
    let entries = &Bytes::from(entries);
    match writer {
        ColumnWriter::BoolColumnWriter(it) => write(it, entries, |bytes| bytes != [0]),
        ColumnWriter::Int32ColumnWriter(it) => write(it, entries, NativeEndian::read_i32),
        ColumnWriter::Int64ColumnWriter(it) => write(it, entries, NativeEndian::read_i64),
        ColumnWriter::Int96ColumnWriter(it) => write(it, entries, |bytes| {
            Int96::from(bytes.chunks(4).map(NativeEndian::read_u32).collect::<Vec<_>>())
        }),
        ColumnWriter::FloatColumnWriter(it) => write(it, entries, NativeEndian::read_f32),
        ColumnWriter::DoubleColumnWriter(it) => write(it, entries, NativeEndian::read_f64),
        ColumnWriter::ByteArrayColumnWriter(it) => {
            write(it, entries, |bytes| entries.slice_ref(bytes).into())
        }
        // The statistics keep two such values until the file ends, so they must not share a buffer.
        ColumnWriter::FixedLenByteArrayColumnWriter(it) => {
            write(it, entries, |bytes| bytes.to_vec().into())
        }
    }
}

fn write<T: DataType>(
    writer: &mut ColumnWriterImpl<'_, T>,
    entries: &[u8],
    value_of: impl Fn(&[u8]) -> T::T,
) -> Result<()> {
    let column = writer.get_descriptor().clone();
    let mut entries = entries_in(entries).peekable();
    while entries.peek().is_some() {
        let (mut definitions, mut repetitions, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let mut bytes = 0;
        while let Some(entry) = entries.next_if(|next| {
            next.repetition > 0 || (definitions.len() < BATCH_ENTRIES && bytes < BATCH_BYTES)
        }) {
            definitions.push(entry.definition.into());
            repetitions.push(entry.repetition.into());
            values.extend(entry.value.map(&value_of));
            bytes += entry.value.map_or(0, <[u8]>::len);
        }
        let definitions = (column.max_def_level() > 0).then_some(&definitions[..]);
        let repetitions = (column.max_rep_level() > 0).then_some(&repetitions[..]);
        writer.write_batch(&values, definitions, repetitions)?;
    }
    Ok(())
}
