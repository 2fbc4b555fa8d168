//! Fuzzes the manifest, the log, tombstones, runs, tries, pages and column indexes. From the repository's root:
//!
//! ```text
//! cargo fuzz run --fuzz-dir tools/fuzz --sanitizer none index -- \
//!     -max_len=64 -len_control=0 -timeout=10 -malloc_limit_mb=64
//! ```
//!
//! An input is a recipe of changes to one of the indexes in `tests/data/format-v1` and `format-v2`.
#![no_main]

#[path = "../../tests/format/mutation.rs"]
mod mutation;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/format-v1");

libfuzzer_sys::fuzz_target!(|recipe: &[u8]| drop(mutation::exercise(FIXTURES.as_ref(), recipe)));
