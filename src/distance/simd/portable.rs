//! Vectors as arrays, in loops simple enough for the compiler to vectorize on any processor.

use std::array::from_fn;

use super::{Call, Kernel, Logic, Simd, Stored};

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Call for Portable {
    #[inline(never)]
    fn call<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

/// A set whose [`Logic`] is on plain words.
pub(super) trait OnWords: Copy {}

impl OnWords for Portable {}

impl<T: OnWords> Logic for T {
    type Bits = [u64; 4];

    #[inline(always)]
    fn load_bits(self, words: [u64; 4]) -> [u64; 4] {
        words
    }

    #[inline(always)]
    fn store_bits(self, bits: [u64; 4]) -> [u64; 4] {
        bits
    }

    #[inline(always)]
    fn and_bits(self, a: [u64; 4], b: [u64; 4]) -> [u64; 4] {
        from_fn(|word| a[word] & b[word])
    }

    #[inline(always)]
    fn or_bits(self, a: [u64; 4], b: [u64; 4]) -> [u64; 4] {
        from_fn(|word| a[word] | b[word])
    }

    #[inline(always)]
    fn xor_bits(self, a: [u64; 4], b: [u64; 4]) -> [u64; 4] {
        from_fn(|word| a[word] ^ b[word])
    }
}

type Lanes = [u16; 32];

/// Defines methods that apply an operation to each pair of lanes.
macro_rules! lanewise {
    ($($name:ident: $operation:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, mut a: Lanes, b: Lanes) -> Lanes {
            for lane in 0..a.len() {
                a[lane] = $operation(a[lane], b[lane]);
            }
            a
        }
    )*};
}

impl Simd for Portable {
    type Vector = Lanes;

    lanewise! {
        and: std::ops::BitAnd::bitand;
        or: std::ops::BitOr::bitor;
        xor: std::ops::BitXor::bitxor;
        add: u16::wrapping_add;
        sub: u16::wrapping_sub;
        min: u16::min;
    }

    #[inline(always)]
    fn load(self, bytes: &[u8; 64]) -> Lanes {
        from_fn(|lane| u16::from_le_bytes(bytes.as_chunks().0[lane]))
    }

    #[inline(always)]
    fn store(self, vector: Lanes) -> Stored {
        let mut stored = Stored::ZERO;
        for (bytes, lane) in stored.0.as_chunks_mut().0.iter_mut().zip(vector) {
            *bytes = lane.to_le_bytes();
        }
        stored
    }

    #[inline(always)]
    fn splat(self, lane: u16) -> Lanes {
        [lane; 32]
    }

    #[inline(always)]
    fn shift_right(self, mut vector: Lanes, bits: u32) -> Lanes {
        for lane in &mut vector {
            *lane >>= bits;
        }
        vector
    }

    #[inline(always)]
    fn is_zero(self, vector: Lanes) -> bool {
        vector.iter().fold(0, |all, lane| all | lane) == 0
    }

    #[inline(always)]
    fn at_most(self, vector: Lanes, limit: u16) -> u32 {
        pack_flags(&from_fn::<u8, 32, _>(|lane| u8::from(vector[lane] <= limit))) as u32
    }

    #[inline(always)]
    fn equal_bytes(self, bytes: &[u8; 64], repeated: [u8; 16]) -> u64 {
        pack_flags(&from_fn::<u8, 64, _>(|at| u8::from(bytes[at] == repeated[at % 16])))
    }
}

/// Packs up to 64 bytes, each 0 or 1, into one bit each.
#[inline(always)]
fn pack_flags(flags: &[u8]) -> u64 {
    // Multiplying eight flags by this gathers them in the top byte. The product has the flag of
    // byte i at bit 56 + i, and no two partial products collide.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut mask = 0;
    for (at, &eight) in flags.as_chunks().0.iter().enumerate() {
        mask |= (u64::from_le_bytes(eight).wrapping_mul(GATHER) >> 56) << (8 * at);
    }
    mask
}
