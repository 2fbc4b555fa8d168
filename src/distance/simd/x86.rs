//! [`Simd`] on AVX-512, and on AVX2 with two registers to a vector.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::token::{methods, token};
use super::{Call, Kernel, Logic, Simd, Stored};

token!(Avx2, is_x86_feature_detected: "avx2", "bmi1", "bmi2", "popcnt");
token!(
    Avx512, is_x86_feature_detected:
    "avx512f", "avx512bw", "avx512vl", "avx2", "bmi1", "bmi2", "popcnt"
);

/// Implements [`Logic`] for tokens that have AVX2.
macro_rules! logic_on_avx2 {
    ($($token:ty),*) => {$(
        impl Logic for $token {
            type Bits = __m256i;

            methods! {
                fn load_bits(words: [u64; 4]) -> __m256i { transmute::<[u64; 4], __m256i>(words) }
                fn store_bits(bits: __m256i) -> [u64; 4] { transmute::<__m256i, [u64; 4]>(bits) }
                fn and_bits(a: __m256i, b: __m256i) -> __m256i { _mm256_and_si256(a, b) }
                fn or_bits(a: __m256i, b: __m256i) -> __m256i { _mm256_or_si256(a, b) }
                fn xor_bits(a: __m256i, b: __m256i) -> __m256i { _mm256_xor_si256(a, b) }
                fn count_ones(bits: __m256i) -> __m256i {
                    // Each half of a byte is looked up in a table, and the bytes of a word are summed.
                    let table = _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
                    let table = _mm256_broadcastsi128_si256(table);
                    let nibble = _mm256_set1_epi8(0x0f);
                    let low = _mm256_shuffle_epi8(table, _mm256_and_si256(bits, nibble));
                    let high = _mm256_and_si256(_mm256_srli_epi16::<4>(bits), nibble);
                    let ones = _mm256_add_epi8(low, _mm256_shuffle_epi8(table, high));
                    _mm256_sad_epu8(ones, _mm256_setzero_si256())
                }
                fn words_below(bits: __m256i, bound: u64) -> u32 {
                    let is_below = _mm256_cmpgt_epi64(_mm256_set1_epi64x(bound as i64), bits);
                    _mm256_movemask_pd(_mm256_castsi256_pd(is_below)) as u32
                }
            }
        }
    )*};
}

logic_on_avx2!(Avx2, Avx512);

/// Implements [`Simd`] with the AVX-512 intrinsics that are in scope. It is a macro so that the
/// tests can run the same source on a model of them.
macro_rules! simd_on_avx512 {
    ($token:ty) => {
        impl Simd for $token {
            type Vector = __m512i;

            methods! {
                fn load(bytes: &[u8; 64]) -> __m512i { transmute::<[u8; 64], __m512i>(*bytes) }
                fn store(vector: __m512i) -> Stored { Stored(transmute::<__m512i, [u8; 64]>(vector)) }
                fn splat(lane: u16) -> __m512i { _mm512_set1_epi16(lane as i16) }
                fn and(a: __m512i, b: __m512i) -> __m512i { _mm512_and_si512(a, b) }
                fn or(a: __m512i, b: __m512i) -> __m512i { _mm512_or_si512(a, b) }
                fn xor(a: __m512i, b: __m512i) -> __m512i { _mm512_xor_si512(a, b) }
                fn add(a: __m512i, b: __m512i) -> __m512i { _mm512_add_epi16(a, b) }
                fn sub(a: __m512i, b: __m512i) -> __m512i { _mm512_sub_epi16(a, b) }
                fn min(a: __m512i, b: __m512i) -> __m512i { _mm512_min_epu16(a, b) }
                fn shift_right(vector: __m512i, bits: u32) -> __m512i {
                    _mm512_srl_epi16(vector, _mm_cvtsi32_si128(bits as i32))
                }
                fn is_zero(vector: __m512i) -> bool { _mm512_test_epi64_mask(vector, vector) == 0 }
                fn at_most(vector: __m512i, limit: u16) -> u32 {
                    _mm512_cmple_epu16_mask(vector, _mm512_set1_epi16(limit as i16))
                }
                fn equal_bytes(bytes: &[u8; 64], repeated: [u8; 16]) -> u64 {
                    let repeated = _mm512_broadcast_i32x4(transmute::<[u8; 16], __m128i>(repeated));
                    _mm512_cmpeq_epi8_mask(transmute::<[u8; 64], __m512i>(*bytes), repeated)
                }
            }
        }
    };
}
#[cfg(test)]
pub(super) use simd_on_avx512;

simd_on_avx512!(Avx512);

/// A 512-bit vector as two AVX2 registers, the low half first.
type Pair = [__m256i; 2];

/// Applies an intrinsic to both halves of two pairs.
macro_rules! both {
    ($operation:ident, $a:expr, $b:expr) => {
        [$operation($a[0], $b[0]), $operation($a[1], $b[1])]
    };
}

impl Simd for Avx2 {
    type Vector = Pair;

    methods! {
        fn load(bytes: &[u8; 64]) -> Pair { transmute::<[u8; 64], Pair>(*bytes) }
        fn store(vector: Pair) -> Stored { Stored(transmute::<Pair, [u8; 64]>(vector)) }
        fn splat(lane: u16) -> Pair { [_mm256_set1_epi16(lane as i16); 2] }
        fn and(a: Pair, b: Pair) -> Pair { both!(_mm256_and_si256, a, b) }
        fn or(a: Pair, b: Pair) -> Pair { both!(_mm256_or_si256, a, b) }
        fn xor(a: Pair, b: Pair) -> Pair { both!(_mm256_xor_si256, a, b) }
        fn add(a: Pair, b: Pair) -> Pair { both!(_mm256_add_epi16, a, b) }
        fn sub(a: Pair, b: Pair) -> Pair { both!(_mm256_sub_epi16, a, b) }
        fn min(a: Pair, b: Pair) -> Pair { both!(_mm256_min_epu16, a, b) }
        fn shift_right(vector: Pair, bits: u32) -> Pair {
            let bits = [_mm_cvtsi32_si128(bits as i32); 2];
            both!(_mm256_srl_epi16, vector, bits)
        }
        fn is_zero(vector: Pair) -> bool {
            let any = _mm256_or_si256(vector[0], vector[1]);
            _mm256_testz_si256(any, any) != 0
        }
        fn at_most(vector: Pair, limit: u16) -> u32 {
            let limit = [_mm256_set1_epi16(limit as i16); 2];
            // AVX2 has no unsigned comparison, but x <= limit exactly if min(x, limit) == x.
            let capped = both!(_mm256_min_epu16, vector, limit);
            let [low, high] = both!(_mm256_cmpeq_epi16, capped, vector);
            // Packing interleaves the 128-bit halves of its operands; the permutation undoes that.
            let bytes = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi16(low, high));
            _mm256_movemask_epi8(bytes) as u32
        }
        fn equal_bytes(bytes: &[u8; 64], repeated: [u8; 16]) -> u64 {
            let repeated = transmute::<[u8; 16], __m128i>(repeated);
            let repeated = [_mm256_broadcastsi128_si256(repeated); 2];
            let bytes = transmute::<[u8; 64], Pair>(*bytes);
            let [low, high] = both!(_mm256_cmpeq_epi8, bytes, repeated);
            let low = _mm256_movemask_epi8(low);
            let high = _mm256_movemask_epi8(high);
            u64::from(low as u32) | u64::from(high as u32) << 32
        }
    }
}
