//! Tests of the whole engine that need its inner seams. Those that do not are in `tests/`.

mod any_word;
mod auto;
mod batches;
mod building;
mod changes;
mod columns;
mod completion;
mod damage;
mod duplicates;
mod exactness;
mod faults;
mod faulty_files;
mod folds;
mod joins;
mod lookups;
mod matching;
mod metrics;
mod mirrors;
mod model;
mod oracle;
mod rounds;
mod shared_writer;
mod stopping;
mod updates;
mod word_oracle;
mod words;
