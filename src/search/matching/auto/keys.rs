//! Gives each row the keys by which it finds its [candidates](super::candidates): its cells, its tokens, their pairs,
//! and its 4-grams.

use std::ops::Range;
use std::sync::Arc;

use super::budget::SORT;
use super::rarity::{Counts, Rarities};
use super::rows::{ROW_BITS, Row, Rows};
use super::tasks::Tasks;
use super::tokens::{Hash, Token, Tokens};
use crate::io::{Append, NumberSorter, Percent, Spool, Workspace};
use crate::model::error::Result;

/// The most keys that a row has of its words, of its 4-grams, and with its `agree` cells. It keeps those with the least
/// hashes, so like rows keep like keys.
const MOST_WORD_KEYS: usize = 32;
const MOST_GRAM_KEYS: usize = 16;
const MOST_AGREE_KEYS: usize = 8;

/// A row's entry for a key has the key, then the row, and then a bit that is set for the reference.
pub(super) const KEY_SHIFT: u32 = ROW_BITS + 1;

/// The memory that the pieces and keys of a row take for each of its bytes, about.
const MEMORY_PER_ROW_BYTE: usize = 8;

/// The keys of a match's rows are noted first, by so many of their bits, if those rows are at most so many, and are
/// fewer than one for so many of the reference.
const NOTED_BITS: u32 = 22;
const MOST_NOTED_ROWS: u32 = 1 << 16;
const REFERENCE_ROWS_PER_NOTED: u32 = 4;

/// The keys of all rows.
pub(super) struct Keys {
    pub entries: NumberSorter<u64>,
    /// A byte for each row: how many keys it has.
    pub counts: Spool,
}

/// What some consecutive rows add to the counts and to the [`Keys`].
#[derive(Default)]
struct Survey {
    slots: Vec<u32>,
    entries: Vec<u64>,
    key_counts: Vec<u8>,
}

/// Goes through the rows once, to count their pieces and to list their keys.
pub(super) fn survey(
    workspace: &Workspace,
    rows: &Arc<Rows>,
    columns: usize,
) -> Result<(Rarities, Keys)> {
    let mut counts = Counts::new();
    let entries = NumberSorter::new(workspace, SORT);
    let mut keys = Keys { entries, counts: Spool::new(workspace, Percent::STREAM) };
    let mut take = |survey: Survey| {
        counts.add(&survey.slots);
        keys.counts.append(&survey.key_counts)?;
        survey.entries.into_iter().try_for_each(|entry| keys.entries.push(entry))
    };
    let mut tasks = Tasks::new(workspace, &mut take);
    let (wanted, mut start) = (Arc::new(KeysOfQueries::of(workspace, rows, columns)?), 0);
    while start < rows.len() {
        let numbers = rows.run_from(start, workspace.task_size() / MEMORY_PER_ROW_BYTE)?;
        let (rows, wanted) = (Arc::clone(rows), Arc::clone(&wanted));
        start = numbers.end;
        tasks.push(move || survey_some(&rows, numbers, columns, &wanted))?;
    }
    tasks.finish()?;
    Ok((counts.into_rarities(rows.len().into()), keys))
}

fn survey_some(
    rows: &Rows,
    numbers: Range<u32>,
    columns: usize,
    wanted: &KeysOfQueries,
) -> Result<Survey> {
    let (mut row, mut tokens) = (Row::default(), Tokens::default());
    let (mut survey, mut keys) = (Survey::default(), Vec::new());
    let Survey { slots, entries, key_counts } = &mut survey;
    for number in numbers {
        rows.read(number, &mut row)?;
        tokens.set(row.compared(), columns);
        Counts::list_slots(&tokens, slots);
        let owner = u64::from(number) << 1 | u64::from(row.is_reference);
        list_keys(&row, &tokens, &mut keys);
        key_counts.push(keys.len() as u8);
        let own = keys.iter().map(|key| key.0 << KEY_SHIFT | owner);
        entries.extend(own.filter(|&entry| wanted.may_have(entry)));
    }
    Ok(survey)
}

/// A Bloom filter of the keys of a match's rows. No other key of the reference finds a candidate, so it need not be sorted.
/// It is empty, and passes all, unless those rows are few.
struct KeysOfQueries(Vec<u64>);

impl KeysOfQueries {
    fn of(workspace: &Workspace, rows: &Rows, columns: usize) -> Result<Self> {
        let queries = rows.len() - rows.in_reference;
        if !(1..=MOST_NOTED_ROWS.min(rows.in_reference / REFERENCE_ROWS_PER_NOTED))
            .contains(&queries)
        {
            return Ok(Self(Vec::new()));
        }
        let (mut row, mut tokens, mut keys) = (Row::default(), Tokens::default(), Vec::new());
        let mut words = vec![0; (1 << NOTED_BITS) / 64];
        for number in 0..rows.len() {
            workspace.check_cancelled()?;
            rows.read(number, &mut row)?;
            if !row.is_reference {
                tokens.set(row.compared(), columns);
                list_keys(&row, &tokens, &mut keys);
                for (word, bit) in keys.iter().map(|key| Self::place_of(key.0 << KEY_SHIFT)) {
                    words[word] |= bit;
                }
            }
        }
        Ok(Self(words))
    }

    fn place_of(entry: u64) -> (usize, u64) {
        let bit = entry >> (u64::BITS - NOTED_BITS);
        (bit as usize / 64, 1 << (bit % 64))
    }

    fn may_have(&self, entry: u64) -> bool {
        let (word, bit) = Self::place_of(entry);
        self.0.get(word).is_none_or(|word| word & bit != 0)
    }
}

/// Replaces `keys` by those of a row.
fn list_keys(row: &Row, tokens: &Tokens, keys: &mut Vec<Hash>) {
    keys.clear();
    // All rows share one key, so that a row without any other candidate still gets its neighbours in the order of the texts.
    keys.extend([Hash(0), Hash::of(&tokens.joined).and(0)]);
    add_least(keys, MOST_WORD_KEYS, |keys| word_keys(tokens, keys));
    add_least(keys, MOST_GRAM_KEYS, |keys| gram_keys(tokens, keys));
    // Rows that conflict in an `agree` cell are no partners, so they must not crowd out those that are equal there.
    if row.agree_cells().any(|cell| !cell.is_empty()) {
        let cells = row.agree_cells().fold(Hash(0), |all, cell| all.and(Hash::of(cell).0));
        let own = tokens.tokens.iter().map(|token| cells.and(token.hash.0));
        add_least(keys, MOST_AGREE_KEYS, |keys| keys.extend(own.chain([cells])));
    }
    // Rows with other `same` values have other keys.
    let block = Hash::of(row.same_values());
    keys.iter_mut().for_each(|key| *key = block.and(key.0));
}

/// Each token, each with the next, and each cell. None shows where the spaces were.
fn word_keys(row: &Tokens, keys: &mut Vec<Hash>) {
    keys.extend(row.tokens.iter().map(|token| token.hash));
    let joined = |pair: &[Token]| Hash::of(&row.joined[pair[0].bytes.start..pair[1].bytes.end]);
    keys.extend(row.tokens.windows(2).map(joined));
    let long_cells = row.cells.iter().filter(|cell| cell.tokens.len() > 2);
    keys.extend(long_cells.map(|cell| Hash::of(&row.joined[cell.bytes.clone()])));
}

fn gram_keys(row: &Tokens, keys: &mut Vec<Hash>) {
    const SYMBOL_BITS: u32 = u64::BITS / 4;
    for column in 0..row.cells.len() {
        let mut gram = u64::from(b' ');
        for (at, symbol) in row.cell_text(column).chars().chain([' ']).enumerate() {
            gram = gram << SYMBOL_BITS ^ symbol as u64;
            if at >= 2 {
                keys.push(Hash::of_number(gram));
            }
        }
    }
}

/// Keeps the `most` least of the keys that `add` appends.
fn add_least(keys: &mut Vec<Hash>, most: usize, add: impl FnOnce(&mut Vec<Hash>)) {
    let start = keys.len();
    add(keys);
    if keys.len() > start + most {
        keys[start..].select_nth_unstable(most);
        keys.truncate(start + most);
    }
}
