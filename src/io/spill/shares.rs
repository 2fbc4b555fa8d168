//! How a long job divides its memory budget: every share, with its reason.
//!
//! A buffer that fills its share moves to a temporary file, so a share decides the speed of a job
//! and never its result. A buffer that holds more for each record gets a larger share. The
//! assertions at the end list the buffers that are alive together, and keep each such set within 100.

/// A percentage of the memory that a [`Workspace`](super::workspace::Workspace) has for buffers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share(usize);

impl Share {
    /// For a writer's own work, or for its merge in the background. Both can run at once, so each
    /// has half, and the other shares are then taken of that half.
    pub const WRITER_OR_MERGE: Self = Self(50);

    /// Sorts the ids that a batch deletes, at 8 bytes each, beside the sort of its entries.
    pub const DELETED_IDS: Self = Self(25);
    /// The keys that a build or a batch has written, in an index with a unique column. It is
    /// consulted for every record, beside the sort of the entries.
    pub const UNIQUE_KEYS: Self = Self(25);
    /// Sorts the cells of a column index by value. They hold the values' bytes, so it is the largest
    /// buffer of that phase.
    pub const CELL_SORT: Self = Self(40);
    /// Sorts the codes of one column by row, at 8 bytes each. It fills while the cell sort drains.
    pub const CODE_SORT: Self = Self(15);
    /// Sorts the ids of a Bed-tree's column overlay. It drains while the cell sort fills.
    pub const OVERLAY_IDS: Self = Self(15);
    /// The dictionaries that number the words of a word index as they come. The threads divide it.
    pub const DICTIONARY: Self = Self(35);
    /// The numbers of each row's words, which wait for the words' final numbers.
    pub const ROW_WORDS: Self = Self(8);
    /// Sorts the words of all those dictionaries.
    pub const WORD_SORT: Self = Self(12);
    /// Sorts the words' final numbers back by dictionary. It fills once the dictionary is gone.
    pub const TRANSLATION_SORT: Self = Self(15);
    /// Sorts the postings into their lists, at 16 bytes each. It fills once both those sorts are gone,
    /// beside the final numbers for one dictionary, which take under a tenth of what that did.
    pub const POSTING_SORT: Self = Self(33);
    /// The distinct words on their way into a vocabulary. It fills once the dictionary is gone.
    pub const VOCABULARY_SORT: Self = Self(10);
    /// The whole workspace of writing a vocabulary's run, and that of the table of rarities.
    pub const VOCABULARY_RUN: Self = Self(65);
    pub const RARITY_TABLE: Self = Self(20);
    /// The whole workspace of each of a Bed-tree's two overlays, which are written in one pass.
    pub const ONE_OVERLAY: Self = Self(42);
    /// Sorts the matches of one query that has very many hits. The other half is left for the
    /// search itself and for the hits that are being handed over.
    pub const MATCH_SORT: Self = Self(50);
    /// Sorts the records of a part by key, to condense it. It drains while an entry sort fills.
    pub const COPY_SORT: Self = Self(40);
    /// Sorts where the copies of each key are by the key's id, at 24 bytes a key.
    pub const COPY_RANGES: Self = Self(8);

    /// Sorts the entries of a new part by id. It holds whole records, and gets what is left beside
    /// the key sort that it drains into.
    pub const ENTRY_SORT: Self = Self(45);
    /// Sorts the keys of a run back into the order of their ids, for a merge or an export. It
    /// holds keys alone, so it needs less than the sort of entries that it drains into.
    pub const RUN_SCAN: Self = Self(40);
    /// Sorts the entries of an export or a salvage by id. Only the scan runs beside it, so it gets
    /// nearly all the rest.
    pub const EXPORT_SORT: Self = Self(55);
    /// Sorts the keys of a new Bed-tree. It fills while the entry sort drains, and keys are most of
    /// a typical entry, so the two get about as much.
    pub const KEY_SORT: Self = Self(42);
    /// The keys of a new run, by group. They are read once, so they lose little by spilling. They
    /// are in small pieces, whose memory the allocator may keep, so the groups do not count on it.
    pub const KEY_BUCKETS: Self = Self(22);
    /// Puts the position of each key in order of its record's ordinal, at 4 or 8 bytes a record.
    /// If they spill, as much again is taken once the groups are done.
    pub const POSITIONS: Self = Self(8);
    /// The workspaces of all the groups that are being written. The shares below are of one group's.
    pub const GROUPS: Self = Self(50);

    /// Sorts a group's rows, and then its right halves, each with a few numbers.
    pub const GROUP_SORT: Self = Self(36);
    /// The rows of a group, which are read several times.
    pub const GROUP_ROWS: Self = Self(18);
    /// The ordinals of those rows, at up to 4 bytes each.
    pub const GROUP_ORDINALS: Self = Self(2);
    /// The index of a group, while it waits for its turn to be written.
    pub const GROUP_INDEX: Self = Self(26);
    /// The distinct halves of one side of a group. Every node of the side reads them, but in
    /// order, and they are about half of each row. Both sides are alive at once.
    pub const HALVES: Self = Self(8);
    /// Sorts a node's segments by hash, and then holds its table. It gets most of what the sort of
    /// the right halves has given back. The threads divide it.
    pub const NODE_SORT: Self = Self(26);
    /// The lists of a node on their way into its table. There is one for each distinct segment, and
    /// they are read once. The threads divide it.
    pub const NODE_LISTS: Self = Self(8);
    /// The address lists of a node, which are bit-packed and so small. The threads divide it.
    pub const NODE_ADDRESSES: Self = Self(3);

    /// The cache through which a new run is read to make its trie and its column index. The run is
    /// read in order, so a small cache will do.
    pub const SOURCE_CACHE: Self = Self(10);
    /// Sorts the keys of a trie. No entries are held by then, so it is the largest buffer.
    pub const TRIE_KEY_SORT: Self = Self(40);
    /// Sorts the nodes of a trie by level. It fills while the key sort drains, and drains while
    /// the symbol sort fills, so it must fit beside either.
    pub const TRIE_NODE_SORT: Self = Self(30);
    /// Sorts the nodes of a trie by their symbol. It takes the place of the key sort.
    pub const TRIE_SYMBOL_SORT: Self = Self(40);

    /// Sorts the texts of one table of a match or a dedupe. Both tables of a match are read before
    /// either is drained.
    pub const TEXT_SORT: Self = Self(20);
    /// The cells of a table, its distinct texts, or a job's lists of partners. They are read back a
    /// row at a time, which from a temporary file still costs far less than that row's search.
    pub const ROW_BYTES: Self = Self(3);
    /// Building the index of a reference, and then its blocks. The searches spend their time there.
    pub const REFERENCE_INDEX: Self = Self(55);
    /// Sorts the words of the rows that a reference's index leaves out, such as repeated ones.
    pub const UNINDEXED_WORDS: Self = Self(5);
    /// Sorts the partners that were found back into the order of the rows, at 40 bytes each.
    pub const ANSWER_SORT: Self = Self(8);
    /// The partners that one batch of searches has found.
    pub const SHORTLISTS: Self = Self(4);
    /// The queue of a one-to-one match, which has a bid for each distinct text.
    pub const BIDS: Self = Self(5);
    /// The rows of the reference that a one-to-one match has taken.
    pub const USED_COPIES: Self = Self(6);

    /// A buffer that is written once and read once, in order, so it loses little by spilling.
    pub const STREAM: Self = Self(1);
    /// The write buffer of a sealed file. The buffer is a huge page if that fits this share, and
    /// is otherwise small. More would gain nothing.
    pub const WRITE_BUFFER: Self = Self(3);

    /// Returns this share of `bytes`.
    pub const fn of(self, bytes: usize) -> usize {
        bytes / 100 * self.0
    }
}

const _: () = {
    use Share as S;
    let stream = S::STREAM.0;
    // The writer beside a merge.
    assert!(2 * S::WRITER_OR_MERGE.0 <= 100);
    // A batch that deletes and inserts.
    assert!(S::DELETED_IDS.0 + S::UNIQUE_KEYS.0 + S::ENTRY_SORT.0 + stream <= 100);
    // Writing a column index, whose dictionary has seven streams.
    let columns = S::SOURCE_CACHE.0 + S::CELL_SORT.0 + S::WRITE_BUFFER.0 + 8 * stream;
    assert!(columns + S::CODE_SORT.0 + S::OVERLAY_IDS.0 <= 100);
    // Writing a word index: its dictionary, its words in order, its postings, and then the run.
    let words =
        S::SOURCE_CACHE.0 + S::RARITY_TABLE.0 + S::WRITE_BUFFER.0 + S::ROW_WORDS.0 + 8 * stream;
    assert!(words + S::DICTIONARY.0 + S::WORD_SORT.0 <= 100);
    assert!(words + S::WORD_SORT.0 + S::TRANSLATION_SORT.0 + S::VOCABULARY_SORT.0 <= 100);
    assert!(words + S::POSTING_SORT.0 + S::DICTIONARY.0 / 10 + S::VOCABULARY_SORT.0 <= 100);
    assert!(S::SOURCE_CACHE.0 + S::RARITY_TABLE.0 + S::VOCABULARY_RUN.0 <= 100);
    assert!(S::OVERLAY_IDS.0 + 2 * S::ONE_OVERLAY.0 <= 100);
    // Reading runs, for a merge or an export.
    assert!(S::RUN_SCAN.0 + S::ENTRY_SORT.0 <= 100);
    assert!(S::RUN_SCAN.0 + S::EXPORT_SORT.0 <= 100);
    // Sorting the keys of a Bed-tree, beside the codes that the threads work out.
    assert!(S::ENTRY_SORT.0 + S::KEY_SORT.0 + 4 * stream <= 100);
    // Writing a run's records: ids and weights are a stream each, each of three blobs is four, and
    // the keys that the threads encode are one.
    assert!(S::ENTRY_SORT.0 + S::KEY_BUCKETS.0 + 15 * stream <= 100);
    // Writing a run's groups. The allocator may also have kept the third of the entry sort that was
    // in small chunks.
    let run = S::KEY_BUCKETS.0 + S::POSITIONS.0 + S::WRITE_BUFFER.0 + stream;
    assert!(run + S::GROUPS.0 + S::ENTRY_SORT.0 / 3 <= 100);
    // Within a group: first its two sides, and then its nodes.
    let group = S::GROUP_ROWS.0 + S::GROUP_ORDINALS.0 + S::GROUP_INDEX.0 + 2 * S::HALVES.0;
    assert!(group + S::GROUP_SORT.0 + 2 * stream <= 100);
    assert!(group + S::NODE_SORT.0 + S::NODE_LISTS.0 + S::NODE_ADDRESSES.0 <= 100);
    // Writing a trie, one sort into the next.
    let trie = S::SOURCE_CACHE.0 + S::TRIE_NODE_SORT.0 + S::WRITE_BUFFER.0 + stream;
    assert!(trie + S::TRIE_KEY_SORT.0 <= 100 && trie + S::TRIE_SYMBOL_SORT.0 <= 100);
    // A match holds the cells and the groups of two tables, while it indexes and then searches.
    let tables = 4 * S::ROW_BYTES.0 + 6 * stream + S::REFERENCE_INDEX.0;
    assert!(tables + S::TEXT_SORT.0 + S::UNINDEXED_WORDS.0 <= 100);
    let auction = S::BIDS.0 + S::USED_COPIES.0 + S::ROW_BYTES.0;
    assert!(tables + S::ANSWER_SORT.0 + S::SHORTLISTS.0 + auction <= 100);
    // Condensing a part, with a stream for each of the six arrays of its copies.
    assert!(S::COPY_SORT.0 + S::COPY_RANGES.0 + S::ENTRY_SORT.0 + 6 * S::STREAM.0 <= 100);
};
