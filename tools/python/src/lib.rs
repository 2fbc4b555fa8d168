//! The extension module behind the Python package.
//!
//! Apart from `Hit` and `Record`, nothing here is public. The modules in `python/editdex` name the
//! arguments, give them defaults and document them, and `_editdex.pyi` has the types.

mod background;
mod changes;
mod columns;
mod errors;
mod index;
mod items;
mod matching;
mod options;
mod reader;
mod records;
mod rows;
mod source;
mod text_columns;
mod values;
mod writing;

// Linking this makes the module a SQLite extension too.
use editdex_sqlite as _;
use pyo3::prelude::*;

#[pymodule]
fn _editdex(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<columns::Table>()?;
    module.add_class::<index::Handle>()?;
    module.add_class::<index::Typing>()?;
    module.add_class::<matching::Lines>()?;
    module.add_class::<reader::FileReader>()?;
    module.add_class::<records::Records>()?;
    module.add_class::<source::Source>()?;
    module.add_class::<values::Hit>()?;
    module.add_class::<values::Record>()?;
    module.add_class::<writing::Writing>()?;
    module.add_function(wrap_pyfunction!(matching::dedupe_frame, module)?)?;
    module.add_function(wrap_pyfunction!(matching::match_frame, module)?)?;
    module.add_function(wrap_pyfunction!(matching::match_index, module)?)?;
    module.add_function(wrap_pyfunction!(records::salvage, module)?)?;
    module.add_function(wrap_pyfunction!(source::with_key, module)?)?;
    module.add_function(wrap_pyfunction!(writing::is_clutter, module)?)?;
    module.add_function(wrap_pyfunction!(writing::build, module)?)
}
