//! Turns the bytes of a text file into UTF-8.
//!
//! What cannot be decoded comes out as a byte that is not UTF-8 either, so that it is reported with
//! its line, by whatever reads the lines.

use std::io::{self, BufRead, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::buffered::{Buffered, SAMPLE_SIZE};
use super::notes::Notes;
use crate::tables::wording::Message;

pub fn decode(mut bytes: Buffered, notes: &Notes, stated: Option<&'static Encoding>) -> Buffered {
    let sample = bytes.sample(SAMPLE_SIZE);
    let (marked, mark_size) = Encoding::for_bom(sample).unzip();
    let unmarked_utf16 = || {
        let encoding = utf16_order(sample)?;
        remark_on_guess(notes, encoding);
        Some(encoding)
    };
    // A mark is surer than a flag, which may be meant for another input too.
    let state = marked.or(stated).or_else(unmarked_utf16).map_or(State::AsciiSoFar, State::of);
    bytes.consume(mark_size.unwrap_or(0));
    let is_interactive = bytes.is_interactive;
    Buffered::new(Transcoder { bytes, notes: notes.clone(), state }, is_interactive)
}

fn remark_on_guess(notes: &Notes, encoding: &'static Encoding) {
    notes.remark(Message::new(|front| {
        let option = front.option("encoding");
        format!("read as {}, which is a guess; {option} overrides it", encoding.name())
    }));
}

/// UTF-16 without a mark shows by the zero byte beside each line end and each ASCII letter.
fn utf16_order(sample: &[u8]) -> Option<&'static Encoding> {
    memchr::memchr(0, sample)?;
    let plausibility = |unit_of: fn([u8; 2]) -> u16| {
        let units = sample.as_chunks().0.iter().map(|&pair| unit_of(pair));
        let is_junk = |unit: u16| unit < 0x20 && !matches!(unit, 0x09..=0x0d);
        let broken = char::decode_utf16(units.clone()).filter(Result::is_err).count();
        let ascii = units.clone().filter(|&unit| unit < 0x80).count();
        // Read as UTF-16, the line feeds of UTF-8 with a stray NUL in it would vanish.
        let line_feeds = units.clone().filter(|&unit| unit == 0x0a).count();
        let is_text = broken <= 1
            && !units.clone().any(is_junk)
            && (2 * ascii > units.len()
                || (line_feeds > 1 && 2 * line_feeds > memchr::memchr_iter(b'\n', sample).count()));
        is_text.then_some(ascii)
    };
    let (little, big) = (plausibility(u16::from_le_bytes), plausibility(u16::from_be_bytes));
    little.or(big).map(|_| if little >= big { UTF_16LE } else { UTF_16BE })
}

/// The encoding of `sample`, which starts at the first line that is not ASCII.
///
/// A byte or two that are not UTF-8 are damage, or too little to go by. A code page shows in bad
/// bytes at several places, with fewer sequences between them that pass for UTF-8.
fn guess(sample: &[u8], is_whole: bool) -> &'static Encoding {
    let (mut good, mut bad, mut places) = (0, 0, 0);
    for chunk in sample.utf8_chunks() {
        good += chunk.valid().chars().filter(|symbol| !symbol.is_ascii()).count();
        // No code page has these as common letters, but damage has them often.
        if chunk.invalid().first().is_some_and(|&byte| byte < 0xfe) {
            bad += 1;
            places += usize::from(!chunk.valid().is_empty() || places == 0);
        }
    }
    if (places < 2 && bad < 4) || good >= bad || sample.contains(&0) {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, is_whole);
    detector.guess(None, Utf8Detection::Deny)
}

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
    /// `out` has room for several symbols.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let input = self.bytes.fill_buf()?;
            match &mut self.state {
                State::Ended => return Ok(0),
                State::Utf8 => return self.bytes.read(out),
                State::AsciiSoFar => {
                    let ascii = Encoding::ascii_valid_up_to(input);
                    // The letters before an accent help to tell which it is.
                    let line_start =
                        memchr::memrchr2(b'\n', b'\r', &input[..ascii]).map_or(0, |end| end + 1);
                    let size = if ascii == input.len() { ascii } else { line_start }.min(out.len());
                    if size > 0 || input.is_empty() {
                        return self.bytes.read(&mut out[..size]);
                    }
                    self.bytes.sample(ascii + SAMPLE_SIZE);
                    let encoding = guess(self.bytes.at_hand(), self.bytes.has_all());
                    if encoding != UTF_8 {
                        remark_on_guess(&self.notes, encoding);
                    }
                    self.state = State::of(encoding);
                }
                State::Decoding(decoder) => {
                    let (room, is_last) = (out.len() - 1, input.is_empty());
                    let (result, read, mut written) = decoder.decode_to_utf8_without_replacement(
                        input,
                        &mut out[..room],
                        is_last,
                    );
                    self.bytes.consume(read);
                    if let DecoderResult::Malformed(..) = result {
                        out[written] = 0xff;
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
