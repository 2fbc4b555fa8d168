//! Numbers the words of some consecutive rows as they come, and counts the rows that hold each.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

#[derive(Default)]
pub(super) struct Dictionary {
    /// The words end to end, in order of number.
    text: String,
    words: Vec<Word>,
    table: HashTable<Slot>,
    hasher: DefaultHashBuilder,
}

struct Word {
    start: u32,
    end: u32,
    /// How many rows hold the word, and the last that does.
    frequency: u32,
    last_row: u32,
}

/// A slot keeps its word's hash, so that the table can grow without reading the words.
struct Slot {
    number: u32,
    hash: u32,
}

/// The table takes a slot's place from the low bits of a hash, and its tag from the high ones.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << u32::BITS | u64::from(hash)
}

impl Dictionary {
    /// Notes that `row` holds `word`. Returns the word's number, unless the row has had it already.
    #[inline]
    pub fn add(&mut self, word: &str, row: u32) -> Option<u32> {
        let Self { text, words, table, hasher } = self;
        let hash = hasher.hash_one(word) as u32;
        let is_word = |slot: &Slot| {
            let Word { start, end, .. } = words[slot.number as usize];
            text.as_bytes()[start as usize..end as usize] == *word.as_bytes()
        };
        if let Some(&Slot { number, .. }) = table.find(widened(hash), is_word) {
            let known = &mut words[number as usize];
            let is_new_row = std::mem::replace(&mut known.last_row, row) != row;
            known.frequency += u32::from(is_new_row);
            return is_new_row.then_some(number);
        }
        let number = words.len() as u32;
        let start = text.len() as u32;
        text.push_str(word);
        words.push(Word { start, end: text.len() as u32, frequency: 1, last_row: row });
        table.insert_unique(widened(hash), Slot { number, hash }, |slot| widened(slot.hash));
        Some(number)
    }

    /// Each word with the number of rows that hold it.
    pub fn in_order_of_number(&self) -> impl Iterator<Item = (&str, u32)> {
        self.words.iter().map(|it| (&self.text[it.start as usize..it.end as usize], it.frequency))
    }
}
