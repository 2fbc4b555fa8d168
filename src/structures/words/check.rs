//! Checks that the parts of a word index agree with each other.

use super::read::WordIndex;
use crate::io::{MultisetHash, Reader, Workspace, with_reader};
use crate::model::error::Result;

impl WordIndex {
    /// Checks every checksum, that the posting lists are in order and give the same pairs of a word and
    /// a row as the rows do, and that each row's total is the sum of its words' IDFs.
    /// `ordinal_of` gives a row's place in order of id.
    pub fn check(
        &self,
        ordinal_of: impl Fn(u32) -> Result<u32>,
        workspace: &Workspace,
    ) -> Result<()> {
        with_reader!(&self.file, |reader| {
            reader.file().check_all_blocks(workspace)?;
            let mut unmatched = MultisetHash::default();
            let mut rows = Vec::new();
            for word in 0..self.root.words {
                let mut list = self.list_of(&reader, word)?;
                let mut previous = None;
                while !list.is_empty() {
                    workspace.check_cancelled()?;
                    self.read_from_list(&reader, &mut list, &mut rows)?;
                    for row in rows.drain(..) {
                        let place = Some((
                            self.root.total_idfs.get(&reader, row.into())?,
                            ordinal_of(row)?,
                        ));
                        if std::mem::replace(&mut previous, place) >= place {
                            return Err(self.damaged("a posting list is out of order"));
                        }
                        unmatched.add((word, row));
                    }
                }
            }
            for row in (0..self.root.rows).take_while(|_| self.root.words > 0) {
                workspace.check_cancelled()?;
                let mut total = 0;
                for word in self.words_of(row)? {
                    unmatched.remove((word, row));
                    total += self.root.idfs.get(&reader, word.into())?;
                }
                if total != self.root.total_idfs.get(&reader, row.into())? {
                    return Err(self.damaged("a row has a wrong total of rarities"));
                }
            }
            match unmatched.is_balanced() {
                true => Ok(()),
                false => Err(self.damaged("its posting lists and its rows disagree")),
            }
        })
    }
}
