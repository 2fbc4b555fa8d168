//! Tests of the whole engine that need its inner seams. Those that do not are in `tests/`.

mod exactness;
mod oracle;
