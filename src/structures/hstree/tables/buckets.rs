//! Where a table lists the rows that have a fingerprint.
//!
//! A *bucket* is a scaled fingerprint. Each has a list of rows, and a byte of *flags*, which is a Bloom filter of
//! their fingerprints. A probe that the flags reject reads no list.

/// The most rows in a table. That leaves the flags some bits of a fingerprint of their own, and a byte of a
/// stored list's start.
pub(crate) const MOST_ROWS: u32 = (1 << 24) - 1;

/// The one of so many `buckets` that has the rows with `fingerprint`.
#[inline(always)]
pub(crate) fn bucket_of(fingerprint: u32, buckets: usize) -> usize {
    ((u64::from(fingerprint) * buckets as u64) >> u32::BITS) as usize
}

/// The one or two flags that `fingerprint` sets. Its bucket comes from its highest bits, so these
/// come from its lowest.
#[inline(always)]
pub(crate) fn flags_of(fingerprint: u32) -> u8 {
    const FLAGS: [u8; 64] = {
        let mut flags = [0; 64];
        let mut bits = 0;
        while bits < 64 {
            flags[bits] = 1 << (bits % 8) | 1 << (bits / 8);
            bits += 1;
        }
        flags
    };
    FLAGS[fingerprint as usize % FLAGS.len()]
}
