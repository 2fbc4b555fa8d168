//! Appends code points that are encoded already to a string, with no branch on their sizes and no second look at the bytes.
#![allow(unsafe_code)]

/// A code point in UTF-8, or nothing.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(super) struct Utf8 {
    /// The first `size` of them are that code point.
    bytes: [u8; 4],
    size: u32,
}

impl Utf8 {
    #[inline(always)]
    pub fn of(symbol: char) -> Self {
        let mut bytes = [0; 4];
        let size = symbol.encode_utf8(&mut bytes).len() as u32;
        Self { bytes, size }
    }
}

/// Appends the code point of each of `symbols` to `text`. Returns `None`, and appends none, if any has nothing.
#[inline(always)]
pub(super) fn append<T: Copy>(
    text: &mut String,
    symbols: &[T],
    utf8_of: impl Fn(T) -> Utf8,
) -> Option<()> {
    text.reserve(symbols.len().checked_mul(size_of::<char>())?);
    // SAFETY: the string gains only the first `size` bytes of each symbol, which are a whole code point.
    let bytes = unsafe { text.as_mut_vec() };
    let (start, mut length) = (bytes.as_mut_ptr(), bytes.len());
    for &symbol in symbols {
        let Utf8 { bytes: own, size } = Some(utf8_of(symbol)).filter(|it| it.size > 0)?;
        // SAFETY: there is room for 4 bytes for each symbol, and no earlier one has taken more.
        unsafe { start.add(length).cast::<[u8; 4]>().write(own) };
        length += size as usize;
    }
    // SAFETY: all bytes up to there have been written.
    unsafe { bytes.set_len(length) };
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_code_point_is_appended_and_nothing_is_refused() {
        for symbol in '\0'..=char::MAX {
            let mut text = String::from("é");
            assert_eq!(append(&mut text, &[Utf8::of(symbol), Utf8::default()], |it| it), None);
            assert_eq!(append(&mut text, &[symbol, 'ж', symbol], Utf8::of), Some(()));
            assert_eq!(text, String::from_iter(['é', symbol, 'ж', symbol]));
        }
    }
}
