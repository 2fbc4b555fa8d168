//! Decides which rows are the same thing, with no cut-off from the user and no labels. It is a
//! heuristic, which `docs/auto.md` explains.
//!
//! ```text
//! number the distinct rows of both tables, in standard form             (rows)
//! count their tokens, trigrams and cells                                (tokens, numerals, rarity)
//! find each row's candidates by the keys that they share                (keys, candidates, votes)
//! compare each row with those, as a whole and cell by cell              (pairs, comparison)
//!     match their tokens, and look for numbers that conflict            (alignment, conflicts)
//! learn from those pairs what each column's agreement is worth          (model)
//! choose each row's partners, or merge the groups                       (partners, groups, linkage)
//! ```
//!
//! Each step is a sort or a pass over a spool, and takes the results of the threads in order. So the
//! memory is bounded, and neither it nor the threads change the result.

mod alignment;
mod budget;
mod candidates;
mod comparison;
mod conflicts;
mod evidence;
mod groups;
mod job;
mod keys;
mod linkage;
mod linker;
mod model;
mod numerals;
mod pairs;
mod partners;
mod profile;
mod rarity;
mod rows;
mod slots;
mod tasks;
mod tokens;
mod votes;
