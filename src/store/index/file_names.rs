//! The names of the files in an index's directory. `format-spec/README.md` lists them too.

pub(crate) const MANIFEST: &str = "editdex.manifest";

/// A new manifest is written under this name, and then renamed over the old one.
pub(crate) const NEXT_MANIFEST: &str = "editdex.manifest.next";

pub(crate) const LOCK: &str = "editdex.lock";

/// An empty file that stands in a new directory until its first manifest is committed. It tells the
/// files of a build that was killed, which are worthless, from those of an index without a manifest.
pub(crate) const UNFINISHED: &str = "editdex.unfinished";

/// The manifests that the index may have if nothing has been written since it was mirrored to.
pub(crate) const MIRRORED: &str = "editdex.mirrored";

/// A name with a higher number is not one of ours, so counting on from any file cannot overflow.
const HIGHEST_NUMBER: u64 = (1 << 62) - 1;

/// What a numbered file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileKind {
    Run,
    Tree,
    Trie,
    Columns,
    Words,
    Vocabulary,
    Tiers,
    Idfs,
    Tombstones,
    Log,
}

impl FileKind {
    const ALL: [Self; 10] = [
        Self::Run,
        Self::Tree,
        Self::Trie,
        Self::Columns,
        Self::Words,
        Self::Vocabulary,
        Self::Tiers,
        Self::Idfs,
        Self::Tombstones,
        Self::Log,
    ];

    /// The name of the file of this kind that has `number`.
    pub fn file_name(self, number: u64) -> String {
        let extension = match self {
            Self::Run => "run",
            Self::Tree => "bed",
            Self::Trie => "trie",
            Self::Columns => "cols",
            Self::Words => "words",
            Self::Vocabulary => "vocab",
            Self::Tiers => "tiers",
            Self::Idfs => "rare",
            Self::Tombstones => "dead",
            Self::Log => "log",
        };
        format!("{number:06}.{extension}")
    }

    /// The number and the kind in `name`, if it is exactly what [`FileKind::file_name`] gives.
    pub fn parse(name: &str) -> Option<(u64, Self)> {
        let number = name.split_once('.')?.0.parse().ok().filter(|&it| it <= HIGHEST_NUMBER)?;
        Some((number, Self::ALL.into_iter().find(|kind| kind.file_name(number) == name)?))
    }
}
