//! Values as records of a fixed size, for temporary files and sorts.
//!
//! A record is its fields end to end, with integers in big-endian order. So records sort as bytes
//! just as their values do field by field, and a sorter needs to know nothing of their type.

use std::cmp::Reverse;
use std::ops::Range;

use crate::model::matches::Match;

pub(crate) trait FixedSize: Sized {
    const SIZE: usize;

    /// Appends exactly [`Self::SIZE`] bytes.
    fn put(&self, out: &mut Vec<u8>);

    /// Takes a value from the front of `bytes`. It panics if they are too few.
    fn take(bytes: &mut &[u8]) -> Self;

    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(Self::SIZE);
        self.put(&mut bytes);
        bytes
    }

    #[inline]
    fn from_bytes(mut bytes: &[u8]) -> Self {
        Self::take(&mut bytes)
    }

    /// Splits the value that ends `bytes` from what comes before it.
    #[inline]
    fn split_suffix(bytes: &[u8]) -> (&[u8], Self) {
        let (before, own) = bytes.split_at(bytes.len() - Self::SIZE);
        (before, Self::from_bytes(own))
    }
}

/// Implements [`FixedSize`] for a struct, given all its fields in the order in which they are to sort.
macro_rules! fixed_size {
    ($name:ty { $($field:tt),* $(,)? }) => {
        impl $crate::io::fixed::FixedSize for $name {
            const SIZE: usize = 0 $(+ $crate::io::fixed::size_of_field(|it: &Self| &it.$field))*;

            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                $($crate::io::fixed::FixedSize::put(&self.$field, out);)*
            }

            #[inline]
            fn take(bytes: &mut &[u8]) -> Self {
                Self { $($field: $crate::io::fixed::FixedSize::take(bytes)),* }
            }
        }
    };
}
pub(crate) use fixed_size;

/// Lets [`fixed_size!`] learn the size of a field without being told its type.
pub(crate) const fn size_of_field<S, F: FixedSize>(_field: fn(&S) -> &F) -> usize {
    F::SIZE
}

fixed_size!(Range<u64> { start, end });

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl FixedSize for $type {
            const SIZE: usize = size_of::<Self>();

            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_be_bytes());
            }

            #[inline]
            fn take(bytes: &mut &[u8]) -> Self {
                let (own, rest) = bytes.split_first_chunk().expect("a record is whole");
                *bytes = rest;
                Self::from_be_bytes(*own)
            }
        }
    )*};
}

integers!(u8, u16, u32, u64, u128, usize);

macro_rules! tuples {
    ($(($($type:ident $field:tt),*))*) => {$(
        impl<$($type: FixedSize),*> FixedSize for ($($type,)*) {
            const SIZE: usize = 0 $(+ $type::SIZE)*;

            #[inline]
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            #[inline]
            fn take(bytes: &mut &[u8]) -> Self {
                ($($type::take(bytes),)*)
            }
        }
    )*};
}

tuples!((A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4));

impl FixedSize for bool {
    const SIZE: usize = 1;

    fn put(&self, out: &mut Vec<u8>) {
        out.push((*self).into());
    }

    fn take(bytes: &mut &[u8]) -> Self {
        u8::take(bytes) != 0
    }
}

impl<T: FixedSize, const N: usize> FixedSize for [T; N] {
    const SIZE: usize = N * T::SIZE;

    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|item| item.put(out));
    }

    #[inline]
    fn take(bytes: &mut &[u8]) -> Self {
        std::array::from_fn(|_| T::take(bytes))
    }
}

/// `None` is all zeros, so it sorts first.
impl<T: FixedSize> FixedSize for Option<T> {
    const SIZE: usize = 1 + T::SIZE;

    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        match self {
            Some(value) => value.put(out),
            None => out.resize(out.len() + T::SIZE, 0),
        }
    }

    fn take(bytes: &mut &[u8]) -> Self {
        let (is_some, value) = FixedSize::take(bytes);
        bool::then_some(is_some, value)
    }
}

impl FixedSize for Reverse<u64> {
    const SIZE: usize = u64::SIZE;

    fn put(&self, out: &mut Vec<u8>) {
        (!self.0).put(out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        Self(!u64::take(bytes))
    }
}

/// The matches of one key sort as they rank: the heaviest first, and then by id.
impl FixedSize for Match {
    const SIZE: usize = <(u64, u64, [u32; 3], u64)>::SIZE;

    fn put(&self, out: &mut Vec<u8>) {
        let Self { id, weight, distance, length, ordinal, place } = *self;
        (Reverse(weight), id, [distance, length, ordinal], place).put(out);
    }

    fn take(bytes: &mut &[u8]) -> Self {
        let (Reverse(weight), id, [distance, length, ordinal], place) = FixedSize::take(bytes);
        Self { id, weight, distance, length, ordinal, place }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
    struct Sample {
        pair: (bool, u16),
        optional: Option<[u32; 2]>,
        reversed: Reverse<u64>,
        wide: u128,
    }

    fixed_size!(Sample { pair, optional, reversed, wide });

    #[test]
    fn records_sort_as_their_values_do_and_give_them_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut few = || [0, 1, 256, u64::MAX][rng.usize(..4)];
        let mut sample = || Sample {
            pair: (few() > 1, few() as u16),
            optional: (few() > 0).then(|| [few() as u32, few() as u32]),
            reversed: Reverse(few()),
            wide: u128::from(few()) << 60,
        };
        let mut values = Vec::from_iter((0..2_000).map(|_| sample()));
        let mut records = vec![b"prefix".to_vec(); values.len()];
        values.iter().zip(&mut records).for_each(|(value, record)| value.put(record));
        values.sort();
        records.sort();
        for (value, record) in values.into_iter().zip(&records) {
            assert_eq!(Sample::split_suffix(record), (&b"prefix"[..], value));
        }
    }
}
