//! The union of some posting lists, in memory.

use std::ops::Range;

use super::packed::PackedArray;
use crate::io::blocks::reader::Reader;
use crate::model::bits::set_bits;
use crate::model::error::Result;

/// Sorting the members is quicker than a bitmap if at most one row in so many is a member.
const ROWS_PER_SORTED_MEMBER: u64 = 1024;

/// How many postings are read at a time.
const POSTINGS_AT_A_TIME: u64 = 4096;

/// Some of the rows of a file. It takes at most a bit for each row of the file.
#[derive(Debug)]
pub(crate) enum RowSet {
    Sorted(Vec<u32>),
    Bitmap(Vec<u64>),
}

impl RowSet {
    /// The rows that `postings` has in any of `lists`. One that is not below `rows` is damage.
    pub fn read(
        reader: &impl Reader,
        postings: PackedArray,
        lists: &[Range<u64>],
        rows: u32,
    ) -> Result<Self> {
        let members: u64 = lists.iter().map(|list| list.end - list.start).sum();
        let is_sparse = members <= u64::from(rows) / ROWS_PER_SORTED_MEMBER;
        let mut bitmap = vec![0; if is_sparse { 0 } else { rows.div_ceil(u64::BITS) as usize }];
        let mut read = Vec::new();
        for list in lists {
            for start in list.clone().step_by(POSTINGS_AT_A_TIME as usize) {
                let places = start..list.end.min(start.saturating_add(POSTINGS_AT_A_TIME));
                let first_new = read.len();
                reader.read_ahead(postings.span(places.clone()));
                postings.extend(reader, places, &mut read)?;
                if read[first_new..].iter().fold(0, |highest, &row| row.max(highest)) >= rows {
                    return Err(reader.damaged("a posting list has a row that does not exist"));
                }
                if !is_sparse {
                    read.drain(..).for_each(|row| bitmap[row as usize / 64] |= 1 << (row % 64));
                }
            }
        }
        read.sort_unstable();
        read.dedup();
        Ok(if is_sparse { Self::Sorted(read) } else { Self::Bitmap(bitmap) })
    }

    /// Whether `row`, which is one of the file's, is a member.
    #[inline]
    pub fn contains(&self, row: u32) -> bool {
        match self {
            Self::Sorted(members) => members.binary_search(&row).is_ok(),
            Self::Bitmap(words) => words[row as usize / 64] >> (row % 64) & 1 == 1,
        }
    }

    /// Keeps the members that `other`, a set of the same file, has too.
    pub fn intersect(&mut self, other: Self) {
        match (&mut *self, other) {
            (Self::Sorted(members), other) => members.retain(|&row| other.contains(row)),
            (Self::Bitmap(words), Self::Bitmap(others)) => {
                words.iter_mut().zip(others).for_each(|(word, other)| *word &= other);
            }
            (Self::Bitmap(_), Self::Sorted(mut members)) => {
                members.retain(|&row| self.contains(row));
                *self = Self::Sorted(members);
            }
        }
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::Sorted(members) => members.len() as u64,
            Self::Bitmap(words) => words.iter().map(|word| u64::from(word.count_ones())).sum(),
        }
    }

    /// Appends, in order, the members that lie in `wanted`.
    pub fn members_in(&self, wanted: Range<u32>, rows: &mut Vec<u32>) {
        match self {
            Self::Sorted(members) => {
                let place_of = |row| members.partition_point(|&member| member < row);
                rows.extend(&members[place_of(wanted.start)..place_of(wanted.end)]);
            }
            Self::Bitmap(words) => {
                let first = wanted.start / u64::BITS;
                let end = words.len().min(wanted.end.div_ceil(u64::BITS) as usize);
                for (number, &word) in (first..).zip(words.get(first as usize..end).unwrap_or(&[]))
                {
                    let members = set_bits(word).map(|bit| number * u64::BITS + bit as u32);
                    rows.extend(members.filter(|row| wanted.contains(row)));
                }
            }
        }
    }
}
