//! Reads the metadata that ends a Parquet file, one row group at a time.
//!
//! The library would decode that of all row groups at once, in several times its size, and it recurses
//! as deep as a schema is nested. So the footer is walked here first, and the library is given footers
//! of at most one row group. They are in Thrift's compact form.

use std::fs::File;
use std::ops::Range;

use parquet::errors::Result;
use parquet::file::metadata::{FileMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, Length};

use super::limits::{check_size, malformed};
use super::thrift::{
    BINARY, BYTE, DOUBLE, FALSE, I16, I32, I64, LIST, NEXT_I32, NEXT_I64, NEXT_LIST, NO_STRUCTS,
    ONE_STRUCT, STOP, STRUCT, TRUE,
};
use crate::io::Decoder;
use crate::tables::read::stream::folder::PARQUET_MARK;

/// The deepest nesting of a schema, and of the structures that describe it.
const DEEPEST_NESTING: usize = 64;

/// The field of a schema's element that counts its children, and that of a row group for its rows.
const CHILDREN_FIELD: u64 = 5;
const ROWS_FIELD: u64 = 3;

pub(super) struct Footer {
    /// All that it says of the file as a whole.
    pub metadata: FileMetaData,
    /// Its bytes before the list of row groups.
    head: Vec<u8>,
    /// Where the file describes each row group that has rows and is yet to be read.
    row_groups: std::vec::IntoIter<Range<u64>>,
}

impl Footer {
    /// The footer of `file` ends in its size and the mark.
    pub fn read(file: &File, line_limit: usize) -> Result<Self> {
        let no_footer = || malformed("it does not end as Parquet does");
        let end = file.len().checked_sub(8).ok_or_else(no_footer)?;
        let size = match file.get_bytes(end, 8)?.split_first_chunk() {
            Some((&size, mark)) if mark == PARQUET_MARK => u32::from_le_bytes(size),
            Some((_, b"PARE")) => return Err(malformed("it is encrypted")),
            _ => return Err(no_footer()),
        };
        let start = end.checked_sub(size.into()).ok_or_else(no_footer)?;
        let remedy = "write the file with larger row groups or fewer columns";
        check_size(size.into(), line_limit, "its footer has", remedy)?;
        let bytes = file.get_bytes(start, size as usize)?;
        let mut rest = Decoder(&bytes);
        skip_schema(&mut rest)
            .ok_or_else(|| malformed("its schema is malformed or nested too deeply"))?;
        let broken = || malformed("its footer is malformed");
        expect(&mut rest, NEXT_I64).and_then(|()| rest.varint()).ok_or_else(broken)?;
        expect(&mut rest, NEXT_LIST).ok_or_else(broken)?;
        let head = bytes[..bytes.len() - rest.0.len()].to_vec();
        let (mut row_groups, mut all_rows) = (Vec::new(), 0_i128);
        for _ in 0..start_list(&mut rest).ok_or_else(broken)?.0 {
            let start = end - rest.0.len() as u64;
            let rows = skip_struct(&mut rest, ROWS_FIELD, 0).ok_or_else(broken)?;
            row_groups.extend((rows > 0).then_some(start..end - rest.0.len() as u64));
            all_rows += i128::from(rows);
        }
        let whole =
            ParquetMetaDataReader::decode_metadata(&[&head[..], &[NO_STRUCTS], rest.0].concat())?;
        let metadata = whole.file_metadata().clone();
        if all_rows != metadata.num_rows().into() {
            return Err(malformed("its counts of rows disagree"));
        }
        Ok(Self { metadata, head, row_groups: row_groups.into_iter() })
    }

    pub fn next_row_group(&mut self, file: &File) -> Result<Option<RowGroupMetaData>> {
        let Some(place) = self.row_groups.next() else { return Ok(None) };
        let group = file.get_bytes(place.start, (place.end - place.start) as usize)?;
        let footer = [&self.head[..], &[ONE_STRUCT], &group, &[STOP]].concat();
        Ok(ParquetMetaDataReader::decode_metadata(&footer)?.into_builder().take_row_groups().pop())
    }
}

fn expect(bytes: &mut Decoder<'_>, start: u8) -> Option<()> {
    (bytes.u8()? == start).then_some(())
}

/// Returns the length of a list, and the type of its items.
fn start_list(bytes: &mut Decoder<'_>) -> Option<(u64, u8)> {
    let start = bytes.u8()?;
    // The high four bits are the length, or all set if the length follows.
    let length = if start >> 4 == 0xf { bytes.varint()? } else { (start >> 4).into() };
    Some((length, start & 0xf))
}

/// Passes over the version and the schema, which lists a tree in depth-first order.
fn skip_schema(footer: &mut Decoder<'_>) -> Option<()> {
    expect(footer, NEXT_I32).and_then(|()| footer.varint())?;
    expect(footer, NEXT_LIST)?;
    // For each group that is open, how many of its children are yet to start.
    let mut open: Vec<u64> = Vec::new();
    for _ in 0..start_list(footer)?.0 {
        while open.pop_if(|children| *children == 0).is_some() {}
        if let Some(children) = open.last_mut() {
            *children -= 1;
        }
        open.push(skip_struct(footer, CHILDREN_FIELD, 0)?);
        (open.len() <= DEEPEST_NESTING).then_some(())?;
    }
    open.iter().all(|&children| children == 0).then_some(())
}

/// Passes over a structure, and returns the count in its `wanted` field, or 0.
fn skip_struct(bytes: &mut Decoder<'_>, wanted: u64, depth: usize) -> Option<u64> {
    let (mut field, mut count) = (0_u64, 0);
    while let start @ 1.. = bytes.u8()? {
        // Numbers are stored doubled, with the lowest bit for the sign.
        field = if start >> 4 == 0 { bytes.varint()? / 2 } else { field + u64::from(start >> 4) };
        match start & 0xf {
            TRUE | FALSE => {}
            I32 | I64 if field == wanted => count = bytes.varint()? / 2,
            other => skip_value(bytes, other, depth)?,
        }
    }
    Some(count)
}

fn skip_value(bytes: &mut Decoder<'_>, value_type: u8, depth: usize) -> Option<()> {
    (depth < DEEPEST_NESTING).then_some(())?;
    match value_type {
        TRUE | FALSE | BYTE => _ = bytes.u8()?,
        I16 | I32 | I64 => _ = bytes.varint()?,
        DOUBLE => _ = bytes.bytes(size_of::<f64>())?,
        BINARY => _ = bytes.varint().and_then(|size| bytes.bytes(size.try_into().ok()?))?,
        LIST => {
            let (length, item_type) = start_list(bytes)?;
            (0..length).try_for_each(|_| skip_value(bytes, item_type, depth + 1))?;
        }
        STRUCT => _ = skip_struct(bytes, 0, depth + 1)?,
        _ => return None,
    }
    Some(())
}
