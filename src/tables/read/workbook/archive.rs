//! Checks that an `.xlsx` or `.ods` workbook is safe to parse.
//!
//! A workbook is a zip file of parts, most of them XML. The parser trusts what it is given, so each
//! part is first unpacked once without being kept. The sizes that a zip file states can be lies.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};

use super::errors::not_a_workbook;
use super::ods_size;
use super::values::is_inexact;
use crate::tables::read::error::Problem;
use crate::tables::read::stream::lines::unreadable;

/// A sheet is streamed, but the parts with these words in their names are held in memory.
const HELD_PARTS: [&str; 5] = ["sharedstrings", "styles", "workbook", ".rels", "theme"];

/// The most memory that the held parts may take together.
pub(super) const MOST_HELD_BYTES: u64 = 192 << 20;

/// A part may unpack to this many times its packed size, beyond [`SMALL_PART`]. No spreadsheet
/// program packs a large part so well.
const MOST_COMPRESSION: u64 = 200;
const SMALL_PART: u64 = 16 << 20;

/// The most bytes from one tag to the next. Excel allows 32,767 characters in a cell.
const LONGEST_ELEMENT: u64 = 1 << 20;

/// The part that holds all the sheets of an `.ods` workbook.
const ODS_CONTENT: &str = "content.xml";

/// The checked copy of a workbook.
pub(super) struct Archive {
    pub file: File,
    /// The refusal to give if the sheet that is wanted turns out to have been disabled.
    pub disabled_sheet: Option<Problem>,
    /// Whether some cell holds a whole number whose last digits are lost when it is parsed.
    pub loses_digits: bool,
    pub is_ods: bool,
    /// The memory that the parser will hold.
    pub held_bytes: u64,
}

impl Archive {
    /// Checks `file`, which is a copy and may be changed.
    pub fn check(file: File) -> Result<Self, Problem> {
        let mut archive =
            Self { file, disabled_sheet: None, loses_digits: false, is_ods: false, held_bytes: 0 };
        // A part that is over the limits on XML may be harmless, such as a picture. But a link within
        // the workbook could still have it parsed, so its header is erased and it cannot be opened.
        for header_offset in archive.check_parts()? {
            archive.file.seek(SeekFrom::Start(header_offset)).map_err(unreadable)?;
            archive.file.write_all(b"\0\0\0\0").map_err(unreadable)?;
        }
        archive.file.rewind().map_err(unreadable)?;
        Ok(archive)
    }

    /// Fails if a held part breaks a limit, and returns the offsets of the other parts that do.
    fn check_parts(&mut self) -> Result<Vec<u64>, Problem> {
        let mut zip = zip::ZipArchive::new(&self.file).map_err(not_a_workbook)?;
        let mut scan = Scan::default();
        let mut unsafe_parts = Vec::new();
        for number in 0..zip.len() {
            let part = zip.by_index(number).map_err(not_a_workbook)?;
            let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
            let is_attachment = name.contains("/media/") || name.contains("/embeddings/");
            let is_held = !is_attachment && HELD_PARTS.iter().any(|word| name.contains(word));
            let header_offset = part.header_start();
            let most_bytes =
                SMALL_PART.saturating_add(part.compressed_size().saturating_mul(MOST_COMPRESSION));
            if scan.is_within_limits(part, most_bytes, is_held).map_err(not_a_workbook)? {
                continue;
            }
            let refusal = Problem::fatal(format!(
                "its part {name} unpacks to more than the limit for a workbook; save the sheet as CSV"
            ));
            if is_held || name == ODS_CONTENT {
                return Err(refusal);
            }
            if name.contains("sheet") && !is_attachment {
                self.disabled_sheet.get_or_insert(refusal);
            }
            unsafe_parts.push(header_offset);
        }
        self.loses_digits = scan.loses_digits;
        self.held_bytes = scan.held_bytes;
        // The parser finds a part in any letter case, so each that it might take is measured.
        for number in 0..zip.len() {
            let part = zip.by_index_raw(number).map_err(not_a_workbook)?;
            let is_content = part.name_raw().eq_ignore_ascii_case(ODS_CONTENT.as_bytes());
            drop(part);
            if is_content {
                let content = BufReader::new(zip.by_index(number).map_err(not_a_workbook)?);
                self.is_ods = true;
                let (bytes, loses_digits) = ods_size::check(content)?;
                self.held_bytes += bytes;
                self.loses_digits |= loses_digits;
            }
        }
        Ok(unsafe_parts)
    }
}

/// What the parts so far have shown.
#[derive(Default)]
struct Scan {
    held_bytes: u64,
    loses_digits: bool,
}

impl Scan {
    /// Reads `part` from tag to tag, until it ends or breaks a limit.
    fn is_within_limits(
        &mut self,
        part: impl Read,
        most_bytes: u64,
        is_held: bool,
    ) -> io::Result<bool> {
        let mut part = BufReader::with_capacity(64 << 10, part);
        let mut element = Vec::new();
        let mut part_bytes = 0;
        loop {
            element.clear();
            let size = (&mut part).take(LONGEST_ELEMENT + 1).read_until(b'<', &mut element)? as u64;
            if size == 0 {
                return Ok(true);
            }
            part_bytes += size;
            if is_held {
                // An empty string is two short tags in the file, but a whole `String` in memory.
                self.held_bytes += size.max(size_of::<String>() as u64 / 2);
            }
            if size > LONGEST_ELEMENT
                || part_bytes > most_bytes
                || self.held_bytes > MOST_HELD_BYTES
            {
                return Ok(false);
            }
            self.loses_digits |= is_inexact_value(&element);
        }
    }
}

/// Whether `element`, such as `v>9007199254740993<`, is a whole number that parsing would change.
fn is_inexact_value(element: &[u8]) -> bool {
    let value = element.strip_prefix(b"v>").or_else(|| element.strip_prefix(b"x:v>"));
    value.and_then(|value| value.strip_suffix(b"<")).is_some_and(is_inexact)
}
