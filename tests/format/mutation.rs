//! Changes bytes of an index, repairs its checksums, and tries one kind of call on it.

use std::path::Path;
use std::sync::OnceLock;

use editdex::{
    Batch, Error, Filter, Index, Metric, OpenOptions, Query, Record, Resources, Result, Strategy,
    WriteOptions,
};
use tempfile::TempDir;

pub const FIXTURES: [&str; 5] = ["hs", "trie", "dictionary", "gram-count", "gram-location"];

/// The fixtures of format 2, which have column indexes, and but for the second word indexes.
pub const FIXTURES_2: [&str; 3] = ["hs", "trie", "bed"];

/// The fixtures of format 3, which have sorted columns and what completes words.
pub const FIXTURES_3: [&str; 2] = ["hs", "bed"];

const PAGE_SIZE: usize = 1024;
const LOG_HEADER: usize = 20;

/// Names and bytes, in order of name. The manifest comes last.
#[derive(Clone, PartialEq)]
pub struct Files(pub Vec<(String, Vec<u8>)>);

impl Files {
    pub fn read(directory: &Path) -> Self {
        let names = std::fs::read_dir(directory)
            .unwrap()
            .map(|it| it.unwrap().file_name().into_string().unwrap());
        let files = names.map(|name| (name.clone(), std::fs::read(directory.join(name)).unwrap()));
        let mut files: Vec<_> = files.filter(|(_, bytes)| !bytes.is_empty()).collect();
        files.sort();
        Self(files)
    }

    pub fn write(&self, directory: &Path) {
        self.0
            .iter()
            .for_each(|(name, bytes)| std::fs::write(directory.join(name), bytes).unwrap());
    }
}

/// In memory if there is such a place, where a sync costs nothing.
fn directory_with(files: &Files) -> TempDir {
    let directory = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    files.write(directory.path());
    directory
}

/// Adds a torn end to the log, so that it is flushed when a writer opens.
fn tear_log(files: &mut Files) {
    files.0.iter_mut().filter(|(name, _)| name.ends_with(".log")).for_each(|it| it.1.push(0));
}

/// With what the fixtures lack: tombstones in a bitmap, and several records in the log.
fn grown(mut files: Files) -> Files {
    let changed = |files: &Files, batches: Vec<Batch>| {
        let directory = directory_with(files);
        let mut writer = Index::open(directory.path()).unwrap().writer().unwrap();
        batches.into_iter().for_each(|batch| _ = writer.apply(batch).unwrap());
        writer.close().unwrap();
        Files::read(directory.path())
    };
    files = changed(&files, vec![Batch::new().delete(1).delete(2).delete(4)]);
    tear_log(&mut files);
    let full = Record::new("Zoé").id(6).weight(3).payload("p").column("other", "2");
    let batches = [Batch::new().insert(full), Batch::new().delete(8), Batch::new().insert("abcde")];
    changed(&files, batches.into())
}

/// Writes as much of `new` as `bytes` have room for.
fn put(bytes: &mut [u8], at: usize, new: &[u8]) {
    bytes.iter_mut().skip(at).zip(new).for_each(|(byte, &new)| *byte = new);
}

/// Makes the last four bytes the checksum of the others.
fn seal(bytes: &mut [u8], initial: u32) {
    let (mut hasher, end) =
        (crc32fast::Hasher::new_with_initial(initial), bytes.len().saturating_sub(4));
    hasher.update(&bytes[..end]);
    put(bytes, end, &hasher.finalize().to_le_bytes());
}

fn seal_blocks(bytes: &mut [u8]) {
    let (blocks, footer) = (bytes.len() / 4100, bytes.len().saturating_sub(40));
    let (data, checksums) = bytes.split_at_mut(blocks * 4096);
    for (block, checksum) in data.chunks(4096).zip(checksums.chunks_mut(4)) {
        put(checksum, 0, &crc32fast::hash(block).to_le_bytes());
    }
    let contents = crc32fast::hash(&checksums[..blocks * 4]);
    put(bytes, footer + 32, &contents.to_le_bytes());
    seal(&mut bytes[footer..], 0);
}

fn log_header_checksum(salt: &[u8], log: &[u8], at: usize) -> [u8; 4] {
    crc32fast::hash(&[salt, &(at as u64).to_le_bytes(), &log[at..at + 16]].concat()).to_le_bytes()
}

/// It follows the sizes as they are now, as a reader will.
fn seal_log(log: &mut [u8], salt: &[u8]) {
    let mut at = 0;
    while at + LOG_HEADER <= log.len() {
        let size = u32::from_le_bytes(*log[at..].first_chunk().unwrap()) as usize;
        let end = (at + LOG_HEADER).saturating_add(size).min(log.len());
        put(log, at + 4, &crc32fast::hash(&log[at + LOG_HEADER..end]).to_le_bytes());
        put(log, at + 16, &log_header_checksum(salt, log, at));
        at = end;
    }
}

/// A sound index, and what is known of its bytes.
struct Subject {
    files: Files,
    /// For each file, all places if it is small, and else those not deep in a stretch of zeros.
    in_use: Vec<Vec<usize>>,
    /// For each file, where the manifest has its size and digest.
    stamps: Vec<Option<usize>>,
    /// Where the manifest has the salt of the log.
    salt: usize,
}

impl Subject {
    /// The fixtures of format 1, the first three of them again, [`grown`], and the newer ones.
    fn all(fixtures: &Path) -> &'static [Self] {
        static ALL: OnceLock<Vec<Subject>> = OnceLock::new();
        ALL.get_or_init(|| {
            let plain = FIXTURES.map(|name| Files::read(&fixtures.join(name)));
            let grown = plain[..3].iter().cloned().map(grown);
            let read = |format, name| Files::read(&fixtures.with_file_name(format).join(name));
            let newer = (FIXTURES_2.map(|name| read("format-v2", name)).into_iter())
                .chain(FIXTURES_3.map(|name| read("format-v3", name)));
            plain.iter().cloned().chain(grown).chain(newer).map(Self::new).collect()
        })
    }

    fn new(mut files: Files) -> Self {
        let ((_, manifest), others) = files.0.split_last_mut().unwrap();
        let (_, log) = others.iter_mut().find(|(name, _)| name.ends_with(".log")).unwrap();
        let is_salt = |salt: &[u8]| log_header_checksum(salt, log, 0) == log[16..LOG_HEADER];
        let salt = manifest.windows(4).position(is_salt).unwrap();
        // A new log has a random salt, but a recipe must mean the same each time.
        put(manifest, salt, b"salt");
        seal_log(log, b"salt");
        seal(manifest, 0);

        let stamp = |(_, bytes): &(String, Vec<u8>)| {
            let stamp = [&(bytes.len() as u64).to_le_bytes(), &bytes[bytes.len() - 4..]].concat();
            manifest.windows(12).position(|it| it == stamp)
        };
        let stamps = others.iter().map(stamp).collect();
        let in_use = |(_, bytes): &(String, Vec<u8>)| {
            let is_used = |&at: &usize| bytes[at.saturating_sub(7)..=at].iter().any(|&it| it != 0);
            (0..bytes.len()).filter(|at| bytes.len() < PAGE_SIZE || is_used(at)).collect()
        };
        Self { in_use: files.0.iter().map(in_use).collect(), files, stamps, salt }
    }

    /// Each five bytes choose a file, a place among its bytes in use, and a change. One change in
    /// eight comes after the repair, for the code that deals with plain damage.
    fn mutated(&self, changes: &[[u8; 5]]) -> Files {
        let mut mutant = self.files.clone();
        let (raw, repaired): (Vec<_>, Vec<_>) = changes.iter().partition(|it| it[3] >> 5 == 7);
        repaired.into_iter().for_each(|change| self.change(&mut mutant, change));
        self.repair(&mut mutant);
        raw.into_iter().for_each(|change| self.change(&mut mutant, change));
        mutant
    }

    fn change(&self, mutant: &mut Files, [file, low, high, how, value]: [u8; 5]) {
        let file = usize::from(file) % mutant.0.len();
        let (bytes, in_use) = (&mut mutant.0[file].1, &self.in_use[file]);
        let at = in_use[usize::from(u16::from_le_bytes([low, high])) % in_use.len()];
        let (Some(byte), count) = (bytes.get_mut(at), 1 + usize::from(value / 2 % 8)) else {
            return;
        };
        match how % 16 {
            0..=3 => *byte = value,
            4..=7 => *byte ^= 1 << (value % 8),
            8..=10 => *byte = byte.wrapping_add(value % 2 * 2).wrapping_sub(1),
            11..=13 => put(bytes, at, &[[0, 0xff][usize::from(value % 2)]; 8][..count]),
            14 => _ = bytes.splice(at..at, vec![value; count]),
            _ => bytes.truncate(at),
        }
    }

    fn repair(&self, mutant: &mut Files) {
        let ((_, manifest), files) = mutant.0.split_last_mut().unwrap();
        let salt = manifest.get(self.salt..self.salt + 4).unwrap_or_default().to_vec();
        for (((name, bytes), (_, old)), stamp) in
            files.iter_mut().zip(&self.files.0).zip(&self.stamps)
        {
            match name.rsplit('.').next() {
                Some("log") => seal_log(bytes, &salt),
                _ if bytes == old => continue,
                Some("dead") => seal(bytes, 0),
                Some("bed") => {
                    bytes.truncate(bytes.len() / PAGE_SIZE * PAGE_SIZE);
                    bytes.chunks_mut(PAGE_SIZE).zip(0..).for_each(|(page, at)| seal(page, at));
                }
                _ => seal_blocks(bytes),
            }
            if let Some(at) = *stamp {
                put(manifest, at, &(bytes.len() as u64).to_le_bytes());
                put(manifest, at + 8, &bytes[bytes.len().saturating_sub(4)..]);
            }
        }
        seal(manifest, 0);
    }
}

/// Makes every call, even after one has failed, and keeps the last failure.
fn each<T>(outcomes: impl IntoIterator<Item = Result<T>>) -> Result<()> {
    outcomes.into_iter().filter_map(Result::err).reduce(|_, last| last).map_or(Ok(()), Err)
}

/// Makes the kind of call that `call`, below 16, stands for.
fn attempt(call: u8, mut files: Files, options: &OpenOptions) -> Result<()> {
    if call == 15 {
        tear_log(&mut files);
    }
    let (directory, resources) = (directory_with(&files), Resources::new().threads(1));
    if call == 1 {
        return each(options.salvage(directory.path(), &resources)?.0);
    }
    let index = options.open(directory.path())?;
    let snapshot = index.snapshot();
    let long = "a long text ".repeat(30);
    let texts = ["", "abcdea", "zoe", "一丁丂", &long];
    let near = |strategy| texts.map(|it| Query::new(it).strategy(strategy).max_edits(3));
    let best = |strategy| near(strategy).map(|query| query.top(3).transpositions(true));
    let strategies = [Strategy::Auto, Strategy::HsTree, Strategy::Range, Strategy::Meta];
    if snapshot.summary().unique_column.is_some() && call > 0 {
        return attempt_with_columns(call, &index, resources);
    }
    match call {
        0 => snapshot.verify(&resources),
        2 => {
            let _ = snapshot.summary();
            each([5, 20, 66_000, 80_002, 80_004].map(|id| snapshot.get(id)))
        }
        3 => each(snapshot.records(&resources)?),
        4..=7 => each(near(strategies[usize::from(call - 4)]).map(|it| snapshot.search(&it))),
        8 => each(best(Strategy::Auto).map(|query| snapshot.complete(&query))),
        9 => each(best(Strategy::Meta).map(|query| snapshot.complete(&query))),
        10 => each(
            [Query::new("bad"), Query::new("zoe").top(3).transpositions(true)]
                .map(|query| snapshot.search(&query.payloads(true))),
        ),
        11 => {
            let mut typed = snapshot.typeahead(&Query::default().top(3));
            each([typed.push_str("ab"), typed.push('c'), typed.pop()])
        }
        12 | 13 => snapshot.join(&Query::default().max_edits((call - 11).into())).pairs().map(drop),
        _ => {
            let mut writer = WriteOptions::new().resources(resources).open(&index)?;
            writer
                .apply(Batch::new().delete(3).delete_text("x").insert(Record::new("new").id(7)))?;
            if call == 14 { writer.compact() } else { writer.close() }
        }
    }
}

/// As [`attempt`], with the calls that read a column index or a word index.
fn attempt_with_columns(call: u8, index: &Index, resources: Resources) -> Result<()> {
    let snapshot = index.snapshot();
    let equals = |column: &str, value: &str| Filter::new().equals(column, value);
    let ranged = if snapshot.summary().format_version > 2 { "price" } else { "code" };
    let filters = [
        equals("country", "DE"),
        equals("code", "C-4"),
        equals("note", "first"),
        Filter::new().less_than(ranged, 20).not_equals("country", "AT"),
        Filter::new().at_least(ranged, "1x"),
    ];
    let strategy = [Strategy::Auto, Strategy::Scan][usize::from(call % 2)];
    let queries = filters.clone().map(|it| Query::new("abcd").top(3).strategy(strategy).filter(it));
    match call {
        2 => each(filters.map(|it| snapshot.count_where(&it).and(snapshot.get_where(&it)))),
        3 | 7 => {
            let query = Query::new("abcdeg obrien replaced the 一 tin").metric(Metric::Words);
            let filters = filters.into_iter().chain([Filter::new()]);
            each(filters.map(|it| snapshot.search(&query.clone().top(call.into()).filter(it))))
        }
        4 => each(filters.map(|filter| snapshot.records_where(&filter, &resources).and_then(each))),
        5 | 6 => each(queries.map(|query| snapshot.search(&query))),
        8 => each(queries.map(|query| snapshot.complete(&query.distinct("country")))),
        9 => {
            let typed =
                ["l", "lapm w", "replacde 1"].map(|it| Query::new(it).metric(Metric::Words).top(1));
            let queries = typed.into_iter().chain(queries.map(|it| it.metric(Metric::Words)));
            each(queries.map(|query| snapshot.complete(&query)))
        }
        10 => {
            each(filters.map(|it| snapshot.join(&Query::default().max_edits(2).filter(it)).pairs()))
        }
        11 | 12 => {
            let terms =
                if call == 11 { Query::default().max_edits(2) } else { Query::default().top(1) };
            snapshot.join(&terms).same(["country"]).pairs().map(drop)
        }
        _ => {
            let mut writer = WriteOptions::new().resources(resources).open(index)?;
            let [first, ..] = filters;
            writer.apply(
                Batch::new().delete_where(first).insert(Record::new("new").column("code", "C-2")),
            )?;
            if call == 14 { writer.compact() } else { writer.close() }
        }
    }
}

/// The calls may fail, and the error is returned, but none may panic, hang or take much memory.
///
/// The first byte of `recipe` has the kind of call in its low four bits, the index in the next
/// three and the reader in the last. Then come changes of five bytes each, as [`Subject::mutated`]
/// takes them. If bytes are left over, the index is of a newer format.
pub fn exercise(fixtures: &Path, recipe: &[u8]) -> Option<Error> {
    let (&choice, changes) = recipe.split_first()?;
    let (changes, left_over) = changes.as_chunks();
    let (older, newer) = Subject::all(fixtures).split_at(8);
    let subjects = if left_over.is_empty() { older } else { newer };
    let subject = &subjects[usize::from(choice >> 4 & 7) % subjects.len()];
    let options = if choice < 128 { OpenOptions::new() } else { OpenOptions::new().cached(0) };
    attempt(choice & 15, subject.mutated(changes), &options).err()
}

/// A repair that went wrong would leave the fuzzer trying checksums, and finding nothing.
#[test]
fn changes_get_past_the_checksums_to_the_parser_of_each_file() {
    let is_seal = |why: String| ["checksum", "footer", "synced"].iter().any(|it| why.contains(it));
    for (subject, number) in Subject::all(crate::fixtures()).iter().zip(0..) {
        let left_over: &[u8] = if number < 8 { &[] } else { &[0] };
        let verify = |change: &[u8]| {
            exercise(crate::fixtures(), &[&[(number % 8_u8) << 4], change, left_over].concat())
        };
        assert!(verify(&[]).is_none(), "index {number}");
        for (file, (name, _)) in subject.files.0.iter().enumerate() {
            // From the end, where the root of a file is, and the last record of a log.
            let places = (0..subject.in_use[file].len() as u16).rev().map(u16::to_le_bytes);
            let mut flips = places.map(|[low, high]| [file as u8, low, high, 4, 0]);
            let is_parsed = flips.any(|flip| {
                subject.mutated(&[flip]) != subject.files
                    && verify(&flip).is_none_or(|error| !is_seal(error.to_string()))
            });
            assert!(is_parsed, "{name} of index {number}");
        }
    }
}
