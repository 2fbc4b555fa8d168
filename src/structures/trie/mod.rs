//! A trie over the keys of a run, for completion and for the range-based top-k search.
//!
//! Nodes are numbered level by level. The children of any range of nodes are then one range, and
//! each node stands for a range of the sorted keys. `format-spec/trie.md` gives the bytes.

mod best;
mod format;
mod meta;
mod nodes;
mod ranges;
mod write;

use std::ops::Range;

use self::format::Root;
use self::meta::Matchings;
use self::nodes::Nodes;
use self::ranges::Table;
pub(crate) use self::write::TrieWriter;
use crate::io::{BlockFile, Reader, with_reader};
use crate::model::error::Result;
use crate::model::metric::Metric;
use crate::model::query::{SearchStats, Strategy};

/// A descent that has been through this many ranges or matchings is given up, which bounds its memory.
const WIDEST_DESCENT: usize = 1 << 21;

#[derive(Debug)]
pub(crate) struct Trie {
    file: BlockFile,
    root: Root,
}

/// One step of a search: the best records at exactly one distance.
pub(crate) struct TrieStep<'a> {
    pub key: &'a [char],
    pub distance: u32,
    /// How far the search is sure to go.
    pub sure_distance: u32,
    pub count: usize,
    /// Whether the distance is to a key's closest prefix, rather than to all of it.
    pub is_completion: bool,
    pub metric: Metric,
    pub strategy: Strategy,
}

/// What the searches of one trie have worked out. The next reuses all that holds for the symbols
/// that its key starts with too. They must agree in all but their keys and distances.
#[derive(Default)]
pub(crate) struct Descent {
    key: Vec<char>,
    /// The trie's code for each symbol of the key, if it has one.
    codes: Vec<Option<u32>>,
    table: Table,
    matchings: Matchings,
    /// The ranks at the distances before the present one.
    covered: Vec<Range<u64>>,
}

impl Trie {
    /// Reads the header and nothing else.
    pub fn open(file: BlockFile) -> Result<Self> {
        let decode = |bytes: &[u8]| Root::decode(bytes, file.data_size());
        let root = with_reader!(&file, |reader| reader.header(file.root(), decode))?;
        Ok(Self { file, root })
    }

    pub fn file(&self) -> &BlockFile {
        &self.file
    }

    /// The ordinals of the best live records for `ask`, in no order, or `None` if the way to them
    /// is too wide. A search asks for each distance in turn, from 0.
    pub fn best(
        &self,
        descent: &mut Descent,
        step: &TrieStep<'_>,
        is_live: &dyn Fn(u32) -> bool,
        stats: &mut SearchStats,
    ) -> Result<Option<Vec<u32>>> {
        with_reader!(&self.file, |reader| {
            let nodes = Nodes { reader: &reader, root: &self.root };
            let best = descent.ranks(&nodes, step).and_then(|ranks| {
                ranks.map(|ranks| best::best(&nodes, &ranks, step.count, is_live)).transpose()
            });
            *stats += reader.finish();
            best.inspect_err(|_| *descent = Descent::default())
        })
    }
}

impl Descent {
    /// The ranks of the keys at exactly the distance asked for.
    fn ranks(
        &mut self,
        nodes: &Nodes<'_, impl Reader>,
        step: &TrieStep<'_>,
    ) -> Result<Option<Vec<Range<u64>>>> {
        if step.distance == 0 {
            self.move_to(nodes, step.key)?;
        }
        // A search gives up once a scan of the run would have been quicker. A forced one goes further.
        let records = nodes.root.records as usize;
        let widest = if step.strategy == Strategy::Auto {
            2 * records + 4096
        } else {
            64 * (records + 1024)
        };
        let widest = widest.min(WIDEST_DESCENT);
        let within = match step.strategy {
            Strategy::Meta => self.matchings.ranks_within(nodes, &self.codes, step, widest)?,
            _ => self.table.ranks_within(nodes, &self.codes, step, widest)?,
        };
        Ok(within.map(|within| {
            let closer = std::mem::replace(&mut self.covered, within);
            ranges::without(&self.covered, &closer)
        }))
    }

    fn move_to(&mut self, nodes: &Nodes<'_, impl Reader>, key: &[char]) -> Result<()> {
        let shared = self.key.iter().zip(key).take_while(|(old, new)| old == new).count();
        key.clone_into(&mut self.key);
        self.codes.truncate(shared);
        self.table.keep(shared);
        self.matchings.keep(shared);
        self.covered.clear();
        key[shared..]
            .iter()
            .try_for_each(|&symbol| nodes.code_of(symbol).map(|it| self.codes.push(it)))
    }
}
