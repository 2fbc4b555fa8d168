//! Sorts integers within a bound on memory. Called from one of a workspace's threads it stays on that,
//! so that each can have a sorter of its own. Otherwise it uses them all.

use rayon::prelude::*;

use super::records::PARALLEL_FROM;
use super::spills::Spills;
use crate::io::spill::workspace::{Workspace, reserve_within};
use crate::model::error::Result;

/// An integer whose big-endian bytes sort as it does, so that it can be spilled as a record.
pub(crate) trait Number: Copy + Ord + Send {
    fn to_record(self) -> impl AsRef<[u8]>;
    fn from_record(record: &[u8]) -> Self;
}

macro_rules! numbers {
    ($($type:ident $read:ident),*) => {$(
        impl Number for $type {
            fn to_record(self) -> impl AsRef<[u8]> {
                self.to_be_bytes()
            }

            fn from_record(record: &[u8]) -> Self {
                <byteorder::BigEndian as byteorder::ByteOrder>::$read(record)
            }
        }
    )*};
}

numbers!(u64 read_u64, u128 read_u128);

/// Several words, compared from the first to the last.
impl<const WORDS: usize> Number for [u64; WORDS] {
    fn to_record(self) -> impl AsRef<[u8]> {
        self.map(u64::to_be_bytes).concat()
    }

    fn from_record(record: &[u8]) -> Self {
        std::array::from_fn(|word| u64::from_record(&record[8 * word..]))
    }
}

pub(crate) struct NumberSorter<T> {
    workspace: Workspace,
    memory: usize,
    /// The numbers since the last spill.
    batch: Vec<T>,
    spills: Option<Spills>,
}

impl<T: Number> NumberSorter<T> {
    pub fn new(workspace: &Workspace, memory: usize) -> Self {
        Self { workspace: workspace.clone(), memory, batch: Vec::new(), spills: None }
    }

    #[inline]
    pub fn push(&mut self, number: T) -> Result<()> {
        self.workspace.check_cancelled()?;
        let most = self.memory / size_of::<T>();
        if self.batch.len() >= most {
            self.spill()?;
        }
        reserve_within(&mut self.batch, 1, most);
        self.batch.push(number);
        Ok(())
    }

    fn sort_batch(&mut self) {
        match self.workspace.other_threads().filter(|_| self.batch.len() >= PARALLEL_FROM) {
            Some(pool) => pool.install(|| self.batch.par_sort_unstable()),
            None => self.batch.sort_unstable(),
        }
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        self.sort_batch();
        let spills = Spills::get_or_create(&mut self.spills, &self.workspace)?;
        self.batch.drain(..).try_for_each(|number| spills.push(number.to_record().as_ref()))?;
        spills.end_spill()
    }

    /// Visits the numbers, the least first.
    pub fn for_each(mut self, mut visit: impl FnMut(T) -> Result<()>) -> Result<()> {
        if self.spills.is_some() {
            self.spill()?;
        }
        let Some(spills) = self.spills else {
            self.sort_batch();
            return self.batch.into_iter().try_for_each(visit);
        };
        drop(self.batch);
        let mut merge = spills.merge(&self.workspace, self.memory)?;
        while let Some(record) = merge.next()? {
            visit(T::from_record(record))?;
        }
        Ok(())
    }
}
