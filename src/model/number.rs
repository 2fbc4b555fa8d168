//! Decimal numbers as they are written, compared without rounding.

use std::cmp::Ordering;
use std::fmt;

/// Numbers with more zeros than this before or after their digits are displayed with an exponent.
const MOST_ZEROS_SHOWN: i128 = 40;

/// An optional sign, digits with an optional point, and an optional exponent. Its value is
/// `0.DIGITS` times ten to the power of `exponent`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Number<'a> {
    is_negative: bool,
    /// The digits from the first to the last that is not 0, as they stand on each side of the point.
    digits: [&'a [u8]; 2],
    exponent: i128,
}

impl<'a> Number<'a> {
    const ZERO: Self = Self { is_negative: false, digits: [&[]; 2], exponent: 0 };

    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let (is_negative, unsigned) = match text {
            [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
            _ => (false, text),
        };
        let (whole, rest) = split_digits(unsigned);
        let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), split_digits);
        let stated_exponent: i64 = match rest {
            _ if whole.is_empty() && fraction.is_empty() => return None,
            [] => 0,
            [b'e' | b'E', exponent @ ..] => str::from_utf8(exponent).ok()?.parse().ok()?,
            _ => return None,
        };
        let whole = without_leading_zeros(whole);
        let (digits, point) = match (whole, without_trailing_zeros(fraction)) {
            ([], []) => return Some(Self::ZERO),
            ([], fraction) => {
                let digits = without_leading_zeros(fraction);
                ([whole, digits], digits.len() as i128 - fraction.len() as i128)
            }
            (_, []) => ([without_trailing_zeros(whole), &[]], whole.len() as i128),
            (_, fraction) => ([whole, fraction], whole.len() as i128),
        };
        Some(Self { is_negative, digits, exponent: point + i128::from(stated_exponent) })
    }

    /// The significant digits, in ASCII. Zero has none.
    pub fn digits(&self) -> impl Iterator<Item = u8> + Clone + use<'a> {
        self.digits[0].iter().chain(self.digits[1]).copied()
    }

    /// Appends bytes that sort as the numbers do. No number's bytes are a prefix of another's.
    pub fn append_sort_key(&self, key: &mut Vec<u8>) {
        key.push((self.sign() + 1) as u8);
        let size_starts = key.len();
        match self.exponent {
            small @ -127..=126 => key.push((small + 128) as u8),
            large => {
                key.push(if large < 0 { 0 } else { u8::MAX });
                key.extend(large.to_be_bytes());
            }
        }
        key.extend(self.digits().chain([0]));
        if self.is_negative {
            key[size_starts..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }

    /// -1, 0 or 1.
    fn sign(&self) -> i8 {
        self.digits().next().map_or(0, |_| if self.is_negative { -1 } else { 1 })
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

fn without_leading_zeros(digits: &[u8]) -> &[u8] {
    &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..]
}

fn without_trailing_zeros(digits: &[u8]) -> &[u8] {
    &digits[..digits.iter().rposition(|&digit| digit != b'0').map_or(0, |last| last + 1)]
}

impl Ord for Number<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.sign().cmp(&other.sign()).then_with(|| {
            let by_size =
                self.exponent.cmp(&other.exponent).then_with(|| self.digits().cmp(other.digits()));
            if self.is_negative { by_size.reverse() } else { by_size }
        })
    }
}

impl PartialOrd for Number<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number<'_> {}

/// The shortest plain form, which equal numbers share.
impl fmt::Display for Number<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits: String = self.digits().map(char::from).collect();
        let (sign, exponent) = (if self.is_negative { "-" } else { "" }, self.exponent);
        let zeros = |count: i128| "0".repeat(count as usize);
        match exponent - digits.len() as i128 {
            _ if digits.is_empty() => f.write_str("0"),
            after @ 0..=MOST_ZEROS_SHOWN => write!(f, "{sign}{digits}{}", zeros(after)),
            ..0 if exponent > 0 => {
                let (whole, fraction) = digits.split_at(exponent as usize);
                write!(f, "{sign}{whole}.{fraction}")
            }
            ..0 if -exponent <= MOST_ZEROS_SHOWN => {
                write!(f, "{sign}0.{}{digits}", zeros(-exponent))
            }
            _ => write!(f, "{sign}0.{digits}e{exponent}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_numbers_are_read_compared_and_shown_as_floating_point_ones_are() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut any = || -> String {
            (0..rng.usize(..7))
                .map(|_| rng.choice("00012.-+e".chars().collect::<Vec<_>>()).unwrap())
                .collect()
        };
        for _ in 0..200_000 {
            let texts = [any(), any()];
            let exact = texts.each_ref().map(|text| Number::parse(text.as_bytes()));
            let floats = texts.each_ref().map(|text| text.parse::<f64>().ok());
            assert_eq!(exact.map(|it| it.is_some()), floats.map(|it| it.is_some()), "{texts:?}");
            if let [Some(a), Some(b)] = exact {
                let (mut key_a, mut key_b) = (Vec::new(), Vec::new());
                a.append_sort_key(&mut key_a);
                b.append_sort_key(&mut key_b);
                assert_eq!(key_a.cmp(&key_b), a.cmp(&b), "{texts:?}");
            }
            if let ([Some(a), Some(b)], [Some(x), Some(y)]) = (exact, floats)
                && [a, b].iter().all(|number| number.exponent.abs() < 300)
            {
                assert_eq!(Some(a.cmp(&b)), x.partial_cmp(&y), "{texts:?}");
                assert_eq!(a.to_string().parse(), Ok(x));
                assert_eq!(a.to_string() == b.to_string(), x == y, "{texts:?}");
            }
        }
    }

    #[test]
    fn long_numbers_are_not_rounded() {
        let ascending =
            ["-1e400", "9007199254740992", "9007199254740992.5", "9007199254740993", "1e400"];
        assert!(
            ascending.map(|it| Number::parse(it.as_bytes()).unwrap()).is_sorted_by(|a, b| a < b)
        );
    }
}
