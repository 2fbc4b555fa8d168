//! Small values by their numbers, which can be changed, in bounded memory.

use super::tokens::Hash;
use crate::io::{FixedSize, Percent, SpillingMap, Workspace};
use crate::model::error::Result;

/// The part of the memory that the array may take. The map has the rest.
const ARRAY: Percent = Percent(80);

/// A value has up to 16 bytes, which are not all zero.
pub(super) struct Slots {
    /// The slots with the lowest numbers. They take an eighth of the memory that the map would.
    array: Vec<u128>,
    map: SpillingMap,
}

impl Slots {
    /// For the numbers below `count`.
    pub fn new(workspace: &Workspace, budget: Percent, count: u64) -> Self {
        let workspace = &workspace.limited_to(budget);
        let fitting = count.min((workspace.bytes(ARRAY) / u128::SIZE) as u64);
        let map = SpillingMap::new(workspace, Percent(Percent::ALL.0 - ARRAY.0));
        Self { array: vec![0; fitting as usize], map }
    }

    pub fn get<T: FixedSize>(&self, number: u64) -> Result<Option<T>> {
        let value = match self.array.get(number as usize) {
            Some(&value) => Some(value).filter(|&it| it != 0),
            None => self.map.get(Self::key(number))?,
        };
        Ok(value.map(|value| T::from_bytes(&value.to_be_bytes())))
    }

    pub fn set(&mut self, number: u64, value: &impl FixedSize) -> Result<()> {
        let mut bytes = value.to_bytes();
        bytes.resize(u128::SIZE, 0);
        let value = u128::from_bytes(&bytes);
        match self.array.get_mut(number as usize) {
            Some(slot) => *slot = value,
            None => self.map.insert(Self::key(number), value)?,
        }
        Ok(())
    }

    /// The map needs keys that are spread evenly.
    fn key(number: u64) -> u128 {
        u128::from(Hash::of_number(number).0) << u64::BITS | u128::from(number)
    }
}
