//! Inner pages, and the way from a root to the leaves.

use super::order::{CODE_SIZE, Code, Interval, StringOrder};
use super::page::{Key, Kind, Page, wrong_page};
use crate::io::{BATCH, Decoder, Encoder, Reader};
use crate::model::error::Result;

/// What a parent knows of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Child {
    pub page: u64,
    /// The least key below it.
    pub first: Key,
    pub interval: Interval,
}

/// A page with its height above the leaves.
#[derive(Clone, Copy, Debug)]
pub(super) struct Subtree {
    pub level: u8,
    pub top: Child,
}

fn trimmed(code: &Code) -> &[u8] {
    &code[..code.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}

impl Child {
    fn codes(&self) -> [&[u8]; 3] {
        [&self.first.code, &self.interval.low, &self.interval.high].map(trimmed)
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.u64(self.page)
            .u64(self.first.id)
            .u16(self.interval.shortest)
            .u16(self.interval.longest);
        self.codes().iter().for_each(|code| _ = out.u8(code.len() as u8).bytes(code));
    }

    #[inline]
    pub fn decode(fields: &mut Decoder<'_>) -> Option<Self> {
        let (page, id, shortest, longest) =
            (fields.u64()?, fields.u64()?, fields.u16()?, fields.u16()?);
        let mut codes = [[0; CODE_SIZE]; 3];
        for code in &mut codes {
            let size = fields.u8()?.into();
            code.get_mut(..size)?.copy_from_slice(fields.bytes(size)?);
        }
        let [code, low, high] = codes;
        Some(Self {
            page,
            first: Key { code, id },
            interval: Interval { shortest, longest, low, high },
        })
    }
}

impl Subtree {
    /// The children of an inner page.
    pub fn children(&self, reader: &impl Reader) -> Result<Vec<Self>> {
        let mut children = Vec::new();
        for_each_child(reader, self.top.page, self.level, |top| {
            children.push(Self { level: self.level - 1, top });
        })?;
        Ok(children)
    }

    /// The leaves in order, with an error in place of those that cannot be reached.
    pub fn leaves<R: Reader>(self, reader: &R) -> impl Iterator<Item = Result<Child>> {
        let (mut stack, mut allowance) = (vec![self], Allowance::of(reader));
        std::iter::from_fn(move || {
            loop {
                let subtree = stack.pop()?;
                if let Err(error) = allowance.spend(reader) {
                    stack.clear();
                    return Some(Err(error));
                }
                if subtree.level == 0 {
                    return Some(Ok(subtree.top));
                }
                match subtree.children(reader) {
                    Ok(children) => {
                        prefetch(reader, children.iter().map(|child| child.top.page));
                        stack.extend(children.into_iter().rev());
                    }
                    Err(error) => return Some(Err(error)),
                }
            }
        })
    }
}

/// Fetches some of `pages` together: as many as will stay in a small cache until they are read.
#[inline]
pub(super) fn prefetch(reader: &impl Reader, pages: impl Iterator<Item = u64>) {
    let most = BATCH * 1024 / reader.file().block_size();
    reader.prefetch(pages.take(most).map(|page| reader.file().span_of(page)));
}

#[inline]
pub(super) fn for_each_child(
    reader: &impl Reader,
    page: u64,
    level: u8,
    mut visit: impl FnMut(Child),
) -> Result<()> {
    let page = Page::read(reader, page, level)?;
    let mut fields = Decoder(page.body());
    let all = (0..page.count).try_for_each(|_| Child::decode(&mut fields).map(&mut visit));
    all.ok_or_else(|| wrong_page(reader, page.number))
}

/// A descent visits no page twice. Pages that share children could make it take for ever.
pub(super) struct Allowance(u64);

impl Allowance {
    pub fn of(reader: &impl Reader) -> Self {
        Self(reader.file().blocks())
    }

    #[inline]
    pub fn spend(&mut self, reader: &impl Reader) -> Result<()> {
        let left = self.0.checked_sub(1).map(|left| self.0 = left);
        left.ok_or_else(|| reader.damaged("its pages do not form a tree"))
    }
}

pub(super) struct InnerPages<'a>(pub &'a dyn StringOrder);

impl Kind for InnerPages<'_> {
    type Item = Child;

    const OVERHEAD: usize = 0;

    fn key(child: &Child) -> Key {
        child.first
    }

    fn interval(&self, children: &[Child]) -> Interval {
        children.iter().fold(children[0].interval, |all, child| self.0.union(all, &child.interval))
    }

    fn sizes(children: &[Child]) -> Vec<usize> {
        let size =
            |child: &Child| child.codes().iter().fold(20, |size, code| size + 1 + code.len());
        children.iter().map(size).collect()
    }

    fn encode(children: &[Child], out: &mut Encoder) {
        children.iter().for_each(|child| child.encode(out));
    }

    fn decode<R: Reader>(&self, reader: &R, page: &Page<R::Guard<'_>>) -> Result<Vec<Child>> {
        let mut fields = Decoder(page.body());
        let children: Option<_> = (0..page.count).map(|_| Child::decode(&mut fields)).collect();
        children.ok_or_else(|| wrong_page(reader, page.number))
    }
}
