//! The inner pages of both trees. An inner page is a list of children, in order.

use super::order::{CODE_SIZE, Code, Interval, StringOrder};
use super::page::{Page, PageKind, SortKey, damaged_page};
use crate::io::{Decoder, Encoder, Reader};
use crate::model::error::Result;

/// What an inner page stores about one of its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Child {
    /// The number of the child's page.
    pub page: u64,
    /// The least sort key below the child, which separates it from the child before.
    pub first: SortKey,
    /// Bounds on all keys below the child, by which a search can skip it.
    pub interval: Interval,
}

/// A page, with all that lies below it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Subtree {
    /// The level of the top page.
    pub level: u8,
    pub top: Child,
}

/// Codes are stored without their trailing zeros, which for short keys are most of their bytes.
fn without_trailing_zeros(code: &Code) -> &[u8] {
    let size = code.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    &code[..size]
}

impl Child {
    /// The size of the fields before the codes: the page, the first id and the two lengths.
    const FIXED_SIZE: usize = 2 * size_of::<u64>() + 2 * size_of::<u16>();

    /// The three codes, as they are stored. Each follows a byte that gives its size.
    fn stored_codes(&self) -> [&[u8]; 3] {
        [&self.first.code, &self.interval.low, &self.interval.high].map(without_trailing_zeros)
    }

    fn encoded_size(&self) -> usize {
        Self::FIXED_SIZE + self.stored_codes().iter().map(|code| 1 + code.len()).sum::<usize>()
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.u64(self.page).u64(self.first.id);
        out.u16(self.interval.shortest).u16(self.interval.longest);
        for code in self.stored_codes() {
            out.u8(code.len() as u8).bytes(code);
        }
    }

    #[inline]
    pub fn decode(decoder: &mut Decoder<'_>) -> Option<Self> {
        let page = decoder.u64()?;
        let id = decoder.u64()?;
        let shortest = decoder.u16()?;
        let longest = decoder.u16()?;
        let mut codes = [[0; CODE_SIZE]; 3];
        for code in &mut codes {
            let size = decoder.u8()?.into();
            code.get_mut(..size)?.copy_from_slice(decoder.bytes(size)?);
        }
        let [code, low, high] = codes;
        let interval = Interval { shortest, longest, low, high };
        Some(Self { page, first: SortKey { code, id }, interval })
    }
}

impl Subtree {
    /// Returns the subtrees one level down. The top page must not be a leaf.
    pub fn children(&self, reader: &impl Reader) -> Result<Vec<Self>> {
        let mut children = Vec::new();
        for_each_child(reader, self.top.page, self.level, |top| {
            children.push(Self { level: self.level - 1, top });
        })?;
        Ok(children)
    }
}

/// Reads the inner page `number`, which is on `level`, and passes its children to `visit` in order.
#[inline]
pub(super) fn for_each_child(
    reader: &impl Reader,
    number: u64,
    level: u8,
    mut visit: impl FnMut(Child),
) -> Result<()> {
    let page = Page::read(reader, number, level)?;
    let mut decoder = Decoder(page.body());
    let decoded = (0..page.count).try_for_each(|_| Child::decode(&mut decoder).map(&mut visit));
    decoded.ok_or_else(|| damaged_page(reader, page.number))
}

/// The [`PageKind`] of inner pages, with the order by which their intervals are combined.
pub(super) struct InnerPages<'a>(pub &'a dyn StringOrder);

impl PageKind for InnerPages<'_> {
    type Item = Child;

    const OVERHEAD: usize = 0;

    fn sort_key(child: &Child) -> SortKey {
        child.first
    }

    fn interval(&self, children: &[Child]) -> Interval {
        children.iter().fold(children[0].interval, |all, child| self.0.union(all, &child.interval))
    }

    fn sizes(children: &[Child]) -> Vec<usize> {
        children.iter().map(Child::encoded_size).collect()
    }

    fn encode(children: &[Child], out: &mut Encoder) {
        children.iter().for_each(|child| child.encode(out));
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<Child>> {
        let mut decoder = Decoder(page.body());
        let children: Option<_> = (0..page.count).map(|_| Child::decode(&mut decoder)).collect();
        children.ok_or_else(|| damaged_page(reader, page.number))
    }
}
