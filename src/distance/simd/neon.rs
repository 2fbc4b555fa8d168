//! [`Simd`] on the NEON instructions of 64-bit Arm, with four registers to a vector.

use std::arch::aarch64::*;
use std::mem::transmute;

use super::token::{methods, token};
use super::{Call, Kernel, Logic, Simd, Stored};

token!(Neon, is_aarch64_feature_detected: "neon");

/// A 512-bit vector as four registers, the lowest lanes first.
type Quad = [uint16x8_t; 4];

/// Applies an intrinsic to each register of two quads.
macro_rules! each {
    ($operation:ident, $a:expr, $b:expr) => {
        [
            $operation($a[0], $b[0]),
            $operation($a[1], $b[1]),
            $operation($a[2], $b[2]),
            $operation($a[3], $b[3]),
        ]
    };
}

/// The bit that each of eight neighbouring bytes has in a mask.
///
/// NEON has no instruction that gathers a comparison into a mask. Instead each byte of the result
/// keeps only its own bit, and three rounds of adding neighbours sum every eight bytes into one.
const BIT_OF_BYTE: u64 = 0x8040_2010_0804_0201;

/// 256 bits as two registers.
type Pair = [uint64x2_t; 2];

impl Logic for Neon {
    type Bits = Pair;

    methods! {
        fn load_bits(words: [u64; 4]) -> Pair { transmute::<[u64; 4], Pair>(words) }
        fn store_bits(bits: Pair) -> [u64; 4] { transmute::<Pair, [u64; 4]>(bits) }
        fn and_bits(a: Pair, b: Pair) -> Pair { [vandq_u64(a[0], b[0]), vandq_u64(a[1], b[1])] }
        fn or_bits(a: Pair, b: Pair) -> Pair { [vorrq_u64(a[0], b[0]), vorrq_u64(a[1], b[1])] }
        fn xor_bits(a: Pair, b: Pair) -> Pair { [veorq_u64(a[0], b[0]), veorq_u64(a[1], b[1])] }
    }
}

impl Simd for Neon {
    type Vector = Quad;

    methods! {
        fn load(bytes: &[u8; 64]) -> Quad { transmute::<[u8; 64], Quad>(*bytes) }
        fn store(vector: Quad) -> Stored { Stored(transmute::<Quad, [u8; 64]>(vector)) }
        fn splat(lane: u16) -> Quad { [vdupq_n_u16(lane); 4] }
        fn and(a: Quad, b: Quad) -> Quad { each!(vandq_u16, a, b) }
        fn or(a: Quad, b: Quad) -> Quad { each!(vorrq_u16, a, b) }
        fn xor(a: Quad, b: Quad) -> Quad { each!(veorq_u16, a, b) }
        fn add(a: Quad, b: Quad) -> Quad { each!(vaddq_u16, a, b) }
        fn sub(a: Quad, b: Quad) -> Quad { each!(vsubq_u16, a, b) }
        fn min(a: Quad, b: Quad) -> Quad { each!(vminq_u16, a, b) }
        fn shift_right(vector: Quad, bits: u32) -> Quad {
            // A shift by a register goes left, or right if the count is negative.
            let bits = [vdupq_n_s16(-(bits as i16)); 4];
            each!(vshlq_u16, vector, bits)
        }
        fn is_zero(vector: Quad) -> bool {
            let any = vorrq_u16(vorrq_u16(vector[0], vector[1]), vorrq_u16(vector[2], vector[3]));
            vgetq_lane_u64::<0>(vreinterpretq_u64_u16(vpmaxq_u16(any, any))) == 0
        }
        fn at_most(vector: Quad, limit: u16) -> u32 {
            let limit = [vdupq_n_u16(limit); 4];
            let [a, b, c, d] = transmute::<Quad, [uint8x16_t; 4]>(each!(vcleq_u16, vector, limit));
            // Both bytes of a lane are alike now, so the even bytes are enough.
            let bits = vreinterpretq_u8_u64(vdupq_n_u64(BIT_OF_BYTE));
            let low = vandq_u8(vuzp1q_u8(a, b), bits);
            let high = vandq_u8(vuzp1q_u8(c, d), bits);
            let twos = vpaddq_u8(low, high);
            let fours = vpaddq_u8(twos, twos);
            vgetq_lane_u32::<0>(vreinterpretq_u32_u8(vpaddq_u8(fours, fours)))
        }
        fn equal_bytes(bytes: &[u8; 64], repeated: [u8; 16]) -> u64 {
            let repeated = [transmute::<[u8; 16], uint8x16_t>(repeated); 4];
            let bytes = transmute::<[u8; 64], [uint8x16_t; 4]>(*bytes);
            let equal = each!(vceqq_u8, bytes, repeated);
            let bits = [vreinterpretq_u8_u64(vdupq_n_u64(BIT_OF_BYTE)); 4];
            let [a, b, c, d] = each!(vandq_u8, equal, bits);
            let fours = vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d));
            vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
        }
    }
}
