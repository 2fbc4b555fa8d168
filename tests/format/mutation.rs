//! Changes bytes of an index, repairs its checksums, and tries everything on it.

use std::path::Path;

use editdex::{Batch, OpenOptions, Query, Record, Resources, Strategy, WriteOptions};

pub const FIXTURES: [&str; 5] = ["hs", "trie", "dictionary", "gram-count", "gram-location"];

const PAGE_SIZE: usize = 1024;

/// Names and bytes, in order of name. The manifest comes last.
#[derive(Clone, PartialEq)]
pub struct Files(Vec<(String, Vec<u8>)>);

fn put_checksum(bytes: &mut [u8], at: usize, checksum: u32) {
    bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
}

/// Makes the last four bytes the checksum of the others.
fn seal(bytes: &mut [u8], initial: u32) {
    let (mut hasher, end) = (crc32fast::Hasher::new_with_initial(initial), bytes.len() - 4);
    hasher.update(&bytes[..end]);
    put_checksum(bytes, end, hasher.finalize());
}

fn log_header_checksum(salt: &[u8], log: &[u8]) -> u32 {
    crc32fast::hash(&[salt, &[0; 8], &log[..16]].concat())
}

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

    /// Each five bytes of `recipe` choose a file, a place among its bytes in use, and a change.
    fn mutated(&self, recipe: &[u8]) -> Self {
        let mut mutant = self.clone();
        for &[file, low, high, how, value] in recipe.as_chunks().0 {
            let file = usize::from(file) % self.0.len();
            let (old, bytes) = (&self.0[file].1, &mut mutant.0[file].1);
            let in_use: Vec<usize> = (0..old.len())
                .filter(|&at| old[at.saturating_sub(7)..=at].iter().any(|&it| it != 0))
                .collect();
            let at = in_use[usize::from(u16::from_le_bytes([low, high])) % in_use.len()];
            match how % 4 {
                0 => bytes[at] = value,
                1 => bytes[at] ^= 1 << (value % 8),
                2 => bytes[at] = bytes[at].wrapping_add(value % 3).wrapping_sub(1),
                _ => bytes[at..]
                    .iter_mut()
                    .take(1 + usize::from(how / 4 % 8))
                    .for_each(|it| *it = [0, 0xff][usize::from(value % 2)]),
            }
        }
        mutant.repair(self);
        mutant
    }

    fn repair(&mut self, sound: &Self) {
        let (((_, manifest), files), old_manifest) =
            (self.0.split_last_mut().unwrap(), &sound.0.last().unwrap().1);
        for ((name, bytes), (_, old)) in files.iter_mut().zip(&sound.0) {
            match name.rsplit('.').next() {
                Some("dead") => seal(bytes, 0),
                Some("bed") => bytes
                    .chunks_mut(PAGE_SIZE)
                    .zip(0..)
                    .for_each(|(page, number)| seal(page, number)),
                Some("log") => {
                    let is_salt =
                        |salt: &&[u8]| log_header_checksum(salt, old).to_le_bytes() == old[16..20];
                    let salt = old_manifest.windows(4).find(is_salt).unwrap();
                    let body = crc32fast::hash(&bytes[20..]);
                    put_checksum(bytes, 4, body);
                    let header = log_header_checksum(salt, bytes);
                    put_checksum(bytes, 16, header);
                }
                _ => {
                    let (blocks, footer) = (bytes.len() / 4100, bytes.len() - 40);
                    for block in 0..blocks {
                        let checksum = crc32fast::hash(&bytes[block * 4096..][..4096]);
                        put_checksum(bytes, blocks * 4096 + block * 4, checksum);
                    }
                    seal(&mut bytes[footer..], 0);
                }
            }
            let stamp = [&(old.len() as u64).to_le_bytes(), &old[old.len() - 4..]].concat();
            if let Some(at) = old_manifest.windows(12).position(|it| it == stamp) {
                manifest[at + 8..at + 12].copy_from_slice(&bytes[bytes.len() - 4..]);
            }
        }
        seal(manifest, 0);
    }
}

/// Any call may fail, but none may panic, hang or take much memory.
pub fn exercise(fixtures: &Path, recipe: &[u8]) {
    let Some((&choice, recipe)) = recipe.split_first() else { return };
    let directory = tempfile::tempdir().unwrap();
    Files::read(&fixtures.join(FIXTURES[usize::from(choice) % FIXTURES.len()]))
        .mutated(recipe)
        .write(directory.path());
    let options = if choice < 128 { OpenOptions::new() } else { OpenOptions::new().cached(0) };
    let resources = Resources::new().threads(1);
    let _ = options.salvage(directory.path(), &resources).map(|(records, _)| records.count());
    let Ok(index) = options.open(directory.path()) else { return };

    let snapshot = index.snapshot();
    let _ =
        (snapshot.summary(), snapshot.verify(&resources), snapshot.get(5), snapshot.get(66_000));
    for text in ["", "abcdea", "zoe", &"a long text ".repeat(30)] {
        for strategy in [Strategy::Auto, Strategy::HsTree, Strategy::Range, Strategy::Meta] {
            let query = Query::new(text).strategy(strategy).max_edits(3);
            let _ =
                (snapshot.search(&query), snapshot.complete(&query.top(3).transpositions(true)));
        }
    }
    let _ = snapshot.search(&Query::new("bad"));
    let _ = [1, 2].map(|edits| snapshot.join(&Query::default().max_edits(edits)).pairs());

    // Without its seal the log is flushed when a writer opens.
    for (name, mut log) in
        Files::read(directory.path()).0.into_iter().filter(|it| it.0.ends_with(".log"))
    {
        log.push(0);
        std::fs::write(directory.path().join(name), log).unwrap();
    }
    if let Ok(mut writer) = WriteOptions::new().resources(resources).open(&index) {
        let _ = writer.apply(Batch::new().delete(3).insert(Record::new("new").id(7)));
        let _ = writer.compact();
    }
}
