//! Takes the texts of a table, and groups its rows by them.
//!
//! A *group* is the rows that have one text, byte for byte, and one value in each `same` column.
//! Those rows are its *copies*. All that is costly is then done once for a group, however large.

use std::fmt::Write;
use std::ops::Range;

use super::job::{ROW_BYTES, TEXT_SORT};
use crate::io::{
    Decoder, Encoder, FixedSize, FrameSpool, Percent, RecordSpool, Sorter, Workspace, fixed_size,
};
use crate::model::error::Result;
use crate::model::record::{MAX_PAYLOAD_SIZE, fits_a_key};
use crate::model::text::Fold;

/// Ends the text and the `same` values of a row that is being sorted. UTF-8 never uses this byte.
const END: u8 = 0xff;

/// Takes the place of the `same` values if the row can agree with no other.
const AGREES_WITH_NONE: u8 = 0xfe;

/// The most bytes that a row's `same` values may have. The rest of the limit is for their name.
const MOST_SAME_BYTES: usize = MAX_PAYLOAD_SIZE - 64;

/// Names a row, and orders rows that are equally close: the heavier first, and then by number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    /// The complement of a record's weight. The rows of a table have none.
    pub lightness: u64,
    /// A row's number, or a record's id.
    pub id: u64,
}

/// The texts of one table's rows. Rows are numbered from 0, in the order in which they are pushed.
pub struct Texts {
    workspace: Workspace,
    sorter: Sorter,
    rows: u64,
    /// These two are kept to reuse their allocations.
    record: Encoder,
    same: String,
}

impl Texts {
    pub(crate) fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            sorter: Sorter::new(workspace, TEXT_SORT),
            rows: 0,
            record: Encoder::default(),
            same: String::new(),
        }
    }

    /// Adds the next row. Its text is the `cells` that are not empty, joined by a space, and `same`
    /// has its value in each of the job's `same` columns.
    ///
    /// A row is no one's partner if its text is empty or too long, before or after folding, or if
    /// one of those values is empty.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) if a temporary file cannot be written, and
    /// [`Stopped`](crate::ErrorKind::Stopped) on request.
    pub fn push<'a>(
        &mut self,
        cells: impl IntoIterator<Item = &'a str>,
        same: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        self.rows += 1;
        self.push_at(Place { lightness: u64::MAX, id: self.rows - 1 }, cells, same)
    }

    /// As [`Texts::push`], for a row that has a place of its own.
    pub(super) fn push_at<'a>(
        &mut self,
        place: Place,
        cells: impl IntoIterator<Item = &'a str>,
        same: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        self.workspace.check_cancelled()?;
        let record = &mut self.record;
        record.0.clear();
        for cell in cells.into_iter().filter(|cell| !cell.is_empty()) {
            if !record.0.is_empty() {
                record.u8(b' ');
            }
            record.bytes(cell.as_bytes());
        }
        if record.0.is_empty() || !fits_a_key(&String::from_utf8_lossy(&record.0)) {
            return Ok(());
        }
        record.u8(END);
        self.same.clear();
        let mut can_agree = true;
        for value in same {
            can_agree &= !value.is_empty();
            _ = write!(self.same, "{}:{value}", value.len());
        }
        match can_agree && self.same.len() <= MOST_SAME_BYTES {
            true => record.bytes(self.same.as_bytes()).u8(END),
            false => record.u8(AGREES_WITH_NONE),
        };
        record.bytes(&place.lightness.to_be_bytes()).bytes(&place.id.to_be_bytes());
        self.sorter.push(&record.0)
    }

    pub(super) fn rows(&self) -> u64 {
        self.rows
    }

    /// Groups the rows, and shows `visit` each group whose key under `fold` is not too long.
    pub(super) fn group(
        self,
        fold: Fold,
        mut visit: impl FnMut(NewGroup<'_>) -> Result<()>,
    ) -> Result<Groups> {
        let Self { workspace, sorter, .. } = self;
        let mut groups = Groups {
            headers: FrameSpool::new(&workspace, ROW_BYTES),
            copies: RecordSpool::new(&workspace, Percent::STREAM),
        };
        let mut sorted = sorter.finish()?;
        // What the rows of the group in hand have before their places.
        let mut shared = Vec::new();
        let mut copies = 0..0;
        loop {
            workspace.check_cancelled()?;
            let row = sorted.next()?.and_then(|row| row.split_last_chunk::<PLACE_SIZE>());
            if row.is_none_or(|(own, _)| own != shared) && !copies.is_empty() {
                groups.add(&shared, copies.clone(), fold, &mut visit)?;
                copies.start = copies.end;
            }
            let Some((own, place)) = row else { return Ok(groups) };
            if copies.is_empty() {
                own.clone_into(&mut shared);
            }
            groups.copies.push(&Place::from_bytes(place))?;
            copies.end += 1;
        }
    }
}

fixed_size!(Place { lightness, id });

const PLACE_SIZE: usize = size_of::<Place>();

/// A group as it is found.
pub(super) struct NewGroup<'a> {
    /// `None` if its rows can be no one's partners. Such a group is not kept.
    pub number: Option<u64>,
    pub key: &'a str,
    pub same: &'a str,
    pub copies: u64,
}

pub(super) struct Group {
    pub text: String,
    /// Its `same` values in one string, each after its length and a colon.
    pub same: String,
    /// The numbers of its copies, which are in order of place.
    pub copies: Range<u64>,
}

impl Group {
    pub fn same_values(&self) -> impl Iterator<Item = &str> {
        let mut rest = self.same.as_str();
        std::iter::from_fn(move || {
            let (length, after) = rest.split_once(':')?;
            let value;
            (value, rest) = after.split_at_checked(length.parse().ok()?)?;
            Some(value)
        })
    }
}

/// The groups of a table, numbered from 0 in order of text.
pub(super) struct Groups {
    headers: FrameSpool,
    /// The places of all copies, group after group.
    copies: RecordSpool<Place>,
}

impl Groups {
    pub fn len(&self) -> u64 {
        self.headers.len()
    }

    fn add(
        &mut self,
        shared: &[u8],
        copies: Range<u64>,
        fold: Fold,
        visit: &mut impl FnMut(NewGroup<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut fields = shared.split(|&byte| byte >= AGREES_WITH_NONE);
        let [text, same] =
            [(); 2].map(|()| String::from_utf8_lossy(fields.next().unwrap_or_default()));
        let Ok(key) = fold.key(&text, "text") else { return Ok(()) };
        let number = (shared.last() == Some(&END) && !key.is_empty()).then(|| self.len());
        if number.is_some() {
            let mut header = Encoder::default();
            header.varint(copies.start).varint(copies.end).varint(text.len() as u64);
            self.headers.push(&header.bytes(text.as_bytes()).bytes(same.as_bytes()).0)?;
        }
        visit(NewGroup { number, key: &key, same: &same, copies: copies.end - copies.start })
    }

    pub fn get(&self, number: u64) -> Result<Group> {
        let mut header = Vec::new();
        self.headers.read(number, &mut header)?;
        let mut fields = Decoder(&header);
        let [start, end, text_size] = [(); 3].map(|()| fields.varint().unwrap_or_default());
        let text = fields.bytes(text_size as usize).unwrap_or_default();
        let [text, same] = [text, fields.0].map(|it| String::from_utf8_lossy(it).into_owned());
        Ok(Group { text, same, copies: start..end })
    }

    pub fn place_of(&self, copy: u64) -> Result<Place> {
        self.copies.get(copy)
    }
}
