//! Turns the bytes of a text file into UTF-8.
//!
//! What cannot be decoded comes out as a byte that is not UTF-8 either, so that it is reported with
//! its line, by whatever reads the lines.

use std::io::{self, BufRead, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1254};

use super::buffered::{Buffered, SAMPLE_SIZE};
use crate::tables::read::notes::Notes;
use crate::tables::wording::Message;

/// A code page is guessed only from bytes that are not UTF-8 at this many places, or from this many
/// of them in a row.
const FEWEST_BAD_PLACES: usize = 2;
const FEWEST_BAD_BYTES_IN_ONE_PLACE: usize = 4;

/// Stands for what cannot be decoded. It never occurs in UTF-8.
const UNDECODABLE: u8 = 0xff;

/// Returns `bytes` as UTF-8. Their encoding is that of their byte order mark, or else the `stated`
/// one, or else a guess. A mark is surer than an option, which may be meant for another input too.
pub(crate) fn decode(
    mut bytes: Buffered,
    notes: &Notes,
    stated: Option<&'static Encoding>,
) -> Buffered {
    let sample = bytes.sample(SAMPLE_SIZE);
    let (marked, mark_size) = Encoding::for_bom(sample).unzip();
    let unmarked_utf16 = || guess_utf16(sample).inspect(|encoding| note_guess(notes, encoding));
    let state = marked.or(stated).or_else(unmarked_utf16).map_or(State::AsciiSoFar, State::of);
    bytes.consume(mark_size.unwrap_or(0));
    let is_interactive = bytes.is_interactive;
    Buffered::new(Transcoder { bytes, notes: notes.clone(), state }, is_interactive)
}

fn note_guess(notes: &Notes, encoding: &'static Encoding) {
    notes.tell(Message::new(|front| {
        let option = front.option("encoding");
        format!("read as {}, which is a guess; {option} overrides it", encoding.name())
    }));
}

/// Recognises UTF-16 without a mark, by the zero byte beside each line end and each ASCII letter.
fn guess_utf16(sample: &[u8]) -> Option<&'static Encoding> {
    memchr::memchr(0, sample)?;
    let little = ascii_units_if_utf16(sample, u16::from_le_bytes);
    let big = ascii_units_if_utf16(sample, u16::from_be_bytes);
    little.or(big).map(|_| if little >= big { UTF_16LE } else { UTF_16BE })
}

/// The number of ASCII characters in `sample`, if it is plausible as UTF-16 in the byte order of
/// `unit_of`.
fn ascii_units_if_utf16(sample: &[u8], unit_of: fn([u8; 2]) -> u16) -> Option<usize> {
    let units = sample.as_chunks().0.iter().map(|&pair| unit_of(pair));
    let is_control = |unit: u16| unit < 0x20 && !matches!(unit, 0x09..=0x0d);
    // The sample may end in the middle of one surrogate pair.
    let broken_pairs = char::decode_utf16(units.clone()).filter(Result::is_err).count();
    if broken_pairs > 1 || units.clone().any(is_control) {
        return None;
    }
    let ascii = units.clone().filter(|&unit| unit < 0x80).count();
    // Read as UTF-16, the line feeds of UTF-8 with a stray NUL in it would vanish.
    let line_feeds = units.clone().filter(|&unit| unit == u16::from(b'\n')).count();
    let keeps_line_feeds =
        line_feeds > 1 && 2 * line_feeds > memchr::memchr_iter(b'\n', sample).count();
    (2 * ascii > units.len() || keeps_line_feeds).then_some(ascii)
}

/// Guesses the encoding of `sample`, which starts at the first line that is not ASCII.
///
/// A byte or two that are not UTF-8 are damage, or too little to go by. A code page shows in bad
/// bytes at several places, with fewer sequences between them that pass for UTF-8.
fn guess_code_page(sample: &[u8], is_whole: bool) -> &'static Encoding {
    let mut good_symbols = 0;
    let mut bad_bytes = 0;
    let mut bad_places = 0;
    let mut offset = 0;
    for chunk in sample.utf8_chunks() {
        good_symbols += chunk.valid().chars().filter(|symbol| !symbol.is_ascii()).count();
        offset += chunk.valid().len();
        if !chunk.invalid().is_empty() && !looks_like_damage(sample, offset) {
            bad_bytes += 1;
            bad_places += usize::from(!chunk.valid().is_empty() || bad_places == 0);
        }
        offset += chunk.invalid().len();
    }
    let is_enough = bad_places >= FEWEST_BAD_PLACES || bad_bytes >= FEWEST_BAD_BYTES_IN_ONE_PLACE;
    if !is_enough || good_symbols >= bad_bytes || sample.contains(&0) {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, is_whole);
    // The detector takes a country's top-level domain as a hint.
    detector.guess(looks_turkish(sample).then_some(b"tr"), Utf8Detection::Deny)
}

/// Whether `sample`, read as Windows-1254, has an ş and no letter that Turkish lacks.
///
/// From a few names the detector cannot tell the ş from the Romanian ţ or the Icelandic þ, which
/// have the same byte. Those languages show by their other letters.
fn looks_turkish(sample: &[u8]) -> bool {
    let text = WINDOWS_1254.decode_without_bom_handling(sample).0;
    let has_any = |letters: &str| text.contains(|symbol| letters.contains(symbol));
    // The byte of the Romanian ş is the sign º here, which counts as a letter.
    let mut letters = text.chars().filter(|symbol| !symbol.is_ascii() && symbol.is_alphabetic());
    let may_be_romanian = has_any("âîÂÎ") && !has_any("çğıöüÇĞİÖÜ");
    has_any("şŞ") && letters.all(|letter| "çğıöşüâîûÇĞİÖŞÜÂÎÛ".contains(letter)) && !may_be_romanian
}

/// Whether the byte at `offset` is no evidence of a code page.
///
/// Damage often has 0xFF, alone or with 0xFE as in a stray UTF-16 mark. Where 0xFF is a common
/// letter, as in Cyrillic, the letters around it are evidence enough. By itself 0xFE is a letter,
/// such as the Turkish ş.
fn looks_like_damage(sample: &[u8], offset: usize) -> bool {
    let mut neighbourhood = sample[offset.saturating_sub(1)..].iter().take(3);
    sample[offset] >= 0xfe && neighbourhood.any(|&byte| byte == 0xff)
}

/// How the bytes from here on are decoded.
enum State {
    /// ASCII means the same in UTF-8 and in every code page, so the guess can wait.
    AsciiSoFar,
    Utf8,
    Decoding(Decoder),
    Ended,
}

impl State {
    fn of(encoding: &'static Encoding) -> Self {
        if encoding == UTF_8 {
            Self::Utf8
        } else {
            Self::Decoding(encoding.new_decoder_without_bom_handling())
        }
    }
}

struct Transcoder {
    bytes: Buffered,
    notes: Notes,
    state: State,
}

impl Read for Transcoder {
    /// Needs room for several symbols in `out`, which [`Buffered`] always gives.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let input = self.bytes.fill_buf()?;
            match &mut self.state {
                State::Ended => return Ok(0),
                State::Utf8 => return self.bytes.read(out),
                State::AsciiSoFar => {
                    let ascii = Encoding::ascii_valid_up_to(input);
                    // The line with the first other byte is held back, because the letters before
                    // an accent help to tell which accent it is.
                    let line_start =
                        memchr::memrchr2(b'\n', b'\r', &input[..ascii]).map_or(0, |end| end + 1);
                    let size = if ascii == input.len() { ascii } else { line_start }.min(out.len());
                    if size > 0 || input.is_empty() {
                        return self.bytes.read(&mut out[..size]);
                    }
                    self.bytes.sample(ascii + SAMPLE_SIZE);
                    let encoding = guess_code_page(self.bytes.at_hand(), self.bytes.has_all());
                    if encoding != UTF_8 {
                        note_guess(&self.notes, encoding);
                    }
                    self.state = State::of(encoding);
                }
                State::Decoding(decoder) => {
                    // One byte is reserved for the invalid byte that marks a decoding error.
                    let room = out.len() - 1;
                    let is_last = input.is_empty();
                    let (result, read, mut written) = decoder.decode_to_utf8_without_replacement(
                        input,
                        &mut out[..room],
                        is_last,
                    );
                    self.bytes.consume(read);
                    if let DecoderResult::Malformed(..) = result {
                        out[written] = UNDECODABLE;
                        written += 1;
                    }
                    if is_last {
                        self.state = State::Ended;
                    }
                    if written > 0 {
                        return Ok(written);
                    }
                }
            }
        }
    }
}
