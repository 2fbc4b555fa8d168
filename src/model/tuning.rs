//! The sizes at which a search changes its way. They decide its time and memory, never its answer.
//!
//! Small data reaches few of the shipped sizes, so the tests run with smaller ones as well.

#[derive(Debug, PartialEq)]
pub(crate) struct Tuning {
    /// The most matches that a query of a job holds in memory. Any more are sorted on disk.
    pub most_held_matches: usize,
    /// The most bytes that the hash tables of a join take at a time.
    pub most_table_memory: usize,
    /// A row with more symbols than this for each edit allowed is given up near its start, so
    /// slicing all of it would not pay.
    pub most_symbols_per_edit_to_sift: usize,
    /// The most bytes that the sliced rows of one run take.
    pub most_sliced_bytes: u64,
    /// The postings that a search by words sums in its first step. Its shortcut sums half as many.
    pub first_postings: u64,
    /// How many of the first rows of the next list are scored in that step.
    pub first_rows: usize,
    /// How many postings are scored between two looks at the cut-off.
    pub postings_at_a_time: u64,
    /// The most like words that a query holds. With more, it is answered one word at a time.
    pub most_like_words: usize,
    /// The rows that such a query has counters for in one pass, at 6 bytes each.
    pub rows_in_a_pass: u32,
}

impl Tuning {
    pub const SHIPPED: &Self = &Self {
        most_held_matches: 1 << 16,
        most_table_memory: 256 << 20,
        most_symbols_per_edit_to_sift: 4,
        most_sliced_bytes: 64 << 20,
        first_postings: 512,
        first_rows: 12,
        postings_at_a_time: 128,
        // These take about 10 MiB.
        most_like_words: 1 << 16,
        rows_in_a_pass: 1 << 20,
    };

    /// Makes a few hundred records take the ways that are meant for millions.
    #[cfg(test)]
    pub const SMALL: &Self = &Self {
        most_held_matches: 48,
        most_table_memory: 32 << 10,
        most_symbols_per_edit_to_sift: 32,
        most_sliced_bytes: 100 << 10,
        first_postings: 16,
        first_rows: 2,
        postings_at_a_time: 4,
        most_like_words: 200,
        rows_in_a_pass: 256,
    };
}

impl Default for &'static Tuning {
    fn default() -> Self {
        Tuning::SHIPPED
    }
}
