//! Writes a word index in bounded memory, by single-pass in-memory inversion.
//!
//! Rows are added to the posting lists in a hash table. When that is full, each list goes as a
//! *fragment* to an external sort, which at the end gives every word's fragments together and in
//! order. A second sort turns the postings round, to give the words of each row and so its total
//! rarity. A third puts each posting list in order of those totals.

use std::collections::HashMap;

use super::format::Root;
use crate::io::{
    BlockWriter, Decoder, Encoder, NumberSorter, PackedArray, PackedArraySpool, Packer,
    RisingIdsWriter, Share, Sorter, Stamp, Workspace, bits_for,
};
use crate::model::error::{Error, ErrorKind, Result};
use crate::model::text::words::words;

/// What an entry of the table takes beside its word and its list, with the table's spare room.
const ENTRY_OVERHEAD: usize = 160;

/// A list of this size goes to the sort at once, so that no record of the sort is large.
const LARGEST_FRAGMENT: usize = 16 << 10;

/// Ends the word in a fragment. No word has it, and it sorts a word before its extensions.
const WORD_END: u8 = 0;

pub(crate) struct WordIndexWriter {
    workspace: Workspace,
    table: HashMap<Box<str>, Fragment>,
    table_bytes: usize,
    /// Each record is a word, [`WORD_END`], the first row in big-endian, and the gaps after it.
    fragments: Sorter,
    rows: u32,
    ids: RisingIdsWriter,
}

/// Some consecutive postings of one word.
struct Fragment {
    first_row: u32,
    last_row: u32,
    gaps: Encoder,
}

impl Fragment {
    fn starting_at(row: u32) -> Self {
        Self { first_row: row, last_row: row, gaps: Encoder::default() }
    }

    fn record(&self, word: &str) -> Vec<u8> {
        [word.as_bytes(), &[WORD_END], &self.first_row.to_be_bytes(), &self.gaps.0].concat()
    }
}

impl WordIndexWriter {
    pub fn new(workspace: &Workspace) -> Self {
        Self {
            workspace: workspace.clone(),
            table: HashMap::new(),
            table_bytes: 0,
            fragments: Sorter::new(workspace, workspace.bytes(Share::FRAGMENT_SORT)),
            rows: 0,
            ids: RisingIdsWriter::new(workspace),
        }
    }

    /// Adds the next row. Either all rows have an `id`, and those rise, or none has.
    pub fn add_row(&mut self, id: Option<u64>, key: &str) -> Result<()> {
        self.workspace.check_cancelled()?;
        let row = self.rows;
        self.rows = row.checked_add(1).ok_or_else(|| too_many("records"))?;
        id.map_or(Ok(()), |id| self.ids.push(id))?;
        for word in words(key) {
            match self.table.get_mut(word) {
                None => {
                    self.table.insert(word.into(), Fragment::starting_at(row));
                    self.table_bytes += word.len() + ENTRY_OVERHEAD;
                }
                // A word counts once, however often the key has it.
                Some(list) if list.last_row == row => {}
                Some(list) if list.gaps.0.len() >= LARGEST_FRAGMENT => {
                    let full = std::mem::replace(list, Fragment::starting_at(row));
                    self.table_bytes -= full.gaps.0.capacity();
                    self.fragments.push(&full.record(word))?;
                }
                Some(list) => {
                    self.table_bytes -= list.gaps.0.capacity();
                    list.gaps.varint((row - list.last_row).into());
                    list.last_row = row;
                    self.table_bytes += list.gaps.0.capacity();
                }
            }
        }
        if self.table_bytes > self.workspace.bytes(Share::POSTING_TABLE) {
            self.empty_table()
        } else {
            Ok(())
        }
    }

    fn empty_table(&mut self) -> Result<()> {
        self.table_bytes = 0;
        self.table.drain().try_for_each(|(word, list)| self.fragments.push(&list.record(&word)))
    }

    /// Writes the file and syncs it. `rarity_of` is called for each word in the order of their
    /// numbers, with how many rows hold it.
    pub fn finish(
        mut self,
        mut out: BlockWriter,
        mut rarity_of: impl FnMut(&str, u32) -> Result<u8>,
    ) -> Result<Stamp> {
        self.empty_table()?;
        let Self { workspace, table, fragments, rows, ids, .. } = self;
        drop(table);
        let ids = ids.write(&mut out)?;
        let mut postings_so_far = 0;
        let mut list_starts = PackedArraySpool::new(&workspace);
        // A byte for each word is the one thing here that no share of the memory bounds.
        let mut rarities: Vec<u8> = Vec::new();
        // Each row in the high half of a number, and one of its words in the low half.
        let mut words_by_row = NumberSorter::new(&workspace, workspace.bytes(Share::ROW_WORD_SORT));

        let mut fragments = fragments.finish()?;
        let mut word = String::new();
        let mut holders = 0;
        loop {
            let fragment = fragments.next()?.and_then(split_fragment);
            if fragment.is_none_or(|(next_word, ..)| next_word != word) {
                if holders > 0 {
                    rarities.push(rarity_of(&word, std::mem::take(&mut holders))?);
                }
                list_starts.push(postings_so_far)?;
            }
            let Some((next_word, first_row, gaps)) = fragment else { break };
            next_word.clone_into(&mut word);
            let number =
                u32::try_from(rarities.len() + 1).map_err(|_| too_many("distinct words"))? - 1;
            let mut gaps = Decoder(gaps);
            for row in std::iter::successors(Some(first_row), |row| Some(row + gaps.varint()?)) {
                words_by_row.push(row << u32::BITS | u64::from(number))?;
                postings_so_far += 1;
                holders += 1;
            }
        }
        drop(fragments);

        let mut forward = ForwardIndexWriter::new(&workspace);
        words_by_row.for_each(|pair: u64| {
            let word = pair as u32;
            forward.add((pair >> u32::BITS) as u32, word, rarities[word as usize])
        })?;
        forward.end_rows_before(rows)?;
        forward.row_starts.push(forward.row_start)?;
        let postings = write_postings(forward.postings, rows, &mut out)?;
        let mut stored_rarities = PackedArraySpool::new(&workspace);
        rarities.iter().try_for_each(|&rarity| stored_rarities.push(rarity.into()))?;
        let root = Root {
            rows,
            ids,
            words: rarities.len() as u32,
            postings,
            list_starts: list_starts.write(&mut out)?,
            rarities: stored_rarities.write(&mut out)?,
            row_starts: forward.row_starts.write(&mut out)?,
            row_words: forward.row_words.write(&mut out)?,
            total_rarities: forward.total_rarities.write(&mut out)?,
        };
        out.finish(&root.encode())
    }
}

/// Writes the rows of `postings` in order. All are below `rows`.
fn write_postings(
    postings: NumberSorter<u128>,
    rows: u32,
    out: &mut BlockWriter,
) -> Result<PackedArray> {
    let array = PackedArray { offset: out.offset(), bits: bits_for(rows.saturating_sub(1).into()) };
    let mut packer = Packer::new(array.bits);
    postings.for_each(|posting| packer.push((posting as u32).into(), out))?;
    packer.finish(out)?;
    Ok(array)
}

/// The word, the first row and the gaps of a record that [`Fragment::record`] made.
fn split_fragment(record: &[u8]) -> Option<(&str, u64, &[u8])> {
    let (word, rest) = record.split_at(record.iter().position(|&byte| byte == WORD_END)?);
    let (first_row, gaps) = rest[1..].split_first_chunk()?;
    Some((str::from_utf8(word).ok()?, u32::from_be_bytes(*first_row).into(), gaps))
}

fn too_many(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("a word index can hold 4 billion {what}; use shards"))
}

/// Takes the words of the rows in order, and passes over rows that have none.
struct ForwardIndexWriter {
    /// The row that is being filled, where its words start, those words, and their total rarity.
    row: u32,
    row_start: u64,
    words: Vec<u32>,
    total_rarity: u32,
    row_starts: PackedArraySpool,
    row_words: PackedArraySpool,
    total_rarities: PackedArraySpool,
    /// From the high bits down, each number has a word, the total rarity of a row that holds the
    /// word, and that row.
    postings: NumberSorter<u128>,
}

impl ForwardIndexWriter {
    fn new(workspace: &Workspace) -> Self {
        Self {
            row: 0,
            row_start: 0,
            words: Vec::new(),
            total_rarity: 0,
            row_starts: PackedArraySpool::new(workspace),
            row_words: PackedArraySpool::new(workspace),
            total_rarities: PackedArraySpool::new(workspace),
            postings: NumberSorter::new(workspace, workspace.bytes(Share::POSTING_SORT)),
        }
    }

    fn add(&mut self, row: u32, word: u32, rarity: u8) -> Result<()> {
        self.end_rows_before(row)?;
        self.words.push(word);
        self.total_rarity += u32::from(rarity);
        self.row_words.push(word.into())
    }

    fn end_rows_before(&mut self, row: u32) -> Result<()> {
        while self.row < row {
            let total_rarity = std::mem::take(&mut self.total_rarity);
            self.row_starts.push(self.row_start)?;
            self.total_rarities.push(total_rarity.into())?;
            self.row_start += self.words.len() as u64;
            let place = u128::from(total_rarity) << u32::BITS | u128::from(self.row);
            for word in self.words.drain(..) {
                self.postings.push(u128::from(word) << u64::BITS | place)?;
            }
            self.row += 1;
        }
        Ok(())
    }
}
