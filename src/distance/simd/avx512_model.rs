//! The AVX-512 implementation of [`Simd`] on a model of its intrinsics, so that the tests run it on
//! processors that lack them.
//!
//! Each function has the name and the signature of an intrinsic, and does what that is documented
//! to do. This finds a wrong choice or use of an intrinsic, but no fault of the compiler.

// The methods are written for the real intrinsics, which are unsafe to call.
#![allow(unused_unsafe)]

use std::arch::x86_64::{__m128i, __m512i, _mm_cvtsi32_si128};
use std::array::from_fn;
use std::mem::transmute;

use super::portable::OnWords;
use super::token::methods;
use super::x86::simd_on_avx512;
use super::{Call, Kernel, Simd, Stored};

#[derive(Clone, Copy)]
pub(super) struct Avx512Model;

simd_on_avx512!(Avx512Model);

// The real token shares its logic with AVX2's, which the tests run as it is.
impl OnWords for Avx512Model {}

impl Call for Avx512Model {
    #[inline(never)]
    fn call<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

/// The ways in which the intrinsics divide a register.
#[derive(Clone, Copy)]
union Register {
    whole: __m512i,
    quarters: [__m128i; 4],
    quadwords: [u64; 8],
    words: [u16; 32],
    bytes: [u8; 64],
}

/// Reads a register, given in one of its forms, in another.
macro_rules! view {
    ($from:ident: $value:expr => $to:ident) => {{
        let register = Register { $from: $value };
        // SAFETY: all the fields have one size, and any bits are valid for each.
        unsafe { register.$to }
    }};
}

/// Defines intrinsics that apply an operation to each pair of 16-bit words.
macro_rules! wordwise {
    ($($name:ident: $operation:expr;)*) => {$(
        fn $name(a: __m512i, b: __m512i) -> __m512i {
            let mut a = view!(whole: a => words);
            let b = view!(whole: b => words);
            for at in 0..a.len() {
                a[at] = $operation(a[at], b[at]);
            }
            view!(words: a => whole)
        }
    )*};
}

wordwise! {
    _mm512_and_si512: std::ops::BitAnd::bitand;
    _mm512_or_si512: std::ops::BitOr::bitor;
    _mm512_xor_si512: std::ops::BitXor::bitxor;
    _mm512_add_epi16: u16::wrapping_add;
    _mm512_sub_epi16: u16::wrapping_sub;
    _mm512_min_epu16: u16::min;
}

fn _mm512_set1_epi16(word: i16) -> __m512i {
    view!(words: [word as u16; 32] => whole)
}

fn _mm512_broadcast_i32x4(quarter: __m128i) -> __m512i {
    view!(quarters: [quarter; 4] => whole)
}

/// The count is the low 64 bits of its register, and one above 15 clears every word.
fn _mm512_srl_epi16(a: __m512i, count: __m128i) -> __m512i {
    let count = view!(quarters: [count; 4] => quadwords)[0];
    let a = view!(whole: a => words);
    view!(words: from_fn(|at| if count > 15 { 0 } else { a[at] >> count }) => whole)
}

fn _mm512_test_epi64_mask(a: __m512i, b: __m512i) -> u8 {
    mask(view!(whole: a => quadwords), view!(whole: b => quadwords), |a, b| a & b != 0) as u8
}

fn _mm512_cmple_epu16_mask(a: __m512i, b: __m512i) -> u32 {
    mask(view!(whole: a => words), view!(whole: b => words), |a, b| a <= b) as u32
}

fn _mm512_cmpeq_epi8_mask(a: __m512i, b: __m512i) -> u64 {
    mask(view!(whole: a => bytes), view!(whole: b => bytes), |a, b| a == b)
}

/// Returns a mask in which bit i tells whether `holds` for the elements at i.
fn mask<T: Copy, const N: usize>(a: [T; N], b: [T; N], holds: impl Fn(T, T) -> bool) -> u64 {
    (0..N).fold(0, |mask, at| mask | u64::from(holds(a[at], b[at])) << at)
}
