//! What delimited text, sheets and Parquet files share: cells, a header, and the records made of them.

pub(super) mod cells;
pub(super) mod column_plan;
pub(super) mod grid;
mod header;
pub(super) mod rows;
pub(super) mod whole_rows;
