//! Finds where a FASTQ record ends, also when it is malformed.
//!
//! A record is a header that starts with `@`, the letters, a line that starts with `+`, and one
//! quality for each letter. Qualities may be any character, `@` too, so in a sound file only their
//! number tells where they end. In a record with too few, counting alone would swallow the records
//! after it. So a line that starts with `@` is judged by the lines that follow it.

use crate::tables::read::error::Problem;
use crate::tables::read::stream::lines::Lines;

/// How the letters of a record were laid out.
#[derive(Clone, Copy, Default)]
pub(super) struct Layout {
    pub letters: usize,
    /// The number of letters on the first line. Qualities are mostly wrapped at the same width.
    pub first_line: usize,
}

/// Reads the qualities of a record, and tells whether there is one for each letter. If there is not,
/// any line that may be a header is left unread.
pub(super) fn skip_qualities(lines: &mut Lines, layout: Layout) -> Result<bool, Problem> {
    let mut remaining = layout.letters;
    // The lines from the first that starts with `@`, and the number of that line.
    let mut doubtful = Vec::new();
    let mut first_doubtful = 0;
    while remaining > 0 {
        let number = lines.number() + 1;
        let Some(line) = lines.next_bytes()?.map(<[u8]>::trim_ascii) else { break };
        let size = line.len();
        let may_be_header = line.starts_with(b"@");
        if doubtful.is_empty() {
            first_doubtful = number;
        }
        let start = doubtful.len();
        if may_be_header || start > 0 {
            doubtful.extend_from_slice(line);
            doubtful.push(b'\n');
        }
        if size > remaining
            || (may_be_header
                && is_header(lines, &doubtful[start..start + size], remaining, layout)?)
        {
            break;
        }
        remaining -= size;
        if doubtful.len() > lines.limit {
            doubtful.clear();
        }
    }
    if remaining > 0 && !doubtful.is_empty() {
        lines.put_back(&doubtful, first_doubtful);
    }
    Ok(remaining == 0)
}

/// Whether `line`, which starts with `@`, is the next header rather than some of the `remaining`
/// qualities of a record.
fn is_header(
    lines: &mut Lines,
    line: &[u8],
    remaining: usize,
    layout: Layout,
) -> Result<bool, Problem> {
    let header = &line[1..];
    if line.len() < remaining {
        // A line as long as the first line of letters is taken for wrapped qualities.
        Ok(line.len() != layout.first_line && is_followed_by_record(lines, header)?)
    } else if lines.may_deadlock() {
        // The writer of a record that seems complete may be waiting for its answer.
        Ok(false)
    } else if remaining == layout.letters {
        is_followed_by_record(lines, header)
    } else {
        is_followed_by_no_header(lines)
    }
}

/// Whether there is another line, and it is no header. A record's last qualities are followed by a
/// header, but a header never is.
fn is_followed_by_no_header(lines: &mut Lines) -> Result<bool, Problem> {
    peek(lines, |next| (!next.is_empty()).then(|| !next.starts_with(b"@")))
}

/// Whether the next lines are letters and then a `+`, alone or with `header` repeated.
fn is_followed_by_record(lines: &mut Lines, header: &[u8]) -> Result<bool, Problem> {
    let is_letter = |byte: &u8| byte.is_ascii_alphanumeric() || b"*-.".contains(byte);
    let mut has_line_of_letters = false;
    peek(lines, |line| match line {
        [b'+', rest @ ..] => Some(has_line_of_letters && (rest.is_empty() || rest == header)),
        _ if line.iter().all(is_letter) => {
            has_line_of_letters = true;
            None
        }
        _ => Some(false),
    })
}

/// Passes over what is left of a malformed record, up to the next header.
pub(super) fn skip_to_next_record(lines: &mut Lines) -> Result<(), Problem> {
    while let Some(line) = lines.next_bytes()? {
        if !line.trim_ascii().starts_with(b"@") {
            continue;
        }
        let line = [line, b"\n"].concat();
        if is_followed_by_no_header(lines)? {
            lines.put_back(&line, lines.number());
            break;
        }
    }
    Ok(())
}

/// Shows `judge` the next lines, trimmed, until it gives a verdict, and leaves them unread. At the
/// end of the input, or after as many bytes as one line may have, the verdict is `false`.
fn peek(lines: &mut Lines, mut judge: impl FnMut(&[u8]) -> Option<bool>) -> Result<bool, Problem> {
    let first_number = lines.number() + 1;
    let mut seen = Vec::new();
    let mut verdict = None;
    while verdict.is_none() && seen.len() <= lines.limit {
        let Some(line) = lines.next_bytes()? else { break };
        verdict = judge(line.trim_ascii());
        seen.extend_from_slice(line);
        seen.push(b'\n');
    }
    lines.put_back(&seen, first_number);
    Ok(verdict.unwrap_or(false))
}
