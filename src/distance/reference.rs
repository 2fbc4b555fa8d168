//! The plain dynamic program that the tests hold every fast path against.

/// The distances from `text` to each prefix of `query`, the whole query last.
pub fn last_row<T: PartialEq>(text: &[T], query: &[T]) -> Vec<u32> {
    let mut row: Vec<u32> = (0..=query.len() as u32).collect();
    for symbol in text {
        let mut diagonal = row[0];
        row[0] += 1;
        for (j, other) in query.iter().enumerate() {
            let substituted = diagonal + u32::from(symbol != other);
            diagonal = row[j + 1];
            row[j + 1] = substituted.min(diagonal + 1).min(row[j] + 1);
        }
    }
    row
}

pub fn distance<T: PartialEq>(text: &[T], query: &[T]) -> u32 {
    last_row(text, query)[query.len()]
}

pub fn random_text(rng: &mut fastrand::Rng, letters: &[char], length: usize) -> Vec<char> {
    (0..length).map(|_| letters[rng.usize(..letters.len())]).collect()
}

/// `text` after at most `edits` random edits.
pub fn edited(rng: &mut fastrand::Rng, letters: &[char], text: &[char], edits: usize) -> Vec<char> {
    let mut text = text.to_vec();
    for _ in 0..edits {
        let at = rng.usize(..=text.len());
        let (removed, added) = [(1, 0), (0, 1), (1, 1)][rng.usize(..3)];
        text.splice(at..(at + removed).min(text.len()), random_text(rng, letters, added));
    }
    text
}
