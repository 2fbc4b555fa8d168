//! A tiered index over the word index of a run: its posting lists again, for only its best rows.
//!
//! The *rank* of a row is its place in the order of completions: the heaviest first, then the shortest,
//! then by id. Each *tier* has the rows below some rank, eight times as many as the tier before. One
//! letter starts a word in a large part of all rows, and its ten best completions are in the first tier.
//!
//! The bytes are in `format-spec/words.md`.

use std::cmp::Reverse;

use super::postings::Postings;
use super::read::WordIndex;
use crate::io::{
    BlockFile, BlockWriter, Decoder, Encoder, NumberSorter, PackedArray, PackedArraySpool, Percent,
    Reader, Sorter, Stamp, WRITE_BUFFER, Workspace, with_reader,
};
use crate::model::error::Result;
use crate::model::matches::Match;

const GROWTH: u32 = 8;

/// Each tier takes some bits for every word, so a large run has none with fewer rows than this.
const FEWEST_ROWS: u32 = 1024;

/// The number of rows in each tier of a run of so many `rows`, the smallest first.
fn tier_sizes(rows: u32) -> Vec<u32> {
    let fewest = rows.isqrt().clamp(1, FEWEST_ROWS);
    let sizes = std::iter::successors(Some(rows / GROWTH), |size| Some(size / GROWTH));
    let mut sizes: Vec<u32> = sizes.take_while(|&size| size >= fewest).collect();
    sizes.reverse();
    sizes
}

#[derive(Debug)]
pub(crate) struct Tiers {
    file: BlockFile,
    rows: u32,
    ranks: PackedArray,
    tiers: Vec<Tier>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tier {
    /// The tier has the rows whose ranks are below this.
    pub size: u32,
    /// The best row that it lacks.
    pub next_row: u32,
    postings: PackedArray,
    list_starts: PackedArray,
}

impl Tiers {
    pub fn open(file: BlockFile, index: &WordIndex) -> Result<Self> {
        let rows = index.rows();
        let decode = |bytes: &[u8]| {
            let fields = &mut Decoder(bytes);
            let narrow = |array: &PackedArray| array.bits <= 32;
            let ranks = PackedArray::decode(fields).filter(narrow)?;
            let tiers = tier_sizes(rows).into_iter().map(|size| {
                let next_row = fields.u32().filter(|&row| row < rows)?;
                let postings = PackedArray::decode(fields).filter(narrow)?;
                Some(Tier { size, next_row, postings, list_starts: PackedArray::decode(fields)? })
            });
            let tiers = tiers.collect::<Option<_>>()?;
            fields.0.is_empty().then_some((ranks, tiers))
        };
        let (ranks, tiers) = with_reader!(&file, |reader| reader.header(file.root(), decode))?;
        Ok(Self { file, rows, ranks, tiers })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    /// Each tier with its posting lists, the smallest first.
    pub fn iter<'a>(&'a self, index: &'a WordIndex) -> impl Iterator<Item = (Tier, Postings<'a>)> {
        self.tiers.iter().map(move |&tier @ Tier { postings, list_starts, .. }| {
            (tier, Postings { index, file: &self.file, postings, list_starts })
        })
    }

    /// Replaces each of `rows` by its rank.
    pub fn look_up_ranks(&self, rows: &mut [u32]) -> Result<()> {
        with_reader!(&self.file, |reader| self.ranks.look_up(&reader, self.rows, rows))
    }
}

/// Each of the three sorts: of the rows by rank, of the ranks by row, and of the tiers' postings.
/// Each fills while the one before it drains.
const SORT: Percent = Percent(30);

const _: () =
    assert!(TiersWriter::MEMORY.holds(&[SORT.times(2), WRITE_BUFFER, Percent::STREAM.times(4)]));

/// A record's weight, length and ordinal, which give its rank, and its row.
type RowToRank = (Reverse<u64>, u16, u32, u32);

pub(crate) struct TiersWriter {
    workspace: Workspace,
    by_rank: Sorter,
}

impl TiersWriter {
    /// How much of its workspace the writer takes.
    pub const MEMORY: Percent = Percent(72);

    pub fn new(workspace: &Workspace) -> Self {
        Self { workspace: workspace.clone(), by_rank: Sorter::new(workspace, SORT) }
    }

    /// Adds the `row` of `record`. Rows may come in any order.
    pub fn add(&mut self, row: u32, record: &Match) -> Result<()> {
        let Match { weight, length, ordinal, .. } = *record;
        let to_rank: RowToRank = (Reverse(weight), length as u16, ordinal, row);
        self.by_rank.push_fixed(&to_rank)
    }

    /// Writes the tiers of `index`, all of whose rows have been added, and syncs the file.
    pub fn finish(self, index: &WordIndex, mut out: BlockWriter) -> Result<Stamp> {
        let Self { workspace, by_rank } = self;
        let sizes = tier_sizes(index.rows());
        let mut next_rows = Vec::new();
        let mut by_row = NumberSorter::<u64>::new(&workspace, SORT);
        let mut sorted = by_rank.finish()?;
        let mut rank = 0;
        while let Some((.., row)) = sorted.next_fixed::<RowToRank>()? {
            next_rows.extend(sizes.contains(&rank).then_some(row));
            by_row.push(u64::from(row) << u32::BITS | u64::from(rank))?;
            rank += 1;
        }
        drop(sorted);

        let mut ranks = PackedArraySpool::new(&workspace);
        // From the high bits down, each number has a tier, a word and a row.
        let mut postings = NumberSorter::<u128>::new(&workspace, SORT);
        let mut words = Vec::new();
        by_row.for_each(|number| {
            let (row, rank) = ((number >> u32::BITS) as u32, number as u32);
            let own_tiers = sizes.partition_point(|&size| size <= rank)..sizes.len();
            if !own_tiers.is_empty() {
                index.read_words_of(row, &mut words)?;
            }
            for tier in own_tiers {
                let posting =
                    |&word| (tier as u128) << 64 | u128::from(word) << 32 | u128::from(row);
                words.iter().map(posting).try_for_each(|posting| postings.push(posting))?;
            }
            ranks.push(rank.into())
        })?;

        let mut root = Encoder::default();
        ranks.write(&mut out)?.encode(&mut root);
        let mut lists = ListsWriter::new(&workspace);
        let mut written = 0;
        let mut write_tiers_before = |tier: usize, lists: &mut ListsWriter| -> Result<()> {
            for &next_row in &next_rows[written..tier] {
                let full = std::mem::replace(lists, ListsWriter::new(&workspace));
                full.write(index.words(), &mut out, root.u32(next_row))?;
            }
            written = tier;
            Ok(())
        };
        postings.for_each(|posting| {
            write_tiers_before((posting >> 64) as usize, &mut lists)?;
            lists.add((posting >> 32) as u32, posting as u32)
        })?;
        write_tiers_before(next_rows.len(), &mut lists)?;
        out.finish(&root.0)
    }
}

/// Takes the postings of one tier in order.
struct ListsWriter {
    postings: PackedArraySpool,
    list_starts: PackedArraySpool,
    len: u64,
    /// The first word whose list has no start yet.
    next_word: u32,
}

impl ListsWriter {
    fn new(workspace: &Workspace) -> Self {
        let spool = || PackedArraySpool::new(workspace);
        Self { postings: spool(), list_starts: spool(), len: 0, next_word: 0 }
    }

    fn start_lists_up_to(&mut self, word: u32) -> Result<()> {
        let lists = word.saturating_add(1).saturating_sub(self.next_word);
        self.next_word += lists;
        self.list_starts.push_repeated(self.len, lists)
    }

    fn add(&mut self, word: u32, row: u32) -> Result<()> {
        self.start_lists_up_to(word)?;
        self.len += 1;
        self.postings.push(row.into())
    }

    /// Writes the lists of so many `words` to `out`, and where they are to `root`.
    fn write(mut self, words: u32, out: &mut BlockWriter, root: &mut Encoder) -> Result<()> {
        self.start_lists_up_to(words)?;
        self.postings.write(out)?.encode(root);
        self.list_starts.write(out)?.encode(root);
        Ok(())
    }
}
