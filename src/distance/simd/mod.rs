//! 512-bit vectors behind a safe trait, and the choice of instruction set at run time.
//!
//! Each [`Kernel`] is written once against [`Simd`], and [`InstructionSet::run`] compiles a copy
//! of it for each instruction set. A value of a type that implements `Simd` can only be made once
//! the processor is known to have its instructions, so using one is safe.
#![allow(unsafe_code)]

#[cfg(all(test, target_arch = "x86_64"))]
mod avx512_model;
#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(test)]
mod tests;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod token;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::OnceLock;

/// A vector in memory: 32 little-endian lanes of 16 bits, or 512 bits numbered from byte 0.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Stored(pub [u8; 64]);

impl Stored {
    pub const ZERO: Self = Self([0; 64]);

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> u16 {
        u16::from_le_bytes(self.0.as_chunks().0[lane])
    }
}

/// Logic on 256 bits, for the kernels that need more values in registers than whole vectors allow.
///
/// Given plain arrays instead, the compiler may split a long chain of logic over half registers, and
/// take twice the instructions.
pub(crate) trait Logic: Copy {
    type Bits: Copy;

    fn load_bits(self, words: [u64; 4]) -> Self::Bits;
    fn store_bits(self, bits: Self::Bits) -> [u64; 4];
    fn and_bits(self, a: Self::Bits, b: Self::Bits) -> Self::Bits;
    fn or_bits(self, a: Self::Bits, b: Self::Bits) -> Self::Bits;
    fn xor_bits(self, a: Self::Bits, b: Self::Bits) -> Self::Bits;

    /// Replaces each of the four words by the number of its bits that are set.
    #[inline(always)]
    fn count_ones(self, bits: Self::Bits) -> Self::Bits {
        self.load_bits(self.store_bits(bits).map(|word| word.count_ones().into()))
    }

    /// Returns a mask in which bit i tells whether word i is below `bound`. All are below 2^63.
    #[inline(always)]
    fn words_below(self, bits: Self::Bits, bound: u64) -> u32 {
        let words = self.store_bits(bits);
        words.iter().rev().fold(0, |mask, &word| mask << 1 | u32::from(word < bound))
    }
}

/// Lets one kernel call another on its own instruction set.
pub(crate) trait Call {
    /// Runs `kernel` in a function of its own, so that it is compiled once however many kernels
    /// use it.
    fn call<K: Kernel>(self, kernel: K) -> K::Output;
}

/// Operations on vectors of 32 unsigned lanes of 16 bits. Arithmetic wraps within each lane.
pub(crate) trait Simd: Logic + Call {
    type Vector: Copy;

    fn load(self, bytes: &[u8; 64]) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Stored;
    /// Returns a vector with the same value in every lane.
    fn splat(self, lane: u16) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Shifts zeros into each lane. `bits` must be below 16.
    fn shift_right(self, vector: Self::Vector, bits: u32) -> Self::Vector;
    fn is_zero(self, vector: Self::Vector) -> bool;
    /// Returns a mask in which bit i tells whether lane i is at most `limit`.
    fn at_most(self, vector: Self::Vector, limit: u16) -> u32;
    /// Returns a mask in which bit i tells whether `bytes[i]` equals `repeated[i % 16]`.
    fn equal_bytes(self, bytes: &[u8; 64], repeated: [u8; 16]) -> u64;

    #[inline(always)]
    fn not(self, vector: Self::Vector) -> Self::Vector {
        self.xor(vector, self.splat(u16::MAX))
    }
}

/// A computation that can run on any instruction set.
pub(crate) trait Kernel {
    type Output;

    /// Carries out the computation.
    ///
    /// This method and all that it calls must be `#[inline(always)]`, and use no closure that
    /// touches a vector. Only code that is inlined into the dispatcher is compiled with the vector
    /// instructions; anything else is still correct, but much slower. A step that several kernels
    /// have in common is best made a kernel itself, and run by [`Call::call`].
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
    #[cfg(all(test, target_arch = "x86_64"))]
    Avx512Model,
    #[cfg(target_arch = "aarch64")]
    Neon(neon::Neon),
}

impl InstructionSet {
    /// Lists the instruction sets that this processor has, the slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(all(test, target_arch = "x86_64"))]
            Some(Self::Avx512Model),
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            neon::Neon::detect().map(Self::Neon),
        ]
        .into_iter()
        .flatten()
    }

    /// Returns the instruction set that the environment variable `EDITDEX_SIMD` names, if the
    /// processor has it, and otherwise the fastest. The choice is made once for the process.
    pub fn chosen() -> Self {
        static CHOSEN: OnceLock<InstructionSet> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            Self::named_or_fastest(&std::env::var("EDITDEX_SIMD").unwrap_or_default())
        })
    }

    fn named_or_fastest(name: &str) -> Self {
        let named = Self::available().find(|set| set.name() == name);
        named.or(Self::available().last()).unwrap_or(Self::Portable)
    }

    /// The value of `EDITDEX_SIMD` that selects this instruction set.
    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "off",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(all(test, target_arch = "x86_64"))]
            Self::Avx512Model => "avx512-model",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
        }
    }

    /// Runs the copy of `kernel` that is compiled for this instruction set.
    #[inline]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Portable => portable::Portable.call(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.call(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => simd.call(kernel),
            #[cfg(all(test, target_arch = "x86_64"))]
            Self::Avx512Model => avx512_model::Avx512Model.call(kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => simd.call(kernel),
        }
    }
}

/// Asks the processor to start loading the cache line of `byte`, which need not be valid.
///
/// On x86-64 the line goes to the second level of the cache. The first can wait for only a few lines at once, and
/// some processors drop the rest of a burst.
#[inline(always)]
pub(crate) fn prefetch(byte: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch neither faults nor changes memory.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(byte.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the instruction is part of every 64-bit Arm, and neither faults nor changes memory.
    // Its intrinsic is not stable.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) byte, options(nostack, preserves_flags, readonly));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = byte;
}
