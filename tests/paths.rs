//! A write goes to the index that was opened, and nothing that holds records is overwritten unasked.
//!
//! One test changes the working directory, so these have a process of their own.

use std::fs;
use std::path::Path;

use editdex::{Batch, BuildOptions, Builder, ErrorKind, Index, OpenOptions, Resources};

fn build(path: &Path, text: &str) -> Index {
    let mut builder = Builder::new(path).unwrap();
    builder.add(text).unwrap();
    builder.finish().unwrap()
}

fn texts(index: &Index) -> Vec<String> {
    let records = index.snapshot().records(&Resources::new()).unwrap();
    records.map(|record| record.unwrap().text).collect()
}

fn texts_at(path: &Path) -> Vec<String> {
    texts(&Index::open(path).unwrap())
}

#[test]
fn a_relative_path_keeps_its_meaning_when_the_working_directory_changes() {
    let [here, there] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    build(&here.path().join("a.edx"), "here");
    build(&there.path().join("a.edx"), "there");
    std::env::set_current_dir(&here).unwrap();
    let index = Index::open("a.edx").unwrap();
    let mut builder = Builder::new("b.edx").unwrap();

    std::env::set_current_dir(&there).unwrap();
    assert!(!index.reload().unwrap());
    let mut writer = index.writer().unwrap();
    writer.apply(Batch::new().insert("new")).unwrap();
    writer.compact().unwrap();
    assert_eq!(index.writer().unwrap_err().path(), Some(Path::new("a.edx")));
    builder.add("built").unwrap();
    builder.finish().unwrap();
    std::env::set_current_dir(std::env::temp_dir()).unwrap();

    assert_eq!(texts_at(&here.path().join("a.edx")), ["here", "new"]);
    assert_eq!(texts_at(&here.path().join("b.edx")), ["built"]);
    assert_eq!(texts_at(&there.path().join("a.edx")), ["there"]);
}

#[cfg(unix)]
#[test]
fn a_changed_link_is_followed_by_a_reload_but_not_by_a_write() {
    let directory = tempfile::tempdir().unwrap();
    let [old, new, link] = ["old", "new", "link"].map(|name| directory.path().join(name));
    build(&old, "old");
    build(&new, "new");
    std::os::unix::fs::symlink(&old, &link).unwrap();
    let index = Index::open(&link).unwrap();
    fs::remove_file(&link).unwrap();
    std::os::unix::fs::symlink(&new, &link).unwrap();

    let mut writer = index.writer().unwrap();
    writer.apply(Batch::new().insert("more")).unwrap();
    let error = index.reload().unwrap_err();
    assert!(error.kind() == ErrorKind::Locked && error.to_string().contains("symbolic link"));
    writer.close().unwrap();
    assert_eq!(texts_at(&old), ["old", "more"]);
    assert!(index.reload().unwrap());
    assert_eq!(texts(&index), ["new"]);
}

#[test]
fn a_writer_makes_no_file_in_an_index_that_has_taken_the_place_of_its_own() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("index");
    let mut writer = build(&path, "first").writer().unwrap();
    match fs::rename(&path, directory.path().join("moved")) {
        // Windows refuses to move a directory in which a file is open. Wine does not.
        Err(_) if cfg!(windows) => return,
        outcome => outcome.unwrap(),
    }
    build(&path, "second");
    let files = || fs::read_dir(&path).unwrap().count();
    let before = files();

    assert!(writer.apply(Batch::new().insert("lost")).is_err());
    drop(writer);
    assert_eq!((files(), texts_at(&path)), (before, vec!["second".to_owned()]));
}

#[test]
fn an_index_that_has_lost_its_manifest_is_replaced_only_on_request() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("orphaned");
    build(&path, "precious");
    fs::remove_file(path.join("editdex.manifest")).unwrap();
    let other = build(&directory.path().join("other"), "other").snapshot();

    for error in [other.backup(&path).unwrap_err(), Builder::new(&path).unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::AlreadyExists);
        assert!(error.to_string().contains("000001.run"), "{error}");
    }
    // A replacing build that is given up must not make the files look like its own leftovers.
    drop(BuildOptions::new().replace(true).start(&path).unwrap());
    assert_eq!(Builder::new(&path).unwrap_err().kind(), ErrorKind::AlreadyExists);
    let (mut records, _) = OpenOptions::new().salvage(&path, &Resources::new()).unwrap();
    assert_eq!(records.next().unwrap().unwrap().text, "precious");

    BuildOptions::new().replace(true).start(&path).unwrap().finish().unwrap();
    assert!(texts_at(&path).is_empty());
}

#[test]
fn a_directory_with_only_what_systems_leave_in_it_counts_as_empty() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join(".DS_Store"), "kept").unwrap();
    fs::create_dir(directory.path().join("lost+found")).unwrap();
    build(directory.path(), "built").writer().unwrap().compact().unwrap();
    assert_eq!(texts_at(directory.path()), ["built"]);
    assert_eq!(fs::read(directory.path().join(".DS_Store")).unwrap(), b"kept");
}
