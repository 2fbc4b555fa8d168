//! Puts the notes of a match or a dedupe into words.

use super::wording::{Message, counted, excerpt};
use crate::model::match_note::{MatchNote, Side};
use crate::model::record::MAX_TEXT_LENGTH;

/// Words `note` for a job with these `same` columns. `tables` are what messages call the rows and the
/// reference.
pub fn word_match_note(note: MatchNote, tables: [&str; 2], same: &[String]) -> Message {
    let [rows, reference] = tables;
    let name_of = |side| if side == Side::Rows { rows } else { reference };
    let same = same.iter().map(|name| excerpt(name)).collect::<Vec<_>>();
    Message::new(|front| match note {
        MatchNote::TooLong(side, count) => format!(
            "{}: {} with a text of over {MAX_TEXT_LENGTH} code points, as written or once folded, \
             can have no partner",
            name_of(side),
            counted(count, "row")
        ),
        MatchNote::NoSameValue(side, count) => format!(
            "{}: {} with no value in {} can have no partner; fill in the blanks, or drop {}",
            name_of(side),
            counted(count, "row"),
            same.join(" or "),
            front.option("same")
        ),
        MatchNote::UnsharedValue(count) => format!(
            "{rows}: {} can have no partner, since no row of {reference} agrees in {}; check that \
             both write those values alike",
            counted(count, "row"),
            same.join(" and ")
        ),
        MatchNote::ConflictingNumbers(count) => format!(
            "{rows}: {} joined a group whose numbers differ; without {} and {}, such rows are kept apart",
            counted(count, "row"),
            front.option("metric"),
            front.option("max-ratio")
        ),
        MatchNote::Scanning => format!(
            "{rows}: its rows are each compared with much of {reference}, which will be slow; a low \
             {}, such as 0.2, or {} makes it faster",
            front.option("max-ratio"),
            front.option("same")
        ),
    })
}
