//! The extension module behind the Python package. `python/editdex` gives it its public face.

mod background;
mod columns;
mod errors;
mod index;
mod values;
mod writing;

use pyo3::prelude::*;

#[pymodule]
fn _editdex(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<columns::Table>()?;
    module.add_class::<index::Handle>()?;
    module.add_class::<values::Hit>()?;
    module.add_class::<values::Record>()?;
    module.add_class::<writing::Writing>()?;
    module.add_function(wrap_pyfunction!(writing::build, module)?)
}
