//! Appends one row of TSV or CSV to a buffer, cell by cell.
//!
//! An aligned table is first written as TSV, and shows the escapes of tabs and line breaks as they are.

use super::form::Form;
use crate::tables::escapes::starts_like_formula;

/// A row that is being written. Each cell is followed by a delimiter, and [`Row::end`] turns the
/// last delimiter into a line end.
pub struct Row<'a> {
    form: Form,
    out: &'a mut Vec<u8>,
}

/// A text of up to so many bytes is copied without a call.
const SHORT_CELL: usize = 32;

/// A text that starts many rows.
pub struct RepeatedCell<'a> {
    text: &'a str,
    /// The cell with its tab, and its size, if it is short and needs no escapes.
    in_tsv: Option<([u8; SHORT_CELL], usize)>,
}

impl<'a> RepeatedCell<'a> {
    #[inline]
    pub fn new(form: Form, text: &'a str) -> Self {
        let mut cell = [b'\t'; SHORT_CELL];
        let is_plain = matches!(form, Form::Tsv | Form::Table)
            && text.len() < SHORT_CELL
            && copy_if_plain(text.as_bytes(), &mut cell);
        Self { text, in_tsv: is_plain.then_some((cell, text.len() + 1)) }
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn new(form: Form, out: &'a mut Vec<u8>) -> Self {
        Self { form, out }
    }

    #[inline]
    fn end_cell(self) -> Self {
        self.out.push(if matches!(self.form, Form::Csv | Form::RawCsv) { b',' } else { b'\t' });
        self
    }

    #[inline(always)]
    pub fn number(self, number: u64) -> Self {
        match u32::try_from(number) {
            Ok(digit @ ..10) => self.out.push(b'0' + digit as u8),
            Ok(small @ ..100_000_000) => {
                // All eight bytes are appended, and then the excess is cut off. A copy of a fixed size needs no call.
                let (digits, count) = decimal(small);
                self.out.extend_from_slice(&digits);
                self.out.truncate(self.out.len() + count - digits.len());
            }
            _ => self.out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
        }
        self.end_cell()
    }

    #[inline(always)]
    pub fn text(self, text: &str) -> Self {
        match self.form {
            form @ (Form::Csv | Form::RawCsv) => csv_cell(text, form, self.out),
            form => tsv_cell(text, form, self.out),
        }
        self.end_cell()
    }

    /// Appends the cells of a hit: its query, its id, its distance and its text.
    #[inline(always)]
    pub fn hit(self, query: &RepeatedCell<'_>, id: u64, distance: u32, text: &str) -> Self {
        // Nearly all hits are small. Their cells take one check for room, and only copies of fixed sizes.
        if let (Some((cell, size @ ..=SHORT_CELL)), ..100_000_000, ..10, ..=SHORT_CELL) =
            (query.in_tsv, id, distance, text.len())
        {
            let start = self.out.len();
            self.out.extend_from_slice(&[0; 3 * SHORT_CELL]);
            let room = &mut self.out[start..][..3 * SHORT_CELL];
            let (digits, count) = decimal(id as u32);
            room[..SHORT_CELL].copy_from_slice(&cell);
            room[size..][..digits.len()].copy_from_slice(&digits);
            let (between, rest) = room[size + count..].split_at_mut(3);
            between.copy_from_slice(&[b'\t', b'0' + distance as u8, b'\t']);
            if copy_if_plain(text.as_bytes(), rest) {
                rest[text.len()] = b'\t';
                self.out.truncate(start + size + count + text.len() + 4);
                return self;
            }
            self.out.truncate(start);
        }
        self.any_hit(query.text, id, distance, text)
    }

    #[inline(never)]
    fn any_hit(self, query: &str, id: u64, distance: u32, text: &str) -> Self {
        self.text(query).number(id).number(distance.into()).text(text)
    }

    /// Appends a cell that is known to need no quotes, escapes or guard.
    pub fn plain(self, text: &str) -> Self {
        self.out.extend_from_slice(text.as_bytes());
        self.end_cell()
    }

    /// Ends a row that has at least one cell.
    #[inline]
    pub fn end(self) {
        if let Some(delimiter) = self.out.last_mut() {
            *delimiter = b'\n';
        }
    }
}

/// A number below 10^8 as text, followed by other bytes, and how many digits it has.
#[inline(always)]
fn decimal(number: u32) -> ([u8; 8], usize) {
    let digits = eight_digits(number);
    let zeros = (digits | 1 << 56).trailing_zeros() as usize / 8;
    (((digits | u64::from_le_bytes([b'0'; 8])) >> (8 * zeros)).to_le_bytes(), 8 - zeros)
}

/// The decimal digits of a number below 10^8, one in each byte, the leading one lowest.
///
/// The number is split into two lanes of four digits, then four lanes of two, then eight of one.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    // Each step divides all lanes at once by multiplying with a reciprocal: 10,486 / 2^20 for a
    // hundredth and 103 / 2^10 for a tenth, which are exact for lanes below 10,000 and 100.
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Whether `bytes` have a control character or a backslash. The loop has no early exit, so that the
/// compiler checks many bytes at a time.
#[inline(always)]
fn needs_escapes(bytes: &[u8]) -> bool {
    bytes.iter().fold(false, |any, &byte| any | (byte < b' ') | (byte == b'\\'))
}

/// Does [`needs_escapes`] for up to eight bytes, with a few operations on one word.
#[inline(always)]
fn word_needs_escapes(bytes: &[u8]) -> bool {
    let each = |byte: u8| u64::from_le_bytes([byte; 8]);
    let mut word = [b' '; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    let word = u64::from_le_bytes(word);
    // Subtracting sets the top bit of the first ASCII byte that is lower than `bound`, if any is.
    let below = |word: u64, bound: u8| word.wrapping_sub(each(bound)) & !word & each(0x80);
    below(word, b' ') | below(word ^ each(b'\\'), 1) != 0
}

/// Copies from `N` to twice `N` bytes, and tells whether they need no escapes. The bytes go as
/// two overlapping pieces of `N`, because a copy of a fixed size needs no call.
#[inline(always)]
fn copy_in_two<const N: usize>(bytes: &[u8], room: &mut [u8]) -> bool {
    let (Some(&first), Some(&last)) = (bytes.first_chunk::<N>(), bytes.last_chunk::<N>()) else {
        return false;
    };
    room[..N].copy_from_slice(&first);
    room[bytes.len() - N..bytes.len()].copy_from_slice(&last);
    ![first, last].as_flattened().chunks(8).fold(false, |any, it| any | word_needs_escapes(it))
}

/// Copies `bytes` to the start of `room`, which has [`SHORT_CELL`] bytes or more. Returns `false` if they are
/// longer or need escapes.
#[inline(always)]
fn copy_if_plain(bytes: &[u8], room: &mut [u8]) -> bool {
    match bytes.len() {
        0 => true,
        1 => copy_in_two::<1>(bytes, room),
        2..4 => copy_in_two::<2>(bytes, room),
        4..8 => copy_in_two::<4>(bytes, room),
        8..16 => copy_in_two::<8>(bytes, room),
        16..=SHORT_CELL => copy_in_two::<16>(bytes, room),
        _ => false,
    }
}

#[inline(always)]
fn tsv_cell(text: &str, form: Form, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; SHORT_CELL]);
    if copy_if_plain(text.as_bytes(), &mut out[start..]) {
        return out.truncate(start + text.len());
    }
    out.truncate(start);
    escaped_tsv_cell(text, form, out);
}

fn escaped_tsv_cell(text: &str, form: Form, out: &mut Vec<u8>) {
    if !needs_escapes(text.as_bytes()) {
        return out.extend_from_slice(text.as_bytes());
    }
    for byte in text.bytes() {
        match byte {
            b'\t' => out.extend(br"\t"),
            b'\n' => out.extend(br"\n"),
            b'\r' => out.extend(br"\r"),
            // No program reads a table back, so its backslashes can stay single.
            b'\\' if form == Form::Tsv => out.extend(br"\\"),
            other => out.push(other),
        }
    }
}

fn csv_cell(text: &str, form: Form, out: &mut Vec<u8>) {
    let guard = if form == Form::Csv && starts_like_formula(text) { "'" } else { "" };
    // Some spreadsheets split at semicolons or tabs, which would start a new, unguarded cell.
    if text.contains([',', '"', '\n', '\r', ';', '\t']) {
        out.extend(format!("\"{guard}{}\"", text.replace('"', "\"\"")).bytes());
    } else {
        out.extend(guard.bytes().chain(text.bytes()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_ways_write_what_the_plain_ones_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = (0..20).flat_map(|power| [10_u64.pow(power) - 1, 10_u64.pow(power)]);
        for number in (0..10_000).map(|four| four * 10_001).chain(0..10_000).chain(edges) {
            let letter = |_| {
                rng.choice("abcdefghijklmnopqrstuvw é\t\\".chars().collect::<Vec<_>>()).unwrap()
            };
            let text = (0..number % 37).map(letter).collect::<String>();
            let mut out = Vec::new();
            Row::new(Form::Tsv, &mut out).number(number).text(&text).end();
            let escaped = text.replace('\\', r"\\").replace('\t', r"\t");
            let (query, distance) =
                (&"abcdefghijklmnopqrstuvwxyzabcdefghi"[..rng.usize(..35)], rng.u32(..12));
            for query in [query, &text] {
                Row::new(Form::Tsv, &mut out)
                    .hit(&RepeatedCell::new(Form::Tsv, query), number, distance, &text)
                    .end();
            }
            let hit = format!("{number}\t{distance}\t{escaped}");
            let expected = format!("{number}\t{escaped}\n{query}\t{hit}\n{escaped}\t{hit}\n");
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}
