//! Every method of every instruction set against plain arithmetic on each lane.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor};

use fastrand::Rng;

use super::{InstructionSet, Kernel, Simd, Stored, prefetch};

#[derive(Clone, Copy, Debug)]
struct Operands {
    a: Stored,
    b: Stored,
    lane: u16,
    bits: u32,
    repeated: [u8; 16],
}

#[derive(Debug, PartialEq)]
struct Results {
    vectors: [[u16; 32]; 9],
    bits: [[u64; 4]; 4],
    words_below: u32,
    is_zero: bool,
    at_most: u32,
    equal_bytes: u64,
}

fn words_of(vector: Stored) -> [u64; 4] {
    from_fn(|word| u64::from_le_bytes(vector.0.as_chunks().0[word]))
}

/// Brings a word into the range that can be compared.
fn halve(word: u64) -> u64 {
    word / 2
}

impl Kernel for Operands {
    type Output = Results;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Results {
        let a = simd.load(&self.a.0);
        let b = simd.load(&self.b.0);
        let vectors = [
            simd.store(simd.splat(self.lane)),
            simd.store(simd.not(a)),
            simd.store(simd.and(a, b)),
            simd.store(simd.or(a, b)),
            simd.store(simd.xor(a, b)),
            simd.store(simd.add(a, b)),
            simd.store(simd.sub(a, b)),
            simd.store(simd.min(a, b)),
            simd.store(simd.shift_right(a, self.bits)),
        ];
        let (x, y) = (simd.load_bits(words_of(self.a)), simd.load_bits(words_of(self.b)));
        Results {
            vectors: vectors.map(|vector| from_fn(|lane| vector.lane(lane))),
            bits: [
                simd.store_bits(simd.and_bits(x, y)),
                simd.store_bits(simd.or_bits(x, y)),
                simd.store_bits(simd.xor_bits(x, y)),
                simd.store_bits(simd.count_ones(x)),
            ],
            words_below: simd.words_below(
                simd.load_bits(words_of(self.a).map(halve)),
                halve(words_of(self.b)[0]),
            ),
            is_zero: simd.is_zero(a),
            at_most: simd.at_most(a, self.lane),
            equal_bytes: simd.equal_bytes(&self.a.0, self.repeated),
        }
    }
}

impl Operands {
    /// Few bytes are drawn from, so that equal operands, carries and sign bits are all common.
    fn random(rng: &mut Rng) -> Self {
        let bytes = [0, 1, 0x7f, 0x80, 0xff, rng.u8(..), rng.u8(..)];
        let bits = rng.u32(..16);
        let mut byte = || bytes[rng.usize(..bytes.len())];
        Self {
            a: Stored(from_fn(|_| byte())),
            b: Stored(from_fn(|_| byte())),
            lane: u16::from_le_bytes([byte(), byte()]),
            bits,
            repeated: from_fn(|_| byte()),
        }
    }

    fn check(self) {
        let Self { a, b, lane, bits, repeated } = self;
        let each =
            |operation: &dyn Fn(u16, u16) -> u16| from_fn(|at| operation(a.lane(at), b.lane(at)));
        let expected = Results {
            vectors: [
                [lane; 32],
                each(&|a, _| !a),
                each(&|a, b| a & b),
                each(&|a, b| a | b),
                each(&|a, b| a ^ b),
                each(&u16::wrapping_add),
                each(&u16::wrapping_sub),
                each(&u16::min),
                each(&|a, _| a >> bits),
            ],
            bits: [u64::bitand, u64::bitor, u64::bitxor, |word: u64, _| word.count_ones().into()]
                .map(|operation| from_fn(|at| operation(words_of(a)[at], words_of(b)[at]))),
            words_below: (0..4)
                .map(|at| u32::from(halve(words_of(a)[at]) < halve(words_of(b)[0])) << at)
                .sum(),
            is_zero: a.0 == [0; 64],
            at_most: (0..32).map(|at| u32::from(a.lane(at) <= lane) << at).sum(),
            equal_bytes: (0..64).map(|at| u64::from(a.0[at] == repeated[at % 16]) << at).sum(),
        };
        for instructions in InstructionSet::available() {
            assert_eq!(instructions.run(self), expected, "{instructions:?} {self:?}");
        }
    }
}

#[test]
fn every_method_agrees_with_plain_arithmetic() {
    let mut rng = Rng::with_seed(1);
    (0..5_000).for_each(|_| Operands::random(&mut rng).check());
}

#[test]
fn a_lone_bit_is_seen_wherever_it_is() {
    let zeros = Operands { a: Stored::ZERO, b: Stored::ZERO, lane: 0, bits: 0, repeated: [0; 16] };
    zeros.check();
    for bit in 0..512 {
        let mut operands = zeros;
        operands.a.0[bit / 8] = 1 << (bit % 8);
        operands.check();
    }
}

/// Without this, a set that went undetected would leave all other tests passing.
#[test]
fn the_set_of_this_architecture_is_tested_and_can_be_named() {
    let named = |name| InstructionSet::named_or_fastest(name).name();
    assert_eq!(named("off"), "off");
    if cfg!(all(target_arch = "aarch64", target_endian = "little")) {
        assert_eq!(["neon", "", "avx2"].map(named), ["neon"; 3]);
    }
    if cfg!(target_arch = "x86_64") {
        assert_eq!(named("avx512-model"), "avx512-model");
        assert_ne!(named(""), "avx512-model");
    }
}

#[test]
fn a_prefetch_of_no_memory_does_not_fault() {
    prefetch(std::ptr::null());
    prefetch(std::ptr::without_provenance(usize::MAX));
}
