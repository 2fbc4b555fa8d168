//! What goes into an index and what comes out.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use crate::model::error::{Error, ErrorKind, Result};
use crate::model::ratio::Ratio;

/// The most code points that a text or a query may have.
pub const MAX_TEXT_LENGTH: usize = 65_535;

/// The most bytes that a payload may have.
pub const MAX_PAYLOAD_SIZE: usize = 1 << 20;

/// A text to be searched for, and what travels with it.
///
/// ```
/// let record = editdex::Record::new("relieve").id(7).weight(90).payload("verb");
/// assert_eq!(record.id, Some(7));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// `None` asks for the number after the highest id used so far. A record that is read from
    /// an index always has one.
    pub id: Option<u64>,
    /// The text, exactly as it was given.
    pub text: String,
    /// Among equally close records the heavier comes first.
    pub weight: u64,
    /// Bytes that are stored and returned, but not searched.
    pub payload: Option<Vec<u8>>,
    /// Names and values that are stored and returned, but not searched: the other cells of a row.
    /// Of several with one name, only the first counts.
    pub columns: Vec<(String, String)>,
}

impl Record {
    /// A record with weight 0, no payload and the next free id.
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// Sets the id. Writing an id that exists replaces that record.
    #[must_use]
    pub fn id(self, id: u64) -> Self {
        Self { id: Some(id), ..self }
    }

    /// Sets the weight.
    #[must_use]
    pub fn weight(self, weight: u64) -> Self {
        Self { weight, ..self }
    }

    /// Sets the payload.
    #[must_use]
    pub fn payload(self, payload: impl Into<Vec<u8>>) -> Self {
        Self { payload: Some(payload.into()), ..self }
    }

    /// Sets a column, in place of any value that the record has in it. The columns of a record may
    /// take as many bytes as its payload may.
    #[must_use]
    pub fn column(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        let name = name.into();
        match self.columns.iter_mut().find(|(own, _)| *own == name) {
            Some((_, old)) => *old = value.into(),
            None => self.columns.push((name, value.into())),
        }
        self
    }

    /// The value of the first column called `name`. A record that lacks it has the empty value.
    pub(crate) fn value_in(&self, name: &str) -> &str {
        value_among(&self.columns, name).unwrap_or_default()
    }
}

fn value_among<'a>(columns: &'a [(String, String)], name: &str) -> Option<&'a str> {
    columns.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
}

impl From<&str> for Record {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl From<&String> for Record {
    fn from(text: &String) -> Self {
        Self::new(text)
    }
}

impl From<String> for Record {
    fn from(text: String) -> Self {
        Self::new(text)
    }
}

/// Whether `text` is within [`MAX_TEXT_LENGTH`].
#[inline]
pub(crate) fn fits_a_key(text: &str) -> bool {
    text.len() <= MAX_TEXT_LENGTH || text.chars().count() <= MAX_TEXT_LENGTH
}

/// The id of a record that was given none.
pub(crate) fn next_id(highest: u64) -> Result<u64> {
    let message = || format!("no id is left above {highest}; give the record an id");
    highest.checked_add(1).ok_or_else(|| Error::new(ErrorKind::Limit, message()))
}

/// A record that a query found.
///
/// ```
/// use editdex::{Index, Query};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["Zürich"].into_iter().collect())?;
/// let hit = &index.search(&Query::new("Zurich"))?[0];
/// assert_eq!((hit.id, hit.distance, hit.text.as_str()), (1, 1, "Zürich"));
/// assert_eq!(hit.ratio(), 1.0 / 6.0);
/// assert_eq!(hit.exact_ratio().to_string(), "1/6");
/// assert_eq!(hit.column("country"), None);
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hit {
    /// The record's id.
    pub id: u64,
    /// The number of edits between the query and the text.
    pub distance: u32,
    /// The text, exactly as it was given.
    pub text: String,
    /// The record's weight.
    pub weight: u64,
    /// The record's payload, unless the query asked to leave it out.
    pub payload: Option<Vec<u8>>,
    /// The record's columns.
    pub columns: Vec<(String, String)>,
    /// For a completion, how many code points of `text` the query stands for: the length of the
    /// closest prefix, or of the longest if several are as close.
    pub prefix_length: Option<u32>,
    /// For a completion of [words](crate::Metric::Words), the code points of `text` that each typed word
    /// stands for: the longest of its closest prefixes, in the first word that has one. Otherwise it is empty.
    pub matched: Vec<Range<u32>>,
    /// The greatest distance that keys of these lengths can have, which the ratio is taken over.
    pub(crate) max_distance: u32,
    /// The ratio, under the one metric for which it is not the distance over that.
    pub(crate) word_ratio: Option<Ratio>,
}

impl Hit {
    /// The distance over the length of the longer text, or under [`Indel`](crate::Metric::Indel)
    /// over the sum of both lengths. It is 0 for two empty texts. Equal fractions give equal
    /// numbers, and others do not. Under [`Words`](crate::Metric::Words) it is the word ratio.
    pub fn ratio(&self) -> f64 {
        let (numerator, denominator) = self.exact_ratio().parts();
        numerator as f64 / denominator as f64
    }

    /// [`Hit::ratio`] as an exact fraction.
    pub fn exact_ratio(&self) -> Ratio {
        self.word_ratio.unwrap_or_else(|| Ratio::of(self.distance, self.max_distance))
    }

    /// The record's value in the column called `name`, if it has that column.
    pub fn column(&self, name: &str) -> Option<&str> {
        value_among(&self.columns, name)
    }
}

/// Two records that a join found. The `distance` of each is that between them.
///
/// ```
/// use editdex::{Index, Query};
///
/// let index = Index::in_memory()?;
/// index.writer()?.apply(["Gray", "Grey"].into_iter().collect())?;
/// let pair = &index.snapshot().join(&Query::default().max_edits(1)).pairs()?[0];
/// assert_eq!((pair.left.id, pair.right.id, pair.right.distance), (1, 2, 1));
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pair {
    /// The record of the index that the join was started on.
    pub left: Hit,
    /// Its partner.
    pub right: Hit,
}

/// A record as an index stores it: within the limits, numbered, and its text normalized.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entry<'a> {
    pub id: u64,
    pub weight: u64,
    /// The normalized text, which distances are measured on.
    pub key: &'a str,
    /// The text as it was given, where that is not the key.
    pub spelling: Option<&'a str>,
    pub payload: Option<&'a [u8]>,
    pub columns: Option<Columns<'a>>,
}

/// Ends each stored name and value. UTF-8 never uses this byte, so nothing needs escaping.
const CELL_END: u8 = 0xff;

/// Comparing a name with this many others is quicker than hashing it.
const FEW_COLUMNS: usize = 16;

/// The columns of a record as they are stored: each name and then its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Columns<'a>(pub &'a [u8]);

impl<'a> Columns<'a> {
    pub fn encode(columns: &[(String, String)]) -> Vec<u8> {
        let cells = columns.iter().flat_map(|(name, value)| [name, value]);
        cells.flat_map(|cell| cell.bytes().chain([CELL_END])).collect()
    }

    pub fn pairs(self) -> impl Iterator<Item = (Cow<'a, str>, Cow<'a, str>)> {
        let mut cells = self.0.split(|&byte| byte == CELL_END).map(String::from_utf8_lossy);
        std::iter::from_fn(move || cells.next().zip(cells.next()))
    }

    /// The value of the first column called `name`. A record that lacks it has the empty value.
    pub fn value_of(columns: Option<Self>, name: &str) -> &'a [u8] {
        let mut cells =
            columns.map_or(&[][..], |columns| columns.0).split(|&byte| byte == CELL_END);
        while let (Some(own_name), Some(value)) = (cells.next(), cells.next()) {
            if own_name == name.as_bytes() {
                return value;
            }
        }
        &[]
    }

    /// Each name with its value. A record may be stored with a name twice. Filters and column indexes
    /// see the first value, so that is the one for every reader.
    #[inline]
    pub fn decode(columns: Option<Self>) -> Vec<(String, String)> {
        let Some(columns) = columns else { return Vec::new() };
        let mut all: Vec<(String, String)> = Vec::new();
        let mut later_names = HashSet::new();
        for (name, value) in columns.pairs() {
            let is_among_first = all.iter().take(FEW_COLUMNS).any(|(own, _)| *own == name);
            if !is_among_first && (all.len() < FEW_COLUMNS || later_names.insert(name.clone())) {
                all.push((name.into(), value.into()));
            }
        }
        all
    }
}

impl<'a> Entry<'a> {
    /// An entry that has no spelling, no payload and no columns.
    #[inline]
    pub fn bare(id: u64, weight: u64, key: &'a str) -> Self {
        Self { id, weight, key, spelling: None, payload: None, columns: None }
    }

    pub fn to_record(self) -> Record {
        Record {
            id: Some(self.id),
            text: self.spelling.unwrap_or(self.key).to_owned(),
            weight: self.weight,
            payload: self.payload.map(<[u8]>::to_vec),
            columns: Columns::decode(self.columns),
        }
    }

    /// Gives `hit` this entry's text and columns, and its payload if that is wanted.
    pub fn fill_in(self, hit: &mut Hit, with_payload: bool) {
        hit.text = self.spelling.unwrap_or(self.key).to_owned();
        hit.payload = self.payload.filter(|_| with_payload).map(<[u8]>::to_vec);
        hit.columns = Columns::decode(self.columns);
    }
}

/// A part of a damaged index that could not be read.
///
/// ```
/// use editdex::{Index, OpenOptions, Resources};
///
/// # let directory = tempfile::tempdir().unwrap();
/// # let path = directory.path().join("words.edx");
/// # Index::create(&path)?;
/// let (records, losses) = OpenOptions::new().salvage(&path, &Resources::new())?;
/// for loss in losses {
///     eprintln!("{} records are lost: {}", loss.records, loss.error);
/// }
/// # Ok::<(), editdex::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Loss {
    /// The file, the place and the fault.
    pub error: Error,
    /// How many records were lost. The count is 0 if the damage hit something other than records, or
    /// their number is not known.
    pub records: u64,
}

impl Loss {
    pub(crate) fn of_one(error: Error) -> Self {
        Self { error, records: 1 }
    }
}
